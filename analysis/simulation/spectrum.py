"""The paper's spectrum: Welch, 5 s windows, half overlap, 6-15 Hz in steps of 0.01 Hz."""

from functools import cache

import numpy as np
from scipy import fft, signal

from closedloop.models import STEP
from photic.arrays import FloatArray

WINDOW_SECONDS = 5.0
FREQUENCIES = np.arange(600, 1501) / 100
_LENGTH = round(WINDOW_SECONDS / STEP)
_BATCH = 4  # Windows at a time: few enough to stay in the cache.
_WINDOW = signal.get_window("hamming", _LENGTH)  # The default of MATLAB, which the paper used.


@cache
def _zoom() -> signal.ZoomFFT:
    return signal.ZoomFFT(
        _LENGTH, FREQUENCIES[[0, -1]], len(FREQUENCIES), fs=1 / STEP, endpoint=True
    )


def alpha_spectrum(eeg: FloatArray) -> FloatArray:
    """Power density at `FREQUENCIES`.

    It equals Welch's estimate with every window padded to 100 s. Averaging first, and
    interpolating once through the autocorrelation, is much faster.
    """
    windows = np.lib.stride_tricks.sliding_window_view(eeg, _LENGTH)[:: _LENGTH // 2]
    power = np.zeros(_LENGTH + 1)
    for first in range(0, len(windows), _BATCH):
        batch = windows[first : first + _BATCH]
        spectra = fft.rfft((batch - batch.mean(1, keepdims=True)) * _WINDOW, 2 * _LENGTH)
        power += (spectra.real**2 + spectra.imag**2).sum(0)
    autocorrelation = fft.irfft(power / len(windows))[:_LENGTH]
    two_sided = 2 * _zoom()(autocorrelation).real - autocorrelation[0]
    return np.asarray(2 * STEP * np.maximum(two_sided, 0) / (_WINDOW @ _WINDOW))
