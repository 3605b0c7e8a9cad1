"""Cheap cells for the gain of a sparse pencil, inside a cell on which M is proven invertible.

There ``|M^-1| <= W = |R| (I - N11)^-1``. With the X and Y of `enclosure`, taken afresh on a part of
that cell, and with ``r_X = M X + B`` and ``r_Y = Y M + C``,

    G = [Y, I] P [X; I] - r_Y M^-1 r_X,

whose last term is at most ``|r_Y| W |r_X|``. So the part needs no inverse of its own.
"""

from typing import NamedTuple

import numpy as np

from ..base import Array, Multiplier, SparseSolver, in_batches, solve_each
from ..evaluation import Pencil
from .cells import Cells
from .enclosure import STRICTLY_BELOW_ONE, Enclosure, frobenius, gain_bound
from .mesh import Budget
from .scalars import Scalars, along
from .terms import Terms

_MOST_ENTRIES = 3e7  # of the bounds that are kept: a quarter of a gigabyte
_FEW_PORTS = 8  # with more, X and Y cost nearly as much as an inverse
_SAVING = 30.0  # the cost of a full cell over that of a part
_LEAST_COST = 100.0  # of the calls for the factors of a part, in the units of `Terms.cost`
_MOST_EXCESS = (_SAVING / 2) ** 2  # the parts that a loose W needs grow as the root of its excess


class _Side(NamedTuple):
    """``[X; I]``, and its product with P across each cell."""

    right: Array
    series: Array
    slack: Array
    rounding: Array
    drive: Array  # B at the centre

    def residual(self, k: int) -> Array:
        return (np.abs(self.series).sum(axis=1) + self.slack + self.rounding)[:, :k]


class _Ports:
    def __init__(self, terms: Terms) -> None:
        assert isinstance(terms.solver, SparseSolver)
        self._terms, self._solver = terms, terms.solver
        self._entries = terms.matrices[:, self._solver.rows, self._solver.columns] + 0j
        self._inputs = terms.matrices[:, : terms.size, terms.size :] + 0j
        self._allowances = Multiplier(terms.allowances.reshape(-1, terms.shape[1]))

    def __call__(self, scalars: Scalars, order: int = 0) -> _Side:
        """With X a Taylor polynomial of that order."""
        (count, rows, columns), k = self._terms.matrices.shape, self._terms.size
        (cells, length, _), m = scalars.series.shape, columns - k
        entries = scalars.series[:, 0] @ self._entries
        drives = [np.tensordot(scalars.series[:, 0], self._inputs, 1)]
        series = np.zeros((cells, length + order, rows, m), complex)
        rights = np.zeros((order + 1, cells, columns, m), complex)
        sizes = np.zeros((cells, count, rows * m))
        rights[0, :, k:] = np.eye(m)
        for power, right in enumerate(rights):
            right[:, :k] = -self._solver.solve_entries(entries, drives[-1])
            products = self._terms.times(right).reshape(cells, count, -1)
            series[:, power : power + length] += (scalars.series @ products).reshape(
                cells, -1, rows, m
            )
            sizes += np.abs(products)
            drives.append(series[:, power + 1, :k])
        allowed = self._allowances(np.abs(rights).sum(axis=0)).reshape(cells, count, -1)
        slack = (scalars.radius[:, None] @ sizes).reshape(cells, rows, m)
        rounding = (scalars.rounding[:, None] @ allowed).reshape(cells, rows, m)
        return _Side(rights[0], series, slack, rounding, drives[0])


class Inheritance:
    """Keeps W for the cells of one vertical line whose gain is not yet low enough."""

    @staticmethod
    def suits(form: Terms | Pencil) -> bool:
        return form.is_sparse and max(form.shape) - form.size <= _FEW_PORTS

    def __init__(self, budget: Budget) -> None:
        self._budget, self._terms = budget, (terms := budget.terms)
        transposed = terms.rearranged(lambda stack: stack.swapaxes(1, 2))
        self._inputs, self._outputs = _Ports(terms), _Ports(transposed)
        self._parents: list[tuple[float, float, Array]] = []

    @property
    def cost(self) -> float:
        """Of one part."""
        return (1 + self._budget.order) * max(self._terms.cost(0) / _SAVING, _LEAST_COST)

    def keep(self, start: complex, stop: complex, inverse: Array, N: Array) -> None:
        """For a cell on which `inverse` bounds R, and the contraction N bounds E11."""
        if len(self._parents) * N.size < _MOST_ENTRIES:
            below_one = STRICTLY_BELOW_ONE * np.eye(len(N)) - N
            W = np.abs(solve_each(below_one.T[None], inverse.T[None])[0]).T
            self._parents.append((start.imag, stop.imag, W))

    def examine(self, starts: Array, stops: Array, level: float) -> tuple[list[Cells], Array]:
        """The cells that an inherited bound serves, and the mask of the others."""
        found, is_left, is_orphan = [], np.ones(len(starts), bool), np.ones(len(starts), bool)
        for low, high, W in self._parents[::-1]:
            own = np.flatnonzero(is_orphan & (starts.imag >= low) & (stops.imag <= high))
            if not len(own):
                continue
            rows = in_batches(
                lambda a, b, W=W: self._gains(a, b, W, level),
                self._terms.matrices[:, 0].size * _FEW_PORTS,
                starts[own],
                stops[own],
            )
            is_useful = (rows[:, 1] <= level) | (rows[:, 3] <= _MOST_EXCESS)
            is_orphan[own], own, rows = False, own[is_useful], rows[is_useful]
            is_left[own] = False
            found.append(Cells.clear(starts[own], stops[own], rows[:, 4] > 0, rows[:, :3]))
        return found, is_left

    def _gains(self, starts: Array, stops: Array, W: Array, level: float) -> Array:
        """The three `Cells.gains`; how many times too large W is; whether the cell is resolved."""
        k, order = self._terms.size, self._budget.order
        scalars = along(
            self._terms, (starts + stops) / 2, (stops - starts) / 2, self._budget.degree
        )
        X, Y = self._inputs(scalars, order), self._outputs(scalars)
        left, r_Y = Y.right.swapaxes(1, 2), Y.residual(k).swapaxes(1, 2)
        series, sizes, onward = left[:, None] @ X.series, np.abs(left), r_Y @ W
        found = Enclosure.of_ports(series, sizes @ X.slack, sizes @ X.rounding)
        holds = np.isfinite(series).all(axis=(1, 2, 3))
        gains = gain_bound(found, holds, onward @ X.residual(k), order > 0, level)
        excess = frobenius(onward @ np.abs(X.drive)) / frobenius(r_Y @ np.abs(X.right[:, :k]))
        return np.column_stack([gains, excess, scalars.is_resolved])
