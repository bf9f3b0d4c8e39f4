"""For any task: spectra with their 1/f background, alpha power and suppression, and PLV."""

from analysis.pipeline import Recipe
from analysis.recipes.spectral.group import summarise
from analysis.recipes.spectral.recording import measure

__all__ = ["RECIPE"]

RECIPE = Recipe("spectra and synchrony", measure, summarise)
