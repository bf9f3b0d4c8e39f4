"""The endpoint-corrected Hilbert transform (Schreglmann et al. 2021)."""

import cmath

import numpy as np
from scipy import fft, signal

from closedloop.derivation import Derivation
from closedloop.history import History
from closedloop.phase.estimator import Band, Estimator, confidence_from_amplitude
from closedloop.phase.truth import band_pass
from photic.arrays import ComplexArray, FloatArray


def echt_kernel(band: Band, length: int) -> ComplexArray:
    """The weights, oldest sample first, that give the transform's last point."""
    frequencies = fft.fftfreq(length, 1 / band.sfreq)
    response = signal.sosfreqz(band_pass(band), frequencies, fs=band.sfreq)[1]
    return np.asarray(fft.ifft(2 * response * (frequencies > 0))[::-1])


class Echt(Estimator):
    """Only the window's last point is used, so the transform is one dot product."""

    def __init__(self, band: Band, derive: Derivation) -> None:
        self._band = band
        self._derive = derive
        self._kernel = echt_kernel(
            Band(band.sfreq, band.frequency, 2 * band.half_width), round(band.sfreq)
        )
        self._history = History(len(self._kernel))

    def push(self, samples: FloatArray) -> None:
        self._history.push(self._derive(samples))

    def forecast(self, lead: float = 0.0) -> tuple[complex, float]:
        analytic = complex(self._kernel @ self._history.last(len(self._kernel)))
        if not cmath.isfinite(analytic):
            return 0j, 0.0
        ahead = analytic * cmath.exp(1j * self._band.radians_per_second * lead)
        return ahead, confidence_from_amplitude(abs(analytic))

    def restart(self) -> None:
        self._history.clear()
