"""Cells that cover the upper half of a vertical line; the first is centred on the real axis.

How they are cut enters no proof, and its numbers are fitted to timings. The cells are few, so
plain floats beat arrays.
"""

import math
from collections.abc import Iterable
from itertools import compress, pairwise

import numpy as np

from ...base import EPS, Array
from .expansion import Expansion
from .fractions import Fractions
from .resolvents import FREE_PHASE, Resolvents

Cell = tuple[float, float]
Model = Resolvents | Fractions

_MOST_ROUNDS = 8
_MOST_WORK, _FEWEST_CELLS = 3000.0, 150  # about microseconds; so many cells are allowed at any cost
_BATCH_WORK = 800.0  # the arrays of a larger batch outgrow the cache, and cost twice as much
# The logarithm of the ratio of successive cells. Where they are cheap, it pays to cut too fine.
_FINE, _COARSE, _BESIDE_A_KNOWN_POINT = 0.3, 0.5, 0.75
_DEAR = 16.0  # the cost of a cell from which the grading is coarse
_EVEN_SHARE = 1 / 60  # of the radius: the first cells are even below that, and geometric above
_FIRST_PHASE = 0.5  # they also are no wider than this turn of the longest delay
_COUPLING = 0.9  # what the parts of a cell that failed should come down to
_MOST_PARTS = 1.5  # over the grading, for a cell that is cut evenly
_LOUD, _MOST_RIPPLES = 0.8, 30  # a coupling that only following the delays lowers; parts for that
_PULL = 0.67  # with any less, the nearest root is too far from a cell to aim at
_AIM_ERROR = 0.03  # of a root's estimate, relative to its distance from the centre of the cell
_FAR = 10.0  # widths: an aim this far off leaves the parts of a cell even
_FLANK = 3.0  # in its half-widths: where the cells on either side of that of a peak end
_SLIVER = 1.3  # times that: any nearer edge is dropped
_HOPELESS = 1e8  # a coupling that only a root on the line explains
_CENTRE_AND_STEP = 0.5j * np.array([[1, 1], [-1, 1]])


