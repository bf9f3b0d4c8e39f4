"""Rest with eyes open and closed: spectra, alpha peak and band, suppression and PLV."""

from dataclasses import replace

from analysis.recipes import spectral

RECIPE = replace(spectral.RECIPE, title="Rest")
