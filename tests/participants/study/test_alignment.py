"""Events stay at their samples, whatever the stream does."""

import tracemalloc

import numpy as np
import pytest

from closedloop.stream import Chunk
from participants.study.timeline import Timeline
from tests.support.written_runs import START, counting, counts, start_run


def rows(run, trial_type):
    events = run.read_events()
    return events[events.trial_type == trial_type]


def marked(run, label):
    spans = rows(run, label)
    return [
        n
        for at, s in zip(spans["sample"], spans.duration, strict=True)
        for n in range(at, at + round(s * 250))
    ]


@pytest.mark.slow
def test_a_rate_that_is_slightly_off_does_not_drift_over_an_hour(study):
    rate = 250.2  # 2.9 s in an hour.
    with start_run(study) as writer:
        for first in range(0, 900_000, 1000):
            writer.add_event(START + (first + 500) / rate, "flash", fields={"block": first + 500})
            writer.add_samples(counting(first, first + 1000, rate=rate))
    flashes = rows(writer.files, "flash")
    assert len(flashes) == 900
    np.testing.assert_array_equal(flashes["sample"], flashes.block)
    np.testing.assert_allclose(flashes.onset, flashes.block / 250, atol=2e-6, rtol=0)


def test_onsets_keep_their_fraction_of_a_sample_and_their_plan(study):
    with start_run(study) as writer:
        writer.add_samples(counting(-10, 500))
        writer.add_event(START + 1.0011, "flash", planned=START + 1, duration=0.01, value=3)
    assert list(rows(writer.files, "flash").iloc[0, :6]) == [1.0411, 0.01, 260, "flash", 3, 1.04]


@pytest.mark.parametrize("flagged", [True, False])
def test_a_gap_is_filled_and_marked_and_events_in_and_after_it_line_up(study, flagged):
    rate = 251.0
    with start_run(study) as writer:
        writer.add_samples(counting(0, 2000, rate=rate))
        for sample in (2500, 3500, 4500):  # Written while the stream is away.
            writer.add_event(START + sample / rate, "flash")
        writer.add_samples(counting(5000, 6000, rate=rate, after_gap=flagged))
        writer.add_event(START + 5500 / rate, "flash")
    np.testing.assert_array_equal(counts(writer.files), np.arange(6000))
    assert marked(writer.files, "BAD_gap") == list(range(2000, 5000))
    assert list(rows(writer.files, "flash")["sample"]) == [2500, 3500, 4500, 5500]


@pytest.mark.parametrize("shift", [0.0, -3.0, -500.0])
def test_a_clock_jump_is_marked_and_later_events_line_up(study, shift):
    with start_run(study) as writer:
        writer.add_samples(counting(0, 1000))
        writer.add_event(START + 500 / 250, "flash")
        writer.add_samples(counting(1000, 2000, shift=shift, after_gap=True))
        writer.add_event(START + shift + 1500 / 250, "flash")
    np.testing.assert_array_equal(counts(writer.files), np.arange(2000))
    assert marked(writer.files, "BAD_clock") == [999, 1000]
    assert list(rows(writer.files, "flash")["sample"]) == [500, 1500]


def test_a_leap_of_years_fills_ten_minutes_and_no_more(study):
    with start_run(study) as writer:
        writer.add_samples(counting(0, 1000))
        writer.add_samples(counting(1000, 2000, shift=1.7e9, after_gap=True))
        writer.add_event(START + 1.7e9 + 1500 / 250, "flash")
    stored = counts(writer.files)
    assert len(stored) == 2000 + 600 * 250
    assert stored[rows(writer.files, "flash")["sample"].item()] == 1500
    assert len(rows(writer.files, "BAD_clock")) == 1


def test_nan_and_infinity_are_held_over_and_marked(study):
    chunk = counting(0, 500)
    chunk.samples[0, 100:110] = np.nan
    chunk.samples[1:, 499] = np.inf
    with start_run(study) as writer:
        writer.add_samples(chunk)
    assert np.isfinite(writer.files.read_eeg()[1]).all()
    assert list(counts(writer.files)[98:112]) == [98, *[99] * 11, 110, 111]
    assert marked(writer.files, "BAD_nan") == [*range(100, 110), 499]


def test_a_channel_that_stays_away_is_bad_and_does_not_condemn_the_run(study):
    with start_run(study) as writer:
        for first in range(0, 5000, 25):
            chunk = counting(first, first + 25)
            chunk.samples[2] = np.nan
            writer.add_samples(chunk)
    assert writer.files.bad_channels() == ["O2"]
    assert len(marked(writer.files, "BAD_nan")) <= 500


def test_a_stream_that_starts_late_is_filled_from_the_start(study):
    with start_run(study) as writer:
        writer.add_event(START, "block_start")
        writer.add_samples(counting(100, 500))
    assert marked(writer.files, "BAD_gap") == list(range(100))
    assert counts(writer.files)[100] == 100
    assert rows(writer.files, "block_start").onset.item() == 0


def test_events_may_all_come_before_the_samples_as_in_an_import(study):
    with start_run(study) as writer:
        for sample in (0, 4000, 9999):
            writer.add_event(START + sample / 250, "flash")
        for first in range(0, 10000, 500):
            writer.add_samples(counting(first, first + 500))
    assert list(writer.files.read_events()["sample"]) == [0, 4000, 9999]
    assert len(counts(writer.files)) == 10000


def test_samples_are_padded_to_reach_an_event_after_the_last(study):
    with start_run(study) as writer:
        writer.add_samples(counting(0, 250))
        writer.add_event(START + 1.2, "response")
    assert rows(writer.files, "response")["sample"].item() == 300
    assert marked(writer.files, "BAD_gap")[:51] == list(range(250, 301))


def test_an_event_just_at_the_end_needs_no_padding(study):
    with start_run(study) as writer:
        writer.add_samples(counting(0, 250))
        writer.add_event(START + 1, "block_end")
    assert writer.files.read_events()[["onset", "sample"]].to_numpy().tolist() == [[1, 249]]


def test_old_times_stay_exact_when_a_wandering_rate_is_followed_for_hours():
    numbers = np.arange(0, 250 * 7200)
    times = numbers / 250 + 0.05 * np.sin(numbers / 250 / 300)
    timeline = Timeline(250, 0.0)
    for first in range(0, len(numbers), 2500):
        timeline.extend(times[first : first + 2500], first, broken=False)
    assert max(abs(timeline.position(times[n]) - n) for n in numbers[::1009]) < 0.05


@pytest.mark.slow
def test_memory_is_flat_over_hours(study):
    samples, peaks = np.zeros((3, 1250)), []
    tracemalloc.start()
    with start_run(study) as writer:
        for hour in range(3):
            tracemalloc.reset_peak()
            for at in range(hour * 3600, (hour + 1) * 3600, 5):
                writer.add_event(START + at, "flash")
                writer.add_samples(Chunk(samples, START + at + np.arange(1250) / 250))
            peaks.append(tracemalloc.get_traced_memory()[1])
    tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[0] < 2e6
