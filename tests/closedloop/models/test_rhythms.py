import numpy as np
import pytest

from closedloop.models import MODELS, IntegratedRhythm, LinearRhythm, runge_kutta_step


def test_a_push_between_samples_rings_as_the_fixed_point_model_does():
    model = MODELS["fixed_point"]
    pushed, twin = (
        LinearRhythm(70 / (2 * np.pi), 10, 250, np.random.default_rng(0)) for _ in range(2)
    )
    pushed.push(0.001, 2.0)
    states = [(0.0, 2.0)]
    for _ in range(400):
        states.append(
            runge_kutta_step(model.derivative, states[-1], model.parameters, (0, 0), 1e-3)
        )
    expected = [0, *np.array(states)[3::4, 0]]
    np.testing.assert_allclose(pushed.advance(101) - twin.advance(101), expected, atol=1e-5)


def test_the_linear_rhythm_has_unit_rms():
    samples = LinearRhythm(10, 5, 250, np.random.default_rng(0)).advance(250_000)
    assert samples.std() == pytest.approx(1, abs=0.03)


def test_a_published_flash_moves_the_limit_cycle_by_half_its_radius():
    pushed, twin = (
        IntegratedRhythm("limit_cycle", 9, 1000, np.random.default_rng(0)) for _ in range(2)
    )
    pushed.push(0.5, 1.0)
    free = twin.advance(1000)
    difference = pushed.advance(1000) - free
    assert free.std() == pytest.approx(1, abs=0.01)
    assert not difference[:500].any()
    assert difference[500] == pytest.approx(0.5 * np.sqrt(2), rel=0.01)
