"""Key presses, the count of targets, and reports of phosphenes."""

import heapq

import numpy as np

from participants.simulated.parameters import Parameters
from participants.simulated.traits import Traits

REACTION_SD = 0.02
REACTION_TAIL = 0.04
ANTICIPATION = (0.02, 0.09)
PHOSPHENE_SLOPE_PERCENT = 1.5


class Behaviour:
    """What the person does and says."""

    def __init__(self, traits: Traits, parameters: Parameters, rng: np.random.Generator) -> None:
        self._traits = traits
        self._parameters = parameters
        self._rng = rng
        self._presses: list[float] = []
        self._counted = 0

    def see_probe(self, onset: float, task: str, aftereffect: float) -> None:
        slip = self._rng.random() < self._parameters.false_press_rate
        if task == "respond" and slip:
            heapq.heappush(self._presses, onset + self._rng.uniform(*ANTICIPATION))
        elif (task == "respond" and self._notices()) or (task == "ignore" and slip):
            mean_ms = self._traits.reaction_time_ms + aftereffect * self._traits.flicker_slowing_ms
            delay = self._rng.normal(mean_ms / 1000 - REACTION_TAIL, REACTION_SD)
            delay += self._rng.exponential(REACTION_TAIL)
            heapq.heappush(self._presses, onset + max(delay, ANTICIPATION[0]))

    def see_target(self) -> None:
        self._counted += self._notices()

    def presses_until(self, time: float) -> list[float]:
        due = []
        while self._presses and self._presses[0] <= time:
            due.append(heapq.heappop(self._presses))
        return due

    def report_count(self) -> int:
        counted, self._counted = self._counted, 0
        return counted

    def sees_phosphene(self, percent: float) -> bool:
        threshold = self._rng.logistic(self._traits.phosphene_percent, PHOSPHENE_SLOPE_PERCENT)
        return percent > threshold

    def _notices(self) -> bool:
        return self._rng.random() >= self._parameters.miss_rate
