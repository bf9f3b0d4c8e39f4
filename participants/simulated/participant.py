"""A person for the simulated rig, whose EEG and key presses answer the stimuli."""

import math

import numpy as np

from closedloop.stream import Chunk, StreamInfo
from participants.simulated.behaviour import Behaviour
from participants.simulated.brain import Brain
from participants.simulated.parameters import Parameters
from participants.simulated.scalp import CHANNELS
from participants.simulated.traits import draw_traits, generator
from photic.errors import InputError

TASKS = ("rest", "respond", "ignore", "count", "lower_alpha", "raise_alpha")
STIMULI = ("flash", "probe", "tone", "vibration", "target", "standard", "tms", "cue")
SQUARE_RESPONSE = 0.4
"""The response to a square on the screen, as a share of that to a bright flash."""
MICROVOLT = 1e-6


class SimulatedParticipant:
    """One person in one run. The first sample lies at `start`; all times are on the one clock.

    Tell it what happens before asking for the samples after it. The same arguments and the same
    events then give the same samples, whatever the size of the chunks.
    """

    def __init__(
        self,
        participant: str,
        session: str,
        *,
        seed: int,
        start: float,
        parameters: Parameters = Parameters(),  # noqa: B008 - frozen
    ) -> None:
        self.info = StreamInfo("Simulated participant", CHANNELS, float(parameters.sfreq))
        self.traits = draw_traits(participant, session, parameters)
        brain_rng, behaviour_rng = generator(seed, participant, session).spawn(2)
        self._brain = Brain(self.traits, parameters, brain_rng)
        self._behaviour = Behaviour(self.traits, parameters, behaviour_rng)
        self._start = start

    @property
    def learned_db(self) -> float:
        """How far neurofeedback has moved alpha in this run."""
        return self.traits.learning_db * self._brain.learner.progress

    def set_eyes(self, time: float, closed: bool) -> None:
        """The eyes are open until told otherwise."""
        self._brain.eyes_closed.set(time - self._start, closed)

    def set_task(self, time: float, task: str) -> None:
        """Give an instruction: one of `TASKS`."""
        if task not in TASKS:
            raise InputError(f'"{task}" is not a task. Choose from: {", ".join(TASKS)}.')
        self._brain.task.set(time - self._start, task)

    def stimulate(
        self, kind: str, onset: float, duration: float, *, lux: float = 0.0, pitch_hz: float = 0.0
    ) -> None:
        """Present one of `STIMULI`, in time order. The brain answers onsets only."""
        brain, traits, time = self._brain, self.traits, onset - self._start
        match kind:
            case "flash":
                brain.see_light(time, duration, lux)
            case "probe":
                self._behaviour.see_probe(onset, brain.task.at(time), brain.aftereffect(time))
                brain.see_light(time, duration, lux)
            case "tone":
                brain.hear_tone(time, pitch_hz)
            case "cue":
                brain.evoke("aep", time, traits.aep_uv)
            case "vibration":
                brain.evoke("sep", time, traits.sep_uv)
            case "standard":
                brain.evoke("vep", time, traits.vep_uv, SQUARE_RESPONSE)
            case "target":
                brain.evoke("vep", time, traits.vep_uv, SQUARE_RESPONSE)
                brain.evoke("p300", time, traits.p300_uv)
                self._behaviour.see_target()
            case "tms":
                brain.receive_tms(time)
            case _:
                raise InputError(f'"{kind}" is not a stimulus. Choose from: {", ".join(STIMULI)}.')

    def feedback(self, time: float, rewarded: bool) -> None:
        """Show the neurofeedback display's state, at every update, rewarded or not."""
        self._brain.learner.feedback(time - self._start, rewarded)

    def samples_until(self, time: float) -> Chunk | None:
        """The samples before `time` that have not been handed out; None if there are none."""
        first, stop = self._brain.position, math.ceil((time - self._start) * self.info.sfreq)
        if stop <= first:
            return None
        samples = self._brain.advance(stop)
        samples *= MICROVOLT
        return Chunk(samples, self._start + np.arange(first, stop) / self.info.sfreq)

    def presses_until(self, time: float) -> list[float]:
        """The key presses up to `time` that have not been handed out."""
        return self._behaviour.presses_until(time)

    def report_count(self) -> int:
        """The targets noticed since the last report."""
        return self._behaviour.report_count()

    def sees_phosphene(self, percent: float) -> bool:
        """Whether a TMS pulse at this share of the stimulator's output is seen."""
        return self._behaviour.sees_phosphene(percent)
