"""The Legendre tau model of a bank of delays.

The history of a signal over its longest delay is a polynomial of degree N, and every shorter
delay of that signal reads the same polynomial. At the far end this is the Padé approximant of
order N, in a basis that stays well conditioned (Ito and Teglas, SIAM J. Control Optim. 24, 1986).
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr
from scipy.special import eval_legendre

from ..base import Array, adjoint
from ..systems import Lft, close_loop

_DELAY_ERROR = 1e-4  # close enough for a corrector to converge from the model's roots and peaks
_INDEPENDENT = 1e-12  # the part of a unit signal outside the others that is more than rounding
_TILE_OVERHEAD = 25  # the fixed cost of a tile, as the order of an eigenproblem that takes as long
_HALVINGS = 14  # of the range of a model's reach, which need not be sharp
_TILE_DEGREES = 4, 6, 9, 14, 20, 30


class Signals(NamedTuple):
    """The independent signals behind the channels: ``z = weights @ z[rows]``."""

    rows: Array
    weights: Array
    spans: Array  # the longest delay of each signal


def independent_signals(g: Lft) -> Signals:
    """Find the channels whose history gives that of all others, longest delays first."""
    z = g.matrix[g.n + g.p :]
    if np.all(np.count_nonzero(z, axis=1) == 1):
        # Each channel reads one variable, which is the usual case and needs no factorisation.
        variable = np.abs(z).argmax(axis=1)
        longest = {int(variable[k]): k for k in np.argsort(g.tau)}
        chosen = np.array(list(longest.values()), int)
        read = z[:, list(longest)]
        return Signals(chosen, read / read[chosen].diagonal(), g.tau[chosen])
    sizes = np.linalg.norm(z, axis=1)
    unit = z / np.where(sizes, sizes, 1)[:, None]
    most = int(z.any(axis=0).sum())
    rows: list[int] = []
    basis = np.zeros((0, z.shape[1]), z.dtype)
    for tau in g.distinct_delays[0][::-1]:
        if len(rows) == most:
            break
        group = np.flatnonzero(g.tau == tau)
        rest = unit[group] - unit[group] @ adjoint(basis) @ basis
        Q, R, pivots = qr(rest.T, mode="economic", pivoting=True, check_finite=False)
        rank = min(most - len(rows), int(np.sum(np.abs(R.diagonal()) > _INDEPENDENT)))
        rows += list(group[pivots[:rank]])
        basis = np.vstack([basis, Q[:, :rank].T])
    chosen = np.array(rows, int)
    weights = np.linalg.solve((z[chosen] @ adjoint(basis)).T, (z @ adjoint(basis)).T).T
    spans = g.tau[chosen]
    return Signals(chosen, weights * (g.tau[:, None] <= spans), spans)


@lru_cache(maxsize=128)
def _unit_history(N: int) -> tuple[Array, Array, Array]:
    """A and B of the first N orthonormal Legendre coefficients on a span of 1, and their norms."""
    j = np.arange(N)
    root = np.sqrt(2.0 * j + 1)
    # Coefficient j is driven by the higher ones of other parity; coefficient N closes the series.
    driven = ((j > j[:, None]) & ((j - j[:, None]) % 2 == 1)).astype(float)
    by_last = (N - j) % 2
    return 2 * root[:, None] * (driven - by_last[:, None]) * root, 2 * root * by_last, root


def _taps(N: int, fractions: Array) -> tuple[Array, Array]:
    """C and D that read the history at the given fractions of its span."""
    legendre = eval_legendre(np.arange(N + 1), 1 - 2 * fractions[:, None])
    return (legendre[:, :N] - legendre[:, N:]) * _unit_history(N)[2], legendre[:, N]


@lru_cache(maxsize=128)
def reach(N: int) -> float:
    """The largest ``omega * span`` up to which degree N is within 1e-4 at every delay."""
    A, B, _ = _unit_history(N)
    fractions = np.linspace(0, 1, 2 * N + 3)
    C, D = _taps(N, fractions)
    low, high = 0.0, 2.0 * N
    for _ in range(_HALVINGS):
        phase = (low + high) / 2
        model = C @ np.linalg.solve(1j * phase * np.eye(N) - A, B) + D
        if np.abs(model - np.exp(-1j * phase * fractions)).max() <= _DELAY_ERROR:
            low = phase
        else:
            high = phase
    return low


def degree_for(phase: float) -> int:
    """The least degree whose `reach` is `phase`."""
    N = max(1, int(phase / 2))
    while reach(N) < phase:
        N += 1
    return N


def degrees_for(signals: Signals, radius: float, least: int = 1) -> Array:
    """For each signal, the least degree that is accurate at frequencies up to `radius`."""
    spans = signals.spans.tolist()
    degrees = {span: max(least, degree_for(radius * span)) for span in set(spans)}
    return np.array([degrees[span] for span in spans], int)


def tile_radius(n: int, signals: Signals) -> float:
    """The half-width of band for one model at which the cost for each unit of width is least."""
    span = signals.spans.max()
    history = np.sum(signals.spans / span)

    def cost(N: int) -> float:
        return ((n + N * history) ** 3 + _TILE_OVERHEAD**3) / reach(N)

    return reach(min(_TILE_DEGREES, key=cost)) / span


def spectral_model(g: Lft, signals: Signals, degrees: Array) -> Lft:
    """`g` without delays, with ``degrees[k]`` more states for signal k."""
    n, m, p = g.n, g.m, g.p
    size = int(np.sum(degrees))
    A, B = np.zeros((size, size)), np.zeros((size, len(degrees)))
    C = np.zeros((g.q, size), signals.weights.dtype)
    D = np.zeros((g.q, len(degrees)), signals.weights.dtype)
    first = np.cumsum(degrees) - degrees
    for N, span in set(zip(degrees.tolist(), signals.spans.tolist())):
        members = np.flatnonzero((degrees == N) & (signals.spans == span))
        states = first[members, None] + np.arange(N)
        unit_A, unit_B, _ = _unit_history(N)
        tap_C, tap_D = _taps(N, np.minimum(g.tau / span, 1))
        A[states[:, :, None], states[:, None, :]] = unit_A / span
        B[states, members[:, None]] = unit_B / span
        C[:, states] = signals.weights[:, members, None] * tap_C[:, None, :]
        D[:, members] = signals.weights[:, members] * tap_D[:, None]

    # Columns x, history, u; rows x', y, the independent signals.
    rows = g.matrix[np.concatenate([np.arange(n + p), n + p + signals.rows])]
    taps = rows[:, n + m :]
    opened = np.hstack([rows[:, :n], taps @ C, rows[:, n : n + m]])
    direct = taps @ D
    z = close_loop(direct[n + p :], opened[n + p :])
    closed = opened[: n + p] + direct[: n + p] @ z
    history = B @ z
    history[:, n : n + size] += A
    return Lft.from_matrix(np.vstack([closed[:n], history, closed[n:]]), n + size, np.zeros(0))
