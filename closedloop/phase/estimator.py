"""The streaming interface that every phase estimator has."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from photic.arrays import ComplexArray, FloatArray
from photic.errors import InputError

LONGEST_LEAD_S = 0.5
HALF_CONFIDENCE_VOLTS = 2e-6

Values = TypeVar("Values", float, FloatArray)


@dataclass(frozen=True)
class Band:
    """The rhythm to follow, `frequency` ± `half_width` Hz, in a stream sampled at `sfreq`."""

    sfreq: float
    frequency: float
    half_width: float = 2.0

    def __post_init__(self) -> None:
        low, high = self.edges
        if not 0 < low < high < 0.45 * self.sfreq:
            raise InputError(
                f"The band {self.frequency:g} ± {self.half_width:g} Hz must lie between 0 and "
                f"{0.45 * self.sfreq:g} Hz at a sampling rate of {self.sfreq:g} Hz. "
                "Choose another frequency or a narrower band."
            )

    def widened(self, factor: float) -> "Band":
        """The band `factor` times as wide, or as near to that as fits."""
        room = 0.9 * min(self.frequency, 0.45 * self.sfreq - self.frequency)
        return Band(self.sfreq, self.frequency, min(factor * self.half_width, room))

    @property
    def edges(self) -> tuple[float, float]:
        return self.frequency - self.half_width, self.frequency + self.half_width

    @property
    def radians_per_second(self) -> float:
        return 2 * np.pi * self.frequency


@dataclass(frozen=True)
class PhaseTrack:
    """One estimate per sample. Where there is no signal to go by, all values are 0."""

    analytic: ComplexArray
    confidence: FloatArray

    @property
    def phase(self) -> FloatArray:
        """Radians from 0 to 2π, of a cosine: 0 is the peak."""
        return np.asarray(np.angle(self.analytic) % (2 * np.pi))

    @property
    def amplitude(self) -> FloatArray:
        return np.abs(self.analytic)


class Estimator(ABC):
    """Follows the phase of a rhythm, from past samples only.

    Samples are (channels, times), as the stream sends them; how they are cut into chunks makes no
    difference. A live loop calls `push` and then `forecast`; a replay calls `track`, which gives
    what `forecast` would have after each sample. Confidence is from 0 to 1, and higher is surer.
    """

    @abstractmethod
    def push(self, samples: FloatArray) -> None:
        """Take in new samples."""

    @abstractmethod
    def forecast(self, lead: float = 0.0) -> tuple[complex, float]:
        """The analytic signal `lead` seconds after the newest sample, and the confidence in it."""

    @abstractmethod
    def restart(self) -> None:
        """Forget the recent samples, after a gap. What has been learned is kept."""

    @abstractmethod
    def track(self, samples: FloatArray, lead: float = 0.0) -> PhaseTrack:
        """Take in new samples, and return the forecast made at each."""


def confidence_from_amplitude(amplitude: Values) -> Values:
    """For methods with no model of their own error: a larger rhythm is a surer one."""
    return amplitude / (amplitude + HALF_CONFIDENCE_VOLTS)
