"""One step of a model, in plain functions that numba can also compile."""

from typing import Any

from closedloop.models.equations import Derivative, State

STEP = 0.001
FLASH_STEP = STEP / 6
"""A flash of intensity K moves the state by K times this, as if it entered one of the stages."""


def moved(state: State, distance: float, direction: State) -> State:
    """`state + distance * direction`."""
    return tuple([x + distance * d for x, d in zip(state, direction, strict=True)])


def observed(state: State, readout: State) -> float:
    """The EEG that a state shows."""
    total = 0.0
    for i in range(len(state)):
        total += state[i] * readout[i]
    return total


def runge_kutta_step(
    derivative: Derivative, state: State, parameters: Any, forcing: State, dt: float
) -> State:
    """The classical fourth-order step of `x' = derivative(x) + forcing`."""
    k1 = moved(forcing, 1.0, derivative(state, parameters))
    k2 = moved(forcing, 1.0, derivative(moved(state, dt / 2, k1), parameters))
    k3 = moved(forcing, 1.0, derivative(moved(state, dt / 2, k2), parameters))
    k4 = moved(forcing, 1.0, derivative(moved(state, dt, k3), parameters))
    return moved(moved(state, dt / 6, moved(moved(k1, 2.0, k2), 2.0, k3)), dt / 6, k4)
