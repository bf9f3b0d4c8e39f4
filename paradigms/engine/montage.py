"""Fits the channels that a conditions file names to those that the stream has."""

from collections.abc import Sequence
from dataclasses import replace

from closedloop.stream import StreamInfo
from paradigms.engine.conditions import Block
from photic.channels import find_channel
from photic.errors import InputError

# For the published sites only: a site that a lab chose itself is never swapped for another.
STAND_INS = {
    "Oz": ("O1", "O2", "POz", "Pz", "TP9", "TP10"),
    "Fz": ("FCz", "AFz", "F3", "F4", "AF7", "AF8"),
}
PUBLISHED_REFERENCE = "FCz"


def nearest_channel(name: str, info: StreamInfo) -> str | None:
    for candidate in (name, *STAND_INS.get(name, ())):
        if (index := find_channel(candidate, info.channels)) is not None:
            return info.channels[index]
    return None


def fit_channels(
    blocks: Sequence[Block], info: StreamInfo, file_name: str
) -> tuple[list[Block], list[str]]:
    """The blocks with the `channel` and `reference` really used, and notes on any that differ."""
    fitted, notes, problems = [], {}, {}
    for block in blocks:
        row = block.condition.row
        for column in ("channel", "reference"):
            name = getattr(row, column, "")
            if not name or find_channel(name, info.channels) is not None:
                continue
            if column == "channel" and (stand_in := nearest_channel(name, info)):
                notes[name] = f"The stream has no {name}: {stand_in} is used instead."
                row = replace(row, channel=stand_in)
            elif column == "reference" and name in (PUBLISHED_REFERENCE, info.reference):
                notes[name] = f"The stream has no {name}: the amplifier's own reference is used."
                row = replace(row, reference="")
            else:
                problems[name] = (
                    f"{file_name}, row {block.condition.row_number}, column {column}: the stream "
                    f'has no channel "{name}". Choose from: {", ".join(info.channels)}.'
                )
        fitted.append(replace(block, condition=replace(block.condition, row=row)))
    if problems:
        raise InputError(*problems.values())
    return fitted, list(notes.values())
