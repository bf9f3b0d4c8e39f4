import numpy as np
import pytest

from analysis.reliability import split_half, standardised_measurement_error


def test_split_half_rises_with_trials_as_true_score_theory_says():
    rng = np.random.default_rng(0)
    truth = rng.normal(size=(400, 1))
    table = split_half(truth / truth.std() + rng.normal(0, 3, (400, 64)), splits=30)
    assert table["trials"].iloc[[0, -1]].tolist() == [2, 64]
    np.testing.assert_allclose(table["reliability"], 1 / (1 + 9 / table["trials"]), atol=0.04)
    assert (table["ci_low"] < table["reliability"]).all()


def test_people_with_too_few_trials_are_counted_out():
    rng = np.random.default_rng(1)
    table = split_half([rng.normal(size=n) for n in (0, 4, 4, 10, 10)], counts=[4, 10])
    assert table["participants"].tolist() == [4, 2]
    assert table["reliability"].isna().tolist() == [False, True]


def test_the_error_of_a_mean_is_its_standard_error():
    assert standardised_measurement_error([1, 3, np.nan]) == pytest.approx(1)
    assert np.isnan(standardised_measurement_error([1]))


def test_the_bootstrapped_error_of_a_peak_matches_its_spread_over_real_repeats():
    rng = np.random.default_rng(2)
    repeats = 4 * np.hanning(15) ** 4 + rng.normal(0, 2, (300, 40, 15))
    errors = [
        standardised_measurement_error(trials, lambda waves: waves.max(axis=-1), bootstraps=300)
        for trials in repeats[:30]
    ]
    assert np.mean(errors) == pytest.approx(repeats.mean(axis=1).max(axis=1).std(), rel=0.12)
