"""The steady-state response to flicker: its power, its locking to the light, and its onset."""

from analysis.cleaning import Cleaning
from analysis.pipeline import Recipe
from analysis.recipes.ssvep.group import summarise
from analysis.recipes.ssvep.response import measure
from analysis.recipes.ssvep.trials import Options

# No low-pass, which would take the harmonics of fast flicker.
RECIPE = Recipe(
    "Steady-state response", measure, summarise, cleaning=Cleaning(low_pass_hz=0), options=Options
)
