"""The six intraclass correlations and their F intervals (McGraw and Wong, 1996)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from analysis.reliability.anova import MeanSquares, mean_squares
from photic.arrays import FloatArray
from photic.errors import InputError

ICC_FORMS = ("ICC(1,1)", "ICC(A,1)", "ICC(C,1)", "ICC(1,k)", "ICC(A,k)", "ICC(C,k)")
DEFAULT_FORM = "ICC(A,1)"


class Interval(NamedTuple):
    low: FloatArray
    high: FloatArray


class FTest(NamedTuple):
    """The test of an ICC against zero."""

    f: FloatArray
    df1: FloatArray
    df2: FloatArray


def parse_form(form: str) -> tuple[str, bool]:
    """The model ("1", "A" or "C") and whether the form is for the mean of the sessions."""
    if form not in ICC_FORMS:
        raise InputError(f'"{form}" is not an ICC form. Choose from {", ".join(ICC_FORMS)}.')
    return form[4], form[6] == "k"


def tail_of(confidence: float) -> float:
    """The probability beyond each end of an interval."""
    if not 0 < confidence < 1:
        raise InputError(f"confidence is {confidence}; give a share such as 0.95.")
    return (1 - confidence) / 2


def spearman_brown(reliability: ArrayLike, factor: float) -> FloatArray:
    """Reliability of the mean of `factor` times as many parallel measurements."""
    single = np.asarray(reliability, dtype=float)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(factor * single / (1 + (factor - 1) * single))[()]


def estimate(squares: MeanSquares, form: str) -> FloatArray:
    model, averaged = parse_form(form)
    noise = squares.within if model == "1" else squares.error
    shift = (squares.sessions - squares.error) / squares.n if model == "A" else 0.0
    total = squares.people + (shift if averaged else (squares.k - 1) * noise + squares.k * shift)
    with np.errstate(divide="ignore", invalid="ignore"):
        return (squares.people - noise) / total


def f_test(squares: MeanSquares, form: str) -> FTest:
    n, k = squares.n, squares.k
    with np.errstate(divide="ignore", invalid="ignore"):
        if parse_form(form)[0] == "1":
            return FTest(squares.people / squares.within, n - 1, n * (k - 1))
        return FTest(squares.people / squares.error, n - 1, (n - 1) * (k - 1))


def f_interval(squares: MeanSquares, form: str, confidence: float) -> Interval:
    model, averaged = parse_form(form)
    level, k = 1 - tail_of(confidence), squares.k
    with np.errstate(divide="ignore", invalid="ignore"):
        if model == "A":
            limits = _agreement_interval(squares, level)
            return Interval(*(spearman_brown(x, k) for x in limits)) if averaged else limits
        f, df1, df2 = f_test(squares, form)
        ratios = f / special.fdtri(df1, df2, level), f * special.fdtri(df2, df1, level)
        return Interval(*(1 - 1 / x if averaged else 1 - k / (x + k - 1) for x in ratios))


def _agreement_interval(squares: MeanSquares, level: float) -> Interval:
    people, sessions, error, n, k = squares
    icc = estimate(squares, "ICC(A,1)")
    # Satterthwaite's degrees of freedom, multiplied out so that zero error stays finite.
    from_sessions = k * icc * sessions
    from_error = (n * (1 + (k - 1) * icc) - k * icc) * error
    df = (k - 1) * (from_sessions + from_error) ** 2 / (from_sessions**2 + from_error**2 / (n - 1))
    upper, lower = special.fdtri(n - 1, df, level), special.fdtri(df, n - 1, level)
    rest = k * sessions + (k * n - k - n) * error
    perfect = icc == 1
    return Interval(
        np.where(perfect, 1.0, n * (people - upper * error) / (upper * rest + n * people)),
        np.where(perfect, 1.0, n * (lower * people - error) / (rest + n * lower * people)),
    )


def icc_map(values: ArrayLike, form: str = DEFAULT_FORM) -> FloatArray:
    """The ICC at every point: (people, sessions, ...) -> (...).

    Each point uses the people who have all sessions there. It is NaN if they are too few or
    if their values do not vary.
    """
    return estimate(mean_squares(values), form)


def icc_f_interval(
    values: ArrayLike, form: str = DEFAULT_FORM, *, confidence: float = 0.95
) -> Interval:
    """The F-based interval of `icc_map` at every point."""
    return f_interval(mean_squares(values), form, confidence)
