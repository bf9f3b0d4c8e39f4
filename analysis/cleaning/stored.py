"""A recording's samples, left on disk and read a few channels at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from closedloop.sources.brainvision import Layout
from photic.arrays import FloatArray

# Channels are interleaved, so each batch of them costs one pass over the file.
_BATCH_BYTES = 256 << 20
_PIECE_BYTES = 1 << 20


@dataclass(frozen=True)
class Stored:
    """Stands for a (channels, times) array in volts: the channels `rows` of a file."""

    layout: Layout
    rows: Sequence[int]

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), self.layout.length

    def read(self, rows: Sequence[int], length: int) -> Iterator[FloatArray]:
        """The first `length` samples of each row in turn."""
        wanted = [self.rows[row] for row in rows]
        count = max(1, _BATCH_BYTES // (length * self.layout.number.itemsize))
        buffer = np.empty((min(count, len(wanted)), length), self.layout.number)
        for first in range(0, len(wanted), count):
            batch = wanted[first : first + count]
            self._fill(buffer[: len(batch)], batch)
            for row, values in zip(batch, buffer, strict=False):
                yield np.multiply(values, self.layout.scales[row], dtype=np.float64)

    def _fill(self, out: NDArray[Any], batch: list[int]) -> None:
        layout, length = self.layout, out.shape[1]
        width, size = len(layout.scales), layout.number.itemsize
        with layout.data_path.open("rb") as file:
            if layout.by_channel:
                for values, row in zip(out, batch, strict=True):
                    file.seek(row * layout.length * size)
                    values[:] = np.fromfile(file, layout.number, length)
                return
            step = max(1, _PIECE_BYTES // (width * size))
            for start in range(0, length, step):
                frames = np.fromfile(file, layout.number, min(step, length - start) * width)
                out[:, start : start + step] = frames.reshape(-1, width)[:, batch].T
