"""Maximum likelihood for nested variances, for many weightings of the people at once."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from photic.arrays import FloatArray, IntArray

_MOST_STEPS = 300
_TOLERANCE = 1e-9
# In units of the total variance. It keeps the covariance invertible if repeats are identical.
_LEAST_RESIDUAL = 1e-8


class Pattern(NamedTuple):
    """The `people` who share a design, and their (people, measurements) `values`.

    `shared` is (components, measurements, measurements): 1 where two measurements share a draw of
    that component. The last component is the residual.
    """

    people: IntArray
    values: FloatArray
    shared: FloatArray


class Fit(NamedTuple):
    """One row for each weighting."""

    variances: FloatArray
    deviance: FloatArray
    information: FloatArray


class _Sums(NamedTuple):
    people: FloatArray
    total: FloatArray
    products: FloatArray


def _sums(pattern: Pattern, weights: FloatArray) -> _Sums:
    own, values = weights[:, pattern.people], pattern.values
    return _Sums(own.sum(axis=1), own @ values, (own[:, None, :] * values.T) @ values)


def _evaluate(
    variances: FloatArray, shared: Sequence[FloatArray], sums: Sequence[_Sums]
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The deviance at the best mean, and both sides of Fisher's scoring equations."""
    inverses = [np.linalg.inv(np.tensordot(variances, one, 1)) for one in shared]
    pairs = list(zip(inverses, sums, strict=True))
    evidence = sum((inverse.sum(axis=1) * s.total).sum(axis=1) for inverse, s in pairs)
    precision = sum(inverse.sum(axis=(1, 2)) * s.people for inverse, s in pairs)
    mean = np.reshape(evidence / precision, (-1, 1, 1))
    deviance, target = np.zeros(len(variances)), np.zeros(variances.shape)
    information = np.zeros((*variances.shape, variances.shape[1]))
    for one, (inverse, (count, total, products)) in zip(shared, pairs, strict=True):
        both = total[:, :, None] + total[:, None, :]
        weighted = inverse @ (products - mean * both + count[:, None, None] * mean**2)
        deviance += count * (one.shape[1] * np.log(2 * np.pi) - np.linalg.slogdet(inverse)[1])
        deviance += np.trace(weighted, axis1=1, axis2=2)
        target += np.tensordot(weighted @ inverse, one, ((1, 2), (1, 2))) / 2
        parts = inverse[:, None] @ one
        information += count[:, None, None] * np.einsum("bjmn,bknm->bjk", parts, parts) / 2
    return deviance, information, target


def _step_within_bounds(information: FloatArray, target: FloatArray) -> FloatArray:
    """Solve the scoring equations with no negative variance, by trying each set of zeros."""
    size = target.shape[1]
    best, gain = np.zeros_like(target), np.full(len(target), -np.inf)
    # The ridge settles a resample that happens to hold nobody who tells two components apart.
    steadied = information * (1 + 1e-12 * np.eye(size))
    for chosen in itertools.product([False, True], repeat=size - 1):
        free = np.flatnonzero([*chosen, True])
        trial = np.zeros_like(target)
        trial[:, free] = np.linalg.solve(steadied[:, free][:, :, free], target[:, free, None])[
            ..., 0
        ]
        trial = np.maximum(trial, [0.0] * (size - 1) + [_LEAST_RESIDUAL])
        value = (trial * (target - (information @ trial[..., None])[..., 0] / 2)).sum(axis=1)
        better = value > gain
        best[better], gain[better] = trial[better], value[better]
    return best


def fit_variances(
    patterns: Sequence[Pattern], components: Sequence[int], weights: FloatArray
) -> Fit:
    """Fit `components` to standardised values, once for each row of (fits, people) `weights`."""
    shared = [pattern.shared[list(components)] for pattern in patterns]
    sums = [_sums(pattern, weights) for pattern in patterns]
    variances = np.full((len(weights), len(components)), 1 / len(components))
    deviance, information, target = _evaluate(variances, shared, sums)
    stride, moving = np.ones((len(weights), 1)), np.arange(len(weights))
    for _ in range(_MOST_STEPS):
        aim = _step_within_bounds(information[moving], target[moving])
        step = stride[moving] * (aim - variances[moving])
        unsettled = np.abs(step).max(axis=1) > _TOLERANCE
        moving, step = moving[unsettled], step[unsettled]
        if not len(moving):
            break
        trial = variances[moving] + step
        found = _evaluate(trial, shared, [_Sums(*(x[moving] for x in one)) for one in sums])
        better = found[0] < deviance[moving]
        improved = moving[better]
        variances[improved] = trial[better]
        deviance[improved], information[improved], target[improved] = (x[better] for x in found)
        stride[improved] = 1.0
        stride[moving[~better]] /= 4
    return Fit(variances, deviance, information)
