"""The few things that a script's words come down to, whether rehearsed or performed."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol

from paradigms.engine.events import Event
from paradigms.engine.loops import Following
from participants.simulated import SimulatedParticipant
from stimuli.device import Pulse
from stimuli.screen import Scene


@dataclass(frozen=True)
class Stimulus:
    """A pulse or train, and how the log names it.

    A `held` pulse is logged when the next pulse ends it; one with no `trial_type` is not logged.
    `from_eeg` says that a closed loop timed it.
    """

    pulse: Pulse
    trial_type: str | None
    fields: dict[str, Any] = field(default_factory=dict)
    held: bool = False
    from_eeg: bool = False


class Stage(Protocol):
    """Times are on the one clock and may lie ahead."""

    notice: float
    """How far ahead of the present a script has to stay for its pulses to be on time."""

    def now(self) -> float: ...

    def wait_until(self, time: float) -> None: ...

    def give(self, stimulus: Stimulus) -> None: ...

    def log(self, event: Event) -> None: ...

    def show(self, scene: Scene) -> None: ...

    def follow(self, following: Following) -> None: ...

    def tell_simulation(self, action: Callable[[SimulatedParticipant], None]) -> None:
        """Tell the simulated participant what a person would have been told."""

    def ask_key(
        self, text: str, keys: tuple[str, ...], simulated: Callable[[SimulatedParticipant], str]
    ) -> str: ...

    def ask_number(
        self, text: str, simulated: Callable[[SimulatedParticipant], float]
    ) -> float: ...
