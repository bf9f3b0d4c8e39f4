"""The base of devices that have no clock of their own, so that a thread here times their pulses."""

import contextlib
import math
import sys
import threading
import time
from abc import abstractmethod
from collections.abc import Iterator

from photic.clock import Clock
from photic.errors import DeviceError
from stimuli.agenda import LEAST_TMS_INTERVAL, WATCHDOG, Agenda, Due, check_marker_code
from stimuli.device import Device, Output, Pulse, Report

# A wait on a lock overshoots, on Windows by up to 16 ms, so the last stretch is spun.
SPIN = 0.018 if sys.platform == "win32" else 0.002
KEEP_ALIVE_INTERVAL = 0.1
TMS_WIDTH = 0.001
LATEST_STIMULUS = 0.005
LATEST_MARKER = 0.05  # A late marker harms nobody, and its real onset is reported.


class HostTimedDevice(Device):
    """Set `outputs`, write `switch_on` and `switch_off`, and call `__init__` after opening.

    The four hooks are never called at the same time. If one raises, the device counts as lost.
    Outputs go off when `poll` stops, but a killed process leaves them as they are.
    """

    lead = 0.002
    marker_duration = 0.01

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._wake = threading.Condition()
        self._agenda = Agenda()
        self._ends: dict[Output, float] = {}
        self._reports: list[Report] = []
        self._polled = self._kept_alive = clock.now()
        self._last_tms = -math.inf
        self._failure: str | None = None
        self._closed = False
        self._thread = threading.Thread(target=self._serve, name=type(self).__name__, daemon=True)
        self._thread.start()

    @abstractmethod
    def switch_on(self, pulse: Pulse) -> None:
        """Drive `pulse.output` now, at `pulse.level` or with `pulse.code`."""

    @abstractmethod
    def switch_off(self, output: Output) -> None:
        """Return an output to rest now."""

    def keep_alive(self) -> None:
        """Called ten times a second: feed the hardware's watchdog, or check that it is there."""

    def release(self) -> None:
        """Let go of the hardware. Every output is already off."""

    def _queue(self, pulse: Pulse) -> None:
        with self._wake:
            self._agenda.add(pulse)
            self._wake.notify()

    def mark(self, code: int) -> None:
        if Output.MARKER not in self.outputs:
            super().mark(code)
        check_marker_code(code)
        with self._wake, self._noting_failure():
            if not self._failure:
                self._start(Pulse(0, Output.MARKER, 0.0, self.marker_duration, code=code))
                self._wake.notify()

    def poll(self) -> list[Report]:
        self._polled = self._clock.now()
        with self._wake:
            reports, self._reports = self._reports, []
            if self._failure and not reports:
                raise DeviceError(self._failure)
        return reports

    def cancel(self) -> None:
        with self._wake, self._noting_failure():
            self._agenda.clear()
            for output in list(self._ends):
                self._stop(output)

    def close(self) -> None:
        with self._wake:
            if self._closed:
                return
            self._closed = True
            self.cancel()
            self._failure = self._failure or f"{type(self).__name__} is closed."
            self._wake.notify()
        self._thread.join()
        with contextlib.suppress(Exception):
            self.release()

    def _serve(self) -> None:
        while True:
            with self._wake, self._noting_failure():
                if self._failure:
                    return
                pause = self._step()
                if pause > SPIN:
                    self._wake.wait(min(pause - SPIN, KEEP_ALIVE_INTERVAL / 4))
            time.sleep(0)  # Lets other threads have the lock and the interpreter.

    def _step(self) -> float:
        """Do what is due, and return the time until more is."""
        now = self._clock.now()
        abandoned = now - self._polled > WATCHDOG
        for output, end in list(self._ends.items()):
            if end <= now or (abandoned and output is not Output.MARKER):
                self._stop(output)
        if self._agenda.next_onset <= now:
            due = self._agenda.pop()
            reason = "watchdog" if abandoned else self._refusal(due)
            self._reports.append(due.dropped(reason or "unconfirmed"))  # Stands if the hook raises.
            if not reason:
                self._reports[-1] = due.delivered(self._start(due.pulse))
        pause = min([self._agenda.next_onset, *self._ends.values()]) - self._clock.now()
        if pause > 0.002 and now - self._kept_alive > KEEP_ALIVE_INTERVAL:
            self._kept_alive = now
            self.keep_alive()
            return 0.0
        return pause

    def _refusal(self, due: Due) -> str | None:
        now, output = self._clock.now(), due.pulse.output
        if due.pulse.level == 0:
            return None  # Better off late than left on.
        if now - due.onset > (LATEST_MARKER if output is Output.MARKER else LATEST_STIMULUS):
            return "late"
        if output is Output.TMS and not self._clearance.tms_pulses:
            return "not armed"
        if output is Output.TMS and now - self._last_tms < LEAST_TMS_INTERVAL:
            return "too soon"
        return None

    def _start(self, pulse: Pulse) -> float:
        onset = self._clock.now()
        if pulse.level == 0:
            self._stop(pulse.output)
            return onset
        is_tms = pulse.output is Output.TMS
        if is_tms:
            self._last_tms = onset
        self._ends[pulse.output] = onset + (TMS_WIDTH if is_tms else pulse.duration)
        self.switch_on(pulse)
        return onset

    def _stop(self, output: Output) -> None:
        self.switch_off(output)
        self._ends.pop(output, None)

    def _rest(self, output: Output) -> None:
        """Switch off an output that an earlier, killed run may have left on."""
        with self._wake, self._noting_failure():
            self._stop(output)

    @contextlib.contextmanager
    def _noting_failure(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self._failure = f"{type(self).__name__} was lost ({error}). Check its cable and power."
            self._agenda.clear()
            while self._ends:
                with contextlib.suppress(Exception):
                    self.switch_off(self._ends.popitem()[0])
