import numpy as np

from closedloop.control import AlphaRatio
from tests.support.rhythms import chunks, one_channel, sinusoid


def ratios(values, size):
    feature = AlphaRatio(one_channel(), channel="Oz", band=(8, 12))
    return np.array(
        [each for chunk in chunks(values, size=size) for each in feature.update(chunk)]
    ).T


def test_two_equal_tones_give_the_ratio_in_closed_form_every_125_ms():
    values = sinusoid(5, noise=0) + sinusoid(5, frequency=20, noise=0) + 0.1
    times, found = ratios(values, size=100)
    np.testing.assert_allclose(found, (1 / 5) / (2 / 30), rtol=1e-6)
    np.testing.assert_allclose(np.diff(times), 0.125, atol=0.004)


def test_a_blink_gives_no_value_until_it_has_left_the_window():
    values = sinusoid(8)
    values[1000:1050] += 4e-4 * np.hanning(50)
    times, _ = ratios(values, size=7)
    assert not ((times > 4.1) & (times < 5.05)).any()
    assert (times > 5.5).sum() == 20
