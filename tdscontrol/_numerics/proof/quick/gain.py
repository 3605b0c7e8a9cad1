"""A bracket on the largest gain along the imaginary axis."""

import math
from typing import NamedTuple

import numpy as np

from ...base import EPS, Array, grams
from .count import roots_right_of
from .crest import Crest, crest_of
from .expansion import Expansion
from .fractions import Fractions
from .mesh import Cell, Mesh, Model
from .resolvents import FREE_PHASE

_RIVALS = 0.9  # hills this near the highest may turn out higher
_CLEARLY_BELOW = 0.999  # the share of the level that the tail is brought down to
_ORDER = 2.5  # about the power of its width with which the excess of a cell's bound falls
# A parabola lies in the convex hull of these combinations of its coefficients.
_HULL = np.array([[1, 0, 0], [1, -1, 1], [1, -0.5, 0], [1, 0.5, 0], [1, 1, 1]], complex)


class Hill(NamedTuple):
    """A cell whose gain tops that of its neighbours."""

    omega: float
    half_width: float
    crest: Crest
    room: float  # about the half-width at which the cell could just be proven


class Bracket(NamedTuple):
    top: Hill  # its centre attains the lower bound
    lower: float
    upper: float
    unstable: int  # the number of roots right of the axis; none is on it


class _Round(NamedTuple):
    """The cells that were examined last."""

    rows: dict[Cell, int]
    found: Expansion
    points: Array  # those of `_HULL`
    rests: Array  # infinite where a cell is not proven


