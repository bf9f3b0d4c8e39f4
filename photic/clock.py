"""The one clock. Every time in Photic is in seconds on it."""

import ctypes
import sys
import time
from typing import Protocol


class Clock(Protocol):
    """A source of the present time, and a way to let time pass."""

    def now(self) -> float: ...

    def sleep(self, seconds: float) -> None: ...


class RealClock:
    """LSL's `local_clock`, which EEG streams are stamped with."""

    def __init__(self) -> None:
        from pylsl import local_clock  # Loads liblsl, which analysis has no need of.

        self._local_clock = local_clock
        if sys.platform == "win32":
            # Otherwise waits, and before Python 3.11 sleeps too, end on a 15.6 ms tick.
            ctypes.windll.winmm.timeBeginPeriod(1)

    def now(self) -> float:
        return float(self._local_clock())

    def sleep(self, seconds: float) -> None:
        time.sleep(max(seconds, 0.0))


class VirtualClock:
    """Time that passes only when asked to, so that an hour takes seconds."""

    def __init__(self, start: float = 0.0) -> None:
        self._now = start

    def now(self) -> float:
        return self._now

    def sleep(self, seconds: float) -> None:
        self._now += max(seconds, 0.0)
