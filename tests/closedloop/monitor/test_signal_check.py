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
        (2, eeg_like(4, frequency=25), "warning: No clear alpha at Oz"),
    ],
)
def test_one_bad_channel_is_named(row, values, expected):
    samples = GOOD.copy()
    samples[row] = values
    (found,) = complaints(samples, channel="Oz")
    assert found.startswith(expected)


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
