import numpy as np
import pytest

from closedloop.monitor import check_signal
from closedloop.stream import StreamInfo
from tests.support.rhythms import eeg_like, sinusoid

INFO = StreamInfo("test", ("Fz", "Cz", "Oz"), 250.0)
GOOD = np.array([eeg_like(4, seed=seed) for seed in range(3)]) + 0.02


def complaints(samples, **options):
    findings = check_signal(INFO, samples, line_frequency=50, **options)
    return [f"{each.severity}: {each.message}" for each in findings if each.severity != "ok"]


def test_good_eeg_passes():
    assert complaints(GOOD) == []


@pytest.mark.parametrize(
    ("row", "values", "expected"),
    [
        (1, 0.0, "warning: Flat or missing: Cz"),
        (2, np.nan, "problem: Flat or missing: Oz"),
        (0, GOOD[0] * 20, "warning: Noisy: Fz"),
        (1, GOOD[1] + 5 * sinusoid(4, frequency=50, noise=0), "warning: Strong 50 Hz mains: Cz"),
        (
            1,
            GOOD[1] + 5 * sinusoid(4, frequency=60, noise=0),
            "warning: Strong 60 Hz mains: Cz. Set eeg.line_frequency = 60",
        ),
        (2, eeg_like(4, frequency=25), "warning: No clear alpha at Oz"),
    ],
)
def test_one_bad_channel_is_named(row, values, expected):
    samples = GOOD.copy()
    samples[row] = values
    (found,) = complaints(samples, channel="Oz")
    assert found.startswith(expected)


@pytest.mark.parametrize(("blinks_at", "warned"), [((1,), False), ((1, 3), True)])
def test_a_headband_is_checked_behind_the_ear_for_alpha_and_constant_blinks(blinks_at, warned):
    samples = GOOD.copy()
    for second in blinks_at:
        samples[:, 250 * second : 250 * second + 50] += 3e-4 * np.hanning(50)
    headband = StreamInfo("Muse", ("TP9", "AF7", "AF8"), 250.0)
    said = " ".join(each.message for each in check_signal(headband, samples, line_frequency=50))
    assert "lpha at TP9" in said
    assert ("Swings over 150 µV: TP9." in said) == warned


@pytest.mark.parametrize(
    ("samples", "fix"),
    [
        (GOOD * 1e6, "eeg.unit"),
        (GOOD * 1e-6, "eeg.unit"),
        (GOOD * 0, "amplifier"),
        (GOOD[:, :9], "stream"),
    ],
)
def test_a_useless_stream_is_a_problem(samples, fix):
    (found,) = complaints(samples)
    assert found.startswith("problem")
    assert fix in found
