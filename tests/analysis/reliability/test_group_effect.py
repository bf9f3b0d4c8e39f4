import numpy as np

from analysis.reliability import group_effect_against_reliability

TIMES = np.arange(-50, 200) / 200


def test_reliability_follows_the_spread_between_people_and_opposes_t():
    rng = np.random.default_rng(0)
    spread = 1.2 + np.sin(2 * np.pi * 4 * TIMES)
    values = 5 + spread * rng.normal(size=(80, 1, 1)) + rng.normal(size=(80, 2, 250))
    table = group_effect_against_reliability(values, TIMES).set_index("against")
    assert table["rho"]["between_person_sd"] > 0.9
    assert table["rho"]["abs_t"] < -0.9
    assert (table["points"] == 199).all()


def test_a_shared_linear_trend_is_not_taken_for_agreement():
    rng = np.random.default_rng(1)
    values = 9 + 2 * TIMES
    values = values + (1 + TIMES / 4) * rng.normal(size=(80, 1, 1)) + rng.normal(size=(80, 2, 250))
    assert abs(group_effect_against_reliability(values, TIMES)["rho"][1]) < 0.3


def test_without_a_group_effect_there_is_no_correlation_to_give():
    values = np.random.default_rng(2).normal(size=(20, 2, 250))
    assert group_effect_against_reliability(values, TIMES)["rho"].isna().all()
