"""`Run`, the one object that a paradigm script talks to."""

import itertools

from paradigms.engine.calibrations import Uncalibrated
from paradigms.engine.closed_loop import ClosedLoop
from paradigms.engine.events import Event
from paradigms.engine.loops import Following, Loop
from paradigms.engine.neurofeedback import Direction, FeedbackGame, next_threshold
from paradigms.engine.timeline import Trial
from photic.errors import InputError
from stimuli.screen import Feedback, Scene

SURE_REPORTS = 3


class Run(ClosedLoop):
    """Every word of a script: spans and questions, open loop, closed loop, and whole procedures."""

    def alpha_baseline(self, seconds: float, channel: str) -> None:
        """Eyes-open rest, while the neurofeedback score is logged but not shown."""
        start, seconds = self.time, self._span("eyes_open", seconds)
        fields = self.fields

        def log(time: float, score: float) -> None:
            self._stage.log(Event(time, "baseline", fields=fields | {"score": score}))

        self._stage.follow(Following(self._alpha_ratio(channel), start, start + seconds, log))
        self._advance(seconds)

    def alpha_feedback(
        self, seconds: float, channel: str, direction: Direction, *, trial: int, yoked_to: str = ""
    ) -> None:
        """One trial of neurofeedback; a yoked sham sees what that other person saw instead."""
        threshold = next_threshold(self._setting.earlier)
        if threshold is None and not self._rehearsing:
            raise Uncalibrated("Training needs a threshold: put a rest_before row ahead of it.")
        yoked = itertools.cycle(self._yoked_outcomes(yoked_to, trial)) if yoked_to else None
        start, seconds = self.time, self._span("training", seconds, trial=trial)
        self.note("threshold", score=threshold, trial=trial)
        fields, game = self.fields | {"trial": trial}, FeedbackGame()

        def show(time: float, score: float) -> None:
            met = next(yoked) if yoked else (score < (threshold or 0)) == (direction == "down")
            picture, cube_rose = game.update(met)
            self._stage.show(Scene(feedback=picture))
            self._stage.tell_simulation(lambda person: person.feedback(time, met))
            values = {"score": score, "outcome": "rewarded" if met else "none"}
            self._stage.log(Event(time, "feedback", fields=fields | values))
            if cube_rose:
                self._stage.log(Event(time, "reward", fields=fields))

        self._set_task("lower_alpha" if direction == "down" else "raise_alpha")
        self._stage.show(Scene(feedback=Feedback()))
        self._stage.follow(Following(self._alpha_ratio(channel), start, start + seconds, show))
        self._advance(seconds)
        self._set_task("rest")
        self._stage.wait_until(self.time)
        self._stage.show(self._scene)

    def find_phosphene_threshold(self, percents: range, *, otherwise: int) -> None:
        """Guide the operator up through the stimulator's outputs, and store the one to use."""
        self.instruct("phosphene")
        chosen = next((percent for percent in percents if self._sees_phosphenes(percent)), None)
        self.note(
            "phosphene_threshold", score=chosen or otherwise, outcome="seen" if chosen else "none"
        )
        if self._setting.store and not self._rehearsing:
            self._setting.store(phosphene_percent=chosen or otherwise)
        self.ask_key(
            f"Operator: set the stimulator to {chosen or otherwise}% for the experiment.\n\n"
            "Press Enter when it is set.",
            ["return"],
        )

    def _sees_phosphenes(self, percent: int) -> bool:
        self.ask_key(
            f"Operator: set the stimulator to {percent}%.\n\nPress Enter to give a pulse.",
            ["return"],
        )
        for report in range(1, SURE_REPORTS + 1):
            self.series([Trial(self.tms(), 1.5)], label="phosphene")
            more = " Another pulse follows a yes." if report < SURE_REPORTS else ""
            answer = self.ask_key(
                f"Operator: were they sure of seeing a phosphene?{more}\n\nY: yes     N: no",
                ["y", "n"],
                lambda person: "y" if person.sees_phosphene(percent) else "n",
            )
            if answer == "n":
                return False
        return True

    def _alpha_ratio(self, channel: str) -> Loop:
        return Loop("ratio", channel, band=self.calibration.alpha_band_hz)

    def _yoked_outcomes(self, participant: str, trial: int) -> list[bool]:
        if self._setting.blocks_of is None:
            return [False]
        outcomes = [
            event.fields["outcome"] == "rewarded"
            for block in self._setting.blocks_of(participant)
            if block.number == self._number
            for event in block.of_type("feedback")
            if event.fields["trial"] == trial
        ]
        if not outcomes:
            raise InputError(
                f'column yoked_to: "{participant}" has no feedback for block {self._number}, '
                f"trial {trial} of this session. Run that person first, with the same blocks."
            )
        return outcomes
