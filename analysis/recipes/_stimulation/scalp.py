"""Streicher's cleaning and scalp regions, and clean excerpts of a few channels."""

from collections.abc import Sequence

import numpy as np

from analysis.cleaning import Cleaning
from analysis.cleaning.scalp import HEAD_RADIUS, positions
from analysis.pipeline import Recording
from photic.arrays import FloatArray

STREICHER_CLEANING = Cleaning(
    resample_hz=250,
    high_pass_hz=1,
    low_pass_hz=30,
    filter="iir",
    reference=("average",),
    eye_ica=True,
)
REGIONS = ("occipital", "medial", "frontal")
REGIONS_IN_WORDS = (
    "The occipital region is the P, PO and O rows, the frontal one the F, AF and Fp rows, and the "
    "medial one those between."
)
_BORDER = HEAD_RADIUS / 2


def regions(recording: Recording) -> dict[str, list[str]]:
    """The channels of each region that has any. There is always an occipital one."""
    forward = {name: positions()[name][1] for name in recording.channels if name in positions()}
    back = [name for name, y in forward.items() if y < -_BORDER] or recording.occipital()
    front = [name for name, y in forward.items() if y > _BORDER and name not in back]
    middle = [name for name in forward if name not in back + front]
    found = zip(REGIONS, (back, middle, front), strict=True)
    return {region: channels for region, channels in found if channels}


def one_channel(recording: Recording, name: str) -> str:
    """That channel or the nearest; where no position is known, the first, with a note."""
    first, *others = recording.pick(name)
    if others:
        recording.note(f"Results that need a single channel are from {first}.")
    return first


class Excerpts:
    """Stretches of some channels, NaN where they are not clean or lie outside the recording."""

    def __init__(self, recording: Recording, channels: Sequence[str]) -> None:
        self.sfreq = recording.sfreq
        self._data = recording.data
        self._rows = np.array([recording.channels.index(name) for name in channels])
        self._clean = recording.clean_samples(channels=channels)

    def cut(self, onset: float, start: float, stop: float) -> tuple[FloatArray, FloatArray]:
        """Times from `onset` in s, and (channels, times)."""
        offsets = np.arange(round(start * self.sfreq), round(stop * self.sfreq))
        wanted = round(onset * self.sfreq) + offsets
        inside = wanted.clip(0, len(self._clean) - 1)
        samples = self._data[self._rows[:, None], inside]
        samples[:, (wanted != inside) | ~self._clean[inside]] = np.nan
        return offsets / self.sfreq, samples
