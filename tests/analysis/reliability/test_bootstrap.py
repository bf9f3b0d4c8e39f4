import numpy as np
import pytest
from scipy import stats

from analysis.reliability import ICC_FORMS, icc_bootstrap_interval, icc_f_interval, icc_map
from analysis.reliability.bootstrap import resample_counts


@pytest.mark.parametrize("form", ICC_FORMS)
@pytest.mark.parametrize("sessions", [2, 4])
def test_the_matrix_product_equals_resampling_one_by_one(form, sessions):
    rng = np.random.default_rng(0)
    values = rng.normal(0, 2, (25, 1, 3)) + rng.normal(size=(25, sessions, 3))
    values = 1e-12 * (values + 1e4 + np.arange(sessions)[:, None])
    counts = resample_counts(25, 200, 0).T.astype(int)
    draws = icc_map(np.stack([np.repeat(values, row, axis=0) for row in counts], axis=2), form)
    tail = stats.norm.cdf(stats.t.ppf(0.025, 12) * np.sqrt(25 / 24))
    np.testing.assert_allclose(
        icc_bootstrap_interval(values, form, bootstraps=200),
        np.quantile(draws, [tail, 1 - tail], axis=0),
        atol=5e-3 if "k" in form else 1e-5,  # The k forms interpolate before stepping up.
    )


@pytest.mark.slow
@pytest.mark.parametrize(("people", "planted"), [(10, 0.7), (20, 0.7), (82, 0.3), (82, 0.7)])
def test_intervals_cover_a_planted_icc_about_95_times_in_100(people, planted):
    rng = np.random.default_rng(people)
    values = rng.normal(0, planted**0.5, (people, 1, 2000))
    values = values + rng.normal(0, (1 - planted) ** 0.5, (people, 2, 2000))
    low, high = icc_bootstrap_interval(values)
    assert np.mean((low <= planted) & (planted <= high)) == pytest.approx(0.95, abs=0.02)


def test_missing_people_are_left_out_and_constant_points_have_no_interval():
    values = np.random.default_rng(1).normal(size=(10, 2, 2))
    values[0, 1, 0], values[..., 1] = np.nan, 0.3
    found = np.array(icc_bootstrap_interval(values))
    np.testing.assert_allclose(found[:, 0], icc_bootstrap_interval(values[1:, :, 0]), atol=1e-5)
    assert np.isnan(found[:, 1]).all()


@pytest.mark.exhaustive
@pytest.mark.parametrize("people", [6, 10, 20, 40, 82])
@pytest.mark.parametrize("tails", ["normal", "heavy"])
def test_coverage_holds_in_small_samples_and_with_heavy_tails(people, tails):
    source = stats.norm() if tails == "normal" else stats.t(5)
    draws = source.rvs((people, 3, 4000), random_state=people)
    values = draws[:, :1] + draws[:, 1:]
    bootstrap, f = (
        np.mean((low <= 0.5) & (high >= 0.5))
        for low, high in (icc_bootstrap_interval(values), icc_f_interval(values))
    )
    print(f"{tails}, {people} people: bootstrap {bootstrap:.1%}, F {f:.1%}")
    assert bootstrap == pytest.approx(0.95, abs=0.025)
