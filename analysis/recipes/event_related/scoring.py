"""Peaks and mean amplitudes of one recording's averages, with their measurement errors."""

from typing import Any

import numpy as np
import pandas as pd

from analysis.measures import find_peak, mean_amplitude
from analysis.pipeline import Recording, Results
from analysis.recipes.event_related.sites import EXTREMES, WHOLE_WINDOW, Site
from analysis.recipes.event_related.waves import Average, trials_key, unit_of
from analysis.reliability import standardised_measurement_error
from photic.arrays import FloatArray


def _peak(average: Average, row: int, site: Site, seed: int) -> dict[str, Any]:
    times, window = average.times_ms, site.component.window_ms
    peak = find_peak(average.wave[row], times, window, site.polarity)
    # One sample on either side is enough to tell a turning point.
    first, last = np.searchsorted(times, window)
    near = slice(max(first - 2, 0), last + 2)

    def read(waves: FloatArray) -> FloatArray:
        return np.column_stack(find_peak(waves, times[near], window, site.polarity)[:2])

    errors = np.full(2, np.nan)
    if len(average.parts) == 1:
        trials = average.parts[0][1][site.channel][:, near]
        errors = standardised_measurement_error(trials, read, seed=seed)
    return {
        "latency_ms": float(peak.latency),
        "amplitude_uv": float(peak.amplitude),
        "trials": average.trials,
        "local_peak": bool(peak.local),
        "latency_sme_ms": errors[0],
        "amplitude_sme_uv": errors[1],
    }


def _mean(scores: list[tuple[int, FloatArray]], site: Site) -> dict[str, Any]:
    """From the sign and the single-trial scores of each part of the wave."""
    start, stop = site.component.mean_window_ms
    return {
        "start_ms": float(start),
        "stop_ms": float(stop),
        "amplitude_uv": sum(sign * one.mean() for sign, one in scores),
        "trials": min(len(one) for _, one in scores),
        "sme_uv": np.linalg.norm([standardised_measurement_error(one) for _, one in scores]),
        "odd_trials_uv": sum(sign * one[::2].mean() for sign, one in scores),
        "even_trials_uv": sum(sign * one[1::2].mean() for sign, one in scores),
    }


def score(
    recording: Recording,
    averages: dict[str, Average],
    sites: dict[str, list[Site]],
    results: Results,
) -> pd.DataFrame:
    """Write the tables and the scalar measures, and return the peaks."""
    unit, peaks, means = unit_of(recording), [], []
    for condition, average in averages.items():
        for site in sites[condition]:
            name, channel = site.component.name, site.channel
            labels = {"condition": condition, "component": name, "channel": channel}
            peak = _peak(average, recording.channels.index(channel), site, recording.seed)
            peaks.append(labels | peak)
            results.measure(f"{condition}_{name}_amplitude", peak["amplitude_uv"], unit, channel)
            results.measure(f"{condition}_{name}_latency", peak["latency_ms"], "ms", channel)
            if name == EXTREMES[1]:
                continue  # Both extremes share one window, and so one mean.
            name = WHOLE_WINDOW if name == EXTREMES[0] else name
            window = site.component.mean_window_ms
            scores = [
                (sign, mean_amplitude(trials[channel], average.times_ms, window))
                for sign, trials in average.parts
            ]
            mean = _mean(scores, site)
            means.append(labels | {"component": name} | mean)
            results.measure(f"{condition}_{name}_mean", mean["amplitude_uv"], unit, channel)
            if len(scores) == 1:
                results.array(trials_key(condition, name, channel), scores[0][1])

    for table, rows, description in (
        ("erp_peaks", peaks, "Each peak. local_peak is false if the window's edge was taken."),
        ("erp_mean_amplitudes", means, "The mean over each component's fixed window."),
    ):
        units = {
            c: unit if c.endswith("_uv") else "ms" for c in rows[0] if c[-3:] in ("_uv", "_ms")
        }
        description += " sme is the standardised measurement error."
        results.table(table, pd.DataFrame(rows), units=units, description=description)
    return pd.DataFrame(peaks)
