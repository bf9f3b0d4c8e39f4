"""Group statistics as pure functions. The first axis is people, and tests are two-sided."""

from analysis.statistics.anova import RepeatedAnova, repeated_anova
from analysis.statistics.association import (
    Correlation,
    ZTest,
    compare_correlations,
    correlation,
    mad_outliers,
    slope,
)
from analysis.statistics.bayesian import Best, best
from analysis.statistics.clusters import Cluster, ClusterTest, cluster_test
from analysis.statistics.corrections import bonferroni, fdr
from analysis.statistics.effects import (
    IndependentEffect,
    PairedEffect,
    independent_effect,
    paired_effect,
)
from analysis.statistics.pointwise import PointTest, pixel_test, pointwise_test, tmax_test
from analysis.statistics.signed_rank import Wilcoxon, wilcoxon, wilcoxon_z

__all__ = [
    "Best",
    "Cluster",
    "ClusterTest",
    "Correlation",
    "IndependentEffect",
    "PairedEffect",
    "PointTest",
    "RepeatedAnova",
    "Wilcoxon",
    "ZTest",
    "best",
    "bonferroni",
    "cluster_test",
    "compare_correlations",
    "correlation",
    "fdr",
    "independent_effect",
    "mad_outliers",
    "paired_effect",
    "pixel_test",
    "pointwise_test",
    "repeated_anova",
    "slope",
    "tmax_test",
    "wilcoxon",
    "wilcoxon_z",
]
