"""The newest samples of a stream, in constant memory."""

import numpy as np

from photic.arrays import FloatArray


class History:
    """Keeps the last `length` rows of `width` values. Rows not yet seen are NaN.

    Rows lie in a buffer twice as long, so that the newest are always one contiguous view.
    """

    def __init__(self, length: int, width: int | None = None) -> None:
        self.length = length
        self._buffer = np.full(2 * length if width is None else (2 * length, width), np.nan)
        self._end = length

    def push(self, rows: FloatArray) -> None:
        count = len(rows)
        if count > self.length:
            rows, count = rows[-self.length :], self.length
        end = self._end
        if end + count > 2 * self.length:
            self._buffer[: self.length] = self._buffer[end - self.length : end]
            end = self.length
        self._end = end + count
        self._buffer[end : self._end] = rows

    def last(self, count: int) -> FloatArray:
        """A view of the newest rows, oldest first, valid until the next push."""
        return self._buffer[self._end - count : self._end]

    def clear(self) -> None:
        self._buffer.fill(np.nan)