class Mesh:
    """The first cells close in on the roots that are known to be `near` the line."""

    def __init__(self, model: Model, near: Iterable[complex] = ()) -> None:
        self._model, top = model, 2 * model.radius
        self._grading = max(_COARSE * min(math.sqrt(model.cost / _DEAR), 1.0), _FINE)
        self._rounds, self._allowed = _MOST_ROUNDS, max(_MOST_WORK / model.cost, _FEWEST_CELLS)
        self._edges = [top]
        self.cells: list[Cell] = []  # from 0 upwards, as of the last round
        self.arguments: dict[Cell, list[float]] = {}  # of the cells that are proven

        slowest = min(_EVEN_SHARE * model.radius, _FIRST_PHASE / (model.longest_delay or EPS / top))
        self._cut((-top, top), 0.0, slowest, 1, self._grading)
        roots = sorted([(s.imag, abs(s.real - model.line)) for s in near if 0 <= s.imag < top])
        fences = [-top, *[(a[0] + b[0]) / 2 for a, b in pairwise(roots)], top]
        for (omega, gap), low, high in zip(roots, fences, fences[1:]):
            room = math.hypot(omega, slowest) * self._grading / _BESIDE_A_KNOWN_POINT
            if EPS * room < gap < room:
                stretch = max(low, omega - room), min(high, omega + room)
                self._cut(stretch, omega, gap, 1, _BESIDE_A_KNOWN_POINT)

    @property
    def top(self) -> float:
        return self.cells[-1][1]

    def examine(self) -> tuple[list[Cell], Expansion] | None:
        """The cells that are not yet proven; None if there are none, or too many."""
        self._edges = edges = sorted(set(self._edges))
        self.cells = list(pairwise([-edges[0], *edges]))
        fresh = [cell for cell in self.cells if cell not in self.arguments]
        self._rounds, self._allowed = self._rounds - 1, self._allowed - len(fresh)
        if not fresh or self._rounds < 0 or self._allowed < 0:
            return None
        centres, steps = _CENTRE_AND_STEP.dot(np.array(fresh).T)
        found = expand(self._model, self._model.line + centres, steps)
        if not (found.coupling.sum() < self._allowed or self._is_promising(found)):
            return None
        ends = zip(fresh, found.arguments.tolist())
        self.arguments.update(compress(ends, found.is_proven.tolist()))
        return fresh, found

    def _is_promising(self, found: Expansion) -> bool:
        """Few cells close in on a root, unless it is on the line or M is far from normal."""
        needed = found.coupling / np.fmax(np.abs(found.pull), 1)
        return bool(found.coupling.sum() < _HOPELESS and needed.sum() < self._allowed)

    def _cut(self, cell: Cell, aim: float, distance: float, least: float, grading: float) -> None:
        """Into `least` parts or more, evenly spaced in ``asinh((omega - aim) / distance)``."""
        start, stop = cell
        shared = 0.0
        if start < 0:  # half of the first part is its mirror image
            start, shared, least = 0.0, 0.5, least / 2
        last = math.asinh((stop - aim) / distance)
        length = last - math.asinh((start - aim) / distance)
        parts = math.ceil(max(length / grading, least) + shared)
        step = length / (parts - shared)
        edges = [aim + distance * math.sinh(last - k * step) for k in range(1, parts)]
        self._edges += [edge for edge in edges if edge > 0]

    def _parts(self, needed: float) -> float:
        return min(max(needed * (_COARSE / self._grading) ** 0.25, 2), _MOST_PARTS / self._grading)

    def split(self, cell: Cell, needed: float) -> None:
        """Into even parts: more than seem to be `needed`, if cells are cheap."""
        self._cut(cell, cell[0], _FAR * (cell[1] - cell[0]), self._parts(needed), self._grading)

    def split_unproven(self, cell: Cell, found: Expansion, row: int) -> None:
        """So as to follow the delays, if they are loud; or more finely towards a root."""
        coupling, pull = found.coupling.item(row), found.pull.item(row)
        centre, half = (cell[0] + cell[1]) / 2, (cell[1] - cell[0]) / 2
        phase = half * self._model.longest_delay
        if phase > FREE_PHASE and coupling - found.steepness.item(row) ** 0.5 > _LOUD:
            parts = min(phase / _FIRST_PHASE, _MOST_RIPPLES)
            return self._cut(cell, centre, _FAR * half, parts, _COARSE)
        if not _PULL < abs(pull) < _HOPELESS:
            return self.split(cell, coupling / _COUPLING)
        root = -1 / pull
        distance = half * (abs(root.imag) + _AIM_ERROR * abs(root))
        parts = self._parts(coupling / abs(pull) / _COUPLING)
        self._cut(cell, abs(centre + half * root.real), distance, parts, _COARSE)

    def split_towards(self, cell: Cell, omega: float, half_width: float) -> None:
        """Into parts that widen with their distance from the cell of a peak."""
        self._cut(cell, omega, 2 * half_width / _BESIDE_A_KNOWN_POINT, 2, _BESIDE_A_KNOWN_POINT)

    def centre_on(self, omega: float, half_width: float) -> None:
        """Make this one cell, with another on either side."""
        flank = _FLANK * half_width
        kept = [edge for edge in self._edges if abs(edge - omega) > _SLIVER * flank]
        new = omega - flank, omega - half_width, omega + half_width, omega + flank
        self._edges = [*kept, *[edge for edge in new if edge > 0], self.top]

    def extend(self, top: float) -> None:
        if top > self.top:
            self._edges.append(top)
            self._cut((self.top, top), 0.0, self.top, 1, _COARSE)


def expand(model: Model, centres: Array, steps: Array) -> Expansion:
    size = 1 + int(_BATCH_WORK / model.cost)
    if len(centres) <= size:
        return model.expand(centres, steps)
    starts = range(0, len(centres), size)
    batches = [model.expand(centres[k : k + size], steps[k : k + size]) for k in starts]
    return Expansion(*map(np.concatenate, zip(*batches)))
