"""How many people, sessions and trials a study needs."""

from analysis.planning.pilots import components_of_pilot, plan_power_from_study
from analysis.planning.plan import Plan
from analysis.planning.power import (
    paired_power,
    people_for_power,
    plan_power,
    plan_power_from_pilot,
)
from analysis.planning.reliability import (
    Components,
    bonett_people,
    plan_icc_interval,
    plan_reliability,
)

__all__ = [
    "Components",
    "Plan",
    "bonett_people",
    "components_of_pilot",
    "paired_power",
    "people_for_power",
    "plan_icc_interval",
    "plan_power",
    "plan_power_from_pilot",
    "plan_power_from_study",
    "plan_reliability",
]
