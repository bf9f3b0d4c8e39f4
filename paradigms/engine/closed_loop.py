"""The words of a script for stimuli that the EEG times, and for replaying them."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import repeat
from typing import Any, Literal, NamedTuple

from paradigms.engine.events import MARKER_CODES
from paradigms.engine.loops import Following, Loop
from paradigms.engine.open_loop import OpenLoop
from paradigms.engine.stage import Stimulus

# If no order to go dark follows, the light goes out by itself after this long.
LONGEST_HOLD_SECONDS = 0.5
LABEL = "stimulation"


class Rhythm(NamedTuple):
    channel: str
    reference: str | None
    frequency_hz: float


class ClosedLoop(OpenLoop):
    """Each of these words logs a span named `stimulation`."""

    def unlit(self, stimulus: Stimulus) -> Stimulus:
        """A sham: timed and logged like the stimulus, with nothing to see or hear."""
        return Stimulus(replace(stimulus.pulse, level=0.0, code=MARKER_CODES["sham"]), "sham")

    def rhythm(
        self, channel: str, reference: str = "", frequency_hz: float | None = None
    ) -> Rhythm:
        """A rhythm to lock to; by default at the alpha peak that `rest` stored."""
        return Rhythm(channel, reference or None, frequency_hz or self.calibration.alpha_peak_hz)

    def after_crossings(
        self, rhythm: Rhythm, stimulus: Stimulus, seconds: float, *, lag: float
    ) -> None:
        """The stimulus, `lag` seconds after each upward zero crossing (Huang 2019)."""
        loop = Loop("lag", *rhythm, output=stimulus.pulse.output)
        self._fire(loop, lag, seconds, lambda: stimulus)

    def at_phase(
        self,
        rhythm: Rhythm,
        stimulus: Stimulus | Iterator[Stimulus],
        seconds: float,
        phase_deg: float,
        *,
        estimator: str = "learned",
    ) -> None:
        """The stimulus, or each next one, at a phase of the rhythm: 0 its peak, 180 its trough."""
        upcoming = (repeat(stimulus) if isinstance(stimulus, Stimulus) else stimulus).__next__
        loop = Loop("phase", *rhythm, output=upcoming().pulse.output, estimator=estimator)
        self._fire(loop, math.radians(phase_deg), seconds, upcoming)

    def light_follows_eeg(
        self,
        flash: Stimulus,
        seconds: float,
        channel: str,
        polarity: Literal["positive", "negative"],
    ) -> None:
        """Light while the EEG is above, or below, its moving threshold (Streicher 2020)."""
        on = replace(flash, pulse=replace(flash.pulse, duration=LONGEST_HOLD_SECONDS), held=True)
        off = Stimulus(replace(on.pulse, level=0.0, duration=0.001), None)
        start, seconds = self.time, self._span(LABEL, seconds)
        fields, lit = self.fields, False

        def switch(time: float, light_up: float) -> None:
            nonlocal lit
            if bool(light_up) != lit:
                lit = not lit
                self._stage.give(self._timed(on if lit else off, time, fields, from_eeg=True))

        loop = Loop("switch", channel, output=on.pulse.output)
        self._stage.follow(Following(loop, start, start + seconds, switch, polarity))
        self._advance(seconds)
        # Only now, or a stall on the way would cancel it.
        self._stage.give(self._timed(off, start + seconds, fields, from_eeg=True))

    def replay(self, stimulus: Stimulus, seconds: float) -> None:
        """Play back the block that this one is paired with: onsets, lengths and pitches."""
        start = self.time
        if self._rehearsing:
            self._give(stimulus)
            self._advance(self._shortened(seconds))
            return
        original = next(past for past in self._setting.earlier if past.number == self._replays)
        span = original.of_type(LABEL)[0]
        self.fields = self.fields | {"score": original.number}
        self._span(LABEL, span.duration)
        for event in original.of_type(str(stimulus.trial_type)):
            pitch = event.fields["pitch_hz"] if stimulus.trial_type == "tone" else 0.0
            pulse = replace(stimulus.pulse, duration=event.duration, pitch_hz=pitch or 1000.0)
            self._advance(start + event.time - span.time - self.time)
            self._give(replace(stimulus, pulse=pulse))
        self._advance(start + span.duration - self.time)

    def _fire(self, loop: Loop, aim: Any, seconds: float, upcoming: Callable[[], Stimulus]) -> None:
        start, seconds = self.time, self._span(LABEL, seconds)
        fields = self.fields

        def fire(onset: float, _: float) -> None:
            self._stage.give(self._timed(upcoming(), onset, fields, from_eeg=True))

        self._stage.follow(Following(loop, start, start + seconds, fire, aim))
        self._advance(seconds)
