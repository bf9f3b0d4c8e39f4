"""Wilcoxon's signed-rank test with its effect size."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from analysis.statistics.effects import one_per_person
from photic.errors import InputError

_MOST_EXACT = 100


class Wilcoxon(NamedTuple):
    """`w` sums the ranks of the positive differences, `n` counts those not zero, r is z / √n."""

    w: float
    z: float
    p: float
    r: float
    n: int


def wilcoxon_z(w: float, n: int) -> float:
    """The normal deviate of a rank sum `w` among `n` untied pairs, without correction."""
    if n < 1 or not 0 <= w <= n * (n + 1) / 2:
        raise InputError(f"{n} pairs cannot give a rank sum of {w}.")
    return float((w - n * (n + 1) / 4) / np.sqrt(n * (n + 1) * (2 * n + 1) / 24))


def wilcoxon(differences: ArrayLike) -> Wilcoxon:
    """Test each person's difference against zero; p is exact up to 100 people, ties included."""
    values = one_per_person(differences)
    values = values[values != 0]
    n = len(values)
    if not n:
        return Wilcoxon(0.0, 0.0, 1.0, 0.0, 0)
    _, level, ties = np.unique(np.abs(values), return_inverse=True, return_counts=True)
    doubled_ranks = (2 * np.cumsum(ties) - ties + 1)[level]
    total, positive = doubled_ranks.sum(), doubled_ranks[values > 0].sum()
    z = (2 * positive - total) / np.linalg.norm(doubled_ranks)
    if n > _MOST_EXACT:
        p = 2 * special.ndtr(-abs(z))
    else:
        chance = np.zeros(total + 1)
        chance[0] = 1.0
        for rank in doubled_ranks:
            chance = (chance + np.roll(chance, rank)) / 2
        p = min(1.0, 2 * chance[: min(positive, total - positive) + 1].sum())
    return Wilcoxon(float(positive / 2), float(z), float(p), float(z / np.sqrt(n)), n)
