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
# Left, bottom, right and top of each panel.
_MARGIN_INCHES = (0.66, 0.48, 0.3, 0.42)


def shown_pairs(peaks: pd.DataFrame) -> pd.DataFrame:
    """The condition and channel of the waves to draw: those scored, as far as they fit."""
    pairs = peaks[["condition", "channel"]].drop_duplicates()
    pairs = pairs[pairs["channel"].isin(pairs["channel"].unique()[:_MOST_CHANNELS])]
    return pairs.groupby("channel").head(_MOST_LINES)


def _space_evenly(figure: Any, rows: int, columns: int) -> None:
    """Fixed margins, since measuring every label is most of what a figure of many panels costs."""
    width, height = figure.get_size_inches()
    across, down = sum(_MARGIN_INCHES[::2]), sum(_MARGIN_INCHES[1::2])
    left, bottom, right, top = _MARGIN_INCHES
    figure.set_layout_engine(None)
    figure.subplots_adjust(
        left / width,
        bottom / height,
        1 - right / width,
        1 - top / height,
        wspace=across / (width / columns - across),
        hspace=down / (height / rows - down),
    )


@contextmanager
def panels(
    output: Output,
    name: str,
    title: str,
    table: pd.DataFrame,
    by: str,
    *,
    caption: str = "",
) -> Iterator[list[tuple[Any, pd.DataFrame]]]:
    """A figure with a titled panel for each value of `by`; gives each one's axes and rows."""
    parts = list(table.groupby(by, sort=False, observed=True))
    if len(parts) > _MOST_PANELS:
        caption += f" The first {_MOST_PANELS} of {len(parts)} are shown; the table has them all."
        parts = parts[:_MOST_PANELS]
    columns = 2 if len(parts) == 4 else min(3, len(parts))
    rows = -(-len(parts) // columns)
    size = (max(5.0, 3.4 * columns), 2.7 * rows)
    with output.figure(
        name, title, table, caption=caption.strip(), panels=(rows, columns), size=size
    ) as drawn:
        grid = [drawn] if len(parts) == 1 else list(drawn)
        _space_evenly(grid[0].figure, rows, columns)
        for spare in grid[len(parts) :]:
            spare.set_axis_off()
        for axes, (label, _) in zip(grid, parts, strict=False):
            axes.set_title(str(label))
        yield [(axes, part) for axes, (_, part) in zip(grid, parts, strict=False)]


def curves(
    axes: Any, rows: pd.DataFrame, *, x: str, y: str, by: str, labels: tuple[str, str]
) -> None:
    """Lines with their legend above them, clear of the data."""
    plots.lines(axes, rows, x=x, y=y, by=by, xlabel=labels[0], ylabel=labels[1])
    names = [str(name) for name in rows[by].unique()]
    columns = 3 if max(map(len, names)) < 10 else 2
    low, high = axes.get_ylim()
    axes.set_ylim(low, high + 0.1 * (high - low) * -(-len(names) // columns))
    handles = axes.get_legend().legend_handles
    style = {"handlelength": 1, "columnspacing": 1, "labelspacing": 0.2, "borderaxespad": 0}
    axes.legend(handles, names, loc="upper right", ncols=columns, fontsize=7, **style)


def waves(axes: Any, rows: pd.DataFrame, unit: str) -> None:
    axes.axhline(0, color=plots.INK, linewidth=0.5)
    axes.axvline(0, ymax=0.75, color=plots.INK, linewidth=0.5)
    labels = TIME, f"Amplitude ({unit})"
    curves(axes, rows, x="time_ms", y="amplitude_uv", by="condition", labels=labels)


def headed(table: pd.DataFrame, headings: Mapping[str, str]) -> pd.DataFrame:
    """The table for the page: these headings, and the other columns' names as words."""
    return table.rename(columns=lambda c: headings.get(c, c.replace("_", " ").capitalize()))
