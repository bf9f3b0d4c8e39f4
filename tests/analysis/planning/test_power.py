import math

import numpy as np
import pytest
from scipy import stats

from analysis.planning import paired_power, people_for_power, plan_power_from_pilot
from photic.errors import InputError
from tests.support.simulated import band_db, person, record


@pytest.mark.slow
@pytest.mark.parametrize(
    ("dz", "power", "alpha"), [(0.2, 0.8, 0.05), (0.5, 0.8, 0.05), (-0.8, 0.95, 0.01)]
)
def test_power_and_people_equal_statsmodels(dz, power, alpha):
    from statsmodels.stats.power import TTestPower

    for people in (4, 12, 40):
        expected = TTestPower().power(dz, people, alpha)
        assert paired_power(dz, people, alpha) == pytest.approx(expected, abs=1e-9)
    expected = TTestPower().solve_power(abs(dz), power=power, alpha=alpha)
    assert people_for_power(dz, power, alpha) == math.ceil(expected)


def test_extreme_effects_have_an_answer():
    assert [people_for_power(dz) for dz in (0, 1e-4, 8, 60, 900)] == [None, None, 3, 3, 3]


@pytest.mark.parametrize(("dz", "power"), [(0.3, 0.8), (0.9, 0.9)])
def test_studies_of_the_recommended_size_reach_the_power(dz, power):
    studies = np.random.default_rng(0).normal(dz, 1, (people_for_power(dz, power), 10_000))
    assert power - 0.01 < np.mean(stats.ttest_1samp(studies, 0).pvalue < 0.05) < power + 0.03


def test_the_cautious_size_is_enough_after_four_pilots_in_five():
    # A pilot whose t is the 80th percentile of the truth has the truth as its lower limit.
    t = stats.nct.ppf(0.8, 11, 0.5 * math.sqrt(12))
    pilot = stats.zscore(np.arange(12.0), ddof=1) + t / math.sqrt(12)
    for sign in (1, -1):
        assert "plan for 34 people" in plan_power_from_pilot(sign * pilot).answer


def test_a_pilot_that_shows_nothing_gives_no_advice():
    assert "cannot tell this effect from zero" in plan_power_from_pilot([1, -1, 2, -1.5]).answer
    with pytest.raises(InputError, match="at least 3 people"):
        plan_power_from_pilot([1, 2, np.nan])


@pytest.mark.exhaustive
def test_studies_of_simulated_people_reach_the_promised_power():
    def closing_the_eyes(name):
        participant = person(name, eyes_closed_db=3)
        participant.set_eyes(6, closed=True)
        return np.diff(band_db(record(participant, 12).reshape(2, -1)))[0]

    pilot = np.array([closing_the_eyes(f"pilot{n}") for n in range(400)])
    dz = pilot.mean() / pilot.std(ddof=1)
    people = people_for_power(dz)
    studies = [[closing_the_eyes(f"s{s}p{n}") for s in range(150)] for n in range(people)]
    reached = np.mean(stats.ttest_1samp(studies, 0).pvalue < 0.05)
    print(f"{people} people: promised {paired_power(dz, people):.2f}, reached {reached:.2f}")
    assert reached == pytest.approx(paired_power(dz, people), abs=0.08)
