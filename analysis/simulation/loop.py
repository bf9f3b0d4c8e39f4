"""A model of alpha inside the published loop: band-pass, upward crossing, lag, flash."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import signal

from closedloop.models import FLASH_STEP, STEP, Model, State, initial_state
from closedloop.models.equations import Derivative
from closedloop.models.integration import moved, observed, runge_kutta_step
from photic.arrays import FloatArray

Kernel = Callable[..., FloatArray]
SHORTEST_CYCLE_STEPS = 2


@dataclass(frozen=True)
class Loop:
    """One setting of the loop. Each flash's lag is multiplied by 1 + `error` × a normal draw."""

    lag_ms: float
    intensity: float
    low_hz: float = 8.0
    high_hz: float = 12.0
    error: float = 0.0


def integrate(
    derivative: Derivative,
    parameters: Any,
    state: State,
    readout: State,
    flash: State,
    band_pass: State,
    first_step: int,
    lag: tuple[float, float, Any],
    flashes: Any,
    noise: Any,
    noise_sd: float,
) -> FloatArray:
    """The EEG at every step. Plain Python, which `compiled.py` compiles as it stands.

    `band_pass` is the filter's five feed-forward and four feedback coefficients. `lag` is the mean
    and SD in steps, and a normal draw for each crossing. `flashes` is one zero a step, to count in.
    """
    b0, b1, b2, b3, b4, a1, a2, a3, a4 = band_pass
    lag_mean, lag_sd, lag_draws = lag
    z1 = z2 = z3 = z4 = previous = 0.0
    crossings = 0
    forcing = moved(state, -1.0, state)
    eeg = np.empty(len(flashes))
    for step in range(len(flashes)):
        eeg[step] = sample = observed(state, readout)
        filtered = b0 * sample + z1
        z1 = b1 * sample - a1 * filtered + z2
        z2 = b2 * sample - a2 * filtered + z3
        z3 = b3 * sample - a3 * filtered + z4
        z4 = b4 * sample - a4 * filtered
        if previous < 0 <= filtered and step >= first_step:
            # No flash can precede its crossing.
            due = step + max(round(lag_mean + lag_sd * lag_draws[crossings]), 0)
            crossings += 1
            if due < len(flashes):
                flashes[due] += 1
        previous = filtered
        if noise_sd:
            forcing = scaled_row(noise, step, noise_sd, state)
        state = runge_kutta_step(derivative, state, parameters, forcing, STEP)
        if flashes[step]:
            state = moved(state, int(flashes[step]) * FLASH_STEP, flash)
    return eeg


def scaled_row(table: Any, row: int, factor: float, like: State) -> State:
    """A row of a table times a factor, as a tuple as long as `like`."""
    return tuple([factor * float(table[row, column]) for column in range(len(like))])


class Repeat:
    """A starting point and a stream of noise, which every loop it is run with shares.

    Sharing them makes the difference between two loops that of the loops alone.
    """

    def __init__(self, model: Model, seconds: float, rng: np.random.Generator) -> None:
        self._model = model
        self._steps = round(seconds / STEP)
        self._state = initial_state(model, rng)
        self._noise = rng.standard_normal((self._steps if model.noise_sd else 0, len(self._state)))
        self._lag_errors = rng.standard_normal(self._steps // SHORTEST_CYCLE_STEPS + 1)

    def run(self, loop: Loop, start: float, kernel: Kernel = integrate) -> FloatArray:
        """The EEG, with the loop closed from `start` seconds on."""
        model = self._model
        b, a = signal.butter(2, (loop.low_hz, loop.high_hz), "bandpass", fs=1 / STEP)
        lag = loop.lag_ms / 1000 / STEP
        return kernel(
            model.derivative,
            model.parameters,
            self._state,
            model.readout,
            tuple(float(loop.intensity) * part for part in model.flash_direction),
            (*b.tolist(), *a[1:].tolist()),
            round(start / STEP),
            (lag, lag * loop.error, self._lag_errors),
            np.zeros(self._steps, np.int16),
            self._noise,
            float(model.noise_sd),
        )
