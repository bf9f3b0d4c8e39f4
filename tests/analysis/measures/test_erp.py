import numpy as np
import pytest

from analysis.measures import find_peak, mean_amplitude
from photic.errors import InputError

TIMES = np.arange(7) / 10


def test_a_turning_point_beats_the_flank_of_a_larger_neighbour():
    waves = -np.array([[9, 8, 1, 3, 1, 0, 0], [6, 5, 4, 3, 2, 1, 0], [np.nan] * 7])
    peak = find_peak(waves, TIMES, (0.1, 0.5), -1)
    np.testing.assert_allclose(peak.latency, [0.3, 0.1, np.nan])
    np.testing.assert_allclose(peak.amplitude, [-3, -5, np.nan])
    assert peak.local.tolist() == [True, False, False]


def test_a_mean_amplitude_includes_both_edges():
    assert mean_amplitude(np.arange(7) ** 2, TIMES, (0.1, 0.3)) == pytest.approx(14 / 3)


def test_a_window_in_the_wrong_unit_is_refused():
    with pytest.raises(InputError, match="same unit"):
        mean_amplitude(TIMES, TIMES, (100, 300))
