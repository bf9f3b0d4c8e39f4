"""What someone asks to run, and what came of it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from closedloop.sources import read_recording
from closedloop.stream import StreamInfo
from participants.simulated import Parameters
from participants.study import RunFiles
from photic.arrays import FloatArray
from photic.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Request:
    """The options of `run_paradigm`, which are those of `photic run`.

    `eeg` is "lsl:NAME" or a recording to replay, which `eeg_reader` turns into (channels, times)
    in volts. `simulation` overrides the study's simulation.toml.
    """

    study: Path | str
    participant: str
    session: str
    conditions: Path | str | None = None
    seed: int | None = None
    resume: bool = False
    eeg: Path | str | None = None
    simulate: bool = False
    fast: bool = False
    window: bool = False
    pilot: bool = False
    simulation: Parameters | None = None
    eeg_reader: Callable[[Path], tuple[StreamInfo, FloatArray]] = read_recording

    def __post_init__(self) -> None:
        mistakes = {
            "--fast needs --simulate: real devices keep real time.": self.fast
            and not self.simulate,
            "--fast has no window. Leave out --fast or --window.": self.fast and self.window,
            "--fast cannot hurry a live stream. Leave out --fast.": self.fast and self.live_stream,
            "A seed is a whole number from 0 up.": self.seed is not None and self.seed < 0,
            "A pilot cannot be resumed. Leave out --resume.": self.pilot and self.resume,
        }
        if problems := [message for message, made in mistakes.items() if made]:
            raise InputError(*problems)

    @property
    def live_stream(self) -> bool:
        return str(self.eeg).startswith("lsl:")

    @property
    def replayed_file(self) -> Path | None:
        return Path(self.eeg) if self.eeg and not self.live_stream else None


@dataclass(frozen=True)
class Outcome:
    """`files` is None if the operator left before anything was recorded."""

    files: RunFiles | None = None
    finished: bool = False
    summary: dict[str, Any] = field(default_factory=dict)

    def __str__(self) -> str:
        if self.files is None:
            return "Stopped before the start. Nothing was recorded."
        ending = "Finished." if self.finished else "Stopped. Start it again to resume."
        lines = [f"{name.replace('_', ' ').capitalize()}: {n}" for name, n in self.summary.items()]
        return "\n".join([ending, *lines, f"Saved as {self.files.stem}"])
