"""Endless 1/f noise."""

import numpy as np
from scipy import signal

from photic.arrays import FloatArray

FLAT_BELOW_HZ = 0.3
SETTLING_SECONDS = 2.0


class PinkNoise:
    """Independent Gaussian series whose one-sided power density is 1/f per hertz."""

    def __init__(self, series: int, sfreq: float, rng: np.random.Generator) -> None:
        # A pole every two octaves, each with a zero one octave above, averages -3 dB an octave.
        corners = FLAT_BELOW_HZ * 4.0 ** np.arange(np.log(sfreq / FLAT_BELOW_HZ) // np.log(4) + 1)
        poles = np.exp(-2 * np.pi * corners / sfreq)
        sections = signal.zpk2sos(poles**2, poles, 1.0)
        frequencies = np.geomspace(2.0, 32.0, 33)
        response = np.abs(signal.sosfreqz(sections, frequencies, fs=sfreq)[1])
        sections[0, :3] /= np.sqrt(np.mean(2 / sfreq * response**2 * frequencies))
        self._sections = sections
        self._state = np.zeros((len(sections), series, 2))
        self._rng = rng
        self.take(round(SETTLING_SECONDS * sfreq))

    def take(self, count: int) -> FloatArray:
        """The next `count` samples, (series, count)."""
        white = self._rng.standard_normal((self._state.shape[1], count))
        pink, self._state = signal.sosfilt(self._sections, white, zi=self._state)
        return np.asarray(pink)
