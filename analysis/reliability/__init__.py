"""Test-retest reliability, on arrays and data frames."""

from analysis.reliability.anova import FEWEST_PEOPLE, VarianceComponents, variance_components
from analysis.reliability.bootstrap import icc_bootstrap_interval
from analysis.reliability.forms import (
    DEFAULT_FORM,
    ICC_FORMS,
    Interval,
    icc_f_interval,
    icc_map,
    spearman_brown,
)
from analysis.reliability.tables import common_sessions, icc, icc_table, too_few

__all__ = [
    "DEFAULT_FORM",
    "FEWEST_PEOPLE",
    "ICC_FORMS",
    "Interval",
    "VarianceComponents",
    "common_sessions",
    "icc",
    "icc_bootstrap_interval",
    "icc_f_interval",
    "icc_map",
    "icc_table",
    "spearman_brown",
    "too_few",
    "variance_components",
]
