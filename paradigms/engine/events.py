"""Events on their way to the disk: put in order of time, scored, and sent out as markers."""

import heapq
import itertools
import threading
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from paradigms.engine.responses import ResponseScorer
from participants.study import RunWriter

# Long enough for a device's report to arrive, so that rows are written in order of onset.
SETTLING_SECONDS = 0.1

EVENT_COLUMNS = {
    "block": "Number of the block, from 1; 0 is practice",
    "condition": "Name of the block's row in the conditions file",
    "stage": "The part of the block in which the event fell",
    "trial": "Number of the trial within its series",
    "intensity": "Share of the device's full output",
    "pitch_hz": "Pitch of a tone",
    "response_time": "Seconds from the probe's measured onset to the key going down",
    "outcome": "How a response was scored, why a pulse was dropped, or why a block was cut short",
    "score": "The number that the event reports: a count, a feedback value or a replayed block",
}

# What trigger lines send. Every other event has the value 0 and goes out on LSL only.
MARKER_CODES = {
    "flash": 1,
    "probe": 2,
    "tone": 3,
    "vibration": 4,
    "standard": 5,
    "target": 6,
    "tms": 7,
    "sham": 8,
    "cue": 9,
    "block_start": 20,
    "block_end": 21,
}


@dataclass(frozen=True)
class Event:
    """One row of events.tsv, with its times on the one clock."""

    time: float
    trial_type: str
    duration: float = 0.0
    planned: float | None = None
    fields: dict[str, Any] = field(default_factory=dict)


class EventLog:
    """Takes events from any thread, in any order, also ahead of time."""

    def __init__(
        self, writer: RunWriter, push_marker: Callable[[str, float], None] | None, *, remember: bool
    ) -> None:
        self.counts: Counter[str] = Counter()
        self.remembered: list[Event] = []
        self._writer = writer
        self._push_marker = push_marker
        self._remember = remember
        self._scorer = ResponseScorer()
        self._lock = threading.Lock()
        self._waiting: list[tuple[float, int, Event]] = []
        self._arrival = itertools.count()

    def add(self, event: Event) -> None:
        with self._lock:
            heapq.heappush(self._waiting, (event.time, next(self._arrival), event))

    def write_until(self, time: float) -> None:
        with self._lock:
            while self._waiting and self._waiting[0][0] <= time:
                event = heapq.heappop(self._waiting)[2]
                self._write_miss(event.time)
                self._write(event)
            self._write_miss(time)

    def cut_short(self, time: float) -> None:
        """Write what happened up to `time`, and forget what the script planned for later.

        A device's report stands whatever its time: the pulse may be on its way to the person.
        """
        self.write_until(time)
        with self._lock:
            later, self._waiting = sorted(self._waiting), []
            for _, _, event in later:
                if event.planned is not None:
                    self._write(event)
            self._scorer = ResponseScorer()

    def _write_miss(self, time: float) -> None:
        if miss := self._scorer.miss_by(time):
            self._write(Event(miss[0], "miss", fields=miss[1]))

    def _write(self, event: Event) -> None:
        trial_type, fields = event.trial_type, event.fields
        if trial_type == "probe":
            self._scorer.probe(event.time, fields)
        elif trial_type == "response":
            fields = self._scorer.press(event.time, fields)
        if fields.get("block") == 0:
            trial_type = f"practice_{trial_type}"
        self.counts[trial_type] += 1
        self._writer.add_event(
            event.time,
            trial_type,
            duration=event.duration,
            planned=event.planned,
            value=MARKER_CODES.get(trial_type, 0),
            fields=fields,
        )
        if self._push_marker:
            self._push_marker(trial_type, event.time)
        if self._remember:
            self.remembered.append(event)
