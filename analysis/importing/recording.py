"""A recording as every reader hands it over, whatever its file's format."""

import re
from dataclasses import dataclass

import numpy as np

from analysis.importing.timeline import Timeline
from closedloop.stream import StreamInfo
from photic.arrays import FloatArray

TRUNCATED = "it is cut short, or was not closed. What it holds is read."

# BrainVision writes trigger 2 as "Stimulus/S  2", muse-lsl as "[2]", EEGLAB as "2.0".
_CODE = re.compile(r"(?:Stimulus/)?S? *\[?(\d{1,9})(?:\.0*)?\]?", re.ASCII)
_RATE_TOLERANCE = 0.005


@dataclass(frozen=True)
class Event:
    """`onset` is in seconds of samples from the first one; `stamp` is a marker's own time."""

    onset: float
    label: str
    duration: float = 0.0
    code: int = 0
    stamp: float | None = None


@dataclass(frozen=True)
class Recording:
    """`samples` is (channels, times), in volts but for the codes of a TRIG channel.

    `types` holds the channels' BIDS types, and `notes` what the user should be warned of.
    `checksum` identifies the samples as the file has them, whatever it is called.
    """

    name: str
    channels: tuple[str, ...]
    types: tuple[str, ...]
    sfreq: float
    samples: FloatArray
    timeline: Timeline
    events: tuple[Event, ...] = ()
    bad_channels: tuple[str, ...] = ()
    line_frequency: float | None = None
    notes: tuple[str, ...] = ()
    checksum: str = ""

    @property
    def info(self) -> StreamInfo:
        return StreamInfo(self.name, self.channels, self.sfreq)

    @property
    def duration(self) -> float:
        return int(self.samples.shape[1]) / self.sfreq


def trigger_code(label: str) -> int:
    """The trigger code that an event's label spells, or 0."""
    code = _CODE.fullmatch(label.strip())
    return int(code[1]) if code else 0


def gap_event(seam: int, sfreq: float) -> Event:
    """A span over the samples on both sides of a seam, so that no epoch may cross it."""
    return Event(max(seam - 1, 0) / sfreq, "BAD_gap", 2 / sfreq)


def timeline_notes(timeline: Timeline, sfreq: float) -> list[str]:
    """Warnings about lost samples and a sampling rate other than the stated one."""
    notes = []
    seams = timeline.edges[1:-1]
    if len(seams):
        lost = np.maximum(timeline.starts[1:] - timeline.ends[:-1], 0).sum()
        notes.append(
            f"its time stamps show {len(seams)} dropout(s) or clock jump(s), {lost:.2f} s in all, "
            f"the first at {seams[0] / sfreq:.2f} s. Each is marked BAD_gap."
        )
    if abs(timeline.measured_sfreq / sfreq - 1) > _RATE_TOLERANCE:
        notes.append(
            f"its time stamps show {timeline.measured_sfreq:.1f} samples a second, not {sfreq:g}. "
            "Samples were lost unseen, or the stated rate is wrong and so are all frequencies."
        )
    return notes
