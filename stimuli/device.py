"""The interface behind which every stimulus device stands, and its safety gate."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import Enum

from photic.errors import DeviceError, SafetyError


class Output(str, Enum):
    """What a device can drive. Squares are the screen's alone."""

    LIGHT = "light"
    PROBE = "probe"
    VIBRATION = "vibration"
    TONE = "tone"
    TMS = "tms"
    MARKER = "marker"
    SQUARE = "square"


LIGHTS = frozenset({Output.LIGHT, Output.PROBE, Output.SQUARE})


@dataclass(frozen=True)
class Pulse:
    """One pulse, or a train of `count` pulses `period` apart, due at `onset` on the one clock.

    `level` is the share of full output, 0 to 1. A pulse replaces the one in progress on its
    output, so one of level 0 ends it early. `code` is the value that a marker sends; `color` and
    `size_px` describe a square.
    """

    id: int
    output: Output
    onset: float
    duration: float
    level: float = 1.0
    pitch_hz: float = 1000.0
    code: int = 1
    count: int = 1
    period: float = 0.0
    color: str = "white"
    size_px: int = 0


@dataclass(frozen=True)
class Delivered:
    """Pulse `index` of a train really began at `onset`."""

    id: int
    index: int
    onset: float


@dataclass(frozen=True)
class Dropped:
    """Pulse `index` of a train was not given: "late", "watchdog", "too soon", "not armed", ..."""

    id: int
    index: int
    reason: str


@dataclass(frozen=True)
class Sensed:
    """An input went active: "button" or "photodiode"."""

    input: str
    time: float


Report = Delivered | Dropped | Sensed


@dataclass(frozen=True)
class Clearance:
    """What the person in the chair has been screened for. Devices start with neither."""

    light: bool = False
    tms_pulses: int = 0


class Device(ABC):
    """Gives pulses at the times asked for, and reports on every one.

    `schedule`, `mark` and `cancel` may be called from any thread and do not block. The owner calls
    `poll` at least every 50 ms; a device with a watchdog goes dark when it stops doing so.
    """

    outputs: frozenset[Output] = frozenset()
    lead: float = 0.0
    """The least notice, in seconds, that a pulse needs in order not to be dropped as late."""

    _clearance = Clearance()
    _tms_pulses_asked = 0

    def permit(self, clearance: Clearance) -> None:
        """Open the gate for light, and arm TMS for a number of pulses."""
        self._clearance = clearance
        self._tms_pulses_asked = 0
        if Output.TMS in self.outputs:
            self._arm_tms(clearance.tms_pulses)

    def schedule(self, pulse: Pulse) -> None:
        """Queue a pulse, any time ahead. Unless cancelled, it is reported on exactly once."""
        if pulse.output not in self.outputs:
            raise DeviceError(f"{type(self).__name__} has no {pulse.output.value} output.")
        if pulse.output in LIGHTS and not self._clearance.light:
            raise SafetyError("Light refused: no passed photosensitivity screening was presented.")
        if pulse.output is Output.TMS:
            if self._tms_pulses_asked + pulse.count > self._clearance.tms_pulses:
                raise SafetyError(
                    f"TMS refused: this run is armed for {self._clearance.tms_pulses} pulses."
                )
            self._tms_pulses_asked += pulse.count
        self._queue(pulse)

    def mark(self, code: int) -> None:
        """Send a marker at once, for an event that has just happened. It is not reported on."""
        raise DeviceError(f"{type(self).__name__} has no marker output.")

    def _arm_tms(self, pulses: int) -> None:  # noqa: B027 - only some hardware keeps its own count
        """Tell the hardware how many TMS pulses it may give; none disarms it."""

    @abstractmethod
    def _queue(self, pulse: Pulse) -> None:
        """Take a pulse that has passed the gate."""

    @abstractmethod
    def poll(self) -> list[Report]:
        """Return what has happened since the last call; `DeviceError` if the device is lost."""

    @abstractmethod
    def cancel(self) -> None:
        """Turn every output off and forget the queue. Pulses already given are still reported."""

    @abstractmethod
    def close(self) -> None:
        """Turn every output off and release the hardware. Never raises."""
