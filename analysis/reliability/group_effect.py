"""Whether an ERP is most reliable where the group's response is strongest (Hu et al., 2022)."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from analysis.reliability.anova import as_repeated
from analysis.reliability.forms import DEFAULT_FORM, icc_map
from analysis.reliability.tables import too_few
from analysis.statistics.association import correlation, slope
from photic.errors import InputError

_FEWEST_POINTS = 5


def group_effect_against_reliability(
    values: ArrayLike, times: ArrayLike, *, form: str = DEFAULT_FORM, alpha: float = 0.05
) -> pd.DataFrame:
    """Spearman's rho of the ICC curve with |t|, the grand average's envelope and the people's SD.

    `values` is (people, sessions, times) at one channel. The curves are detrended over the `points`
    after time zero where the group differs from zero by Bonferroni's rule; with under five, rho is
    NaN. There is no p value, because neighbouring points are not independent.
    """
    from scipy.signal import hilbert

    array, moments = as_repeated(values), np.asarray(times, dtype=float)
    if array.ndim != 3 or array.shape[-1:] != moments.shape:
        raise InputError(f"Give (people, sessions, {moments.size} times), not {array.shape}.")
    array = array[np.isfinite(array).all(axis=(1, 2))]
    n = len(array)
    if reason := too_few(n, array.shape[1]):
        raise InputError(reason)
    people = array.mean(axis=1)
    grand, sd = people.mean(axis=0), people.std(axis=0, ddof=1)
    with np.errstate(invalid="ignore", divide="ignore"):
        t = np.abs(grand) * np.sqrt(n) / sd
    after = moments > 0
    chosen = after & (2 * special.stdtr(n - 1, -t) * after.sum() < alpha)
    curves = np.array([icc_map(array, form), t, np.abs(hilbert(grand)), sd])[:, chosen]
    rho = [np.nan] * 3
    if chosen.sum() >= _FEWEST_POINTS:
        reliability, *others = curves - np.outer(slope(moments[chosen], curves), moments[chosen])
        if np.isfinite(curves).all():
            rho = [correlation(reliability, other, method="spearman").r for other in others]
    return pd.DataFrame(
        {
            "against": ["abs_t", "envelope", "between_person_sd"],
            "rho": rho,
            "points": int(chosen.sum()),
            "participants": n,
        }
    )
