import numpy as np
import pytest
from scipy import integrate, optimize

from closedloop.models import MODELS, STEP, initial_state, runge_kutta_step


def printed_jansen_rit(_, x):
    def sigm(v):
        return 5 / (1 + np.exp(0.56 * (6 - v)))

    return [
        *x[3:],
        325 * sigm(x[1] - x[2]) - 200 * x[3] - 1e4 * x[0],
        325 * 108 * sigm(135 * x[0]) - 200 * x[4] - 1e4 * x[1] + 325 * 200,
        1100 * 33.75 * sigm(33.75 * x[0]) - 100 * x[5] - 2500 * x[2],
    ]


# Typed from the paper with the numbers filled in, so the equations are checked as well.
PRINTED = {
    "jansen_rit": printed_jansen_rit,
    "fixed_point": lambda _, x: np.array([[-10, 70], [-70, -10]]) @ x,
    "limit_cycle": lambda _, x: 10 * x / np.hypot(*x) - 10 * x + 60 * np.array([-x[1], x[0]]),
    "lorenz": lambda _, x: [
        80 * (x[1] - x[0]),
        180 * x[0] - x[1] - x[0] * x[2],
        x[0] * x[1] - 25 * x[2],
    ],
}


def error_against_scipy(name, seconds, dt):
    model = MODELS[name]
    states = [initial_state(model, np.random.default_rng(0))]
    unforced = (0.0,) * len(states[0])
    for _ in range(round(seconds / dt)):
        states.append(
            runge_kutta_step(model.derivative, states[-1], model.parameters, unforced, dt)
        )
    times = np.linspace(0, seconds, len(states))
    exact = integrate.solve_ivp(
        PRINTED[name], (0, seconds), states[0], "DOP853", times, rtol=1e-12, atol=1e-12
    ).y
    return np.max(np.abs(np.transpose(states) - exact) / np.ptp(exact, axis=1, keepdims=True))


@pytest.mark.parametrize(
    ("name", "seconds", "tolerance"),
    [
        ("jansen_rit", 1, 1e-4),
        ("fixed_point", 1, 1e-5),
        ("limit_cycle", 1, 1e-5),
        ("lorenz", 0.2, 1e-3),  # Chaos parts any two solutions soon after.
    ],
)
def test_integrator_agrees_with_solve_ivp_to_fourth_order(name, seconds, tolerance):
    error = error_against_scipy(name, seconds, STEP)
    assert error < tolerance
    assert error_against_scipy(name, seconds, STEP / 2) < error / 10


def test_lorenz_has_the_published_eigenvalues():
    model = MODELS["lorenz"]

    def derivative(x):
        return np.array(model.derivative(tuple(x), model.parameters))

    equilibrium = optimize.fsolve(derivative, [60, 60, 170], xtol=1e-12)
    eigenvalues = np.linalg.eigvals(optimize.approx_fprime(equilibrium, derivative, 1e-6))
    published = [-107.50, 0.75 - 81.61j, 0.75 + 81.61j]
    np.testing.assert_allclose(np.sort_complex(eigenvalues), published, atol=0.007)
