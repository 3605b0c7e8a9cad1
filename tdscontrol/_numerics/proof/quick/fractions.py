"""Expansions of a system without delays, from its partial fractions.

In the basis of the computed eigenvectors, ``G = D + C (s - poles - F)^-1 B``, where the norm of F
is below the largest of `Modes.errors`.
"""

import math

import numpy as np

from ...base import ROUNDING, Array, largest_singular_value
from ...evaluation import Pencil
from .expansion import Expansion, Reach, are_tame

_CLEAR_OF_THE_AXIS = 0.1  # the most that F may be, over the distance of the nearest pole
_POWERS = np.arange(3)[:, None]


class Fractions:
    """For cells on the imaginary axis. Gershgorin's discs count the roots, so no cell has to."""

    line = longest_delay = 0.0

    @staticmethod
    def suits(pencil: Pencil) -> bool:
        is_rational = pencil.n > 0 and pencil.is_real and not pencil.has_delays
        return is_rational and pencil.has_few_ports and pencil.modes.is_well_conditioned

    def __init__(self, pencil: Pencil) -> None:
        n, matrix, modes = pencil.n, pencil.terms[0], pencil.modes
        B, C, self._D = matrix[:n, n:], matrix[n:, :n], matrix[n:, n:]
        V, inverse, self.poles = modes.vectors, modes.inverse, modes.values
        left, right = (C @ V).T, inverse @ B
        self._residues = (left[:, :, None] * right[:, None]).reshape(n, -1).astype(complex)
        c, b = _lengths(left), _lengths(right)
        sizes = np.abs(V)
        c_rounded, b_rounded = _lengths(C.T) @ sizes, modes.inverse_sizes @ (sizes @ b)
        self._sizes, self._squares = c * b, np.square([c, b])
        self._rounding = ROUNDING * (c_rounded * b + c * b_rounded)
        self._distances, error = np.abs(self.poles.real), float(modes.errors.max())
        self._error = error / (1 - _CLEAR_OF_THE_AXIS)
        self.radius = float(np.abs(self.poles).max()) + error
        ports = np.sqrt(self._squares.sum(axis=1)).tolist()
        is_clear = error < _CLEAR_OF_THE_AXIS * self._distances.min()
        self.is_tame = is_clear and are_tame(self.radius, *ports)
        limit = float(largest_singular_value(self._D)) if np.count_nonzero(self._D) else 0.0
        self.reach = Reach(self.radius, limit, math.prod(ports))
        self.cost = 2 + n * (self._D.size + 20) / 500  # of one cell, in about microseconds

    @property
    def unstable(self) -> int:
        return int(np.count_nonzero(self.poles.real > 0))

    def series(self, omega: float, half_width: float) -> Array:
        """That of one cell, without bounds."""
        values = 1 / (1j * omega - self.poles)
        weights = values * (-1j * half_width * values) ** _POWERS
        series = (weights @ self._residues).reshape(3, *self._D.shape)
        series[0] += self._D
        return series

    def expand(self, centres: Array, steps: Array) -> Expansion:
        cells, offsets = len(centres), centres[:, None] - self.poles
        weights = np.empty((cells, 3, len(self.poles)), complex)
        weights[:, 0] = values = 1 / offsets
        pulls = steps[:, None] * values
        weights[:, 1] = slopes = -pulls * values
        weights[:, 2] = -pulls * slopes
        series = (weights.reshape(3 * cells, -1) @ self._residues).reshape(cells, 3, *self._D.shape)
        series[:, 0] += self._D
        # The rest of each fraction is its value times the cube of ``t * pull``.
        largest = 1 / np.maximum(np.abs(offsets) - steps.imag[:, None], self._distances)
        nearness = np.abs(pulls)
        cubic = (largest * nearness * nearness * nearness) @ self._sizes
        left, right = self._squares @ np.square(largest).T
        constant = largest @ self._rounding + self._error * np.sqrt(left * right)
        constant += ROUNDING * self.reach.limit
        none = np.zeros(cells)
        return Expansion(none == 0, none, none, none, none, series, cubic + constant, constant)


def _lengths(rows: Array) -> Array:
    return np.sqrt(np.vecdot(rows, rows).real)
