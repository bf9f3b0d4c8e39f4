import numpy as np
import pandas as pd
import pytest
from scipy import stats

from analysis.statistics import (
    bonferroni,
    compare_correlations,
    correlation,
    fdr,
    independent_effect,
    mad_outliers,
    paired_effect,
    repeated_anova,
    slope,
    wilcoxon,
    wilcoxon_z,
)
from photic.errors import InputError


def ranks_summing_to(w, n):
    signed = []
    for rank in range(n, 0, -1):
        signed.append(rank if rank <= w else -rank)
        w -= max(signed[-1], 0)
    return signed


@pytest.mark.parametrize(
    ("n", "w", "z", "r"),
    [
        (20, 202, 3.6213, 0.8097),
        (20, 210, 3.9199, None),
        (20, 5, -3.7333, None),
        (20, 164, 2.2026, None),
        (80, 144, -7.0793, -0.7915),
    ],
)
def test_wilcoxon_gives_streichers_values(n, w, z, r):
    found = wilcoxon(ranks_summing_to(w, n))
    assert wilcoxon_z(w, n) == pytest.approx(found.z)
    assert (found.w, round(found.z, 4)) == (w, z)
    assert r is None or found.r == pytest.approx(r, abs=1e-4)


@pytest.mark.parametrize(("n", "digits"), [(25, 9), (9, 0), (300, 0)])
def test_wilcoxon_equals_scipys_with_ties_and_zeros(n, digits):
    values = np.random.default_rng(n).normal(0.4, 2, n).round(digits)
    assert wilcoxon(values).p == pytest.approx(stats.wilcoxon(values).pvalue)
    assert abs(wilcoxon(values).z) == pytest.approx(
        -stats.wilcoxon(values, method="approx").zstatistic
    )


@pytest.mark.parametrize(("n", "shift"), [(3, 0.5), (4, -40), (20, -0.6), (500, 1)])
def test_a_paired_effect_has_the_t_interval_and_the_noncentral_one(n, shift):
    values = np.random.default_rng(n).normal(shift, 1, n)
    found, test = paired_effect([*values, np.nan]), stats.ttest_1samp(values, 0)
    assert (found.n, found.t, found.p) == pytest.approx((n, test.statistic, test.pvalue))
    assert (found.ci_low, found.ci_high) == pytest.approx(test.confidence_interval())
    shifts = np.array([found.dz_low, found.dz_high]) * n**0.5
    np.testing.assert_allclose(stats.nct.cdf(found.t, n - 1, shifts), [0.975, 0.025], atol=1e-4)


def test_differences_that_do_not_vary_have_no_test():
    found = paired_effect([0.1] * 6)
    assert found.mean == pytest.approx(0.1)
    assert np.isnan([found.t, found.p, found.dz]).all()


def test_two_groups_are_compared_by_welchs_test():
    a, b = [1.0, 3.0, 5.0], [0.0, 0.0, 1.0, 2.0, 2.0]
    found, test = independent_effect(a, b), stats.ttest_ind(a, b, equal_var=False)
    assert (found.t, found.p) == pytest.approx((test.statistic, test.pvalue))
    assert (found.ci_low, found.ci_high) == pytest.approx(test.confidence_interval())
    assert found.d == pytest.approx(2 / 2**0.5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ours", "theirs"), [("bonferroni", "bonf"), ("bh", "fdr_bh"), ("by", "fdr_by")]
)
def test_the_anova_and_its_pairs_equal_pingouins(ours, theirs):
    import pingouin

    values = np.random.default_rng(0).normal([0, 0.5, 1, 2], [1, 1, 2, 3], (14, 4))
    wide = pd.DataFrame(values, columns=list("abcd"))
    wide.iloc[0, 1] = np.nan
    long = wide.dropna().melt(ignore_index=False).reset_index()
    names = {"dv": "value", "within": "variable", "subject": "index"}
    expected = pingouin.rm_anova(long, **names, correction=True, effsize="np2").iloc[0]
    found = repeated_anova(wide, correction=ours)
    assert [found.f, found.p_uncorrected, found.p, found.epsilon, found.partial_eta_squared] == (
        pytest.approx(expected[["F", "p_unc", "p_GG_corr", "eps", "np2"]].tolist())
    )
    pairs = pingouin.pairwise_tests(long, **names, padjust=theirs)
    np.testing.assert_allclose(found.pairs[["t", "p_corrected"]], pairs[["T", "p_corr"]])


def test_a_missing_p_value_is_not_counted_as_a_test():
    p = [[0.01, np.nan], [0.04, 0.03]]
    np.testing.assert_allclose(fdr(p), [[0.03, np.nan], [0.04, 0.04]])
    np.testing.assert_allclose(fdr(p, "by"), np.multiply([[0.03, np.nan], [0.04, 0.04]], 11 / 6))
    np.testing.assert_allclose(bonferroni(p), [[0.03, np.nan], [0.12, 0.09]])


def test_a_correlation_skips_gaps_and_has_fishers_interval():
    x, y = np.random.default_rng(1).multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], 20).T
    found, expected = correlation([*x, 1], [*y, np.nan]), stats.pearsonr(x, y)
    assert found == pytest.approx((expected[0], *expected.confidence_interval(), expected[1], 20))
    assert correlation(x, np.exp(x), method="spearman").r == pytest.approx(1)
    with pytest.raises(InputError, match="at least 3"):
        correlation([1, 2], [1, 2])


def test_fishers_z_follows_its_closed_form():
    assert compare_correlations(np.tanh(0.69), 35, np.tanh(0.2), 35) == pytest.approx(
        (1.96, 0.05), abs=1e-4
    )


def test_outliers_lie_past_three_scaled_mads():
    assert mad_outliers([-4.4, -1, -1, 0, 1, 1, 4.5, np.nan]).nonzero()[0].tolist() == [6]
    assert not mad_outliers([10, 10, 10, 10.1]).any()


def test_a_slope_skips_gaps():
    found = slope([0, 1, 2], [[1, 3, 5], [1, np.nan, 0], [np.nan, 1, np.nan]])
    np.testing.assert_allclose(found, [2, -0.5, np.nan])
