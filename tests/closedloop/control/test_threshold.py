import numpy as np
import pytest

from closedloop.control import ThresholdSwitch
from tests.support.rhythms import chunks, eeg_like, one_channel, sinusoid


def switches(values, polarity, sfreq=250, size=5):
    switch = ThresholdSwitch(one_channel(sfreq), channel="Oz", polarity=polarity)
    return [each for chunk in chunks(values, sfreq, size) for each in switch.update(chunk)]


@pytest.mark.parametrize("sfreq", [160, 250, 1000])
def test_the_light_follows_the_rhythm_and_the_polarities_are_opposite(sfreq):
    values = sinusoid(5, sfreq, noise=0) + 0.1
    positive, negative = (switches(values, each, sfreq)[-60:] for each in ("positive", "negative"))
    assert positive == [(time, not on) for time, on in negative]
    assert positive[-1][0] - positive[0][0] == pytest.approx(2.95, abs=0.05)


def test_chunk_size_makes_no_difference():
    values = eeg_like(3)
    assert switches(values, "positive", size=1) == switches(values, "positive", size=37)


@pytest.mark.parametrize("polarity", ["positive", "negative"])
@pytest.mark.parametrize("fault", [np.nan, 0.0])
def test_the_light_goes_off_when_the_signal_is_lost(polarity, fault):
    values = sinusoid(4)
    values[500:] = fault
    time, on = switches(values, polarity)[-1]
    assert not on
    assert time < 2.1
