"""Proven counts of roots, by the argument principle."""

from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..base import LARGEST_EXPONENT, Array, strong_components
from ..evaluation import Pencil
from .cells import Cells
from .disc import simple_root_in
from .enclosure import BLURRED, coupling, enclose
from .mesh import MOST_WORK, Budget
from .quick import QUICK_ORDER, Basis, count_inside, count_right_of
from .scalars import along
from .sweep import Sweep, Turn
from .tail import Tail
from .terms import Terms, forms_of, variants_of

Segment = tuple[complex, complex]
Region = tuple[float, float, float, float]

_BLUR_STEPS = 3.0 ** np.arange(32).reshape(4, 8)  # the distances tried, in batches
_DISC_FROM_ORDER = 32  # below this, the eight cells of a box cost no more than one
_FAINT = 5.0  # the exponent of a delay
_PROBE_PHASES = np.geomspace(1, 1e4, 9)  # at which two ways to write a pencil are compared
_NO_POINTS = np.zeros(0, complex)
_FAINT_SHARE = 0.01  # of the usual cells, where the delays are that faint


class Survey(NamedTuple):
    """The cells that proved a count, with their gains, out to a reach."""

    terms: Terms
    tail: Tail
    reach: float
    cells: Cells


class Count(NamedTuple):
    """The number of roots, or None if there is no proof."""

    roots: int | None
    obstacles: Array = _NO_POINTS  # points of the contour at which rounding may hide a root
    samples: Array = _NO_POINTS  # points of the contour, which are dense beside each root
    is_proven: bool = True  # false for a count that a search made in its own way
    survey: Survey | None = None

    @property
    def is_settled(self) -> bool:
        """Whether more work would change nothing."""
        return self.roots is not None or len(self.obstacles) > 0


class RootCounter:
    """Counts the roots of ``det M`` for a pencil, whose ports play no part."""

    def __init__(self, pencil: Pencil) -> None:
        self.pencil = pencil
        self._counts: dict[float, tuple[Count, float]] = {}  # with the work that was allowed
        self._half_planes: dict[tuple[float, Terms], _HalfPlane] = {}

    @cached_property
    def _basis(self) -> Basis | None:
        """For the quick proofs, if they apply."""
        suits = self.pencil.size <= QUICK_ORDER and Basis.suits(self.pencil)
        return Basis(self.pencil, ports=False) if suits else None

    @cached_property
    def _forms(self) -> list[Terms]:
        return list(forms_of(self.pencil, ports=False))

    @cached_property
    def _variants(self) -> list[Terms]:
        return list(variants_of(self.pencil)) if len(self.pencil.delays) > 2 else []

    def _least_coupled(self, line: float) -> Terms:
        """Delays that nearly cancel do so in the bounds only if they share their rows."""
        points = line + 1j * _PROBE_PHASES / self.pencil.longest_delay
        steps = np.full(len(points), 1e-3j / self.pencil.longest_delay)

        def load(terms: Terms) -> float:
            slope = enclose(terms, along(terms, points, steps, 1)).slope
            return float(np.nanmean(np.log2(coupling(np.abs(slope))))) - (terms is plain)

        plain = self._forms[-1]
        return min(plain, *self._variants, key=load) if self._variants else plain

    def right_of(self, line: float, near: Array = _NO_POINTS, work: float = MOST_WORK) -> Count:
        """The roots right of a line. Roots known to be `near` it only speed this up.

        A proof also shows that no change in the delays brings a chain of roots to the line.
        """
        count, spent = self._counts.get(line, (Count(None), 0.0))
        if not count.is_settled and work > spent:
            with np.errstate(all="ignore"):
                count = self._right_of(line, near, work, is_retry=spent > 0)
            self._counts[line] = count, work
        return count

    def _right_of(self, line: float, near: Array, work: float, is_retry: bool) -> Count:
        if not self.pencil.has_delays:
            return _eigenvalues_right_of(self.pencil, line, work)
        if -line * self.pencil.longest_delay > LARGEST_EXPONENT:
            return Count(None)
        if self._basis and not is_retry and (quick := count_right_of(self._basis, line, near)):
            return Count(quick[0], samples=quick[1])
        *cheap, plain = self._forms
        for terms in (*cheap, self._least_coupled(line) if is_retry else plain):
            if (line, terms) not in self._half_planes:
                self._half_planes[line, terms] = _HalfPlane(terms, line, near)
            if (count := self._half_planes[line, terms].count(work)).roots is not None:
                break
        if count.is_settled:
            self._half_planes.clear()
        return count

    def around(self, root: complex, half_side: float, work: float) -> int | None:
        """The roots in a small square about one."""
        region = square(root, half_side)
        if self.pencil.size >= _DISC_FROM_ORDER and self._by_discs(region) is None:
            with np.errstate(all="ignore"):
                is_simple = simple_root_in(self._forms[-1], root, half_side)
            if is_simple is not None:
                return 1 if is_simple else None
        return self.inside(region, work).roots

    def _by_discs(self, region: Region) -> int | None:
        """Gershgorin's, if there are no delays and no disc meets an edge."""
        if self.pencil.has_delays or self.pencil.size > self.pencil.n:
            return None
        left, right, bottom, top = region
        poles, errors = self.pencil.modes.values, self.pencil.modes.errors
        depth = np.min(
            [poles.real - left, right - poles.real, poles.imag - bottom, top - poles.imag], 0
        )
        return int(np.sum(depth > 0)) if np.all(np.abs(depth) > errors) else None

    def inside(self, region: Region, work: float = MOST_WORK) -> Count:
        """The roots in ``(re_min, re_max, im_min, im_max)``."""
        left, right, bottom, top = region
        if (roots := self._by_discs(region)) is not None:
            return Count(roots)
        with np.errstate(all="ignore"):
            if self._basis and (roots := count_inside(self._basis, region)) is not None:
                return Count(roots)
        corners = np.array([right, right, left, left]) + 1j * np.array([bottom, top, top, bottom])
        if self.pencil.is_real and bottom == -top:
            # The lower half turns as the upper does.
            corners[[0, 3]] = right, left
            turn, full = self.turn(list(pairwise(corners)), work), np.pi
        else:
            turn, full = self.turn(list(pairwise([*corners, corners[0]])), work), 2 * np.pi
        roots = None if np.isnan(turn.angle) else round(turn.angle / full)
        return Count(roots, turn.obstacles, turn.samples)

    def turn(self, segments: list[Segment], work: float = MOST_WORK) -> Turn:
        first, last = np.array(segments, complex).T
        # Far to the right the delays are too faint to need following.
        span = self.pencil.longest_delay
        is_faint = np.minimum(first.real, last.real) * span > _FAINT
        parts = 2 + np.floor(np.abs(last - first) * span * np.where(is_faint, _FAINT_SHARE, 1))
        if parts.sum() > work or np.any(first == last):
            return Turn()
        with np.errstate(all="ignore"):
            for terms in self._forms:
                budget = Budget(terms)
                cells = budget.subdivide(first, last, np.full(len(first), 10j), parts)
                if not np.isnan((turn := Sweep(budget, *cells, first, last).run(work)).angle):
                    seen = (last[:, None] - terms.poles) / (first[:, None] - terms.poles)
                    return turn._replace(angle=turn.angle + np.angle(seen).sum())
        return turn

    def blur_radius(self, root: complex, least: float) -> float:
        """How far from a root a contour must pass, for rounding to leave M invertible on it."""
        for distances in least * _BLUR_STEPS:
            if (is_clear := _blur(self._forms[-1], root + distances) < BLURRED / 4).any():
                return float(distances[is_clear.argmax()])
        return np.inf

    def last_crossing(self, line: float) -> float:
        """A frequency past which no root lies on a line, for the delays as they are related."""
        with np.errstate(all="ignore"):
            return Tail(self._forms[-1], line).reach_by_boxes(MOST_WORK / 10, related=True)


