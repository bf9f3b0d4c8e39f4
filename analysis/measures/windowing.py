"""Cutting a signal into windows."""

from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from photic.arrays import FloatArray, IntArray
from photic.errors import InputError


class TimeCourse(NamedTuple):
    """`values` (..., windows) at the windows' centres, in seconds from the first sample."""

    times: FloatArray
    values: FloatArray


def sample_count(seconds: float, sfreq: float) -> int:
    """`seconds` as a whole number of samples, at least one."""
    if not (seconds > 0 and sfreq > 0):
        raise InputError(f"A window of {seconds} s at {sfreq} Hz: both must be above zero.")
    return max(1, round(seconds * sfreq))


def window_starts(n_times: int, sfreq: float, window_s: float, step_s: float) -> IntArray:
    """First samples of the windows that fit; a step of a fractional sample does not drift."""
    last = n_times - sample_count(window_s, sfreq)
    if not step_s > 0:
        raise InputError(f"A step of {step_s} s: it must be above zero.")
    step = max(1.0, step_s * sfreq)
    starts = np.round(np.arange(0, last + 1, step)).astype(np.int64)
    return starts[starts <= last]


def windows(
    samples: ArrayLike, sfreq: float, window_s: float, step_s: float | None = None
) -> NDArray[Any]:
    """A view of (..., times) as (..., windows, times); by default the windows abut."""
    array = np.asarray(samples)
    length = sample_count(window_s, sfreq)
    if array.shape[-1] < length:
        return np.empty((*array.shape[:-1], 0, length), dtype=array.dtype)
    step = length if step_s is None else sample_count(step_s, sfreq)
    return sliding_window_view(array, length, axis=-1)[..., ::step, :]


def window_sums(values: NDArray[Any], starts: IntArray, length: int) -> NDArray[Any]:
    """Sums over the windows of `length` samples at `starts`: (..., times) -> (..., windows)."""
    running = np.cumsum(values, axis=-1)
    before = np.where(starts > 0, running[..., starts - 1], 0)
    return np.asarray(running[..., np.minimum(starts + length, values.shape[-1]) - 1] - before)
