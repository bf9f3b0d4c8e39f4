"""The group's averages, scalp maps and tests."""

import numpy as np
import pandas as pd
from scipy import special

from analysis.measures import mean_amplitude
from analysis.pipeline import Group, Section
from analysis.recipes.event_related import figures
from analysis.recipes.event_related.options import Options
from analysis.recipes.event_related.sites import EXTREMES, WHOLE_WINDOW
from analysis.recipes.event_related.waves import SCORE, Waves, known_mean
from analysis.report import plots
from analysis.report.content import Finding
from analysis.statistics import tmax_test
from photic.arrays import FloatArray

_PERMUTATIONS = 2500
_FEWEST_FOR_SIGNIFICANCE = 6
_DEFAULT_MAP_MS = 40.0


def _grand_average(waves: Waves, condition: str, people: FloatArray) -> pd.DataFrame:
    mean, count = known_mean(people, 0), np.isfinite(people).sum(axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        error = np.sqrt(known_mean((people - mean) ** 2, 0) / (count - 1))
        reach = np.where(count > 2, error * special.stdtrit(count - 1, 0.975), np.nan)
    values = {"amplitude_uv": mean, "ci_low": mean - reach, "ci_high": mean + reach}
    return waves.table(condition, values | {"participants": count})


def _scalp_rows(
    waves: Waves, condition: str, grand: FloatArray, means: pd.DataFrame
) -> pd.DataFrame:
    """Each component's window; without components, the time of the largest response."""
    own = means[(means["condition"] == condition) & (means["component"] != WHOLE_WINDOW)]
    windows = own[["component", "start_ms", "stop_ms"]].drop_duplicates().to_numpy().tolist()
    if not windows:
        scored = np.isin(waves.channels, means.loc[means["condition"] == condition, "channel"])
        strength = known_mean(grand[scored] ** 2, 0) * (waves.times >= _DEFAULT_MAP_MS)
        peak = waves.times[strength.argmax()]
        windows = [["at its largest", peak - _DEFAULT_MAP_MS / 2, peak + _DEFAULT_MAP_MS / 2]]
    return pd.concat(
        pd.DataFrame(
            {
                "map": f"{condition} {name}\n{start:.0f}–{stop:.0f} ms",
                "condition": condition,
                "component": name,
                "start_ms": start,
                "stop_ms": stop,
                "channel": waves.channels,
                "amplitude_uv": mean_amplitude(grand, waves.times, (start, stop)),
            }
        )
        for name, start, stop in windows
    )


def _test_everywhere(
    waves: Waves, condition: str, people: FloatArray, group: Group, section: Section
) -> None:
    title = f"{condition}: response at any channel and time"
    people = people[np.isfinite(people).any(axis=(1, 2))]
    shared = np.flatnonzero(np.isfinite(people).all(axis=(0, 2)))
    if not section.enough(title, len(people)) or not len(shared):
        return
    after = waves.times > 0
    people, permutations = people[:, shared][..., after], group.permutations(_PERMUTATIONS)
    test = tmax_test(people, permutations=permutations, seed=group.seed)
    row, column = np.unravel_index(np.abs(test.statistic).argmax(), test.statistic.shape)
    statement = (
        f"{test.significant().mean():.1%} of the points differ from zero. The largest t is at "
        f"{waves.channels[shared[row]]}, {waves.times[after][column]:.0f} ms."
    )
    if test.n < _FEWEST_FOR_SIGNIFICANCE:
        statement += f" With under {_FEWEST_FOR_SIGNIFICANCE} people, p cannot fall below 0.05."
    name = f"t-max, t({test.n - 1}) = {test.statistic[row, column]:.2f}"
    p = float(test.p[row, column])
    section.finding(Finding(title, p=p, participants=test.n, test=name, statement=statement))
    section.methods(
        "Whole waves were tested against zero at every channel and time after the event, "
        f"corrected within each wave by the largest |t| of up to {permutations:,} sign flips."
    )


def _test_components(waves: Waves, means: pd.DataFrame, options: Options, section: Section) -> None:
    """Means over fixed windows: a peak would differ from zero even in pure noise."""
    pairs = [pair for pair in options.differences if "-".join(pair) in waves.differences]
    named = means[means["component"] != WHOLE_WINDOW]
    compared = named[named["condition"].isin(waves.differences)]["component"]
    sides = named["condition"].isin(np.ravel(pairs)) & named["component"].isin(compared)
    for (condition, component), rows in named[~sides].groupby(SCORE[:2], sort=False):
        where = " and ".join(rows["channel"].unique())
        window = f"{rows['start_ms'].iloc[0]:g}–{rows['stop_ms'].iloc[0]:g} ms"
        section.effect(
            f"{component} of {condition} at {where}, mean over {window}",
            rows,
            value="amplitude_uv",
            unit=waves.unit,
            main=condition in waves.differences or not waves.differences,
        )


def _show_peaks(peaks: pd.DataFrame, unit: str, section: Section) -> None:
    columns = {
        "latency_ms": "Latency (ms)",
        "amplitude_uv": f"Amplitude ({unit})",
        "trials": "Trials",
    }
    named = peaks[~peaks["component"].isin(EXTREMES)]
    people = named.groupby([*SCORE, "participant"], sort=False)[list(columns)].mean()
    table = people.groupby(SCORE, sort=False).mean().reset_index()
    section.show("Peaks, averaged over people", figures.headed(table, columns))


def _draw(grand: pd.DataFrame, maps: pd.DataFrame, unit: str, section: Section) -> None:
    caption = "The mean over people, with its 95% interval."
    with figures.panels(
        section, "erp", "Grand averages", grand, "channel", caption=caption
    ) as drawn:
        for axes, rows in drawn:
            figures.waves(axes, rows, unit)
    caption = "Mean amplitude of the grand average. Each map has its own scale."
    with figures.panels(section, "erp_scalp", "Scalp maps", maps, "map", caption=caption) as drawn:
        for axes, rows in drawn:
            values = dict(zip(rows["channel"], rows["amplitude_uv"], strict=True))
            plots.scalp(axes, values, label=unit)


def describe_group(waves: Waves, group: Group, section: Section) -> None:
    options: Options = group.options
    peaks, means = group.table("erp_peaks"), group.table("erp_mean_amplitudes")
    section.methods(
        "Epochs from {:g} to {:g} ms were averaged after subtracting their mean from {:g} to {:g} "
        "ms. A peak is the largest turning point in its window; group tests are on mean amplitudes "
        "in fixed windows, uncorrected for the number of components.".format(
            *options.epoch_ms, *options.baseline
        ),
        "Hu 2022",
    )
    _test_components(waves, means, options, section)
    _show_peaks(peaks, waves.unit, section)
    averages, maps = [], []
    for condition in waves.conditions:
        people = known_mean(waves.stack(condition, waves.sessions), 1)
        averages.append(_grand_average(waves, condition, people))
        maps.append(_scalp_rows(waves, condition, known_mean(people, 0), means))
        if condition in waves.differences or not options.components_of(condition):
            _test_everywhere(waves, condition, people, group, section)
    grand, scalp = pd.concat(averages), pd.concat(maps)
    units = dict.fromkeys(["amplitude_uv", "ci_low", "ci_high"], waves.unit)
    section.table(
        "erp_grand_averages",
        grand,
        units=units | {"time_ms": "ms"},
        description="The mean over people, their sessions averaged first, with a 95% interval.",
        compressed=True,
    )
    section.table(
        "erp_scalp_maps",
        scalp.drop(columns="map"),
        units={"amplitude_uv": waves.unit, "start_ms": "ms", "stop_ms": "ms"},
        description="The grand average's mean over each window, at every channel.",
    )
    _draw(figures.shown_pairs(peaks).merge(grand), scalp, waves.unit, section)
