"""A run on disk, and what can be read from it."""

import csv
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from closedloop.sources.brainvision import read_brainvision
from closedloop.stream import StreamInfo
from participants.study.disk import read_json
from participants.study.events import read_events
from participants.study.names import run_stem
from participants.study.record import RECORD_KEY, RunRecord, record_from_json
from photic.arrays import FloatArray
from photic.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class RunFiles:
    """One run. `folder` is the session's `eeg`, or its `beh` for a run with markers only."""

    folder: Path
    participant: str
    session: str
    task: str
    run: int

    @property
    def stem(self) -> str:
        return run_stem(self.participant, self.session, self.task, self.run)

    def path(self, ending: str) -> Path:
        """The run's file with an ending such as `events.tsv`."""
        return self.folder / f"{self.stem}_{ending}"

    @property
    def header(self) -> Path | None:
        """The BrainVision header; None for a run with markers only."""
        return self.path("eeg.vhdr") if self.folder.name == "eeg" else None

    @property
    def paths(self) -> list[Path]:
        return sorted(self.folder.glob(f"{self.stem}_*"))

    @cached_property
    def record(self) -> RunRecord:
        path = self.path("events.json")
        return record_from_json(read_json(path).get(RECORD_KEY), path)

    def read_eeg(self) -> tuple[StreamInfo, FloatArray]:
        """Every channel, as (channels, times) in volts; MISC and TRIG channels as they came."""
        if self.header is None:
            raise InputError(f"{self.stem} has markers only. Import the amplifier's own file.")
        info, samples, _ = read_brainvision(self.header)
        sidecar = read_json(self.path("eeg.json"))
        name, reference = sidecar.get("StreamName", self.stem), sidecar.get("EEGReference", "n/a")
        return replace(info, name=name, reference=reference), samples

    @property
    def line_frequency(self) -> float | None:
        """The mains frequency, if it was given."""
        value = self.header and read_json(self.path("eeg.json")).get("PowerLineFrequency")
        return float(value) if isinstance(value, int | float) else None

    def channel_types(self) -> dict[str, str]:
        """Each channel's BIDS type, such as EEG, EOG or MISC."""
        return {row["name"]: row["type"] for row in self._channel_rows()}

    def bad_channels(self) -> list[str]:
        """Those whose status in `channels.tsv` is bad."""
        return [row["name"] for row in self._channel_rows() if row.get("status") == "bad"]

    def read_events(self) -> "pd.DataFrame":
        """All rows of `events.tsv`, with NaN for n/a."""
        return read_events(self.path("events.tsv"))

    def finished_blocks(self) -> set[int]:
        """The blocks that have a `block_end` row."""
        events = self.read_events()
        if "block" not in events:
            return set()
        return {int(block) for block in events.block[events.trial_type == "block_end"].dropna()}

    def _channel_rows(self) -> list[dict[str, str]]:
        if self.header is None:
            return []
        with self.path("channels.tsv").open(encoding="utf-8-sig", newline="") as file:
            return list(csv.DictReader(file, delimiter="\t"))
