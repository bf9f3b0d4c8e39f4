"""A recording played as if it were live."""

import math

import numpy as np

from closedloop.stream import Chunk, StreamInfo
from photic.arrays import FloatArray
from photic.clock import Clock
from photic.errors import InputError


class ReplaySource:
    """Gives each sample when `clock` reaches it, the first at the time of construction.

    With `loop` the recording starts again at its end, and the seam counts as a gap.
    """

    def __init__(
        self, info: StreamInfo, samples: FloatArray, clock: Clock, *, loop: bool = False
    ) -> None:
        if samples.ndim != 2 or len(samples) != len(info.channels) or not samples.size:
            raise InputError(
                f'"{info.name}" needs samples as ({len(info.channels)} channels, times), '
                f"not {samples.shape}."
            )
        self._info = info
        self._samples = samples
        self._clock = clock
        self._end = math.inf if loop else samples.shape[1]
        self._start = clock.now()
        self._given = 0

    @property
    def info(self) -> StreamInfo:
        return self._info

    @property
    def finished(self) -> bool:
        """Whether no sample will come any more."""
        return self._given >= self._end

    def pull(self, timeout: float = 0.0) -> Chunk | None:
        """Return the samples that are due, waiting up to `timeout` for the next."""
        sfreq, length = self._info.sfreq, self._samples.shape[1]
        wait = math.inf if self.finished else self._start + self._given / sfreq - self._clock.now()
        if min(wait, timeout) > 0:
            self._clock.sleep(min(wait, timeout))
        due = math.floor((self._clock.now() - self._start) * sfreq + 1e-6) + 1
        first = self._given % length
        count = min(due - self._given, length - first)
        if self.finished or count <= 0:
            return None
        times = self._start + np.arange(self._given, self._given + count) / sfreq
        at_seam = first == 0 and self._given > 0
        self._given += count
        return Chunk(self._samples[:, first : first + count].copy(), times, at_seam)

    def close(self) -> None:
        self._end = 0
