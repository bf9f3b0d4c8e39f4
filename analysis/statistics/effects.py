"""t tests, with the size of the effect and its interval."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from photic.arrays import FloatArray
from photic.errors import InputError


class PairedEffect(NamedTuple):
    """The mean difference, and Cohen's dz: that mean in SDs of the differences."""

    n: int
    mean: float
    ci_low: float
    ci_high: float
    t: float
    p: float
    dz: float
    dz_low: float
    dz_high: float


class IndependentEffect(NamedTuple):
    """The difference of means by Welch's test, and Cohen's d in pooled SDs."""

    n: int
    n_other: int
    mean: float
    ci_low: float
    ci_high: float
    t: float
    p: float
    d: float
    d_low: float
    d_high: float


def one_per_person(values: ArrayLike) -> FloatArray:
    """The values that are not NaN, checked to be a list of two or more."""
    array = np.asarray(values, dtype=float)
    if array.ndim != 1:
        raise InputError(f"Give one value for each person; the shape is {array.shape}.")
    array = array[np.isfinite(array)]
    if len(array) < 2:
        raise InputError(f"The test needs values from at least 2 people, not {len(array)}.")
    return np.asarray(array)


def _t_test(mean: float, error: float, df: float, confidence: float) -> list[float]:
    """The mean, its interval, t and p. With no variation there is no test."""
    if not 0 < confidence < 1:
        raise InputError(f"confidence is {confidence}; give a share such as 0.95.")
    if error <= 1e-14 * abs(mean):
        return [float(mean)] * 3 + [np.nan] * 2
    reach, t = special.stdtrit(df, (1 + confidence) / 2) * error, mean / error
    return [float(x) for x in (mean, mean - reach, mean + reach, t, 2 * special.stdtr(df, -abs(t)))]


def _standardised(t: float, df: int, scale: float, confidence: float) -> list[float]:
    """`t * scale` and its exact interval, from the noncentral t distribution."""
    from scipy.optimize import brentq

    if np.isnan(t):
        return [np.nan] * 3
    # t is (Z + shift) / S. Averaging over Z's or S's quantiles, whichever varies less, is stable
    # for any t, where the library's distribution function gives NaN in its tails.
    nodes = np.linspace(-7, 7, 281)
    weights = np.exp(-(nodes**2) / 2) / np.exp(-(nodes**2) / 2).sum()
    size, spread = abs(t), np.sqrt(special.chdtri(df, special.ndtr(nodes)) / df)

    def below(shift: float, share: float) -> float:
        if size < 5 * np.sqrt(2 * df):
            return float(weights @ special.ndtr(size * spread - shift) - share)
        needed = np.maximum(nodes + shift, 0) / size
        return float(weights @ special.chdtrc(df, df * needed**2) - share)

    shares = (1 + confidence) / 2, (1 - confidence) / 2
    limits = [np.copysign(1, t) * brentq(below, -10, 10 * size + 10, args=(x,)) for x in shares]
    return [float(x * scale) for x in (t, *sorted(limits))]


def paired_effect(differences: ArrayLike, *, confidence: float = 0.95) -> PairedEffect:
    """The t test of each person's difference, or of any one sample, against zero."""
    values = one_per_person(differences)
    n = len(values)
    test = _t_test(values.mean(), values.std(ddof=1) / np.sqrt(n), n - 1, confidence)
    return PairedEffect._make([n, *test, *_standardised(test[3], n - 1, n**-0.5, confidence)])


def independent_effect(
    values: ArrayLike, other: ArrayLike, *, confidence: float = 0.95
) -> IndependentEffect:
    """`values` minus `other`, for two separate groups of people."""
    groups = one_per_person(values), one_per_person(other)
    n = np.array([len(group) for group in groups])
    variances = np.array([group.var(ddof=1) for group in groups])
    difference, errors = groups[0].mean() - groups[1].mean(), variances / n
    scale, df = np.sqrt((1 / n).sum()), n.sum() - 2
    with np.errstate(invalid="ignore", divide="ignore"):
        welch_df = errors.sum() ** 2 / (errors**2 / (n - 1)).sum()
        pooled_t = difference / (np.sqrt((n - 1) @ variances / df) * scale)
    test = _t_test(difference, np.sqrt(errors.sum()), welch_df, confidence)
    size = _standardised(np.nan if np.isnan(test[3]) else pooled_t, df, scale, confidence)
    return IndependentEffect._make([*n.tolist(), *test, *size])