def square(centre: complex, half_side: float) -> Region:
    x, y = centre.real, centre.imag
    return x - half_side, x + half_side, y - half_side, y + half_side


def count_with_gains(pencil: Pencil, work: float) -> Count:
    """The roots right of the axis. The `survey` of the result starts a `GainProof` off."""
    with np.errstate(all="ignore"):
        return _HalfPlane(next(forms_of(pencil)), 0.0, _NO_POINTS).count(work)


class _HalfPlane:
    """The contour runs clockwise: up a line, and back round the roots right of it."""

    def __init__(self, terms: Terms, line: float, near: Array) -> None:
        self._terms, self._line, self._near, self._tail = terms, line, near, Tail(terms, line)
        self._reach = np.inf
        self._sweep: Sweep | None = None

    def count(self, work: float) -> Count:
        terms, tail = self._terms, self._tail
        if self._sweep is None:
            self._reach = tail.root_free_reach(work)
            if self._reach == np.inf:
                return Count(None)
            if self._reach == 0:  # then M is s times a constant, or has no states
                return Count(None, np.array([self._line + 0j])) if terms.n else Count(0)
            budget, low = Budget(terms), 0.0 if terms.is_real else -self._reach
            edges = budget.first_edges(self._line, low, self._reach, self._near)
            self._sweep = Sweep(budget, edges[:-1], edges[1:], edges[:1], edges[-1:])
        turn = self._sweep.run(work)
        if not turn.cells:
            return Count(None, turn.obstacles)
        angle = turn.angle - tail.argument(self._reach)
        angle = 2 * angle if terms.is_real else angle + tail.argument(-self._reach)
        roots = round(-angle / (2 * np.pi)) + np.count_nonzero(terms.poles.real > self._line)
        survey = (
            Survey(terms, tail, self._reach, turn.cells) if terms.shape[0] > terms.size else None
        )
        return Count(int(roots), samples=turn.samples, survey=survey)


def _blur(terms: Terms, points: Array) -> Array:
    with np.errstate(all="ignore"):
        return coupling(enclose(terms, along(terms, points + 0j, 0 * points, 1)).rounding)


def _eigenvalues_right_of(pencil: Pencil, line: float, work: float) -> Count:
    """By Gershgorin's discs in the eigenvector basis; if one nears the line, by a sweep."""
    n = pencil.n
    A, poles = pencil.terms[0, :n, :n], pencil.modes.values
    if np.all(np.abs(poles.real - line) > pencil.modes.errors / BLURRED):
        return Count(int(np.count_nonzero(poles.real > line)))
    labels = strong_components(A != 0)
    blocks = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    if len(blocks) > 1:
        parts = (Pencil(pencil.delays, A[None, b[:, None], b], len(b), len(b)) for b in blocks)
        counts = [_eigenvalues_right_of(part, line, work) for part in parts]
        found = [count.roots for count in counts if count.roots is not None]
        obstacles = np.concatenate([count.obstacles for count in counts])
        return Count(sum(found) if len(found) == len(counts) else None, obstacles)
    terms = Terms.of(Pencil(pencil.delays, A[None], n, n))
    nearest = np.array([complex(line, poles.imag[np.argmin(np.abs(poles.real - line))])])
    if not _blur(terms, nearest)[0] < BLURRED:
        return Count(None, nearest)
    return _HalfPlane(terms, line, poles).count(work)
