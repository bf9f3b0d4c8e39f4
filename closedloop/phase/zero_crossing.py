"""The published detector (Huang et al. 2019): upward zero crossings after a causal band-pass."""

import cmath
import math

import numpy as np
from scipy import signal

from closedloop.derivation import Derivation
from closedloop.phase.estimator import Band, Estimator, PhaseTrack, confidence_from_amplitude
from closedloop.phase.truth import band_pass
from photic.arrays import FloatArray

PUBLISHED_HALF_WIDTH_HZ = 1.0
UPWARD_CROSSING = 1.5 * math.pi


class CrossingDetector:
    """Finds the upward zero crossings of one signal after a causal Butterworth band-pass."""

    def __init__(self, band: Band) -> None:
        # Two plain biquads: as stable as sosfilt at 5 kHz, at a fraction of its cost per call.
        self._sections = [(row[:3], row[3:]) for row in band_pass(band)]
        self.restart()

    def restart(self) -> None:
        self._states = [np.zeros(2) for _ in self._sections]
        self._offset = math.nan
        self._held = 0.0
        self._previous = 0.0

    def filter(self, samples: FloatArray) -> FloatArray:
        """The band-passed samples, preceded by the last one of the call before."""
        present = np.isfinite(samples)
        if math.isnan(self._offset) and present.any():
            self._offset = samples[present.argmax()]  # A DC step would ring for seconds.
        values = samples - self._offset
        if not present.all():
            newest = np.maximum.accumulate(np.where(present, np.arange(1, len(values) + 1), 0))
            values = np.r_[self._held, values][newest]
        self._held = values[-1]
        for index, (numerator, denominator) in enumerate(self._sections):
            values, self._states[index] = signal.lfilter(
                numerator, denominator, values, zi=self._states[index]
            )
        filtered = np.concatenate(([self._previous], values))
        self._previous = values[-1]
        return filtered

    @staticmethod
    def crossings(filtered: FloatArray) -> FloatArray:
        """Where `filter`'s output rises through zero, in fractional samples of the chunk."""
        below = filtered < 0
        before = (below[:-1] > below[1:]).nonzero()[0]
        return np.asarray(before - 1 + filtered[before] / (filtered[before] - filtered[before + 1]))


class ZeroCrossing(Estimator):
    """Counts phase from the last upward crossing, at the centre frequency.

    The amplitude is that of a sinusoid with the slope found at the crossing.
    """

    def __init__(self, band: Band, derive: Derivation) -> None:
        self._band = band
        self._derive = derive
        self._detector = CrossingDetector(band.widened(PUBLISHED_HALF_WIDTH_HZ / band.half_width))
        self.restart()

    def restart(self) -> None:
        self._detector.restart()
        self._last_crossing = -math.inf
        self._amplitude = 0.0
        self._newest = (0j, 0.0)

    def push(self, samples: FloatArray) -> None:
        self.track(samples)

    def forecast(self, lead: float = 0.0) -> tuple[complex, float]:
        analytic, confidence = self._newest
        return analytic * cmath.exp(1j * self._band.radians_per_second * lead), confidence

    def track(self, samples: FloatArray, lead: float = 0.0) -> PhaseTrack:
        values = self._derive(samples)
        if not len(values):
            return PhaseTrack(np.zeros(0, complex), np.zeros(0))
        per_sample = self._band.radians_per_second / self._band.sfreq
        filtered = self._detector.filter(values)
        found = self._detector.crossings(filtered)
        slopes = np.diff(filtered)[np.ceil(found).astype(int).clip(0)]
        crossings = np.concatenate(([self._last_crossing], found))
        amplitudes = np.concatenate(([self._amplitude], slopes / per_sample))
        indices = np.arange(len(values))
        latest = np.searchsorted(found, indices, side="right")
        turned = (indices - crossings[latest]) * per_sample
        usable = (turned < 6 * np.pi) & np.isfinite(values)
        amplitude = amplitudes[latest] * usable
        analytic = amplitude * np.exp(1j * (UPWARD_CROSSING + np.where(usable, turned, 0)))
        confidence = confidence_from_amplitude(amplitude)
        self._last_crossing, self._amplitude = crossings[-1] - len(values), amplitudes[-1]
        self._newest = complex(analytic[-1]), float(confidence[-1])
        return PhaseTrack(analytic * np.exp(1j * self._band.radians_per_second * lead), confidence)
