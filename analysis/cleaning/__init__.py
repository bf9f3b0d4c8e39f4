"""From recorded samples to samples fit to measure, with an account of what was removed."""

from analysis.cleaning.settings import Cleaning

__all__ = ["Cleaning"]
