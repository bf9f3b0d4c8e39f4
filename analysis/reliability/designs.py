"""The reliability of a design, run or not, from its variances (Brandmaier et al., 2018)."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from photic.arrays import FloatArray
from photic.errors import InputError

# For each day, the number of measurements in each of its sessions.
Design = Sequence[Sequence[int]]


class Variances(NamedTuple):
    """Variance between people, a person's days, a day's sessions, and a session's measurements."""

    true: float
    day: float = 0.0
    session: float = 0.0
    residual: float = 0.0


class DesignReliability(NamedTuple):
    """`icc` is for one measurement; `icc2` for the best weighted mean of the whole design."""

    icc: float
    icc2: float
    effective_error: float


def effective_error(variances: FloatArray, design: Design) -> FloatArray:
    """Error variance of the best weighted mean, for `variances` of shape (..., 4)."""
    if not len(design) or any(not len(day) or min(day) < 1 for day in design):
        raise InputError(
            "A design lists the measurements in each session of each day: [[2], [1, 1]] is one "
            "session of two on the first day, and two sessions of one on the second."
        )
    _, day, session, residual = np.moveaxis(variances, -1, 0)

    def pooled(errors: list[Any]) -> Any:
        return 1 / np.sum(1 / np.array(errors), axis=0)

    with np.errstate(divide="ignore"):
        days = [day + pooled([session + residual / count for count in one]) for one in design]
        return np.asarray(pooled(days))


def design_reliability(variances: Variances, design: Design) -> DesignReliability:
    """Reliability of `design`: [[2], [1, 1]] is a session of two, then a day with two of one."""
    if min(variances) < 0 or not sum(variances) > 0:
        raise InputError(f"Variances must not be negative or all zero: {variances}.")
    error = float(effective_error(np.array(variances, dtype=float), design))
    true = variances.true
    return DesignReliability(true / sum(variances), true / (true + error), error)


def forecast_designs(
    variances: Variances,
    *,
    days: Sequence[int] = (1, 2, 3, 4),
    sessions: Sequence[int] = (1,),
    measurements: Sequence[int] = (1, 2, 4),
) -> pd.DataFrame:
    """ICC2 of each combination of days, sessions a day and measurements a session."""
    rows = [
        (d, s, m, design_reliability(variances, [[m] * s] * d).icc2)
        for d, s, m in itertools.product(days, sessions, measurements)
    ]
    return pd.DataFrame(rows, columns=["days", "sessions", "measurements", "icc2"])
