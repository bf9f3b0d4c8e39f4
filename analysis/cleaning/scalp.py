"""Where on the head a channel is, by its 10-05 name."""

import functools
from collections.abc import Sequence
from typing import Any

import mne
import numpy as np

from photic.arrays import FloatArray

HEAD_RADIUS = 0.095


@functools.cache
def positions() -> dict[str, FloatArray]:
    """Metres from the centre of a spherical head: x to the right, y to the nose, z up."""
    # The same montage, which MNE 1.13 renamed.
    renamed = "colin27_1005" in mne.channels.get_builtin_montages()
    montage = mne.channels.make_standard_montage("colin27_1005" if renamed else "standard_1005")
    known = montage.get_positions()["ch_pos"]
    centre = np.mean([known[name] for name in ("Fpz", "Oz", "T7", "T8")], axis=0)
    return {
        name: HEAD_RADIUS * (place - centre) / np.linalg.norm(place - centre)
        for name, place in known.items()
    }


def on_scalp(channels: Sequence[str]) -> list[int]:
    """Indices of the channels whose position is known."""
    return [index for index, name in enumerate(channels) if name in positions()]


def nearest(name: str, channels: Sequence[str]) -> str | None:
    """The channel closest to `name`, or None if positions are not known."""
    where = positions()
    placed = [channel for channel in channels if channel in where]
    if name not in where or not placed:
        return None
    return min(placed, key=lambda c: round(float(np.linalg.norm(where[c] - where[name])), 6))


def as_raw(data: FloatArray, channels: Sequence[str], sfreq: float) -> Any:
    """Channels with known positions as an MNE Raw."""
    info = mne.create_info(list(channels), sfreq, "eeg")
    montage = mne.channels.make_dig_montage(
        {name: positions()[name] for name in channels}, coord_frame="head"
    )
    return mne.io.RawArray(data, info.set_montage(montage))
