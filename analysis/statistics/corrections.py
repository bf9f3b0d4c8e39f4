"""Adjusting p values for many tests. NaN is kept, and does not count as a test."""

import numpy as np
from numpy.typing import ArrayLike

from photic.arrays import FloatArray
from photic.errors import InputError


def _p_values(p: ArrayLike) -> FloatArray:
    array = np.array(p, dtype=float)
    if ((array < 0) | (array > 1)).any():
        raise InputError("p values must lie between 0 and 1.")
    return array


def fdr(p: ArrayLike, method: str = "bh") -> FloatArray:
    """Benjamini-Hochberg ("bh"), or Benjamini-Yekutieli ("by"), which allows any dependence."""
    from scipy.stats import false_discovery_control

    if method not in ("bh", "by"):
        raise InputError(f'"{method}" is not an FDR method. Use "bh" or "by".')
    adjusted = _p_values(p)
    tested = ~np.isnan(adjusted)
    adjusted[tested] = false_discovery_control(adjusted[tested], method=method)
    return adjusted


def bonferroni(p: ArrayLike) -> FloatArray:
    """Each p value times the number of tests."""
    array = _p_values(p)
    return np.minimum(array * float((~np.isnan(array)).sum()), 1.0)
