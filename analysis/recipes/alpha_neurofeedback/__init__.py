"""The learning curve of alpha neurofeedback, and the network's change along it (Wang)."""

from analysis.cleaning import Cleaning
from analysis.pipeline import Recipe
from analysis.recipes.alpha_neurofeedback.blocks import measure
from analysis.recipes.alpha_neurofeedback.learning import summarise
from analysis.recipes.alpha_neurofeedback.options import Options

RECIPE = Recipe(
    "Alpha neurofeedback",
    measure,
    summarise,
    cleaning=Cleaning(
        resample_hz=250,
        high_pass_hz=0.5,
        low_pass_hz=30,
        filter="iir",
        muscle_cca=True,
        reject_uv=75,
    ),
    options=Options,
)
