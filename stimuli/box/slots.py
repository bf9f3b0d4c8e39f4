"""The host's copy of the box's queue, which gets each pulse one report over a lossy line."""

from collections import deque
from dataclasses import dataclass

from stimuli.agenda import Due
from stimuli.box.protocol import SLOT_COUNT, Fate, Fire, State

PATIENCE = 0.03


@dataclass
class InFlight:
    """A pulse that was sent, and whose end the box has not told yet."""

    due: Due
    command: Fire
    ask_at: float


class Slots:
    """A slot is reused only once its fate is known, and then with a new tag.

    The box remembers each slot's tag, so sending a command again is always safe: if the first
    copy was lost it is queued now, and if the answer was lost it is answered again.
    """

    def __init__(self) -> None:
        self._free = deque(range(SLOT_COUNT))
        self._tags = [0] * SLOT_COUNT
        self._in_flight: dict[int, InFlight] = {}

    @property
    def free(self) -> int:
        return len(self._free)

    def take(self, due: Due, command: Fire, now: float) -> Fire:
        """Return the command with its slot and tag filled in."""
        slot = self._free.popleft()
        self._tags[slot] = (self._tags[slot] + 1) % 256
        command = command._replace(slot=slot, tag=self._tags[slot])
        self._in_flight[slot] = InFlight(due, command, now + PATIENCE)
        return command

    def settle(self, fate: Fate) -> InFlight | None:
        """Return the pulse, if this is the first news of its end."""
        flight = self._in_flight.get(fate.slot)
        if flight is None or flight.command.tag != fate.tag:
            return None
        if fate.state == State.QUEUED:
            flight.ask_at = max(flight.ask_at, flight.due.onset + PATIENCE)
            return None
        self._free.append(fate.slot)
        return self._in_flight.pop(fate.slot)

    def overdue(self, now: float, most: int) -> list[Fire]:
        """The commands to send again, longest overdue first."""
        flights = [flight for flight in self._in_flight.values() if flight.ask_at <= now]
        flights = sorted(flights, key=lambda flight: flight.ask_at)[:most]
        for flight in flights:
            flight.ask_at = now + PATIENCE
        return [flight.command for flight in flights]

    def abandon(self) -> list[InFlight]:
        """Give up on every pulse in flight, for good."""
        flights = sorted(self._in_flight.values(), key=lambda flight: flight.due)
        self._in_flight.clear()
        return flights
