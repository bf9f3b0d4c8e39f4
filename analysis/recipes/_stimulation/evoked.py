"""Averages of epochs on a time grid that is the same at every sampling rate."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import interpolate

from analysis.pipeline import Epochs, Results
from analysis.recipes._stimulation.curves import long_form
from photic.arrays import FloatArray

SIZE_IN_WORDS = (
    "Size is the root mean square, taken as the signed root of the mean product of the odd and the "
    "even trials' averages, so that noise adds nothing to it."
)
_STEP_MS = 4


def average(epochs: Epochs, trials: FloatArray, span_ms: tuple[int, int]) -> pd.DataFrame:
    """The mean of `trials`, some of `epochs.data`, in µV: channels by milliseconds."""
    grid = np.arange(span_ms[0], span_ms[1] + 1, _STEP_MS)
    waves = interpolate.CubicSpline(epochs.times * 1e3, trials.mean(axis=0) * 1e6, axis=1)(grid)
    return pd.DataFrame(
        waves, pd.Index(epochs.channels, name="channel"), pd.Index(grid, name="time_ms")
    )


def evoked_size(trials: FloatArray, minus: FloatArray | None = None) -> float:
    """Root mean square in µV of the average of (trials, ...), or of a difference of averages.

    The odd trials' average is multiplied by the even trials', and the root keeps the sign. Noise
    then adds nothing, whatever the number of trials or the ongoing alpha. NaN under two trials.
    """
    sets = [trials] if minus is None else [trials, -minus]
    if min(map(len, sets)) < 2:
        return np.nan
    odd, even = (np.sum([own[half::2].mean(axis=0) for own in sets], axis=0) for half in (0, 1))
    square = (odd * even).mean()
    return float(np.sign(square) * np.sqrt(abs(square)) * 1e6)


def add_waveforms(results: Results, waves: Mapping[str, pd.DataFrame]) -> None:
    rows = long_form(pd.concat(waves, names=["condition"]), "amplitude_uv")
    results.table(
        "erp_waveforms",
        rows.sort_values(["condition", "channel"], kind="stable"),
        units={"time_ms": "ms", "amplitude_uv": "µV"},
        description="Each person's average response.",
        compressed=True,
    )
