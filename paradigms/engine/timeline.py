"""A block's running time, and the plain words of a script: spans, pulses and questions."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from paradigms.engine.conditions import Block
from paradigms.engine.events import MARKER_CODES, Event
from paradigms.engine.paradigm import Eyes
from paradigms.engine.setting import Setting
from paradigms.engine.stage import Stage, Stimulus
from participants.simulated import SimulatedParticipant
from photic.errors import InputError
from stimuli.device import Output, Pulse
from stimuli.screen import Scene

PILOT_SECONDS = 4.0
# Pitches in Hz: falling to close the eyes, rising to open them, and one sound for each task.
CUES = {
    "closed": (660, 440),
    "open": (440, 660),
    "respond": (880, 880, 880),
    "ignore": (330,),
    "flicker": (550,),
}
CUE_NOTE_SECONDS = 0.15
AFTER_CUE_SECONDS = 1.5


@dataclass(frozen=True)
class Trial:
    """A stimulus that comes `after` seconds after the onset of the one before."""

    stimulus: Stimulus
    after: float


class Timeline:
    """`time` is when the next thing will happen. Each word starts there and moves it on.

    A script runs a little ahead of the present, so one word follows another without a gap and
    every pulse reaches its device before it is due.
    """

    def __init__(
        self, stage: Stage, setting: Setting, block: Block | None, *, rehearsing: bool = False
    ) -> None:
        self._number = block.number if block else 0
        self._replays = block.replays if block else None
        self.time = stage.now() + stage.notice
        self.random = np.random.default_rng([setting.seed, self._number])
        self.calibration = setting.calibrations
        self.fields: dict[str, Any] = setting.columns_of(block) if block else {}
        self._stage = stage
        self._setting = setting
        self._rehearsing = rehearsing
        self._scene = Scene()

    def begin(self, eyes: Eyes) -> None:
        self._set_eyes(eyes)
        self._set_task("rest")

    def eyes(self, eyes: Eyes) -> None:
        """Ask, in words and by a sound, for the eyes to be opened or closed."""
        self._stage.show(Scene(self.text(f"cue_{eyes}")))
        self.cue(eyes)
        self._set_eyes(eyes)

    def cue(self, kind: Literal["open", "closed", "respond", "ignore", "flicker"]) -> None:
        """Play a sound that the instructions explain, and leave time to act on it."""
        for pitch in CUES[kind]:
            self._give(self._stimulus("cue", Output.TONE, CUE_NOTE_SECONDS, pitch_hz=pitch))
            self._advance(2 * CUE_NOTE_SECONDS)
        self._advance(AFTER_CUE_SECONDS)

    def rest(self, seconds: float, *, label: str = "rest") -> None:
        """Let time pass with no stimulus. Nothing is logged for 0 seconds."""
        if seconds > 0:
            self._advance(self._span(label, seconds))

    def series(self, trials: Sequence[Trial], *, label: str, tail: float = 1.0) -> None:
        """Present trials one after another, and wait `tail` seconds after the last."""
        onsets = np.cumsum([trial.after for trial in trials])
        if self._setting.pilot:
            trials = trials[: max(3, int(np.searchsorted(onsets, PILOT_SECONDS)))]
        self._span(label, sum(trial.after for trial in trials) + tail, shorten=False)
        for number, trial in enumerate(trials, 1):
            self._advance(trial.after)
            self._give(trial.stimulus, trial=number)
        self._advance(tail)

    def text(self, key: str) -> str:
        """The participant's text of that name in instructions.csv."""
        if key not in self._setting.texts:
            raise InputError(f'instructions.csv has no text for "{key}". Add a row with that key.')
        return self._setting.texts[key]

    def instruct(self, key: str) -> None:
        """Show a text and wait for the space bar."""
        self.ask_key(f"{self.text(key)}\n\n{self.text('continue')}", ["space"])

    def ask_key(
        self,
        text: str,
        keys: Iterable[str],
        simulated: Callable[[SimulatedParticipant], str] | None = None,
    ) -> str:
        """Wait for one of `keys`. `simulated` answers for the simulated participant."""
        keys = tuple(keys)
        self._stage.wait_until(self.time)
        key = self._stage.ask_key(text, keys, simulated or (lambda person: keys[0]))
        self._after_question()
        return key

    def ask_number(self, text: str, simulated: Callable[[SimulatedParticipant], float]) -> float:
        """Wait for a number to be typed. `simulated` answers for the simulated participant."""
        self._stage.wait_until(self.time)
        number = self._stage.ask_number(text, simulated)
        self._after_question()
        return number

    def note(self, trial_type: str, **fields: Any) -> None:
        """Log an event of the script's own; `score` and `outcome` are columns for its values."""
        self._stage.log(Event(self.time, trial_type, fields=self.fields | fields))

    def _after_question(self) -> None:
        self._stage.show(self._scene)
        self.time = self._stage.now() + self._stage.notice

    def _set_eyes(self, eyes: Eyes) -> None:
        self._scene = Scene(fixation=eyes == "open")
        self._stage.show(self._scene)
        self._stage.tell_simulation(lambda person: person.set_eyes(self.time, eyes == "closed"))

    def _set_task(self, task: Any) -> None:
        self._stage.tell_simulation(lambda person: person.set_task(self.time, task))

    def _advance(self, seconds: float) -> None:
        self.time += seconds
        self._stage.wait_until(self.time - self._stage.notice)

    def _shortened(self, seconds: float) -> float:
        return min(seconds, PILOT_SECONDS) if self._setting.pilot else seconds

    def _span(self, label: str, seconds: float, *, shorten: bool = True, **fields: Any) -> float:
        """Log the start of a stage, and return its length."""
        seconds = self._shortened(seconds) if shorten else seconds
        self.fields = self.fields | {"stage": label}
        self._stage.log(Event(self.time, label, seconds, fields=self.fields | fields))
        return seconds

    @staticmethod
    def _stimulus(trial_type: str, output: Output, duration: float, **pulse: Any) -> Stimulus:
        code = MARKER_CODES[trial_type]
        return Stimulus(Pulse(0, output, 0.0, duration, code=code, **pulse), trial_type)

    def _timed(
        self, stimulus: Stimulus, onset: float, fields: dict[str, Any], *, from_eeg: bool = False
    ) -> Stimulus:
        pulse, fields = replace(stimulus.pulse, onset=onset), fields | stimulus.fields
        return Stimulus(pulse, stimulus.trial_type, fields, stimulus.held, from_eeg)

    def _give(self, stimulus: Stimulus, **fields: Any) -> None:
        self._stage.give(self._timed(stimulus, self.time, self.fields | fields))
