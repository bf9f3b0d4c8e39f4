import numpy as np
import pytest

from analysis.reliability import most_reliable_window
from photic.errors import InputError

TIMES = np.arange(-20, 60) / 100


def test_a_planted_window_is_found_and_confirmed_on_other_people():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(60, 2, 4, 80))
    values[:, :, 2, 50:55] += rng.normal(0, 0.9, (60, 1, 1))
    values[:, :, 0, :10] += rng.normal(0, 9, (60, 1, 1))
    found = most_reliable_window(values, TIMES)
    assert (found.channel, found.start, found.stop) == (2, 0.3, 0.34)
    assert found.ci_low < 0.81 / (0.81 + 1 / 5) < found.ci_high
    assert sorted([*found.chosen_on, *found.confirmed_on]) == list(range(60))


def test_in_pure_noise_the_choice_is_flattered_and_the_confirmation_is_not():
    rng = np.random.default_rng(1)
    found = [most_reliable_window(rng.normal(size=(24, 2, 4, 80)), TIMES) for _ in range(60)]
    assert np.mean([one.chosen_icc for one in found]) > 0.6
    assert np.mean([one.icc for one in found]) == pytest.approx(0, abs=0.1)


def test_five_people_cannot_be_halved():
    with pytest.raises(InputError, match="at least 6"):
        most_reliable_window(np.ones((5, 2, 1, 80)), TIMES)
