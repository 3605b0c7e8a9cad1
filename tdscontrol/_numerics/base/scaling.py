"""Diagonal similarities, in powers of two, that make a matrix as small as they can."""

import numpy as np
from scipy.linalg.lapack import dgebal
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from .linalg import Array

_SHORTEST_CHAIN, _LONGEST_CHAIN = 10, 600  # each step solves a dense system of that order
_MOST_STEPS, _SETTLED = 30, 0.05  # of the logarithms of scales, which end as powers of two
# Of the diagonal: links are not shrunk much below this. One faint link in a cycle would otherwise
# take all the others under the rounding of an eigenvalue solver.
_FAINTEST = 1e-10
_RIDGE = 1e-9  # a common scale changes nothing, so the Hessian alone is singular


def balancing(magnitudes: Array) -> Array:
    """Powers of two `d` that even out the rows and columns of ``M * d / d[:, None]``."""
    graph = np.array(magnitudes, dtype=float)
    if len(graph) < 2:
        return np.ones(len(graph))
    diagonal = slice(None, None, len(graph) + 1)
    graph.flat[diagonal] = 0.0
    units = dgebal(graph, scale=1, permute=0)[3]
    if max(listed := units.tolist()) * _FAINTEST < min(listed):
        return units
    is_linked = graph.any(axis=0) & graph.any(axis=1)  # the others keep their units
    graph.flat[diagonal] = _FAINTEST * np.diagonal(magnitudes) * is_linked
    return dgebal(graph, scale=1, permute=0)[3]


def chain_balancing(magnitudes: Array) -> Array:
    """The same, also for a long chain such as a companion form.

    LAPACK stops when no single node gains from a factor of 2, and along a chain those add up.
    """
    units, size = balancing(magnitudes), len(magnitudes)
    if size < _SHORTEST_CHAIN or np.sum(_degrees(magnitudes) <= 8) < _SHORTEST_CHAIN / 2:
        return units
    labels = connected_components(csr_array(magnitudes), connection="strong")[1]
    counts = np.bincount(labels)
    for label in np.flatnonzero((counts >= _SHORTEST_CHAIN) & (counts <= _LONGEST_CHAIN)):
        nodes = np.flatnonzero(labels == label)
        graph = magnitudes[nodes][:, nodes] * units[nodes] / units[nodes, None]
        np.fill_diagonal(graph, 0.0)
        if np.median(_degrees(graph)) <= 5:
            units[nodes] *= np.exp2(np.rint(_least_sum(graph / graph.max()) / np.log(2)))
    return units


def _degrees(graph: Array) -> Array:
    links = graph != 0
    return links.sum(axis=0) + links.sum(axis=1)


def _least_sum(graph: Array) -> Array:
    """Newton's method for the x that minimises the convex ``sum(graph * exp(x - x[:, None]))``."""
    x = np.zeros(len(graph))
    rows, columns = np.nonzero(graph)
    for _ in range(_MOST_STEPS):
        into, out = graph.sum(axis=1), graph.sum(axis=0)
        hessian = np.diag((into + out) * (1 + _RIDGE)) - graph - graph.T
        step = np.linalg.solve(hessian, into - out)
        change = step[columns] - step[rows]
        damping = 1 / max(1.0, change.max())
        graph[rows, columns] *= np.exp(damping * change)
        x += damping * step
        if np.abs(change).max() < _SETTLED:
            break
    return x - x.mean()
