"""Power from the simulated participant, which needs both the engine and the analysis."""

import logging
import tempfile
from pathlib import Path

from analysis.pipeline import analyse
from analysis.planning import Plan, plan_power_from_study
from analysis.planning.plan import require_shares
from analysis.reliability import FEWEST_PEOPLE
from paradigms.engine import load_paradigm, run_paradigm
from participants.simulated import Parameters
from photic.errors import InputError

log = logging.getLogger("photic")


def plan_power_by_simulation(
    paradigm: str,
    *,
    conditions: Path | str | None = None,
    simulation: Parameters | None = None,
    people: int = 8,
    seed: int = 0,
    contrast: str | None = None,
    power: float = 0.8,
    alpha: float = 0.05,
) -> list[Plan]:
    """Run and analyse a pilot of simulated people in a temporary folder, and plan from it."""
    require_shares(power=power, alpha=alpha)
    if people < FEWEST_PEOPLE:
        raise InputError(f"people is {people}; a pilot needs at least {FEWEST_PEOPLE}.")
    loaded = load_paradigm(paradigm)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        study = Path(folder) / "pilot"
        for person in range(1, people + 1):
            log.info("Simulating person %d of %d", person, people)
            run_paradigm(
                loaded,
                study=study,
                participant=f"s{seed}p{person}",  # Traits follow the ID: a new seed, new people.
                session="1",
                conditions=conditions,
                seed=seed * people + person,
                simulate=True,
                fast=True,
                simulation=simulation,
            )
        analyse(study, jobs=1)
        return plan_power_from_study(study, contrast=contrast, power=power, alpha=alpha)
