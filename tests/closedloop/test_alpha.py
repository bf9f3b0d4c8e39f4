import numpy as np
import pytest
from scipy import signal

from closedloop.alpha import alpha_band, alpha_peak, vep_strength
from photic.errors import InputError
from tests.support.rhythms import eeg_like, sinusoid


def test_the_peak_is_welchs():
    values = eeg_like(60, frequency=9.3)
    frequencies, power = signal.welch(values, 250, nperseg=500, nfft=2500)
    peak = alpha_peak(values, 250)
    assert peak.frequency_hz == pytest.approx(frequencies[80 + power[80:121].argmax()])
    assert peak.clear


def test_missing_samples_and_artefacts_do_not_move_the_peak():
    values = sinusoid(30, frequency=11.2)
    values[1000] = np.nan
    values[3000:3250] += 100 * sinusoid(1, frequency=8.5)
    assert alpha_peak(values, 250).frequency_hz == 11.2


def test_a_bare_slope_has_no_clear_peak():
    assert not alpha_peak(np.random.default_rng(0).normal(size=15000).cumsum(), 250).clear


@pytest.mark.parametrize("values", [np.zeros(1000), np.full(1000, np.nan), sinusoid(1)])
def test_no_spectrum_is_made_of_nothing(values):
    with pytest.raises(InputError):
        alpha_peak(values, 250)


def test_the_band_ends_where_the_spectra_cross():
    opened = np.random.default_rng(0).normal(size=30000)
    frequencies = np.fft.rfftfreq(30000, 1 / 250)
    gain = np.interp(frequencies, (6.5, 7.5, 10, 13, 14), (0.6, 1, 2, 1, 0.6))
    closed = np.fft.irfft(np.fft.rfft(opened) * gain)
    assert alpha_band(opened, closed, 250, 10) == pytest.approx((7.5, 13), abs=0.21)
    assert alpha_band(opened, opened / 2, 250, 10) == (8, 12)


def ladder(gains, seed=0):
    random = np.random.default_rng(seed)
    values, flashes = eeg_like(60 * len(gains), seed=seed), {}
    response = np.r_[np.zeros(12), np.hanning(60) * sinusoid(0.24, noise=0)]
    for index, (level, gain) in enumerate(gains.items()):
        flashes[level] = 15000 * index + 200 + random.integers(20, 31, 560).cumsum()
        train = np.bincount(flashes[level], minlength=len(values))
        values += gain * np.convolve(train, response)[: len(values)]
    return vep_strength(values, 250, flashes, seed=seed)


def test_the_lowest_level_with_a_response_is_chosen():
    result = ladder({100.0: 0.6, 5.0: 0.0, 20.0: 0.3})
    assert (result.levels, result.chosen, result.clear) == ((5, 20, 100), 20, True)


@pytest.mark.slow
def test_noise_is_seldom_called_a_response():
    results = [ladder({5.0: 0.0, 20.0: 0.0}, seed) for seed in range(20)]
    assert sum(result.clear for result in results) <= 3
    unclear = next(result for result in results if not result.clear)
    assert unclear.chosen == unclear.levels[np.argmax(unclear.responses)]
