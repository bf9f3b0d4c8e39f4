"""Labelled curves, handed from each recording to the group step.

A frame of curves has a named index, one row a curve, and named columns for its points. People
may differ in both, as they do when a channel is lost or a conditions file is edited.
"""

import numpy as np
import pandas as pd

from analysis.pipeline import Group, Results
from analysis.report import plots


def keep_curves(results: Results, name: str, curves: pd.DataFrame) -> None:
    if curves.empty:
        return
    results.array(name, curves.to_numpy(np.float32))
    results.array(f"{name}.axes", [curves.columns.name, *curves.index.names])
    results.array(f"{name}.0", curves.columns.tolist())
    for level in range(curves.index.nlevels):
        results.array(f"{name}.{level + 1}", curves.index.get_level_values(level).tolist())


def gather_curves(group: Group, name: str) -> pd.DataFrame:
    """Everyone's curves with `participant` leading the index, sessions averaged; may be empty."""
    values = group.arrays(name)
    if not values:
        return pd.DataFrame()
    along, *names = next(iter(group.arrays(f"{name}.axes").values())).tolist()
    points, *levels = (group.arrays(f"{name}.{axis}") for axis in range(len(names) + 1))
    names = ["participant", *names]
    frames = [
        pd.DataFrame(
            array.astype(float),
            pd.MultiIndex.from_arrays([[key[0]] * len(array), *(own[key] for own in levels)]),
            points[key],
        )
        for key, array in values.items()
    ]
    joined = pd.concat(frames).sort_index(axis=1).rename_axis(index=names, columns=along)
    return joined.groupby(level=names, sort=False).mean()


def labels_of(curves: pd.DataFrame, level: str) -> list[str]:
    return [] if curves.empty else list(curves.index.unique(level))


def long_form(curves: pd.DataFrame, value: str) -> pd.DataFrame:
    """A row for each known point."""
    rows = curves.melt(ignore_index=False, value_name=value).reset_index()
    rows[curves.columns.name] = rows[curves.columns.name].astype(curves.columns.dtype)
    return rows.dropna(subset=value).reset_index(drop=True)


def mean_curves(curves: pd.DataFrame) -> pd.DataFrame:
    """The mean over people and its 95% interval, in the form that `plots.lines` draws."""
    keys = [*curves.index.names[1:], curves.columns.name]
    return plots.summary(long_form(curves, "value"), by=keys, value="value")
