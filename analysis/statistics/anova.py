"""One-way repeated-measures analysis of variance, with its pairs."""

import itertools
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from analysis.statistics.corrections import bonferroni, fdr
from analysis.statistics.effects import paired_effect
from photic.errors import InputError


@dataclass(frozen=True)
class RepeatedAnova:
    """`p` has the Greenhouse-Geisser correction, which multiplies `df1` and `df2` by `epsilon`."""

    f: float
    df1: int
    df2: int
    p: float
    p_uncorrected: float
    epsilon: float
    partial_eta_squared: float
    n: int
    pairs: pd.DataFrame


def repeated_anova(wide: pd.DataFrame, *, correction: str = "bonferroni") -> RepeatedAnova:
    """Compare the columns of a people-by-levels table, on the people who have every level.

    `pairs` holds the `paired_effect` of level a minus level b, corrected by "bonferroni", "bh"
    or "by".
    """
    if correction not in ("bonferroni", "bh", "by"):
        raise InputError(f'"{correction}" is not a correction. Use "bonferroni", "bh" or "by".')
    wide = pd.DataFrame(wide)
    values = wide.to_numpy(dtype=float)
    values = values[np.isfinite(values).all(axis=1)]
    n, k = values.shape
    if n < 2 or k < 2:
        raise InputError(f"The ANOVA needs 2 complete people and 2 levels; there are {n} and {k}.")
    within = values - values.mean(axis=1, keepdims=True)
    effects = within.mean(axis=0)
    products = (within - effects).T @ (within - effects)
    between, error = n * effects @ effects, np.trace(products)
    df1, df2 = k - 1, (k - 1) * (n - 1)
    with np.errstate(invalid="ignore", divide="ignore"):
        f = (between / df1) / (error / df2)
        epsilon = np.minimum(error**2 / (df1 * (products**2).sum()), 1.0)
        explained = between / (between + error)

    pairs = pd.DataFrame(
        {"a": wide.columns[a], "b": wide.columns[b]}
        | paired_effect(values[:, a] - values[:, b])._asdict()
        for a, b in itertools.combinations(range(k), 2)
    )
    p = pairs["p"]
    pairs["p_corrected"] = bonferroni(p) if correction == "bonferroni" else fdr(p, correction)
    return RepeatedAnova(
        f=float(f),
        df1=df1,
        df2=df2,
        p=float(special.fdtrc(df1 * epsilon, df2 * epsilon, f)),
        p_uncorrected=float(special.fdtrc(df1, df2, f)),
        epsilon=float(epsilon),
        partial_eta_squared=float(explained),
        n=n,
        pairs=pairs,
    )
