"""Figures of reliability over channels and time."""

from typing import Any

import pandas as pd

from analysis.pipeline import Section
from analysis.recipes.event_related import figures
from analysis.recipes.event_related.waves import Waves
from analysis.reliability import DEFAULT_FORM, VarianceComponents
from analysis.report import plots

VARIANCES = list(VarianceComponents._fields)


def draw_reliability(
    waves: Waves, maps: pd.DataFrame, peaks: pd.DataFrame, section: Section
) -> None:
    table, title = maps[["condition", "channel", "time_ms", "icc"]], "Reliability maps"
    caption = f"{DEFAULT_FORM} of each point. Before 0 ms, the colours show what noise alone gives."
    with figures.panels(
        section, "erp_icc_maps", title, table, "condition", caption=caption
    ) as drawn:
        for axes, rows in drawn:
            grid = rows["icc"].to_numpy().reshape(len(waves.channels), -1)
            names: dict[str, Any] = {
                "xlabel": figures.TIME,
                "ylabel": "Channel",
                "label": DEFAULT_FORM,
            }
            plots.heatmap(axes, grid.clip(-1), waves.times, waves.channels, **names)
            axes.collections[0].set_clim(-1, 1)
            axes.invert_yaxis()

    curves = peaks[["condition", "channel"]].drop_duplicates("condition").merge(maps)
    curves.insert(0, "wave", curves["condition"] + ", " + curves["channel"])
    title, caption = (
        "Reliability over time",
        "With its 95% F interval. Dashed: the peaks' latencies.",
    )
    with figures.panels(section, "erp_icc", title, curves, "wave", caption=caption) as drawn:
        for axes, rows in drawn:
            plots.lines(axes, rows, x="time_ms", y="icc", xlabel=figures.TIME, ylabel=DEFAULT_FORM)
            own = peaks.merge(rows[["condition", "channel"]].head(1))
            for latency in own.groupby("component")["latency_ms"].median():
                axes.axvline(latency, color=plots.INK, linewidth=0.7, linestyle="--")
            axes.axhline(0, color=plots.INK, linewidth=0.5)
            axes.set_ylim(-1, 1)

    parts = curves.melt(["wave", "time_ms"], VARIANCES, "source", "variance")
    title, caption = "Trait, state and noise", "Estimates of trait and state can be negative."
    ylabel = f"Variance (({waves.unit})²)" if "/" in waves.unit else f"Variance ({waves.unit}²)"
    with figures.panels(section, "erp_variance", title, parts, "wave", caption=caption) as drawn:
        for axes, rows in drawn:
            labels = figures.TIME, ylabel
            figures.curves(axes, rows, x="time_ms", y="variance", by="source", labels=labels)
