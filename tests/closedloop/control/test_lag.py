import numpy as np
import pytest
from scipy import signal

from closedloop.control import LagController
from tests.support.rhythms import eeg_like, one_channel, onsets_of, sinusoid


@pytest.mark.parametrize(("sfreq", "size"), [(250, 1), (5000, 100)])
def test_onsets_are_the_published_filters_upward_crossings_plus_the_lag(sfreq, size):
    values = sinusoid(6, sfreq, 10.3) + 0.3 * eeg_like(6, sfreq)
    filtered = signal.sosfilt(signal.butter(2, (9, 11), "band", fs=sfreq, output="sos"), values)
    expected = (np.flatnonzero(np.diff(np.sign(filtered)) > 0) + 0.5) / sfreq + 0.15
    controller = LagController(one_channel(sfreq), channel="Oz", frequency=10, lag=0.15)
    onsets, _ = onsets_of(controller, values + 0.05, sfreq, size)
    np.testing.assert_allclose(onsets[-30:], expected[-30:], atol=0.55 / sfreq)


def test_holds_fire_over_missing_samples_and_resumes():
    values = sinusoid(6)
    values[500:600] = np.nan
    controller = LagController(one_channel(), channel="Oz", frequency=10)
    onsets, _ = onsets_of(controller, values)
    assert not ((onsets > 2) & (onsets < 2.85)).any()
    assert (onsets > 5).sum() == 10
