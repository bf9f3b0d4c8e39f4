"""Intra-class effect decomposition, ICED (Brandmaier et al., 2018)."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from analysis.reliability.anova import FEWEST_PEOPLE
from analysis.reliability.bootstrap import expanded_tail, resample_counts
from analysis.reliability.designs import Design, Variances, effective_error
from analysis.reliability.likelihood import Fit, Pattern, fit_variances
from analysis.reliability.tables import numeric_column
from photic.arrays import FloatArray, IntArray
from photic.errors import InputError

_TRUE, _DAY, _SESSION, _RESIDUAL = range(4)
_BLOCK_VALUES = 2_000_000


@dataclass(frozen=True)
class Iced:
    """The fit. A variance that the design cannot tell apart is 0 here, and named in `note`.

    `table` has a row for each variance, the ICC and ICC2: `estimate`, the bootstrap's `ci_low` and
    `ci_high`, and a variance's `chi2` and `p` against zero. ICC2 is for `design`, that of the
    person with the most measurements; `incomplete` people have fewer, and are all used.
    """

    variances: Variances
    icc: float
    icc2: float
    table: pd.DataFrame
    design: Design
    log_likelihood: float
    participants: int
    incomplete: int
    note: str


def _shared(design: Design) -> FloatArray:
    sizes = [count for day in design for count in day]
    days = np.repeat(np.arange(len(design)), [sum(day) for day in design])
    sessions = np.repeat(np.arange(len(sizes)), sizes)
    levels = np.array([np.zeros_like(days), days, sessions, np.arange(len(days))])
    return np.asarray(levels[:, :, None] == levels[:, None, :], dtype=float)


def _patterns(labels: IntArray, values: FloatArray) -> dict[Design, Pattern]:
    """Group people by design, from each value's (person, day, session)."""
    nested: dict[int, dict[int, dict[int, list[float]]]] = {}
    for (person, day, session), value in zip(labels.tolist(), values.tolist(), strict=True):
        nested.setdefault(person, {}).setdefault(day, {}).setdefault(session, []).append(value)
    members: dict[Design, dict[int, list[float]]] = defaultdict(dict)
    for index, person in enumerate(sorted(nested)):
        # Days, and a day's sessions, are exchangeable: sorted, more people share a design.
        days = [sorted(day.values(), key=len, reverse=True) for day in nested[person].values()]
        days.sort(key=lambda day: list(map(len, day)), reverse=True)
        design = tuple(tuple(map(len, day)) for day in days)
        members[design][index] = [value for day in days for session in day for value in session]
    return {
        design: Pattern(np.array(list(rows)), np.array(list(rows.values())), _shared(design))
        for design, rows in members.items()
    }


def _identified(patterns: list[Pattern]) -> tuple[list[int], str]:
    """The components that these designs tell apart, and a note on where the others went."""
    shapes = np.hstack([pattern.shared.reshape(4, -1) for pattern in patterns])
    kept, notes = [_TRUE, _RESIDUAL], []
    for component in (_DAY, _SESSION):
        if same := [k for k in kept if np.array_equal(shapes[k], shapes[component])]:
            name, host = Variances._fields[component], Variances._fields[same[0]]
            notes.append(f"In this design {name} variance is part of {host} variance.")
        else:
            kept.append(component)
    return sorted(kept), " ".join(notes)


def _quantities(fit: Fit, components: list[int], design: Design, scale: float) -> FloatArray:
    """The four variances, ICC and ICC2 of each fit."""
    variances = np.zeros((len(fit.variances), 4))
    variances[:, components] = fit.variances * scale**2
    true = variances[:, _TRUE]
    icc2 = true / (true + effective_error(variances, design))
    return np.column_stack([variances, true / variances.sum(axis=1), icc2])


