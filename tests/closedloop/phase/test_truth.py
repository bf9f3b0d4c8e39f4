import numpy as np

from closedloop.phase import phase_error, true_phase
from tests.support.rhythms import degrees_off, sinusoid


def test_zero_is_the_peak_and_missing_samples_blank_half_a_second_around():
    values = sinusoid(10, noise=0) + 0.1
    values[1200] = np.nan
    phase = true_phase(values, 250, 10)
    assert np.flatnonzero(np.isnan(phase)).tolist() == list(range(1075, 1326))
    errors = degrees_off(phase, 2 * np.pi * 10 * np.arange(2500) / 250)
    assert np.nanmax(np.abs(errors[250:-250])) < 1


def test_errors_go_the_short_way_round():
    np.testing.assert_allclose(
        phase_error(np.radians([350, 20]), np.radians(10)), np.radians([-20, 10])
    )
