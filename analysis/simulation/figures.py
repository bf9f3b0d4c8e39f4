"""The figures of the sweeps, in the report's style."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from analysis.report import plots
from analysis.report.canvas import canvas, svg_of

LABELS = {
    "lag_ms": "Lag (ms)",
    "time_ms": "Time (ms)",
    "power_db": "6-15 Hz power against rest (dB)",
    "peak_power_db": "Peak power against rest (dB)",
    "peak_hz": "Peak frequency (Hz)",
    "intensity": "Intensity",
    "width_hz": "Filter width (Hz)",
    "centre_hz": "Filter centre (Hz)",
    "error": "Error index",
    "jitter_ms": "Jitter (± ms)",
    "trial_sd": "Trial SD of gain",
    "amplitude": "Grand average",
    "icc": "ICC(A,1)",
    "trait": "Trait variance",
    "noise": "Noise variance",
}
SHOWN_MS = (-50, 300)
PNG_DPI = 150


def draw_lag_sweep(table: pd.DataFrame, by: str | None, title: str, stem: Path) -> None:
    """Power and frequency against the lag, one line for each value of `by`."""
    resting = {"power_db": 0.0, "peak_power_db": 0.0, "peak_hz": table["rest_peak_hz"].iloc[0]}
    with canvas((1, 3), (10.5, 3.3), polar=False, share=False) as (figure, panels):
        for axes, (measure, at_rest) in zip(panels, resting.items(), strict=True):
            axes.axhline(at_rest, color=plots.INK, linewidth=0.7, linestyle=":")
            _lines(axes, table, "lag_ms", measure, by)
        _save(figure, by, f"{title} (dotted: no flashes)", stem)


def draw_erp_sweep(table: pd.DataFrame, by: str, marks: Mapping[str, int], stem: Path) -> None:
    """The average, its reliability and its variances over time."""
    shown = table[table["time_ms"].between(*SHOWN_MS)]
    with canvas((2, 2), (9.5, 5.6), polar=False, share=False) as (figure, panels):
        for axes, measure in zip(panels, ("amplitude", "icc", "trait", "noise"), strict=True):
            for name, time in marks.items():
                style = "--" if name.startswith("peak") else ":"
                axes.axvline(time, color=plots.INK, linewidth=0.6, linestyle=style)
            _lines(axes, shown, "time_ms", measure, by)
        _save(figure, by, "Simulated ERPs (dashed: peaks, dotted: zero crossings)", stem)


def _lines(axes: Any, table: pd.DataFrame, x: str, y: str, by: str | None) -> None:
    if by:
        table = table.assign(**{by: table[by].map("{:g}".format)})
    plots.lines(axes, table, x=x, y=y, by=by, xlabel=LABELS[x], ylabel=LABELS[y])


def _save(figure: Any, by: str | None, title: str, stem: Path) -> None:
    if by:
        legend = figure.axes[0].get_legend()
        labels = [text.get_text() for text in legend.get_texts()]
        figure.legend(legend.legend_handles, labels, title=LABELS[by], loc="outside right center")
        for axes in figure.axes:
            axes.get_legend().remove()
    figure.suptitle(title)
    stem.with_suffix(".svg").write_bytes(svg_of(figure))
    figure.savefig(stem.with_suffix(".png"), dpi=PNG_DPI)
