"""Permutation tests that give a p value at every point."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from analysis.statistics.permutation import TIE, Relabellings, share_reaching
from photic.arrays import BoolArray, FloatArray


@dataclass(frozen=True)
class PointTest:
    """A `statistic` and `p` at each point, from `n` people."""

    statistic: FloatArray
    p: FloatArray
    n: int
    permutations: int

    def significant(self, alpha: float = 0.05) -> BoolArray:
        return self.p <= alpha


def _result(design: Relabellings, statistic: FloatArray, p: FloatArray) -> PointTest:
    return PointTest(design.as_map(statistic), design.as_map(p), design.n, design.count)


def tmax_test(
    data: ArrayLike, other: ArrayLike | None = None, *, permutations: int = 2500, seed: int = 0
) -> PointTest:
    """Test (people, ...) against zero or an `other` group, corrected by the largest |t|."""
    design = Relabellings(data, other, permutations, seed)
    null = np.concatenate([np.abs(r, out=r).max(axis=1) for r in design.blocks()])
    p = share_reaching(null, np.abs(design.observed))
    return _result(design, design.t(design.observed), p)


def pixel_test(
    data: ArrayLike, other: ArrayLike | None = None, *, permutations: int = 2500, seed: int = 0
) -> PointTest:
    """As `tmax_test`, on the mean or difference of means itself, so points need a common scale."""
    design = Relabellings(data, other, permutations, seed)
    null = np.concatenate([np.abs(r * design.mean_per_r).max(axis=1) for r in design.blocks()])
    means = design.observed * design.mean_per_r
    return _result(design, means, share_reaching(null, np.abs(means)))


def pointwise_test(
    data: ArrayLike, other: ArrayLike | None = None, *, permutations: int = 5000, seed: int = 0
) -> PointTest:
    """An uncorrected permutation t test at each point, to be passed to `fdr`."""
    design = Relabellings(data, other, permutations, seed)
    bar = np.abs(design.observed) * TIE - 1e-14
    reached = np.zeros(len(bar))
    for r in design.blocks():
        reached += (np.abs(r, out=r) >= bar).sum(axis=0)
    return _result(design, design.t(design.observed), reached / design.count)
