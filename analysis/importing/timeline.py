"""When each sample was taken: steady stretches, parted by dropouts and jumps of the clock."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from photic.arrays import FloatArray, IntArray

# Stamps that step by less than this are jitter. One lost Muse packet is 47 ms.
_LEAST_STEP_SECONDS = 0.010
_WINDOW_SECONDS = 1.0


@dataclass(frozen=True)
class Timeline:
    """Stretch i holds the samples `edges[i]:edges[i + 1]`, taken from `starts[i]` on."""

    edges: IntArray
    starts: FloatArray
    periods: FloatArray

    @classmethod
    def steady(cls, samples: int, sfreq: float) -> "Timeline":
        return cls(np.array([0, samples]), np.zeros(1), np.array([1 / sfreq]))

    @classmethod
    def from_stamps(cls, stamps: FloatArray, sfreq: float) -> "Timeline":
        """Fit a line to each stretch, so that jitter goes and a dropout is not smeared."""
        window = max(8, round(_WINDOW_SECONDS * sfreq))
        edges = np.array([0, *_breaks(stamps, sfreq, window), len(stamps)])
        starts, periods = [], []
        for first, stop in pairwise(edges):
            index, elapsed = np.arange(stop - first), stamps[first:stop] - stamps[first]
            period = np.polyfit(index, elapsed, 1)[0] if stop - first > 2 * window else 0.0
            periods.append(period if period > 0 else 1 / sfreq)
            starts.append(stamps[first] + np.mean(elapsed - index * periods[-1]))
        return cls(edges, np.array(starts), np.array(periods))

    @property
    def ends(self) -> FloatArray:
        """When the sample after each stretch's last would have been taken."""
        return self.starts + np.diff(self.edges) * self.periods

    @property
    def measured_sfreq(self) -> float:
        return float(self.edges[-1] / np.sum(self.ends - self.starts))

    def time_of(self, positions: FloatArray) -> FloatArray:
        """The time at these sample positions."""
        stretch = np.searchsorted(self.edges[1:-1], positions, side="right")
        return self.starts[stretch] + (positions - self.edges[stretch]) * self.periods[stretch]

    def position_of(self, times: FloatArray) -> FloatArray:
        """Sample positions, with fractions. A time inside a dropout is put at the seam."""
        reach = np.maximum.accumulate(self.ends)
        stretch = np.searchsorted(reach[:-1], times, side="right")
        offsets = (times - self.starts[stretch]) / self.periods[stretch]
        offsets[(stretch > 0) & (offsets < 0)] = 0
        return np.asarray(self.edges[stretch] + offsets, dtype=float)


def _breaks(stamps: FloatArray, sfreq: float, window: int) -> list[int]:
    """The samples that follow a lasting step in the stamps. Jitter comes back; a loss does not."""
    if len(stamps) < 3:
        return []
    lateness = stamps - stamps[0] - np.arange(len(stamps)) / sfreq
    least = max(_LEAST_STEP_SECONDS, 1.5 / sfreq)
    changes = np.diff(lateness)
    if changes.min() > -least / 4 and abs(np.median(changes)) < 0.1 / sfreq:
        # Stamps that never catch up were not late, so each leap is a loss, however many there are.
        leaps = np.flatnonzero(changes > least) + 1
        return [int(leap) for leap in leaps]
    before = pd.Series(lateness).rolling(window, min_periods=1).median().to_numpy()[:-1]
    after = pd.Series(lateness[::-1]).rolling(window, min_periods=1).median().to_numpy()[-2::-1]
    steps, jumps = np.abs(after - before), np.abs(changes)
    # Jitter, or a rate that is off, gives a step everywhere. The low quantile ignores true losses.
    least = max(least, min(20 * float(np.quantile(steps, 0.2)), 0.5))
    borders = np.flatnonzero(np.diff(steps > least, prepend=False, append=False))
    outstanding = max(least, 2 * np.quantile(jumps, 0.99))
    breaks: set[int] = set()
    for first, stop in borders.reshape(-1, 2):
        nearby = jumps[first:stop]
        if nearby.max() > least / 2:
            breaks.update(first + 1 + np.flatnonzero(nearby >= min(outstanding, nearby.max())))
    return sorted(breaks)
