"""Models of the alpha rhythm, and of the noise around it."""

from closedloop.models.equations import MODELS, Model, State
from closedloop.models.integration import FLASH_STEP, STEP, runge_kutta_step
from closedloop.models.noise import PinkNoise
from closedloop.models.rhythms import IntegratedRhythm, LinearRhythm, Rhythm, initial_state

__all__ = [
    "FLASH_STEP",
    "MODELS",
    "STEP",
    "IntegratedRhythm",
    "LinearRhythm",
    "Model",
    "PinkNoise",
    "Rhythm",
    "State",
    "initial_state",
    "runge_kutta_step",
]
