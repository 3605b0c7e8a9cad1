"""How cells are cut, and how much work may go into them. None of this enters a proof."""

from dataclasses import dataclass, field

import numpy as np

from ..base import EPS, Array
from .resolvent import Taps
from .terms import Terms

MOST_WORK = 1e7  # about ten seconds
QUICK_WORK = 3e4  # for a first try, before it is known whether a line is too costly
HIGH_ORDER = 5
_BATCH_ENTRIES = 2**15  # keeps a batch within the processor's cache
_ROUND_COST = 400.0  # of the calls of one round, whatever the number of cells
_FEWEST_CELLS = 500  # allowed however large the system
# The logarithm of the ratio of successive cells that close in on a point. Where cells cost little
# beside a round, it pays to cut them too fine.
_FINEST_GRADING, _COARSEST_GRADING = 0.22, 0.75
_BESIDE_A_ROOT = 1.7  # times that: a known root needs no margin for a wrong guess
_MOST_TARGETS = 60  # known roots that a first mesh closes in on
_SURVIVORS, _STUBBORN_ROUNDS = 0.6, 2  # more, for longer, and subdivision alone is too slow
_STUBBORN_CELLS = 64  # a few cells that close in on a peak are no reason to change the order
_MOST_WASTE = 60.0  # about half the cells that a skewed M may cost before the order rises
_EVEN_SHARE = 1 / 60  # of the reach: the first cells are even below that, and geometric above


