"""One person on one day: stable traits drawn from the ID, and a state drawn from the session."""

import hashlib
import math
from dataclasses import dataclass

import numpy as np

from participants.simulated.parameters import Parameters


@dataclass(frozen=True)
class Traits:
    """The planted truths. Each is the parameter of the same name, for this person and day."""

    alpha_peak_hz: float
    alpha_uv: float
    theta_peak_hz: float
    theta_uv: float
    background_uv: float
    blinks_per_minute: float
    half_response_lux: float
    eyes_closed_db: float
    flash_push: float
    vep_uv: float
    aep_uv: float
    sep_uv: float
    p300_uv: float
    tep_uv: float
    flicker_suppression_db: float
    flicker_slowing_ms: float
    flicker_tep_change: float
    attention_db: float
    tone_push: float
    learning_db: float
    reaction_time_ms: float
    phosphene_percent: float
    latency_shift_ms: float
    """Added to the latency of every evoked potential."""


# The SD of each trait's logarithm: between people, and between one person's days.
SPREADS = {
    "alpha_peak_hz": (0.06, 0.012),
    "alpha_uv": (0.25, 0.1),
    "theta_peak_hz": (0.06, 0.015),
    "theta_uv": (0.2, 0.1),
    "background_uv": (0.15, 0.05),
    "blinks_per_minute": (0.3, 0.15),
    "half_response_lux": (0.4, 0.1),
    "eyes_closed_db": (0.25, 0.08),
    "flash_push": (0.15, 0.05),
    "vep_uv": (0.3, 0.1),
    "aep_uv": (0.3, 0.1),
    "sep_uv": (0.3, 0.1),
    "p300_uv": (0.3, 0.15),
    "tep_uv": (0.3, 0.1),
    "flicker_suppression_db": (0.3, 0.1),
    "flicker_slowing_ms": (0.3, 0.1),
    "flicker_tep_change": (0.3, 0.1),
    "attention_db": (0.3, 0.1),
    "tone_push": (0.15, 0.05),
    "learning_db": (0.3, 0.1),
    "reaction_time_ms": (0.1, 0.03),
    "phosphene_percent": (0.07, 0.02),
}
LATENCY_SPREAD_MS = (5.0, 1.0)
FURTHEST_SD = 2.5


def generator(*keys: object) -> np.random.Generator:
    """Random numbers that depend on `keys` alone, in any process."""
    digest = hashlib.sha256("\0".join(map(str, keys)).encode()).digest()
    return np.random.default_rng(int.from_bytes(digest, "big"))


def draw_traits(participant: str, session: str, parameters: Parameters) -> Traits:
    """The same for every run and seed, so that one run's calibration holds in the next."""

    def draw(*keys: str) -> float:
        return min(max(generator(*keys).standard_normal(), -FURTHEST_SD), FURTHEST_SD)

    def deviation(name: str, between_people: float, between_days: float) -> float:
        trait = parameters.trait_spread * between_people * draw(name, participant)
        return trait + parameters.state_spread * between_days * draw(name, participant, session)

    values = {
        name: getattr(parameters, name) * math.exp(deviation(name, *spread))
        for name, spread in SPREADS.items()
    }
    return Traits(**values, latency_shift_ms=deviation("latency_shift_ms", *LATENCY_SPREAD_MS))
