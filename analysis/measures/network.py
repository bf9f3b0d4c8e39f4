"""Measures of a weighted, undirected network: (..., nodes, nodes) with weights from 0 to 1."""

import numpy as np
from numpy.typing import ArrayLike

from photic.arrays import FloatArray
from photic.errors import InputError


def _edges(weights: ArrayLike) -> FloatArray:
    """A checked copy of `weights` without self-connections."""
    array = np.array(weights, dtype=float)
    if array.ndim < 2 or array.shape[-1] != array.shape[-2] or array.shape[-1] < 2:
        raise InputError(f"A network is (..., nodes, nodes), 2 nodes or more; not {array.shape}.")
    nodes = np.arange(array.shape[-1])
    array[..., nodes, nodes] = 0.0
    if (array < 0).any() or (np.abs(array - array.swapaxes(-1, -2)) > 1e-6).any():
        raise InputError("Network weights must be symmetric and not negative.")
    return array


def keep_strongest(weights: ArrayLike, share: float = 0.8) -> FloatArray:
    """Set all but the strongest `share` of the edges to zero."""
    if not 0 <= share <= 1:
        raise InputError(f"share is {share}; give a number from 0 to 1.")
    array = _edges(weights)
    rows, columns = np.triu_indices(array.shape[-1], 1)
    edges = array[..., rows, columns]
    dropped = len(rows) - int(share * len(rows) + 0.5)
    np.put_along_axis(edges, np.argsort(edges, axis=-1)[..., :dropped], 0.0, axis=-1)
    array[..., rows, columns] = array[..., columns, rows] = edges
    return array


def weighted_clustering(weights: ArrayLike) -> FloatArray:
    """Each node's clustering: the geometric mean weight of its possible triangles."""
    array = _edges(weights)
    roots = np.cbrt(array)
    triangles = ((roots @ roots) * roots).sum(axis=-1)
    degree = (array != 0).sum(axis=-1)
    return np.asarray(triangles / np.maximum(degree * (degree - 1), 1))


def global_efficiency(weights: ArrayLike) -> FloatArray:
    """Mean inverse length of the shortest paths, an edge's length being its inverse weight."""
    array = _edges(weights)
    n = array.shape[-1]
    with np.errstate(divide="ignore"):
        lengths = 1 / array
    # Floyd and Warshall's algorithm, on all networks at once.
    for via in range(n):
        np.minimum(lengths, lengths[..., :, via, None] + lengths[..., None, via, :], out=lengths)
    return np.asarray((1 / lengths[..., ~np.eye(n, dtype=bool)]).mean(axis=-1))[()]


def harmonic_path_length(weights: ArrayLike) -> FloatArray:
    """Harmonic mean of the shortest paths, which stays finite if a node is cut off."""
    with np.errstate(divide="ignore"):
        return 1 / global_efficiency(weights)
