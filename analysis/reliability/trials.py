"""How far the number of trials limits a measure, within one session."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from analysis.reliability.anova import FEWEST_PEOPLE
from analysis.reliability.forms import spearman_brown
from photic.arrays import FloatArray
from photic.errors import InputError

_DEFAULT_COUNTS = 8


def _split_half_row(sums: list[FloatArray], count: int) -> tuple[int, float, float, float, int]:
    """From each person's running sums of shuffled trials, (splits, trials)."""
    half = count // 2
    ends = np.array([one[:, [half - 1, 2 * half - 1]] for one in sums if one.shape[1] >= 2 * half])
    n = len(ends)
    if n < FEWEST_PEOPLE:
        return 2 * half, np.nan, np.nan, np.nan, n
    first, second = (x - x.mean(axis=0) for x in (ends[..., 0], ends[..., 1] - ends[..., 0]))
    with np.errstate(invalid="ignore", divide="ignore"):
        r = (first * second).sum() / np.sqrt((first**2).sum() * (second**2).sum())
        reach = special.ndtri(0.975) / np.sqrt(n - 3)
        limits = np.tanh(np.arctanh(min(r, 1.0)) + np.array([-reach, reach]))
    reliability, low, high = spearman_brown([r, *limits], 2).tolist()
    return 2 * half, reliability, low, high, n


def split_half(
    trials: Sequence[ArrayLike],
    *,
    counts: Sequence[int] | None = None,
    splits: int = 200,
    seed: int = 0,
) -> pd.DataFrame:
    """Reliability of a mean of so many trials, from each person's single-trial scores.

    Random halves are correlated across people, pooled over `splits` and stepped up by the
    Spearman-Brown formula. A count uses the people who have that many trials; by default counts
    go up to what three quarters of them have.
    """
    people = [np.asarray(one, dtype=float) for one in trials]
    if any(one.ndim != 1 for one in people):
        raise InputError("split_half takes a list with one score for each trial of each person.")
    people = [one[np.isfinite(one)] for one in people]
    if counts is None:
        most = int(np.quantile([len(one) for one in people] or [0], 0.25, method="lower"))
        halves = np.geomspace(1, max(1, most // 2), _DEFAULT_COUNTS).round().astype(int)
        counts = (2 * np.unique(halves)).tolist()
    if min(counts, default=0) < 2:
        raise InputError("Two halves need a count of at least 2 trials.")
    rng = np.random.default_rng(seed)
    sums = [rng.permuted(np.tile(one, (splits, 1)), axis=1).cumsum(axis=1) for one in people]
    return pd.DataFrame(
        [_split_half_row(sums, count) for count in counts],
        columns=["trials", "reliability", "ci_low", "ci_high", "participants"],
    )


def standardised_measurement_error(
    trials: ArrayLike,
    score: Callable[[FloatArray], ArrayLike] | None = None,
    *,
    bootstraps: int = 1000,
    seed: int = 0,
) -> FloatArray:
    """The standard error of one person's score, from their (trials, ...); NaN under two trials.

    For a mean, pass single-trial scores. For a peak or anything else that is read from the
    average, pass the trials and a `score` that takes a stack of averages: it is bootstrapped.
    Trials that hold NaN are left out.
    """
    array = np.atleast_1d(np.asarray(trials, dtype=float))
    array = array[np.isfinite(array).all(axis=tuple(range(1, array.ndim)))]
    if len(array) < 2:
        array = np.full((2, *array.shape[1:]), np.nan)
    n = len(array)
    if score is None:
        return np.asarray(array.std(axis=0, ddof=1) / np.sqrt(n))[()]
    weights = np.random.default_rng(seed).multinomial(n, np.full(n, 1 / n), bootstraps) / n
    scores = np.asarray(score(np.tensordot(weights, array, 1)))
    # Resampling understates a variance by (n - 1) / n.
    return np.asarray(scores.std(axis=0, ddof=1) * np.sqrt(n / (n - 1)))[()]
