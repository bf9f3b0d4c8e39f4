import numpy as np
import pandas as pd
import pytest

from analysis.reliability import Variances, design_reliability, forecast_designs, iced
from analysis.reliability.bootstrap import expanded_tail, resample_counts
from photic.errors import InputError

LEVELS = {"value": "y", "day": "day", "session": "session"}
PUBLISHED = Variances(true=6.97, session=0.59, residual=0.52)


def scans(people, variances, seed):
    """The paper's design: two scans back to back on day 1, two with repositioning on day 2."""
    rng = np.random.default_rng(seed)
    day, session = np.array([0, 0, 1, 1]), np.array([0, 0, 1, 2])
    shares = [np.zeros(4, int), day, session, np.arange(4)]
    y = 50 + sum(
        rng.normal(0, variance**0.5, (people, 4))[:, share]
        for variance, share in zip(variances, shares, strict=True)
    )
    labels = {"day": np.tile(day, people), "session": np.tile(session, people)}
    return pd.DataFrame({"participant": np.arange(people).repeat(4), **labels, "y": y.ravel()})


def mixed_model(table, levels):
    from statsmodels.formula.api import mixedlm

    nested = {level: f"0 + C({level})" for level in levels}
    model = mixedlm("y ~ 1", table, groups="participant", re_formula="1", vc_formula=nested)
    return model.fit(reml=False, method="bfgs", gtol=1e-7)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kept", [1.0, 0.8])
def test_estimates_and_likelihood_ratio_agree_with_a_mixed_model(kept):
    table = scans(40, (4, 1.5, 1, 0.5), seed=0).sample(frac=kept, random_state=0)
    ours, theirs = iced(table, **LEVELS, bootstraps=0), mixed_model(table, ["day", "session"])
    expected = [theirs.cov_re.iloc[0, 0], *theirs.vcomp, theirs.scale]
    np.testing.assert_allclose(ours.variances, expected, rtol=1e-4)
    assert ours.log_likelihood == pytest.approx(theirs.llf, abs=1e-6)
    ratio = 2 * (theirs.llf - mixed_model(table, ["session"]).llf)
    assert ours.table["chi2"][1] == pytest.approx(ratio, abs=1e-4)
    assert ours.participants == table["participant"].nunique()
    assert ours.incomplete == (table.groupby("participant").size() < 4).sum()


def test_planted_variances_are_recovered():
    fit = iced(scans(3000, (4, 1.5, 1, 0.5), seed=1), **LEVELS, bootstraps=0)
    np.testing.assert_allclose(fit.variances, (4, 1.5, 1, 0.5), rtol=0.1)
    assert fit.icc == pytest.approx(4 / 7, abs=0.02)


@pytest.mark.slow
def test_intervals_cover_the_planted_icc_and_an_absent_variance_is_seldom_significant():
    fits = [iced(scans(40, (4, 0, 1, 1), seed), **LEVELS, bootstraps=200) for seed in range(80)]
    covered = [fit.table["ci_low"][4] <= 4 / 6 <= fit.table["ci_high"][4] for fit in fits]
    assert np.mean(covered) >= 0.88
    assert np.mean([fit.table["p"][1] < 0.05 for fit in fits]) <= 0.075
    assert min(fit.variances.day for fit in fits) == 0


def test_the_published_example_comes_out():
    found = design_reliability(PUBLISHED, [[2, 1]])
    assert (round(found.icc, 2), round(found.icc2, 2)) == (0.86, 0.94)
    session, residual = 0.59, 0.52
    printed = (residual + session) * (residual + 2 * session) / (3 * residual + 4 * session)
    assert found.effective_error == pytest.approx(printed)


def test_the_four_scan_design_follows_from_the_papers_covariance_matrix():
    day, session, residual = 0.3, 0.59, 0.52
    errors = np.kron(np.eye(2), np.full((2, 2), day)) + (session + residual) * np.eye(4)
    errors[0, 1] = errors[1, 0] = day + session
    found = design_reliability(Variances(6.97, day, session, residual), [[2], [1, 1]])
    assert found.effective_error == pytest.approx(1 / np.linalg.inv(errors).sum())


def test_forecasts_follow_spearman_brown_when_there_is_only_residual_error():
    table = forecast_designs(Variances(true=1, residual=3))
    scans_in_all = table["days"] * table["measurements"]
    np.testing.assert_allclose(table["icc2"], scans_in_all / (scans_in_all + 3))


def test_a_variance_that_the_design_cannot_separate_is_named():
    table = scans(20, (4, 1, 1, 1), seed=2).query("day == 1")
    fit = iced(table, **LEVELS, bootstraps=100)
    assert "day variance is part of true" in fit.note
    assert "session variance is part of residual" in fit.note
    assert fit.table["estimate"].isna().tolist() == [False, True, True, False, False, False]


def test_identical_repeats_and_tiny_samples_still_fit():
    table = scans(3, (4, 1, 1, 0), seed=3).drop(index=[1, 7])
    fit = iced(table, **LEVELS, bootstraps=100)
    assert fit.variances.residual < 1e-6
    assert fit.table[["estimate", "ci_low", "ci_high"]].notna().all(axis=None)


def test_too_few_people_is_said_plainly():
    with pytest.raises(InputError, match="Too few people for ICED: 2"):
        iced(scans(2, (1, 1, 1, 1), seed=0), **LEVELS)


@pytest.mark.slow
def test_the_batched_bootstrap_equals_refitting_each_resample():
    table = scans(12, (4, 1, 0.3, 1), seed=4).drop(index=[2, 9, 10])
    refits = []
    for counts in resample_counts(12, 100, 0).T.astype(int):
        drawn = pd.DataFrame({"participant": np.repeat(np.arange(12), counts), "copy": range(12)})
        refits.append(iced(drawn.merge(table), **LEVELS, subject="copy", bootstraps=0).variances)
    tail = expanded_tail(12, 0.95)
    found = iced(table, **LEVELS, bootstraps=100).table[["ci_low", "ci_high"]][:4]
    np.testing.assert_allclose(found.T, np.quantile(refits, [tail, 1 - tail], axis=0), atol=1e-4)
