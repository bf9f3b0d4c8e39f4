"""Alpha power against the lag or phase of locked flashes (Huang et al., 2019)."""

from dataclasses import dataclass

from analysis.pipeline import Group, Recipe, Recording, Results, Section
from analysis.recipes.phase_sweep import comparisons, landing, modulation, periodicity
from analysis.recipes.phase_sweep.blocks import read_sweep

__all__ = ["RECIPE", "Options"]


@dataclass(frozen=True)
class Options:
    """Without `cross_validate`, best and worst are picked and tested on the same blocks."""

    cross_validate: bool = True


def measure(recording: Recording, results: Results) -> None:
    sweep = read_sweep(recording)
    modulation.measure(recording, sweep, results)
    comparisons.measure(recording, sweep, results)
    landing.measure(recording, sweep, results)


def summarise(group: Group, section: Section) -> None:
    modulation.summarise(group, section)
    periodicity.summarise(group, section)
    comparisons.summarise(group, section)
    landing.summarise(group, section)


RECIPE = Recipe("Phase sweep", measure, summarise, options=Options)
