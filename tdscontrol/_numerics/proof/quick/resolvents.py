"""Expansions of a retarded system, at one inverse and three products a cell.

With the R, X and Y of `enclosure`, the transfer matrix is

    G = G0 + E22 - E21 (I + E11)^-1 E12.

Each E is a quadratic in t, a rest below a multiple of ``|t|^3``, and a constant rest. Whatever a
series in E adds beyond its quadratic is bounded by what the same series in the bounds N adds.
"""

import math

import numpy as np
from scipy.linalg.lapack import zgesv, zgetrs

from ...base import Array, inverses_and_arguments, largest_singular_value, solve_each
from ..enclosure import STRICTLY_BELOW_ONE, TURN_ERROR, frobenius
from ..sector import sector_argument, sector_radius
from .basis import Basis, leading_identity
from .expansion import Expansion, Reach, are_tame

FREE_PHASE = 1.4  # past this turn over half a cell, the whole circle bounds a delay better
_POWERS, _TAYLOR = np.arange(3)[:, None], np.array([[1.0], [1.0], [0.5]])
_AT_THE_ENDS = np.array([-1.0, 1.0]) ** _POWERS


class Resolvents:
    """For cells on or right of a line."""

    def __init__(self, basis: Basis, line: float = 0.0) -> None:
        self._basis, self.line, self.longest_delay = basis, line, float(basis.delays[-1])
        self._size, self._shape, self._rates = basis.size, basis.shape, -basis.delays
        (rows, columns), self._flat = basis.shape, basis.flat
        self._states = slice(0, basis.n * (columns + 1), columns + 1)
        self._inner = leading_identity(rows, columns, basis.size)
        self._below_one = STRICTLY_BELOW_ONE * self._inner[: basis.size, : basis.size]
        self._magnitudes, largest = basis.magnitudes, np.exp(line * self._rates)
        if line:
            self._magnitudes = basis.magnitudes * np.concatenate([largest, largest, [1]])[:, None]
        plain = float(largest.dot(basis.norms)) + abs(line) * basis.n**0.5  # bounds A(s) - line
        self._sector = sector_radius(basis.A, largest, plain)
        self.radius = self._sector or plain
        self.is_tame = are_tame(
            self.radius, 1 + self.radius * self.longest_delay, *basis.port_norms
        )
        # The work of one cell, in about microseconds; the numbers are fitted to timings.
        self.cost = 4 + rows * columns * (basis.size + 60 + len(largest)) / 1000

    @property
    def reach(self) -> Reach:
        """On the imaginary axis."""
        limit = largest_singular_value(D).sum() if np.count_nonzero(D := self._basis.direct) else 0
        return Reach(self.radius, float(limit), math.prod(self._basis.port_norms))

    def far_argument(self, omega: float) -> float:
        """Of det M, continued from far right, to within 1/4; `omega` is past twice the radius.

        The squared eigenvalues of a matrix add up to no more than its squared entries (Schur).
        """
        n, s, terms = self._basis.n, complex(self.line, omega), self._basis.A
        delays = np.exp(s * self._rates)
        if self._sector:
            return sector_argument(s * np.eye(n) - np.tensordot(delays, terms, 1))
        trace = float(delays.dot(terms.trace(0, 1, 2)).real)
        return n * (math.pi / 2 - self.line / omega) + trace / omega

    def series(self, omega: float, half_width: float) -> Array:
        """That of one cell of the line, without bounds."""
        k, s, step = self._size, complex(self.line, omega), 1j * half_width
        P = (np.exp(s * self._rates) * (step * self._rates) ** _POWERS * _TAYLOR).dot(self._flat)
        P[0, self._states] += s
        P[1, self._states] += step
        P = P.reshape(3, *self._shape)
        lu, pivots, X, _ = zgesv(P[0, :k, :k], P[0, :k, k:])
        F = P[:, :, k:] - P[:, :, :k] @ X
        F[2] -= P[1, :, :k].dot(zgetrs(lu, pivots, F[1, :k])[0])
        return F[:, k:] - zgetrs(lu, pivots, P[0, k:, :k].T, 1)[0].T @ F[:, :k]

    def _pencil(self, centres: Array, steps: Array) -> tuple[Array, Array]:
        """Cell by cell: its quadratic, and bounds on its cubic and its constant rest."""
        cells, count = len(centres), len(self._rates)
        centres, steps = centres[:, None], steps[:, None]
        turns, distance = steps * self._rates, np.abs(centres) + np.abs(steps)
        phases = np.abs(turns)
        is_followed = phases <= FREE_PHASE
        values = np.exp(centres * self._rates) * is_followed
        slopes = values * turns
        weights = np.concatenate([values, slopes, slopes * turns * 0.5], axis=1)
        P = weights.reshape(-1, count).dot(self._flat).reshape(cells, 3, -1)
        P[:, 0, self._states] += centres
        P[:, 1, self._states] += steps
        rests = np.empty((2, cells, self._flat.shape[1]))
        np.dot(phases * phases * phases * (is_followed / 6), self._magnitudes[:count], rests[0])
        # In the order of the magnitudes: a delay that is not followed counts whole, and the
        # rounding of one that is grows with its phase.
        shares = [~is_followed, 1 - distance * self._rates * is_followed, distance]
        np.dot(np.concatenate(shares, axis=1), self._magnitudes, rests[1])
        return P.reshape(cells, 3, *self._shape), rests.reshape(2, cells, *self._shape)

    def expand(self, centres: Array, steps: Array) -> Expansion:
        k, columns, cells = self._size, self._shape[1], len(centres)
        P, rests = self._pencil(centres, steps)
        R, at_centre = inverses_and_arguments(P[:, 0, :k, :k])
        right = R
        if has_ports := columns > k:
            right = np.empty((cells, columns, columns), complex)
            right[:, k:] = leading_identity(columns, columns, columns)[k:]
            right[:, :k, :k], right[:, :k, k:] = R, -(R @ P[:, 0, :k, k:])
        E = (P.reshape(cells, -1, columns) @ right).reshape(P.shape)
        rests = rests @ np.abs(right)
        if has_ports:
            minus_Y = E[:, :1, k:, :k].copy()
            E[:, :, k:] -= minus_Y @ E[:, :, :k]
            rests[:, :, k:] += np.abs(minus_Y[:, 0]) @ rests[:, :, :k]
        E[:, 0] -= self._inner
        sizes, rest = np.abs(E), rests[0] + rests[1]
        N, linear = rest + sizes.sum(axis=1), sizes[:, 1]
        inner = N[:, :k, :k]
        growth = np.abs(solve_each(self._below_one - inner))  # the sum of the powers of N11
        x = growth.sum(axis=2)
        is_contraction = (np.vecdot(inner, x[:, None]) < x).all(axis=1)

        # log det(I + E) = tr E - tr E^2 / 2 + ..., whose terms up to t^2 are taken. For Z the
        # sum of the powers of N, and L its linear part, the others add up to at most
        # tr rest + (tr N^2 - tr L^2) / 2 + (tr Z - k - tr N - tr N^2) / 3.
        traces = E.reshape(cells, 3, -1).dot(self._inner.ravel())
        square, coupling = _trace_of_square(E[:, 1, :k, :k]), _trace_of_square(inner)
        arguments = traces.imag.dot(_AT_THE_ENDS) + (at_centre - 0.5 * square.imag)[:, None]
        thrice = (growth - inner + 3 * rest[:, :k, :k]).trace(0, 1, 2) + 0.5 * coupling
        thrice -= 1.5 * (of_slope := _trace_of_square(linear[:, :k, :k]))
        is_proven = is_contraction & (thrice < 3 * TURN_ERROR + k)
        roots = is_proven, arguments, np.sqrt(coupling), of_slope, square / traces[:, 1]
        if not has_ports:
            return Expansion(*roots)

        series = E[:, :, k:, k:]
        series[:, 2] -= E[:, 1, k:, :k] @ E[:, 1, :k, k:]
        X, Y = growth @ N[:, :k, k:], N[:, k:, :k] @ growth
        rest = rest[:, k:, k:] + N[:, k:, :k] @ X - linear[:, k:, :k] @ linear[:, :k, k:]
        # That bound is convex in N, so its slope at N limits what the constant rest adds to it.
        sizes[:, 0, k:, k:] = 0
        constant = rests[1] + sizes[:, 0]
        constant = constant[:, k:] + Y @ constant[:, :k]
        constant = constant[:, :, k:] + constant[:, :, :k] @ X
        return Expansion(*roots, series, frobenius(rest), frobenius(constant))


def _trace_of_square(matrices: Array) -> Array:
    return np.einsum("cij,cji->c", matrices, matrices)
