"""The loop and the models' equations, compiled by numba from their plain Python.

Numba cannot build a tuple in a loop, so the two helpers that do are given here as recursions,
which it unrolls. The state then stays in registers.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numba
from numba.extending import overload, register_jitable

from analysis.simulation.loop import integrate, scaled_row
from closedloop.models.equations import Derivative, firing_rate
from closedloop.models.integration import moved, observed, runge_kutta_step
from photic.arrays import FloatArray

# A model that blows up then gives NaN, which the sweep reports, instead of an exception.
OPTIONS = {"error_model": "numpy", "forceinline": True}


def _moved(state: Any, distance: Any, direction: Any) -> Callable[..., Any]:
    def unrolled(state: Any, distance: Any, direction: Any) -> Any:
        return (*moved(state[:-1], distance, direction[:-1]), state[-1] + distance * direction[-1])

    return unrolled if len(state) else lambda state, distance, direction: ()


def _scaled_row(table: Any, row: Any, factor: Any, like: Any) -> Callable[..., Any]:
    def unrolled(table: Any, row: Any, factor: Any, like: Any) -> Any:
        return (*scaled_row(table, row, factor, like[:-1]), factor * table[row, len(like) - 1])

    return unrolled if len(like) else lambda table, row, factor, like: ()


overload(moved, jit_options=OPTIONS, strict=False)(_moved)
overload(scaled_row, jit_options=OPTIONS, strict=False)(_scaled_row)
for _helper in (firing_rate, observed, runge_kutta_step):
    register_jitable(**OPTIONS)(_helper)

_integrate = numba.njit(integrate, nogil=True, error_model="numpy")


@cache
def _compiled(derivative: Derivative) -> Any:
    return numba.njit(derivative, **OPTIONS)


def integrate_compiled(derivative: Derivative, *arguments: Any) -> FloatArray:
    """`integrate`, at the speed of C. The first call for a model takes a few seconds."""
    eeg: FloatArray = _integrate(_compiled(derivative), *arguments)
    return eeg
