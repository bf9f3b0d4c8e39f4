"""Maps the clock that a stream is stamped with onto the one clock."""

import logging
from collections import deque
from collections.abc import Callable

from closedloop.sources.dejitter import Stretch
from photic.arrays import FloatArray

# A sample's age is the time from its stamp to its arrival.
_PLAUSIBLE_AGES_S = (-0.25, 1.0)
_TOO_EARLY_S = 0.01  # No sample arrives before it is taken,
_TOO_LATE_S = 0.05  # but a network can slow down.
_LEAST_GAP_S = 0.1  # At a jump of the clock, arrivals cannot show a shorter dropout.
_UPDATE_S = 1.0
_FASTEST_SLEW = 0.1

log = logging.getLogger("photic")


class SenderClock:
    """Uses LSL's offset while the stamps agree with when samples arrive, and the arrivals if not.

    That covers Unix time, a clock that is set, and stamps counted at a rate that is slightly off.
    """

    def __init__(self, name: str, lsl_offset: Callable[[], float], least_delay: float) -> None:
        """`least_delay` is the smallest arrival time minus stamp seen so far."""
        self._name = name
        self._lsl_offset = lsl_offset
        self._offset = lsl_offset()
        self._usual_age = least_delay - self._offset
        self._trusted = True
        if not _PLAUSIBLE_AGES_S[0] < self._usual_age < _PLAUSIBLE_AGES_S[1]:
            self._distrust("are not on LSL's clock")
            self._offset, self._usual_age = least_delay, 0.0
        self._slope = 0.0
        self._latest: float | None = None  # On the sender's clock; `_offset` holds there.
        self._period_start = 0.0
        self._least_delay = float("inf")
        self._delays: deque[float] = deque(maxlen=5)

    def convert(self, stretch: Stretch, arrival: float, period: float) -> FloatArray:
        """The stretch's times on the one clock. Its last sample came no later than `arrival`."""
        times = stretch.times
        first, last = float(times[0]), float(times[-1])
        if self._latest is None or stretch.after_break:
            if self._latest is not None:
                self._cross_break(self._latest + period - first, arrival - last)
            self._latest, self._period_start, self._slope = first, first, 0.0
        converted = (times - self._latest) * (1 + self._slope) + (self._latest + self._offset)
        self._offset += self._slope * (last - self._latest)
        self._latest = last
        self._least_delay = min(self._least_delay, arrival - last)
        if last - self._period_start >= _UPDATE_S:
            self._period_start = last
            self._steer()
        return converted

    def _cross_break(self, step_back: float, delay: float) -> None:
        by_arrival = delay - self._usual_age
        if step_back <= 0 and not self._too_early(delay - self._offset):
            return  # Time really passed.
        self._distrust("jumped")
        unbroken = self._offset + step_back
        self._offset = by_arrival if by_arrival > unbroken + _LEAST_GAP_S else unbroken
        self._delays.clear()
        self._least_delay = float("inf")

    def _steer(self) -> None:
        self._delays.append(self._least_delay)
        self._least_delay = float("inf")
        if self._trusted:
            target = self._lsl_offset()
            age = min(self._delays) - target
            seen_enough = len(self._delays) == self._delays.maxlen
            if self._too_early(age) or (seen_enough and age > self._usual_age + _TOO_LATE_S):
                self._distrust("drift away from LSL's clock")
        if not self._trusted:
            target = min(self._delays) - self._usual_age
        self._slope = min(max((target - self._offset) / _UPDATE_S, -_FASTEST_SLEW), _FASTEST_SLEW)

    def _too_early(self, age: float) -> bool:
        return age < min(self._usual_age, 0.0) - _TOO_EARLY_S

    def _distrust(self, how: str) -> None:
        if self._trusted:
            self._trusted = False
            log.warning(
                'The time stamps of "%s" %s, so its samples are timed by their arrival.',
                *(self._name, how),
            )
