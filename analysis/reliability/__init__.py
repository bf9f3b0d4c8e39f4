"""Test-retest reliability, on arrays and data frames."""

from analysis.reliability.anova import FEWEST_PEOPLE, VarianceComponents, variance_components
from analysis.reliability.bootstrap import icc_bootstrap_interval
from analysis.reliability.decomposition import Iced, iced
from analysis.reliability.designs import (
    DesignReliability,
    Variances,
    design_reliability,
    forecast_designs,
)
from analysis.reliability.files import icc_of_file
from analysis.reliability.forms import (
    DEFAULT_FORM,
    ICC_FORMS,
    Interval,
    icc_f_interval,
    icc_map,
    spearman_brown,
)
from analysis.reliability.group_effect import group_effect_against_reliability
from analysis.reliability.identity import Identification, identify
from analysis.reliability.tables import common_sessions, icc, icc_table, too_few
from analysis.reliability.trials import split_half, standardised_measurement_error
from analysis.reliability.window import ReliableWindow, most_reliable_window

__all__ = [
    "DEFAULT_FORM",
    "FEWEST_PEOPLE",
    "ICC_FORMS",
    "DesignReliability",
    "Iced",
    "Identification",
    "Interval",
    "ReliableWindow",
    "VarianceComponents",
    "Variances",
    "common_sessions",
    "design_reliability",
    "forecast_designs",
    "group_effect_against_reliability",
    "icc",
    "icc_bootstrap_interval",
    "icc_f_interval",
    "icc_map",
    "icc_of_file",
    "icc_table",
    "iced",
    "identify",
    "most_reliable_window",
    "spearman_brown",
    "split_half",
    "standardised_measurement_error",
    "too_few",
    "variance_components",
]
