"""Potentials evoked by flash, tone and touch, the P300, and their reliability (Hu 2022)."""

from dataclasses import dataclass

from analysis.cleaning import Cleaning
from analysis.pipeline import Recipe
from analysis.recipes import event_related


@dataclass(frozen=True)
class Options(event_related.Options):
    epoch_ms: tuple[float, float] = (-500.0, 1000.0)
    events: tuple[str, ...] = ("tone", "vibration", "flash", "target", "standard")


RECIPE = Recipe(
    "Sensory potentials and the P300",
    event_related.measure,
    event_related.summarise,
    cleaning=Cleaning(
        high_pass_hz=0.1, low_pass_hz=30, filter="iir", reference=("TP9", "TP10"), eye_ica=True
    ),
    options=Options,
)