class GainCover:
    """Call `examine` and `refine` in turn. They take hints, and the `bracket` rests on none."""

    def __init__(self, model: Model, gap: float) -> None:
        """The bracket aims to be `gap` wide, relative to the peak and beside its rounding."""
        self._gap = gap
        near = model.poles.tolist() if isinstance(model, Fractions) else ()
        self._model, self._mesh, self._reach = model, Mesh(model, near), model.reach
        self._bounds: dict[Cell, float] = {}  # finite only where the cell is proven
        self._heights: dict[Cell, float] = {}  # about the gain at the centre
        self._crests: set[Cell] = set()  # within rounding of the highest gain found
        self._best: Hill | None = None  # the highest that is proven
        self._lower = self._claim = self._highest_hill = 0.0

    @property
    def _attained(self) -> float:
        return self._best.crest.gain if self._best else 0.0

    def examine(self) -> list[Hill] | None:
        """Bound the new cells. Gives the hills that may beat the claim, or None at the end."""
        if not (examined := self._mesh.examine()):
            return None
        cells, found = examined
        points = _HULL @ found.series.reshape(len(cells), 3, -1)
        points = points.reshape(len(cells), len(_HULL), *found.series.shape[2:])
        rows, rests = (
            dict(zip(cells, range(len(cells)))),
            np.where(found.is_proven, found.rest, np.inf),
        )
        self._last = _Round(rows, found, points, rests)
        self._note(cells, _norm_bounds(points), rests)

        heights = [0.0, *map(self._heights.__getitem__, self._mesh.cells), 0.0]
        around = zip(self._mesh.cells, heights, heights[1:], heights[2:])
        tops = [(height, cell) for cell, left, height, right in around if left <= height >= right]
        hills, self._highest_hill = [], self._claim
        for height, cell in sorted(tops, reverse=True):
            if height <= max(_RIVALS * self._highest_hill, self._reach.limit):
                break
            if cell in rows and not self._is_done(cell, self._claim):
                hills += self._hill(cell, found, rows[cell])
        return hills

    def _note(self, cells: list[Cell], norms: Array, rests: Array) -> None:
        self._bounds.update(zip(cells, (norms.max(axis=1) + rests).tolist()))
        self._heights.update(zip(cells, norms[:, 0].tolist()))

    def _is_done(self, cell: Cell, level: float) -> bool:
        return self._bounds[cell] <= level or cell in self._crests

    def _hill(self, cell: Cell, found: Expansion, row: int) -> list[Hill]:
        """Bound a cell by its crest. It stays a hill unless that shows the top to be found."""
        omega, half = (cell[0] + cell[1]) / 2, (cell[1] - cell[0]) / 2
        is_proven, rounding = cell in self._mesh.arguments, found.constant.item(row)
        crest = crest_of(found.series[row], found.rest.item(row) if is_proven else 0.0)
        self._highest_hill = max(self._highest_hill, crest.gain)
        if half * self._model.longest_delay > FREE_PHASE:
            return []
        hill = Hill(omega, half, crest, half / (found.coupling.item(row) or EPS))
        if is_proven:
            self._bounds[cell] = min(self._bounds[cell], crest.upper + rounding)
            if crest.gain - rounding > self._lower:
                self._best, self._lower = hill, crest.gain - rounding
            if self._bounds[cell] - rounding <= self._attained * (1 + self._gap):
                self._crests.add(cell)
                return []
        return [hill]

    def refine(self, claim: float, peaks: list[tuple[float, float]]) -> bool:
        """Cut the cells that may exceed the gain claimed. False if that cannot succeed.

        Each of the `peaks`, a frequency and a half-width, becomes a cell.
        """
        mesh, last, (radius, limit, strength) = self._mesh, self._last, self._reach
        self._claim = max(self._claim, claim, self._attained)
        level = max(self._claim, _RIVALS * self._highest_hill)  # that hill may be yet to climb
        if not _CLEARLY_BELOW * level > limit:
            return False
        mesh.extend(radius + strength / (_CLEARLY_BELOW * level - limit))
        for cell in self._doubtful(level):
            start, stop = cell
            if near := [peak for peak in peaks if 2 * start - stop < peak[0] < 2 * stop - start]:
                mesh.split_towards(cell, *near[0])
            elif cell in mesh.arguments:
                excess, room = self._bounds[cell] - self._heights[cell], level - self._heights[cell]
                mesh.split(cell, (abs(excess) / max(room, self._gap * level)) ** (1 / _ORDER))
            else:
                mesh.split_unproven(cell, last.found, last.rows[cell])
        for peak in peaks:
            mesh.centre_on(*peak)
        return True

    def _doubtful(self, level: float) -> list[Cell]:
        """The cells that may exceed a level, by exact norms where the cheap ones were not."""
        bounds, last = self._bounds, self._last
        cells = [cell for cell in self._mesh.cells if not self._is_done(cell, level)]
        loose = [cell for cell in cells if cell in last.rows and bounds[cell] < math.inf]
        if not loose or min(last.points.shape[2:]) <= 2:
            return cells
        rows = [last.rows[cell] for cell in loose]
        squares = np.linalg.eigvalsh(grams(last.points[rows]))[..., -1]
        self._note(loose, np.sqrt(squares), last.rests[rows])
        return [cell for cell in cells if not self._is_done(cell, level)]

    def bracket(self) -> Bracket | None:
        model, mesh, (radius, limit, strength) = self._model, self._mesh, self._reach
        bounds = [self._bounds.get(cell, math.inf) for cell in mesh.cells]
        if not (self._best and sum(bounds) < math.inf):
            return None
        upper = max(*bounds, limit + strength / (mesh.top - radius))
        unstable = model.unstable if isinstance(model, Fractions) else roots_right_of(mesh, model)
        return Bracket(self._best, self._lower, upper, unstable)


def _norm_bounds(matrices: Array) -> Array:
    """On the 2-norms: no one of r numbers is over ``sqrt(r - 1)`` deviations above their mean.

    The numbers are the squared singular values, so the bound is exact for up to two.
    """
    size, flat = min(matrices.shape[2:]), matrices.reshape(*matrices.shape[:2], -1)
    mean = np.vecdot(flat, flat).real / size
    if size == 1:
        return np.sqrt(mean)
    spread = grams(matrices).reshape(*mean.shape, -1)
    spread[..., :: size + 1] -= mean[..., None]
    return np.sqrt(mean + np.sqrt(np.vecdot(spread, spread).real * (1 - 1 / size)))
