"""Permutation tests over whole curves and maps, each told as one finding."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from analysis.pipeline import Finding, Group, Section
from analysis.pipeline.section import FEWEST_PEOPLE
from analysis.recipes._stimulation.power import mean_known
from analysis.statistics import cluster_test, fdr, pixel_test, pointwise_test, tmax_test
from photic.arrays import BoolArray, FloatArray

Correction = Literal["cluster", "pixel", "t-max", "Benjamini-Yekutieli"]
LEVEL = 0.05


@dataclass(frozen=True)
class Compared:
    """(rows, points) frames of the mean difference, and of the corrected p or NaN if untested."""

    mean: pd.DataFrame
    p: pd.DataFrame
    table: pd.DataFrame

    @property
    def significant(self) -> pd.DataFrame:
        return self.p < LEVEL


def most_complete(values: FloatArray) -> tuple[BoolArray, BoolArray]:
    """The people and points of (people, points) that keep the most values with no gap.

    So one person's lost channel or short run costs either that person or those points.
    """
    known = np.isfinite(values)
    order = np.argsort(-known.sum(axis=1), kind="stable")
    shared = np.logical_and.accumulate(known[order], axis=0)
    counts = np.arange(1, len(order) + 1)
    kept = counts * shared.sum(axis=1) * (counts >= min(FEWEST_PEOPLE, len(order)))
    count = len(order) - int(kept[::-1].argmax())
    people = np.isin(np.arange(len(order)), order[:count]) & shared[count - 1].any()
    return people, shared[count - 1]


def compare_points(
    group: Group,
    section: Section,
    title: str,
    differences: pd.DataFrame,
    *,
    correction: Correction,
    permutations: int,
    unit: str,
    start: float | None = None,
) -> Compared:
    """Test curves indexed by participant and row against zero, from the point `start` on."""
    people, rows = (differences.index.unique(level) for level in (0, 1))
    points = differences.columns
    grid = differences.reindex(pd.MultiIndex.from_product([people, rows])).to_numpy(float)
    grid = grid.reshape(len(people), len(rows), len(points))
    asked = grid if start is None else np.where(points >= start, grid, np.nan)
    used, tested = most_complete(asked.reshape(len(people), -1))
    count, p = int(used.sum()), np.full(grid.shape[1:], np.nan)
    title = f"{title} ({correction} correction)"
    if section.enough(title, count):
        complete = np.where(tested.reshape(p.shape), grid[used], np.nan)
        p, runs = _corrected(complete, correction, group.permutations(permutations), group.seed)
        section.finding(
            Finding(
                title,
                p=float(np.nanmin(p)),
                participants=count,
                test=f"{runs} sign permutations; the least corrected p",
                statement=_in_words(p, count, len(people)),
            )
        )
        grid = grid[used]
    mean = mean_known(grid)
    table = pd.DataFrame(
        {
            "comparison": title,
            "row_is": rows.name,
            "row": np.repeat(rows, len(points)),
            "point_is": points.name,
            "point": np.tile(points, len(rows)),
            "difference": mean.ravel(),
            "unit": unit,
            "p_corrected": p.ravel(),
        }
    )
    section.table(
        "point_tests",
        table.dropna(subset="p_corrected"),
        description="Permutation tests over people, at every point of a curve or map. In a "
        "cluster test p belongs to the whole cluster, and does not date or place the effect.",
    )
    return Compared(pd.DataFrame(mean, rows, points), pd.DataFrame(p, rows, points), table)


def _corrected(
    values: FloatArray, correction: Correction, permutations: int, seed: int
) -> tuple[FloatArray, int]:
    if correction == "cluster":
        found = cluster_test(values, permutations=permutations, seed=seed)
        p = np.where(np.isfinite(values[0]), 1.0, np.nan)
        for cluster in found.clusters:
            p[cluster.mask] = cluster.p
        return p, found.permutations
    test = {"pixel": pixel_test, "t-max": tmax_test}.get(correction)
    if test is not None:
        points = test(values, permutations=permutations, seed=seed)
        return points.p, points.permutations
    points = pointwise_test(values, permutations=permutations, seed=seed)
    return fdr(points.p, "by"), points.permutations


def _in_words(p: FloatArray, count: int, everyone: int) -> str:
    words = f"{(p < LEVEL).sum()} of {np.isfinite(p).sum()} points have p < {LEVEL}."
    if 2 / 2**count >= LEVEL:
        words += f" With {count} people, none can."
    if count < everyone:
        words += f" Left out for gaps in their data: {everyone - count} of {everyone} people."
    return words
