"""Summaries of angles, in radians."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from photic.arrays import FloatArray


class CircularSummary(NamedTuple):
    """`resultant` runs from 0 (spread evenly) to 1 (all alike); Rayleigh's test is against 0."""

    mean: float
    resultant: float
    sd: float
    rayleigh_p: float
    n: int


def wrap(angles: ArrayLike) -> FloatArray:
    """The same angles from -π to π."""
    wrapped: FloatArray = (np.asarray(angles, dtype=float) + np.pi) % (2 * np.pi) - np.pi
    return wrapped


def circular_summary(angles: ArrayLike) -> CircularSummary:
    """Mean direction (0 to 2π) and spread of the angles that are not NaN."""
    array = np.asarray(angles, dtype=float)
    array = array[np.isfinite(array)]
    n = len(array)
    if not n:
        return CircularSummary(np.nan, np.nan, np.nan, np.nan, 0)
    vector = np.exp(1j * array).mean()
    resultant = min(float(np.abs(vector)), 1.0)
    return CircularSummary(
        # Twice, because a tiny negative angle rounds to 2π the first time.
        mean=float(np.angle(vector) % (2 * np.pi) % (2 * np.pi)),
        resultant=resultant,
        sd=float(np.sqrt(2 * np.log(1 / resultant))) if resultant else np.inf,
        rayleigh_p=float(np.exp(np.sqrt(1 + 4 * n + 4 * n**2 * (1 - resultant**2)) - 1 - 2 * n)),
        n=n,
    )