def _tests(patterns: list[Pattern], components: list[int], fit: Fit, n: int) -> FloatArray:
    """Likelihood-ratio χ² of each variance; Wald's for the residual, which cannot be left out."""
    chi2 = np.full(6, np.nan)
    for component in components[:-1]:
        rest = [other for other in components if other != component]
        without = fit_variances(patterns, rest, np.ones((1, n)))
        chi2[component] = max(0.0, without.deviance[0] - fit.deviance[0])
    chi2[_RESIDUAL] = fit.variances[0, -1] ** 2 / np.linalg.inv(fit.information[0])[-1, -1]
    return chi2


def _intervals(
    patterns: list[Pattern],
    components: list[int],
    design: Design,
    scale: float,
    weights: FloatArray,
    confidence: float,
) -> FloatArray:
    held = sum(pattern.shared.size + pattern.values.size for pattern in patterns)
    blocks = np.array_split(weights, min(len(weights), 1 + len(weights) * held // _BLOCK_VALUES))
    fits = [fit_variances(patterns, components, block) for block in blocks]
    draws = np.vstack([_quantities(fit, components, design, scale) for fit in fits])
    tail = expanded_tail(weights.shape[1], confidence)
    return np.asarray(np.quantile(draws, [tail, 1 - tail], axis=0))


def iced(
    data: pd.DataFrame,
    *,
    value: str,
    subject: str = "participant",
    day: str | None = None,
    session: str | None = None,
    bootstraps: int = 1600,
    confidence: float = 0.95,
    seed: int = 0,
) -> Iced:
    """Split the variance of a long table, one row a measurement, by maximum likelihood.

    Sessions lie within days, and rows with the same labels are repeats within a session. Without
    `day` all rows are of one day; without `session` a day has one session. Cells may be missing.
    """
    values = numeric_column(data, value, [name for name in (subject, day, session) if name])
    labels = np.column_stack(
        [
            pd.factorize(data[name], sort=True)[0] if name else np.zeros(len(data), dtype=int)
            for name in (subject, day, session)
        ]
    )
    labels, values = labels[np.isfinite(values)], values[np.isfinite(values)]
    counts = np.unique(labels[:, 0], return_counts=True)[1]
    if (repeated := int((counts > 1).sum())) < FEWEST_PEOPLE:
        raise InputError(
            f"Too few people for ICED: {repeated} with repeated measurements, and at least "
            f"{FEWEST_PEOPLE} are needed."
        )
    if not np.ptp(values):
        raise InputError(f'Every "{value}" is the same, so there is no variance to split.')

    n, scale = len(counts), float(values.std())
    by_design = _patterns(labels, (values - values.mean()) / scale)
    patterns = list(by_design.values())
    design = max(by_design, key=lambda one: (sum(map(sum, one)), len(by_design[one].people)))
    components, note = _identified(patterns)
    fit = fit_variances(patterns, components, np.ones((1, n)))
    estimates = _quantities(fit, components, design, scale)[0]
    limits = np.full((2, len(estimates)), np.nan)
    if bootstraps:
        weights = resample_counts(n, bootstraps, seed).T.astype(float)
        limits = _intervals(patterns, components, design, scale, weights, confidence)
    chi2 = _tests(patterns, components, fit, n)
    table = pd.DataFrame(
        {
            "quantity": [*Variances._fields, "icc", "icc2"],
            "estimate": estimates,
            "ci_low": limits[0],
            "ci_high": limits[1],
            "chi2": chi2,
            "p": special.chdtrc(1, chi2),
        }
    )
    table.iloc[[k for k in (_DAY, _SESSION) if k not in components], 1:] = np.nan
    return Iced(
        variances=Variances(*estimates[:4].tolist()),
        icc=float(estimates[4]),
        icc2=float(estimates[5]),
        table=table,
        design=design,
        log_likelihood=float(-fit.deviance[0] / 2 - len(values) * np.log(scale)),
        participants=n,
        incomplete=int((counts < counts.max()).sum()),
        note=note,
    )
