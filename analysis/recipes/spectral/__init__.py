"""For any task: spectra with their 1/f background, alpha power and suppression, and PLV."""

from analysis.cleaning import Cleaning
from analysis.pipeline import Recipe
from analysis.recipes.spectral.group import summarise
from analysis.recipes.spectral.recording import measure

__all__ = ["RECIPE"]

# Eyes-closed alpha can pass 150 µV, and rejecting its bursts would understate suppression.
RECIPE = Recipe("Spectra and synchrony", measure, summarise, cleaning=Cleaning(reject_uv=300))