@dataclass
class Budget:
    """Chooses the order and the fineness of each round, and says when to stop."""

    terms: Terms
    work: float = MOST_WORK
    order: int = 0
    grading: float = field(init=False)
    taps: Taps | None = field(init=False)
    _cells: int = 0
    _stubborn: int = 0

    def __post_init__(self) -> None:
        self.taps = Taps.of(self.terms)
        share = self.terms.cost(self.order) / _ROUND_COST
        self.grading = min(max(2 * share**0.5, _FINEST_GRADING), _COARSEST_GRADING)

    @property
    def degree(self) -> int:
        """Of the scalar series: high enough that their rest does not limit the order."""
        return self.order + 3 if self.order else 1

    def parts(self, needed: Array) -> Array:
        """Into how many to cut cells that seem to need so many; NaN where that is not known."""
        surplus = _COARSEST_GRADING / self.grading
        return np.fmin(np.fmax(needed * surplus**0.5, 2), 3 * surplus**2)

    def allows(self, cells: int, each: float = 0.0) -> bool:
        """`each` is the cost of a cell, if not the usual one."""
        cost = _ROUND_COST + cells * (each or self.terms.cost(self.order))
        if cost > self.work and self._cells + cells > _FEWEST_CELLS:
            return False
        self._cells, self.work = self._cells + cells, self.work - cost
        if cells > _FEWEST_CELLS:
            self.grading = _COARSEST_GRADING
        return True

    def escalates(self, waste: Array, survivors: float = 0.0) -> bool:
        """Whether the doubtful cells should be examined again, at the high order.

        That pays where M is far from normal, so that each would `waste` many parts; or where the
        share of `survivors` stays high, as it does on a flat gain.
        """
        is_stubborn = survivors > _SURVIVORS and self._cells > _STUBBORN_CELLS
        self._stubborn = self._stubborn + 1 if is_stubborn else 0
        is_wasteful = np.minimum(waste, _MOST_WASTE / 3).sum() > _MOST_WASTE
        if self.order or not (is_wasteful or self._stubborn >= _STUBBORN_ROUNDS):
            return False
        self.order, self.grading = HIGH_ORDER, _COARSEST_GRADING
        return True

    def batches(self, cells: int) -> list[slice]:
        count, rows, columns = self.terms.matrices.shape
        entries = count * (rows * columns * (self.order + 1) * bool(self.terms.size) + self.degree)
        # A batch must also be worth the cost of its calls.
        step = max(1, _BATCH_ENTRIES // entries, int(5 * _ROUND_COST / self.terms.cost(self.order)))
        return [slice(first, first + step) for first in range(0, cells, step)]

    def first_edges(self, line: float, low: float, high: float, near: Array) -> Array:
        """Points of a line that spread over the system's scales, and close in on those `near`."""
        top = max(-low, high)
        slowest = min(_EVEN_SHARE * top, 0.5 / (self.terms.delays[-1] or EPS / top)) or 1.0
        edges = spread(low, high, slowest, self.grading)
        near = near[(near.imag >= low) & (near.imag <= high)] if len(near) else near
        if len(near):
            near = near[np.argsort(np.abs(near.real - line))[:_MOST_TARGETS]]
            near = near[np.argsort(near.imag)]
            gaps = np.maximum(np.abs(near.real - line), EPS * np.maximum(np.abs(near), slowest))
            # Each point has the stretch that is nearer to it than to any other.
            fences = np.concatenate([[low], (near.imag[1:] + near.imag[:-1]) / 2, [high]])
            grading = _BESIDE_A_ROOT * self.grading
            edges = np.union1d(edges, _cut(fences[:-1], fences[1:], near.imag, gaps, 1, grading)[0])
        return line + 1j * edges

    def subdivide(
        self, starts: Array, stops: Array, aim: Array, parts: Array
    ) -> tuple[Array, Array]:
        """Cut segments of the plane into at least `parts`, more finely towards `aim`.

        On the scale of `aim` the ends are -1 and 1; its imaginary part is a distance from them.
        """
        ends, distance = np.ones(len(starts)), np.maximum(np.abs(aim.imag), np.sqrt(EPS))
        t, parent = _cut(-ends, ends, aim.real, distance, parts, self.grading)
        new_starts = starts[parent] + (t + 1) * ((stops - starts) / 2)[parent]
        new_stops = stops[parent]
        is_inner = parent[1:] == parent[:-1]
        new_stops[:-1][is_inner] = new_starts[1:][is_inner]
        has_length = new_starts != new_stops
        return new_starts[has_length], new_stops[has_length]


def spread(low: float, high: float, scale: float, grading: float = _COARSEST_GRADING) -> Array:
    """Edges that are even within `scale` of 0, and geometric beyond."""
    first, last = np.arcsinh(low / scale), np.arcsinh(high / scale)
    parts = 1 + int((last - first) / grading)
    edges = scale * np.sinh(first + (last - first) / parts * np.arange(parts + 1))
    edges[0], edges[-1] = low, high
    return edges


def _cut(
    low: Array, high: Array, aim: Array, distance: Array, least: Array | int, grading: float
) -> tuple[Array, Array]:
    """Starts of the parts of each interval, evenly spaced in ``asinh((x - aim) / distance)``.

    The second result is the interval of each part.
    """
    first = np.arcsinh((low - aim) / distance)
    length = np.arcsinh((high - aim) / distance) - first
    parts = np.ceil(np.maximum(length / grading, least)).astype(int)
    parent = np.arange(len(parts)).repeat(parts)
    offsets = parts.cumsum() - parts
    position = first[parent] + (np.arange(len(parent)) - offsets[parent]) * (length / parts)[parent]
    starts = aim[parent] + distance[parent] * np.sinh(position)
    starts[offsets] = low
    return np.minimum(np.maximum(starts, low[parent]), high[parent]), parent


def in_thirds(centres: Array, halves: Array, is_cut: Array) -> tuple[Array, Array]:
    """Cut boxes along the marked variables. A centre stays a centre."""
    for variable in range(centres.shape[1]):
        copies = np.where(is_cut[:, variable], 3, 1)
        centres, halves, is_cut = (np.repeat(a, copies, axis=0) for a in (centres, halves, is_cut))
        cut = is_cut[:, variable]
        centres[cut, variable] += halves[cut, variable] * np.tile(
            [-2 / 3, 0, 2 / 3], cut.sum() // 3
        )
        halves[cut, variable] /= 3
    return centres, halves
