"""A bracket on the largest gain along a vertical line."""

from typing import NamedTuple

import numpy as np

from ..base import EPS, Array, Band, intervals
from .cells import Cells, examine
from .count import Survey
from .inherited import Inheritance
from .mesh import MOST_WORK, Budget
from .tail import Tail
from .terms import Terms

_CROWD = 100  # so many doubtful cells that span ripples suggest that the claim is too low
_RIVALS, _MOST_HILLS = 0.8, 8  # hills this near the highest sample may turn out higher
_BESIDE_A_PEAK = 0.42  # the coarsest grading at which the fall of the gain usually beats the bound
_NEGLIGIBLE = 1e5  # times the rounding: a gain that is all rounding is only shown to stay below
_TIGHT = 1.1  # times the rounding: cutting a cell could not bring its bound much nearer its centre
_HUGE = np.finfo(float).max
_NO_POINTS = np.zeros(0, complex)


class Lead(NamedTuple):
    """Where the search should go on: about each frequency, in a cell of the given half-width."""

    frequencies: Array
    half_widths: Array
    is_attained: bool  # the gain beats the level at one of them; if not, some ripple near may


class GainProof:
    """Cuts `bands` of a line into cells until the gain on each is shown to be below a level.

    The level may rise between calls, and the cells that are done stay done. Roots known to be
    `near` the line only speed this up, and so does the `survey` that a count has left.
    """

    def __init__(
        self,
        terms: Terms,
        bands: list[Band],
        *,
        line: float = 0.0,
        near: Array = _NO_POINTS,
        survey: Survey | None = None,
        work: float = MOST_WORK,
    ) -> None:
        self.lower, self.where = 0.0, np.nan  # a gain that is attained, less its rounding
        self._line, self._near, self._budget = line, near, Budget(terms, work)
        self._inheritance = Inheritance(self._budget) if Inheritance.suits(terms) else None
        self._bands = [(max(low, -_HUGE), min(high, _HUGE)) for low, high in bands]
        self._ahead = bands  # not yet cut into cells
        self._fresh = [(_NO_POINTS, _NO_POINTS)]  # not yet examined
        self._unseen: list[Band] = []  # those of them that are no parts of open cells
        self._open: Cells | None = None
        self._blurred: list[Cells] = []  # closed, with a bound that rounding lifts over the level
        self._proven = self._noise = self._reach = 0.0
        self._tail = survey.tail if survey else None
        self._attained = np.zeros(0)  # at the centre of each open cell
        self._claim, self._is_stopped = np.nan, False
        self._scale = max(
            (abs(edge) for band in bands for edge in band if abs(edge) < np.inf), default=0
        )
        if survey:
            self._reach = survey.reach
            self._ahead = intervals.difference(bands, [(-survey.reach, survey.reach)])
            self._take(survey.cells)

    @property
    def is_complete(self) -> bool:
        return not (self._ahead or self._open or self._unseen)

    @property
    def upper(self) -> float:
        if self._ahead or self._unseen:
            return np.inf
        pending = [*self._blurred, *filter(None, [self._open])]
        return max([self._proven, *(cells.gains[:, 1].max() for cells in pending)])

    def release(self, level: float) -> list[Band] | None:
        """Give up the bands that rounding blurs, so that a more accurate form can bound them.

        None if the rest is not shown to be below `level` either.
        """
        if not (self.is_complete and self._proven <= level):
            return None
        bands = [band for x in self._blurred for band in zip(x.starts.imag, x.stops.imag)]
        self._blurred = []
        return intervals.union(bands)

    @property
    def unproven(self) -> list[Band]:
        """What is left where the work ran out."""
        doubtful = zip(self._open.starts.imag, self._open.stops.imag) if self._open else ()
        return intervals.union([*doubtful, *self._unseen, *self._ahead])

    def challenge(self, level: float, gap: float = 0.0, claim: float = np.nan) -> Lead | None:
        """Go on until the proof ends, or there is a reason to think that the gain beats `level`.

        `claim` is the frequency of the peak, which is about `gap` below the level.
        """
        with np.errstate(all="ignore"):
            if claim != self._claim and any(low <= claim <= high for low, high in self._bands):
                self._claim, point = claim, np.array([complex(self._line, claim)])
                self._fresh[0] = point, point
            while not self._is_stopped:
                if self.lower > level:
                    return self._hills()
                target = level if self.lower else max(level, _NEGLIGIBLE * self._noise)
                lead = self._cut(target, gap) if self._open else None
                if self._ahead and not self._is_stopped:
                    lead = self._advance(target, gap) or lead
                starts, stops = map(np.concatenate, zip(*self._fresh))
                if len(starts) and not self._is_stopped:
                    self._is_stopped = not self._examine(starts, stops, target)
                if lead or not (len(starts) or self._ahead):
                    return lead
        return None

    def _examine(self, starts: Array, stops: Array, level: float) -> bool:
        """False if the work does not allow it."""
        budget, inheritance = self._budget, self._inheritance
        found: list[Cells] = []
        if inheritance:
            if not budget.allows(len(starts), inheritance.cost):
                return False
            found, is_left = inheritance.examine(starts, stops, level)
            starts, stops = starts[is_left], stops[is_left]
        if len(starts):
            if not budget.allows(len(starts)):
                return False
            keep = inheritance.keep if inheritance else None
            found.append(examine(budget, starts, stops, level=level, keep=keep))
        self._fresh, self._unseen = [(_NO_POINTS, _NO_POINTS)], []
        self._take(Cells.joined(found))
        return True

    def _take(self, cells: Cells) -> None:
        """Open examined cells, and note the highest gain at their centres."""
        gain, _, rounding = cells.gains.T
        self._open = cells
        self._attained = np.where(cells.is_resolved & (gain > rounding), gain - rounding, 0.0)
        best = self._attained.argmax()
        if self._attained[best] > self.lower:
            self.lower = float(self._attained[best])
            self.where = float(cells.starts[best].imag + cells.stops[best].imag) / 2
        if not self.lower and not self._noise:
            self._noise = float(np.fmax.reduce(rounding[cells.is_resolved], initial=0.0))

    def _hills(self) -> Lead:
        if not self._open or np.isinf(self.where):
            return Lead(np.array([self.where]), np.zeros(1), True)
        order = self._open.starts.imag.argsort()
        heights = np.concatenate([[0.0], self._attained[order], [0.0]])
        middle = heights[1:-1]
        tops = order[
            (middle >= np.maximum(heights[:-2], heights[2:])) & (middle >= _RIVALS * self.lower)
        ]
        tops = np.sort(tops[np.argsort(-self._attained[tops])[:_MOST_HILLS]])
        low, high = self._open.starts[tops].imag, self._open.stops[tops].imag
        return Lead((low + high) / 2, (high - low) / 2, True)

    def _cut(self, level: float, gap: float) -> Lead | None:
        """Close the open cells that are below the level, and cut the others."""
        assert self._open is not None
        budget, examined = self._budget, len(self._open.starts)
        gain, bound, rounding = self._open.gains.T
        # Rounding may lift a centre a little over the level.
        is_tight = (bound <= gain + _TIGHT * rounding) & (gain <= level + rounding)
        done = ((bound <= level + rounding) | is_tight) & (bound < np.inf)
        # A claim is examined as a cell of no width, which needs no cutting.
        done |= self._open.starts == self._open.stops
        is_blurred = done & (bound > level)
        self._proven = max(self._proven, bound[done & ~is_blurred].max(initial=0.0))
        if is_blurred.any():
            self._blurred.append(self._open.of(is_blurred))
        if done.all():
            self._open = None
            return None
        self._open = cells = self._open.of(~done)
        self._attained = self._attained[~done]
        if cells.hide_a_root(max(self._reach, self._scale)).any():
            self._is_stopped = True
            return None

        gain, bound, _ = cells.gains.T
        is_bounded = bound < np.inf
        centres, halves = (
            (cells.starts + cells.stops).imag / 2,
            (cells.stops - cells.starts).imag / 2,
        )
        survivors = np.count_nonzero(is_bounded & cells.is_resolved) / examined
        if budget.escalates(cells.waste, survivors):
            self._fresh.append((cells.starts, cells.stops))
            return None
        # A bound falls with the square of the width, or faster.
        excess = bound - gain
        needed = (excess / np.maximum(level - gain, level * EPS)) ** (1 / (budget.order + 2))
        offset, depth = (self._claim - centres) / halves, np.sqrt(level * gap / excess)
        is_at_claim = (np.abs(offset) < 2) & (depth > np.sqrt(EPS)) & is_bounded
        needed = np.fmax(np.where(is_bounded & ~is_at_claim, needed, 0), cells.needed)
        aim = np.where(is_at_claim, offset + 1j * depth, cells.aim)
        parts = budget.parts(needed)
        if is_at_claim.any():
            length = np.arcsinh((1 - offset) / depth) + np.arcsinh((1 + offset) / depth)
            parts = np.where(is_at_claim, np.maximum(parts, length / _BESIDE_A_PEAK), parts)
        self._fresh.append(budget.subdivide(cells.starts, cells.stops, aim, parts))
        unseen = is_bounded & ~cells.is_resolved
        if np.count_nonzero(unseen) <= _CROWD:
            return None
        highest = [np.argmax(np.where(unseen, bound, 0.0))]
        return Lead(centres[highest], halves[highest], False)

    def _advance(self, level: float, gap: float) -> Lead | None:
        """Dispose of the frequencies past some reach, or move that reach out; cut up the rest."""
        lead, bound, reach = None, 0.0, np.inf
        if np.isinf(self._ahead).any():
            terms = self._budget.terms
            tail = self._tail = self._tail or Tail(terms, self._line)
            reach, bound, limit = tail.reach_below(level) if level else (np.inf, np.inf, 0.0)
            if limit > self.lower:
                self.lower, self.where = limit, np.inf
            needs_boxes = tail.is_too_far(reach) and reach > 3 * self._reach
            if needs_boxes and not self._reach:
                reach, bound = tail.least_reach or 1 / (terms.delays[-1] or 1.0), np.inf
            elif needs_boxes and len(self._fresh) > 1:
                return None  # boxes are dear, so they wait for the final level
            elif needs_boxes:
                boxes = Budget(tail.terms, allowed := min(self._budget.work, MOST_WORK / 10))
                cover = tail.cover(self._reach, level, gap, boxes, related=True)
                self._budget.work -= allowed - boxes.work
                if cover.limit > self.lower:
                    self.lower, self.where = cover.limit, np.inf
                if cover.too_high_at:
                    lead = Lead(np.array([cover.too_high_at]), np.array([np.inf]), False)
                if cover.upper < np.inf or cover.too_high_at or reach == np.inf:
                    self._is_stopped = cover.upper == np.inf and not cover.too_high_at
                    reach, bound = 3 * abs(cover.too_high_at), cover.upper
            self._reach = reach = max(self._reach, reach)
        for low, high in self._ahead:
            low, high = max(low, -reach), min(high, reach)
            if low < high:
                edges = self._budget.first_edges(self._line, low, high, self._near)
                self._fresh.append((edges[:-1], edges[1:]))
                self._unseen.append((low, high))
        self._ahead = (
            intervals.difference(self._ahead, [(-reach, reach)]) if bound == np.inf else []
        )
        self._proven = max(self._proven, bound if bound < np.inf else 0.0)
        return lead
