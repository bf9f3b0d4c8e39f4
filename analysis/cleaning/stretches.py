"""Stretches of time that hold no EEG: lost samples, flat lines and TMS artefacts."""

from collections.abc import Iterable

import numpy as np

from photic.arrays import BoolArray, FloatArray, IntArray


def runs_of(mask: BoolArray) -> IntArray:
    """(runs, 2): the start and stop of each run of True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return edges.reshape(-1, 2).astype(np.int64)


def mask_of(runs: Iterable[Iterable[int]], length: int) -> BoolArray:
    """True inside each (start, stop), which may reach past either end."""
    mask = np.zeros(length, dtype=bool)
    for start, stop in runs:
        mask[max(start, 0) : max(stop, 0)] = True
    return mask


def flat_stretches(channel: FloatArray, samples: int) -> BoolArray:
    """Where a channel holds one value for at least `samples`."""
    runs = runs_of(channel[1:] == channel[:-1]) + np.array([0, 1])
    return mask_of(runs[runs[:, 1] - runs[:, 0] >= samples], len(channel))


def bridge(channel: FloatArray, missing: BoolArray) -> None:
    """Draw a straight line over the missing samples, in place, so that no filter rings."""
    if missing.all():
        channel[:] = 0.0
    elif missing.any():
        beside = np.unique(runs_of(missing) - np.array([1, 0]))
        beside = beside[(beside >= 0) & (beside < len(channel))]
        channel[missing] = np.interp(np.flatnonzero(missing), beside, channel[beside])
