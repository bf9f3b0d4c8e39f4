"""Where a time on the one clock falls among a run's samples."""

from array import array
from bisect import bisect_right

from photic.arrays import FloatArray

_KNOT_SPACING_S = 0.25
_MOST_KNOTS = 4096
_RATE_AFTER_S = 2.0


class Timeline:
    """A line through the stream's own time stamps, so a rate that is slightly off cannot drift.

    Beyond the last stamp the line goes on at the measured rate. Gaps are filled at that same
    rate, so an event logged during a stall is where it would have been put afterwards.
    """

    def __init__(self, sfreq: float, start: float) -> None:
        self.rate = self._nominal = sfreq
        self._times = array("d", [start])
        self._positions = array("d", [0.0])
        self._stretch: tuple[float, int] | None = None  # Where the unbroken stamps began.
        self._rate_span = _RATE_AFTER_S

    @property
    def end(self) -> float:
        """The time of the latest sample."""
        return self._times[-1]

    def extend(self, times: FloatArray, first: int, *, broken: bool) -> None:
        """Take the stamps of the samples numbered from `first`."""
        if broken or self._stretch is None:
            self._stretch = (float(times[0]), first)
        last = len(times) - 1
        for index in (*range(0, last, max(1, int(_KNOT_SPACING_S * self._nominal))), last):
            self._add_knot(float(times[index]), first + index)
        span = self.end - self._stretch[0]
        # After a gap, the rate known so far stands until a minute or as long has been seen.
        if span >= self._rate_span:
            self.rate = (first + last - self._stretch[1]) / span
            self._rate_span = min(span, 60.0)
        if len(self._times) > _MOST_KNOTS:
            self._drop_straightest_knots()

    def position(self, time: float) -> float:
        """The sample number at `time`, with its fraction."""
        times, positions = self._times, self._positions
        after = bisect_right(times, time)
        if after in (0, len(times)):
            nearest = max(after - 1, 0)
            return positions[nearest] + (time - times[nearest]) * self.rate
        share = (time - times[after - 1]) / (times[after] - times[after - 1])
        return positions[after - 1] + share * (positions[after] - positions[after - 1])

    def _add_knot(self, time: float, position: int) -> None:
        # Once a clock has been set back, a time means its latest occurrence.
        while self._times and (self._times[-1] >= time or self._positions[-1] >= position):
            self._times.pop()
            self._positions.pop()
        self._times.append(time)
        self._positions.append(position)

    def _drop_straightest_knots(self) -> None:
        """Keep memory flat: forget the knots that their neighbours predict best."""
        times, positions = self._times, self._positions

        def bend(at: int) -> float:
            slope = (positions[at + 1] - positions[at - 1]) / (times[at + 1] - times[at - 1])
            return abs(positions[at - 1] + slope * (times[at] - times[at - 1]) - positions[at])

        candidates = sorted(range(1, len(times) - 1, 2), key=bend)
        for at in sorted(candidates[: len(candidates) * 3 // 4], reverse=True):
            del times[at], positions[at]
