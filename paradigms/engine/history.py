"""Finished blocks, for the paradigms that replay them or adapt to them."""

from collections.abc import Sequence
from dataclasses import dataclass

from paradigms.engine.events import EVENT_COLUMNS, Event
from participants.study import RunFiles, usable_events


@dataclass(frozen=True)
class PastBlock:
    """Only the differences between its events' times have a meaning."""

    number: int
    events: tuple[Event, ...]

    def of_type(self, trial_type: str) -> list[Event]:
        return [event for event in self.events if event.trial_type == trial_type]


def read_past_blocks(parts: Sequence[RunFiles]) -> list[PastBlock]:
    """The finished blocks of a run and of those that resumed it."""
    blocks = []
    for events in usable_events(parts):
        for number, rows in events[events["block"] > 0].groupby("block"):
            past = tuple(
                Event(
                    row["onset"],
                    row["trial_type"],
                    row["duration"],
                    fields={name: row[name] for name in EVENT_COLUMNS},
                )
                for row in rows.to_dict("records")
            )
            blocks.append(PastBlock(int(number), past))
    return blocks
