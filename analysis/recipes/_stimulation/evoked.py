"""Averages of epochs on a time grid that is the same at every sampling rate."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import interpolate

from analysis.pipeline import Epochs, Results
from analysis.recipes._stimulation.curves import long_form
from photic.arrays import FloatArray

_STEP_MS = 4


def average(epochs: Epochs, trials: FloatArray, span_ms: tuple[int, int]) -> pd.DataFrame:
    """The mean of `trials`, some of `epochs.data`, in µV: channels by milliseconds."""
    grid = np.arange(span_ms[0], span_ms[1] + 1, _STEP_MS)
    waves = interpolate.CubicSpline(epochs.times * 1e3, trials.mean(axis=0) * 1e6, axis=1)(grid)
    return pd.DataFrame(
        waves, pd.Index(epochs.channels, name="channel"), pd.Index(grid, name="time_ms")
    )


def evoked_power(trials: FloatArray, minus: FloatArray | None = None) -> float:
    """Mean square in µV² of the average of (trials, ...), or of a difference of two averages.

    What noise adds to it is taken off, so it is 0 by chance, whatever the number of trials and
    however strong the ongoing alpha. NaN with under two trials.
    """
    sets = [trials] if minus is None else [trials, -minus]
    if min(map(len, sets)) < 2:
        return np.nan
    wave = np.sum([own.mean(axis=0) for own in sets], axis=0)
    noise = np.sum([own.var(axis=0, ddof=1) / len(own) for own in sets], axis=0)
    return float((wave**2 - noise).mean() * 1e12)


def add_waveforms(results: Results, waves: Mapping[str, pd.DataFrame]) -> None:
    rows = long_form(pd.concat(waves, names=["condition"]), "amplitude_uv")
    results.table(
        "erp_waveforms",
        rows.sort_values(["condition", "channel"], kind="stable"),
        units={"time_ms": "ms", "amplitude_uv": "µV"},
        description="Each person's average response.",
        compressed=True,
    )
