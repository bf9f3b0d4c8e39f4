import numpy as np
import pytest
from scipy import stats

from analysis.reliability import identify
from photic.errors import InputError


def test_people_are_recognised_despite_a_change_shared_by_all():
    rng = np.random.default_rng(0)
    signatures = rng.normal(size=(12, 3, 30))
    later = signatures + rng.normal(0, 0.5, signatures.shape) + rng.normal(0, 20, (3, 30))
    later[0], later[1, 2] = np.nan, np.nan
    found = identify(signatures, later)
    assert (found.accuracy, found.equal_error_rate, found.chance) == (1, 0, 1 / 11)
    assert found.p < 0.001
    assert not found.used[0]


def test_unrelated_recordings_score_at_chance():
    rng = np.random.default_rng(1)
    found = [identify(*rng.normal(size=(2, 10, 40))) for _ in range(100)]
    assert np.mean([one.accuracy for one in found]) == pytest.approx(0.1, abs=0.03)
    assert np.mean([one.equal_error_rate for one in found]) == pytest.approx(0.5, abs=0.04)
    assert np.mean([one.p <= 0.05 for one in found]) <= 0.08


def test_the_equal_error_rate_matches_two_normal_distributions():
    rng = np.random.default_rng(2)
    signatures = rng.normal(size=(300, 100))
    later = 0.2 * signatures + 0.96**0.5 * rng.normal(size=signatures.shape)
    # Cosines have an SD of 0.1, around 0.2 for the same person and 0 for another.
    assert identify(signatures, later).equal_error_rate == pytest.approx(stats.norm.sf(1), abs=0.03)


def test_identical_people_are_not_told_apart():
    found = identify(np.full((5, 4), 0.1), np.full((5, 4), 0.1))
    assert (found.accuracy, found.equal_error_rate, found.p) == pytest.approx((0.2, 0.5, 1))


def test_two_people_are_too_few():
    with pytest.raises(InputError, match="Too few people"):
        identify(np.eye(2), np.eye(2))
