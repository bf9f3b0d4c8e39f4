import numpy as np
import pytest

from tests.support.simulated import AVERAGE, flicker, person


def reactions(task, *, flicker_hz=0, probes=500, **parameters):
    """Reaction times in ms, each probe a second after 5 s of flicker or rest."""
    participant = person(aftereffect_s=2, **AVERAGE, **parameters)
    participant.set_task(0, task)
    times = []
    for start in 10.0 * np.arange(probes):
        if flicker_hz:
            flicker(participant, start, start + 5, flicker_hz)
        participant.stimulate("probe", start + 6, 0.1, lux=1810)
        assert participant.presses_until(start + 6) == []
        times += [1000 * (press - start - 6) for press in participant.presses_until(start + 9)]
    return np.array(times)


def test_probes_are_answered_with_a_few_misses_and_anticipations():
    times = reactions("respond")
    assert len(times) == pytest.approx(485, abs=10)
    assert 0 < np.sum(times < 100) < 15
    assert times[times > 100].mean() == pytest.approx(260, abs=6)


def test_ignored_probes_are_rarely_answered():
    assert 0 < len(reactions("ignore")) < 15
    assert len(reactions("rest")) == 0


def test_flicker_slows_the_next_reactions():
    def mean(**settings):
        return reactions("respond", probes=20, **settings).mean()

    assert mean(flicker_hz=10) > mean(flicker_hz=3) + 5 > mean() + 10
    assert mean(flicker_hz=10, flicker_slowing_ms=0) == mean(flicker_slowing_ms=0)


@pytest.mark.parametrize(("miss_rate", "low", "high"), [(0, 30, 30), (0.3, 14, 27)])
def test_targets_are_counted_afresh_for_each_report(miss_rate, low, high):
    participant = person(miss_rate=miss_rate)
    for trial in range(90):
        participant.stimulate("standard" if trial % 3 else "target", trial, 0.08)
    assert low <= participant.report_count() <= high
    assert participant.report_count() == 0


def test_phosphenes_come_above_the_persons_threshold():
    participant = person()
    threshold = participant.traits.phosphene_percent
    seen = [
        np.mean([participant.sees_phosphene(threshold + step) for _ in range(400)])
        for step in (-10, 0, 10)
    ]
    assert seen == pytest.approx([0, 0.5, 1], abs=0.07)
