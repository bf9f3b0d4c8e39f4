"""Band power over time, and how long a suppression lasts."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from analysis.measures.spectra import (
    ALPHA,
    Band,
    band_power,
    change_db,
    hann,
    power_spectrum,
    within,
)
from analysis.measures.windowing import TimeCourse, sample_count, window_starts
from photic.errors import InputError

_BLOCK_VALUES = 262_144


class Duration(NamedTuple):
    """`censored` means that the data ended first, so `seconds` is only a lower limit."""

    seconds: float
    censored: bool


def power_over_time(
    samples: ArrayLike, sfreq: float, band: Band, *, window_s: float = 2.0, step_s: float = 0.02
) -> TimeCourse:
    """Mean density in `band` in sliding Hann windows; NaN where a window holds a bad sample.

    A band narrower than the window's resolution, such as (f, f), is read at its centre.
    """
    if not 0 < band[0] <= band[1] < sfreq / 2:
        raise InputError(f"The band {band[0]:g}-{band[1]:g} Hz must lie in 0-{sfreq / 2:g} Hz.")
    array = np.asarray(samples, dtype=float)
    length = sample_count(window_s, sfreq)
    starts = window_starts(array.shape[-1], sfreq, window_s, step_s)
    grid = np.fft.rfftfreq(length, 1 / sfreq).astype(float)
    narrow = band[1] - band[0] < sfreq / length
    frequencies = np.array([np.mean(band)]) if narrow else grid[within(grid, band)]
    angles = 2 * np.pi * np.outer(np.arange(length), frequencies) / sfreq
    taper = hann(length)
    basis = taper[:, None] * np.hstack([np.cos(angles), np.sin(angles)])
    basis -= basis.mean(axis=0)  # The same as removing each window's mean.
    power = np.empty((*array.shape[:-1], len(starts)))
    size = max(1, _BLOCK_VALUES // length)
    for row in np.ndindex(array.shape[:-1]):
        for first in range(0, len(starts), size):
            cut = sliding_window_view(array[row], length)[starts[first : first + size]]
            power[row][first : first + size] = ((cut @ basis) ** 2).sum(axis=1)
    power *= 2 / (len(frequencies) * sfreq * (taper**2).sum())
    return TimeCourse((starts + length / 2) / sfreq, power)


def suppression_over_time(
    samples: ArrayLike,
    baseline_samples: ArrayLike,
    sfreq: float,
    band: Band = ALPHA,
    *,
    window_s: float = 10.0,
    step_s: float | None = None,
) -> TimeCourse:
    """Change of Welch power from a baseline in dB, in windows that abut unless `step_s` is set."""
    array = np.asarray(samples, dtype=float)
    length = sample_count(window_s, sfreq)
    starts = window_starts(array.shape[-1], sfreq, window_s, step_s or length / sfreq)
    # The baseline takes the same Welch window, or leakage would differ between the two.
    welch_s = min(2.0, window_s)
    cut = array[..., starts[:, None] + np.arange(length)]
    power = band_power(power_spectrum(cut, sfreq, window_s=welch_s), band)
    baseline = band_power(power_spectrum(baseline_samples, sfreq, window_s=welch_s), band)
    return TimeCourse((starts + length / 2) / sfreq, change_db(power, baseline[..., None]))


def suppression_duration(
    times: ArrayLike, changes_db: ArrayLike, *, threshold_db: float = -1.0
) -> Duration:
    """When the change first comes back above `threshold_db`; 0 if it starts above it.

    `times` count from the end of the stimulation.
    """
    change = np.asarray(changes_db, dtype=float)
    known = np.isfinite(change)
    moments, change = np.asarray(times, dtype=float)[known], change[known]
    if not known.any():
        return Duration(np.nan, False)
    recovered = np.flatnonzero(change > threshold_db)
    if not len(recovered):
        return Duration(float(moments[-1]), True)
    if recovered[0] == 0:
        return Duration(0.0, False)
    crossing = slice(recovered[0] - 1, recovered[0] + 1)
    return Duration(float(np.interp(threshold_db, change[crossing], moments[crossing])), False)
