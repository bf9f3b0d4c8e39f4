"""Drawing that the parts of the ERP recipe share."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import pandas as pd

from analysis.pipeline.results import Output
from analysis.report import plots

TIME = "Time from the event (ms)"
_MOST_CHANNELS = 4
_MOST_LINES = 6
_MOST_PANELS = 9


def shown_pairs(peaks: pd.DataFrame) -> pd.DataFrame:
    """The condition and channel of the waves to draw: those scored, as far as they fit."""
    pairs = peaks[["condition", "channel"]].drop_duplicates()
    pairs = pairs[pairs["channel"].isin(pairs["channel"].unique()[:_MOST_CHANNELS])]
    return pairs.groupby("channel").head(_MOST_LINES)


@contextmanager
def panels(
    output: Output,
    name: str,
    title: str,
    table: pd.DataFrame,
    by: str,
    *,
    caption: str = "",
    share: bool = False,
) -> Iterator[list[tuple[Any, pd.DataFrame]]]:
    """A figure with a titled panel for each value of `by`; gives each one's axes and rows."""
    parts = list(table.groupby(by, sort=False, observed=True))
    if len(parts) > _MOST_PANELS:
        caption += f" The first {_MOST_PANELS} of {len(parts)} are shown; the table has them all."
        parts = parts[:_MOST_PANELS]
    columns = 2 if len(parts) == 4 else min(3, len(parts))
    rows = -(-len(parts) // columns)
    size = (max(5.0, 3.3 * columns), 2.6 * rows + 0.2)
    with output.figure(
        name, title, table, caption=caption.strip(), panels=(rows, columns), size=size, share=share
    ) as drawn:
        grid = [drawn] if len(parts) == 1 else list(drawn)
        for spare in grid[len(parts) :]:
            spare.set_axis_off()
        for axes, (label, _) in zip(grid, parts, strict=False):
            axes.set_title(str(label))
        yield [(axes, part) for axes, (_, part) in zip(grid, parts, strict=False)]


def waves(axes: Any, rows: pd.DataFrame, unit: str) -> None:
    axes.axhline(0, color=plots.INK, linewidth=0.5)
    axes.axvline(0, color=plots.INK, linewidth=0.5)
    ylabel = f"Amplitude ({unit})"
    plots.lines(
        axes, rows, x="time_ms", y="amplitude_uv", by="condition", xlabel=TIME, ylabel=ylabel
    )


def headed(table: pd.DataFrame, headings: Mapping[str, str]) -> pd.DataFrame:
    """The table for the page: these headings, and the other columns' names as words."""
    return table.rename(columns=lambda c: headings.get(c, c.replace("_", " ").capitalize()))
