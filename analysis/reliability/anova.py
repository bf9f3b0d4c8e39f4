"""The people-by-sessions analysis of variance behind every ICC."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from photic.arrays import FloatArray, IntArray
from photic.errors import InputError

FEWEST_PEOPLE = 3
# Blocks of this many values stay in the processor's cache.
_BLOCK_VALUES = 65_536
# A sum of squares this small against the data's own size is rounding error.
_ROUNDING = 1e-28


class MeanSquares(NamedTuple):
    """Mean squares at each point, with the `n` complete people and `k` sessions behind them."""

    people: FloatArray
    sessions: FloatArray
    error: FloatArray
    n: FloatArray
    k: int

    @property
    def within(self) -> FloatArray:
        return (self.sessions + (self.n - 1) * self.error) / self.n


class VarianceComponents(NamedTuple):
    """Variance between people, between sessions, and left over (Hu et al., 2022)."""

    trait: FloatArray
    state: FloatArray
    noise: FloatArray


def as_repeated(values: ArrayLike) -> FloatArray:
    """`values` as floats, checked to be (people, sessions, ...) with two sessions or more."""
    array = np.asarray(values, dtype=float)
    if array.ndim < 2 or array.shape[1] < 2:
        raise InputError(
            f"Reliability needs (people, sessions, ...) with at least 2 sessions; the shape is "
            f"{array.shape}."
        )
    return array


def complete_blocks(values: FloatArray, size: int) -> Iterator[tuple[IntArray, FloatArray]]:
    """Yield flat point indices, and the (people, sessions, points) of those complete there.

    Points with fewer than `FEWEST_PEOPLE` complete people are not yielded.
    """
    if len(values) < FEWEST_PEOPLE:
        return
    flat = values.reshape(*values.shape[:2], -1)
    for start in range(0, flat.shape[2], size):
        block = flat[:, :, start : start + size]
        points = np.arange(start, start + block.shape[2])
        finite = np.isfinite(block)
        if finite.all():
            yield points, block
            continue
        complete = np.asarray(finite.all(axis=1))
        _, first, pattern = np.unique(
            np.packbits(complete, axis=0), axis=1, return_index=True, return_inverse=True
        )
        for index, column in enumerate(first):
            people, chosen = complete[:, column], pattern.ravel() == index
            if people.sum() >= FEWEST_PEOPLE:
                yield points[chosen], block[people][:, :, chosen]


def rotate_sessions(block: FloatArray) -> FloatArray:
    """Each person's scaled mean, then orthonormal session contrasts: (sessions, people, points).

    In these coordinates every sum of squares is a plain variance or mean over people.
    """
    k = block.shape[1]
    rotated = np.empty((k, len(block), block.shape[2]))
    total = block[:, 0]
    for j in range(1, k):
        np.subtract(total, block[:, j] if j == 1 else j * block[:, j], out=rotated[j])
        rotated[j] *= (j * (j + 1)) ** -0.5
        total = np.add(total, block[:, j], out=rotated[0])
    rotated[0] *= k**-0.5
    return rotated


def mean_squares(values: ArrayLike) -> MeanSquares:
    """Two-way mean squares of (people, sessions, ...), from the people complete at each point."""
    array = as_repeated(values)
    k, shape = array.shape[1], array.shape[2:]
    result = np.full((4, int(np.prod(shape))), np.nan)
    size = max(1, _BLOCK_VALUES // max(1, len(array) * k))
    for points, block in complete_blocks(array, size):
        n = len(block)
        rotated = rotate_sessions(block)
        means = rotated.mean(axis=1)
        rotated -= means[:, None]
        spread = np.einsum("knp,knp->kp", rotated, rotated)
        sums = np.array([spread[0], n * (means[1:] ** 2).sum(axis=0), spread[1:].sum(axis=0)])
        sums[sums <= _ROUNDING * (sums.sum(axis=0) + n * means[0] ** 2)] = 0.0
        result[:3, points] = sums / [[n - 1], [k - 1], [(n - 1) * (k - 1)]]
        result[3, points] = n
    people, sessions, error, count = result.reshape(4, *shape)
    return MeanSquares(people, sessions, error, count, k)


def variance_components(values: ArrayLike) -> VarianceComponents:
    """Trait, state and noise variance of (people, sessions, ...); the first two can be negative."""
    squares = mean_squares(values)
    return VarianceComponents(
        trait=(squares.people - squares.error) / squares.k,
        state=(squares.sessions - squares.error) / squares.n,
        noise=squares.error,
    )
