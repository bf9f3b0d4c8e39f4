"""Every setting of the simulated participant. A study's simulation.toml may hold any of them.

The values are those of the average person. They are plausible, not fitted to data.
"""

from dataclasses import dataclass, fields, replace
from typing import Annotated, Any, Literal, get_args

from photic.tables import Between

EFFECT = "effect"
"""Marks a planted effect, which 0 switches off."""

Microvolts = Annotated[float, Between(0, 1000)]
Share = Annotated[float, Between(0, 1)]
Decibels = Annotated[float, Between(-20, 20)]
Multiple = Annotated[float, Between(0, 5)]


@dataclass(frozen=True)
class Parameters:
    """The recording, the resting brain, the planted effects, behaviour, and how people differ."""

    sfreq: Annotated[float, Between(100, 5000), "Sampling rate in Hz"] = 250.0
    line_frequency: Annotated[float, Between(10, 100), "Mains frequency in Hz"] = 50.0
    mains_uv: Annotated[Microvolts, "Amplitude of the mains hum"] = 2.0
    background_uv: Annotated[Microvolts, "RMS of the 1/f noise from 1 to 40 Hz"] = 5.0
    blink_uv: Annotated[Microvolts, "Height of a blink at Fp1 and Fp2"] = 120.0
    blinks_per_minute: Annotated[float, Between(0, 60), "Blink rate with eyes open"] = 10.0
    tms_artefact_uv: Annotated[
        float, Between(0, 100_000), "Height of the TMS artefact, which lasts 8 ms"
    ] = 3000.0

    model: Annotated[
        Literal["fixed_point", "limit_cycle", "jansen_rit", "lorenz"], "What generates alpha"
    ] = "fixed_point"
    alpha_peak_hz: Annotated[float, Between(7, 14), "Alpha frequency"] = 10.0
    alpha_uv: Annotated[Microvolts, "RMS of occipital alpha with eyes open"] = 6.0
    alpha_decay: Annotated[
        float, Between(0.5, 30), "Damping of the fixed-point alpha in 1/s; more widens the peak"
    ] = 3.0
    theta_peak_hz: Annotated[float, Between(3, 9), "Frontal theta frequency"] = 6.0
    theta_uv: Annotated[Microvolts, "RMS of frontal theta"] = 4.0
    half_response_lux: Annotated[
        float, Between(1, 100_000), "Light that gives half the largest response"
    ] = 150.0
    aftereffect_s: Annotated[
        float, Between(1, 600), "Time constant with which the trace of flicker fades"
    ] = 15.0

    eyes_closed_db: Annotated[Decibels, EFFECT, "Rise of alpha when the eyes close"] = 6.0
    flash_push: Annotated[
        float, Between(0, 200), EFFECT, "How hard a flash pushes the alpha oscillator"
    ] = 1.0
    vep_uv: Annotated[Microvolts, EFFECT, "P2 of the response to a bright flash"] = 8.0
    aep_uv: Annotated[Microvolts, EFFECT, "P2 of the response to a tone"] = 9.0
    sep_uv: Annotated[Microvolts, EFFECT, "P2 of the response to a vibration"] = 9.0
    p300_uv: Annotated[Microvolts, EFFECT, "P300 to a target"] = 10.0
    tep_uv: Annotated[Microvolts, EFFECT, "P180 of the response to a TMS pulse"] = 6.0
    flicker_suppression_db: Annotated[Decibels, EFFECT, "Fall of alpha at full aftereffect"] = 5.0
    flicker_slowing_ms: Annotated[
        float, Between(-100, 500), EFFECT, "Slowing of reactions at full aftereffect"
    ] = 60.0
    flicker_tep_change: Annotated[
        float, Between(-1, 5), EFFECT, "Relative change of the TEP at full aftereffect"
    ] = 1.0
    attention_db: Annotated[Decibels, EFFECT, "Fall of alpha while responding or counting"] = 2.0
    tone_push: Annotated[Multiple, EFFECT, "How hard a tone pushes the theta oscillator"] = 1.0
    surprise_gain: Annotated[Multiple, EFFECT, "Growth of that push per bit of surprise"] = 0.35
    learning_db: Annotated[
        float, Between(0, 20), EFFECT, "The most that neurofeedback can move alpha"
    ] = 4.0

    learning_s: Annotated[
        float, Between(1, 100_000), "Contingent feedback needed to learn three quarters of that"
    ] = 600.0
    reaction_time_ms: Annotated[float, Between(150, 1000), "Mean reaction time"] = 260.0
    miss_rate: Annotated[Share, "Share of probes and targets that go unnoticed"] = 0.03
    false_press_rate: Annotated[Share, "Share of probes answered too early or when ignored"] = 0.01
    phosphene_percent: Annotated[
        float, Between(0, 200), "Stimulator output that gives a phosphene half the time"
    ] = 62.0

    trait_spread: Annotated[Multiple, "Scales the stable differences between people"] = 1.0
    state_spread: Annotated[Multiple, "Scales the differences between a person's days"] = 1.0

    def without_effects(self) -> "Parameters":
        """The same resting brain, deaf to every stimulus and task: the null of every analysis."""
        zeros: dict[str, Any] = dict.fromkeys(EFFECTS, 0.0)
        return replace(self, **zeros)


EFFECTS = tuple(field.name for field in fields(Parameters) if EFFECT in get_args(field.type))
