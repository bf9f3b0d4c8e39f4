"""The words of a script for stimuli that come at times set in advance."""

from collections.abc import Sequence
from dataclasses import replace

from paradigms.engine.responses import FAUX
from paradigms.engine.sequences import oddball_targets, stepped_intervals
from paradigms.engine.stage import Stimulus
from paradigms.engine.timeline import Timeline, Trial
from photic.errors import InputError
from stimuli.device import Output

FASTEST_FLICKER_HZ = 100
TMS_TRIGGER_SECONDS = 0.001


def _require_range(shortest: float, longest: float) -> None:
    if not 1 / FASTEST_FLICKER_HZ <= shortest <= longest:
        raise InputError(
            f"The shortest interval ({shortest:g} s) must be at least {1 / FASTEST_FLICKER_HZ:g} s "
            f"and no longer than the longest ({longest:g} s)."
        )


class OpenLoop(Timeline):
    """`lux=None` stands for the intensity that `vep_ladder` stored."""

    def flash(self, seconds: float, lux: float | None = None) -> Stimulus:
        return self._light("flash", Output.LIGHT, seconds, lux)

    def probe(self, seconds: float, lux: float | None = None) -> Stimulus:
        """A flash of the second light, against which key presses are timed."""
        return self._light("probe", Output.PROBE, seconds, lux)

    def tone(self, seconds: float, pitch_hz: float = 1000.0) -> Stimulus:
        return self._stimulus("tone", Output.TONE, seconds, pitch_hz=pitch_hz)

    def vibration(self, seconds: float) -> Stimulus:
        return self._stimulus("vibration", Output.VIBRATION, seconds)

    def tms(self) -> Stimulus:
        return self._stimulus("tms", Output.TMS, TMS_TRIGGER_SECONDS)

    def at_random_intervals(
        self, stimuli: Sequence[Stimulus], shortest: float, longest: float
    ) -> list[Trial]:
        _require_range(shortest, longest)
        return [Trial(stimulus, self.random.uniform(shortest, longest)) for stimulus in stimuli]

    def at_stepped_intervals(
        self, stimuli: Sequence[Stimulus], shortest: float, longest: float, step: float
    ) -> list[Trial]:
        """Trials whose intervals take each step from `shortest` to `longest` equally often."""
        _require_range(shortest, longest)
        intervals = stepped_intervals(len(stimuli), shortest, longest, step, self.random)
        return [Trial(*trial) for trial in zip(stimuli, intervals, strict=True)]

    def irregular_flicker(
        self, flash: Stimulus, seconds: float, shortest: float, longest: float, *, label: str
    ) -> None:
        """Flashes at random intervals for a set time."""
        _require_range(shortest, longest)
        seconds = self._shortened(seconds)
        trials, elapsed = [], 0.0
        while elapsed + (interval := self.random.uniform(shortest, longest)) < seconds:
            trials.append(Trial(flash, interval))
            elapsed += interval
        self.series(trials, label=label, tail=seconds - elapsed)

    def flicker(
        self,
        frequency_hz: float,
        seconds: float,
        *,
        lux: float | None = None,
        duty: float = 0.5,
        shift_cycles: float = 0.0,
        label: str = "flicker",
    ) -> None:
        """Whole cycles of square-wave light, starting `shift_cycles` late (or, below 0, early)."""
        if not 0 < frequency_hz <= FASTEST_FLICKER_HZ:
            raise InputError(f"Flicker must be above 0 and at most {FASTEST_FLICKER_HZ} Hz.")
        lights = self._setting.lights
        period, lit = lights.cycle(frequency_hz, duty)
        shift = shift_cycles * period
        if shift and abs(lights.whole_frames(Output.LIGHT, abs(shift)) - abs(shift)) > 1e-4:
            raise InputError(
                f"A screen cannot shift {frequency_hz:g} Hz by {abs(shift_cycles):g} cycle: "
                "that is not a whole number of frames. Use a lamp, or another frequency."
            )
        count = max(1, round(self._shortened(seconds) / period))
        flash = self.flash(lit, lux)
        train = replace(flash, pulse=replace(flash.pulse, count=count, period=period))
        seconds = self._span(label, count * period + shift, shorten=False)
        self._stage.give(self._timed(train, self.time + shift, self.fields))
        self._advance(seconds - period)
        self.time += period  # Return a cycle sooner, in case the next flicker starts early.

    def reaction_series(self, trials: Sequence[Trial], *, label: str, respond: bool = True) -> None:
        """Probes to answer or, in a faux series, to ignore. A sound says which."""
        self.cue("respond" if respond else "ignore")
        self._set_task("respond" if respond else "ignore")
        fields = {} if respond else {"outcome": FAUX}
        trials = [Trial(replace(trial.stimulus, fields=fields), trial.after) for trial in trials]
        self.series(trials, label=label, tail=1.1)
        self._set_task("rest")

    def oddball(
        self,
        count: int,
        targets: int,
        *,
        seconds: float,
        gap: float,
        size_px: int,
        colors: tuple[str, str] = ("white", "red"),
        label: str = "oddball",
    ) -> None:
        """Standard and target squares, after which the person types how many targets they saw."""
        seconds, gap = (self._setting.lights.whole_frames(Output.SQUARE, s) for s in (seconds, gap))
        squares = [
            self._stimulus(kind, Output.SQUARE, seconds, color=color, size_px=size_px)
            for kind, color in zip(("standard", "target"), colors, strict=True)
        ]
        order = oddball_targets(count, targets, self.random)
        self._set_task("count")
        self._advance(1.0)
        self.series([Trial(squares[is_target], seconds + gap) for is_target in order], label=label)
        self._set_task("rest")
        reported = self.ask_number(self.text("count"), lambda person: person.report_count())
        self.note("count", score=reported)

    def _light(
        self, trial_type: str, output: Output, seconds: float, lux: float | None
    ) -> Stimulus:
        lights = self._setting.lights
        level = lights.level(output, self.calibration.lux if lux is None else lux)
        return self._stimulus(trial_type, output, lights.whole_frames(output, seconds), level=level)
