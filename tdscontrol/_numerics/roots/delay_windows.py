"""The factors on some or all delays for which a system is stable.

The verifier encloses every factor at which a root can lie on the imaginary axis. Between those
enclosures no root crosses, so one count decides each stretch. An enclosure that stays wide holds a
tangent or multiple root, and the corrector places the crossing within it.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from ..base import (
    EPS,
    Array,
    Band,
    TooLargeError,
    intervals,
    phase_basis,
)
from ..bounds import is_strongly_stable
from ..evaluation import Pencil, Response
from ..proof import RootCounter, crossing_boxes
from ..systems import Lft
from .delay_loop import DelayLoop
from .sets import NO_ROOTS
from .spectrum import Spectrum
from .stability import Stability

_MOST_CROSSINGS = 100_000
_NARROW = 1e-9  # relative: the accuracy of a crossing
_SAME = 1e-5  # relative: boxes this close together belong to one crossing
_BLUR = 1e-4  # relative: rounding spreads the crossing of a triple root less far
_UNRELATED_FACTORS = 0.7071, 0.318
_WIDE = 1e-2  # relative: an enclosure wider than this could hide a window that matters
_BESIDE_FALSE_ROOT = 1e-2  # in phase: where the boxes start, past a false root at 0
_MANY_STATES = 10  # with fewer, boxes for a whole loop cost no more than those for its modes
_SCAN = 33  # verdicts in a stretch that the boxes could not resolve
_SAMPLES = 7  # in an enclosure that stays wide
_PARABOLA_STEPS = np.array(
    [1e-3, 5e-5]
)  # the last balances the rounding in a parabola's vertex against its cubic term


class Windows(NamedTuple):
    bands: list[Band]
    doubt: str | None


class _Enclosure(NamedTuple):
    """Factors among which roots may cross, at about the given points of the axis."""

    low: float
    high: float
    points: tuple[complex, ...]


def stable_intervals(spectrum: Spectrum, up_to: float, only: float | None = None) -> Windows:
    """Within ``[0, up_to]``, for all the delays of the loops, or for the delay `only`."""
    windows, doubt = [(0.0, up_to)], None
    for factor in Spectrum(spectrum.pencil, spectrum.false_roots, in_modes=False).factors:
        # A root away from 0 cancels for one length of its delay only.
        part, false = factor.pencil, factor.false_roots
        if only is None or not isinstance(factor, DelayLoop):
            false = false[false == 0]
        if only is not None and np.any(np.setdiff1d(factor.false_roots, false).real >= 0):
            doubt = "an unstable root that a predictor cancels was counted as a mode"
        tau = part.lft.tau
        is_scaled = np.ones(len(tau), bool) if only is None else np.isclose(tau, only, 8 * EPS, 0)
        if not windows:
            break
        if is_scaled.any() and (isinstance(factor, DelayLoop) or only is not None):
            found = _Family(part, is_scaled, false).windows(windows[-1][1], only)
        else:
            verdict = Spectrum(part, false).stability
            found = Windows(windows * verdict.stable, verdict.doubt)
        windows, doubt = intervals.intersection(windows, found.bands), doubt or found.doubt
    return Windows(windows, doubt)


class _Family:
    """One loop, with a factor on the masked channels of its `lft`."""

    def __init__(self, pencil: Pencil, is_scaled: Array, false_roots: Array) -> None:
        self._pencil, self._is_scaled, self._false_roots = pencil, is_scaled, false_roots
        self._doubt: str | None = None
        self._unresolved: list[Band] = []  # enclosures too wide to stand for one crossing

    def _at(self, factor: float) -> Lft:
        g = self._pencil.lft
        return replace(g, tau=np.where(self._is_scaled, factor * g.tau, g.tau))

    def _verdict(self, factor: float) -> Stability:
        return Spectrum(self._at(factor), self._false_roots).stability

    def _real_part(self, factor: float, points: tuple[complex, ...]) -> float:
        """That of the rightmost among the roots around the points."""
        correct = DelayLoop(RootCounter(Pencil.of(self._at(factor)))).search.correct
        return float(correct.with_neighbours(np.array(points), NO_ROOTS).real.max(initial=-np.inf))

    def windows(self, up_to: float, only: float | None) -> Windows:
        if self._is_never_stable(up_to):
            return Windows([], None)
        # In modes each box costs little, and one that is unstable spares the others theirs.
        may_split = self._pencil.n >= _MANY_STATES and not len(self._false_roots)
        if may_split and (modes := self._pencil.uncoupled):
            bands, doubt = stable_intervals(Spectrum(modes), up_to, only)
            if not doubt and all(self._verdict(sum(band) / 2).stable for band in bands):
                return Windows(bands, None)
        enclosures = self._enclosures(up_to)
        ends = _Enclosure(0.0, 0.0, ()), _Enclosure(up_to, up_to, ())
        # No more roots can cross at one point than the loop has states, if all delays are scaled.
        most_roots = 2 * self._pencil.n if self._is_scaled.all() else np.inf
        found, unstable = [], 0.0
        for before, after in pairwise([ends[0], *enclosures, ends[1]]):
            unstable -= most_roots * len(before.points) if before.points else 0
            if (
                unstable > 0 and not self._may_hide(before.high, after.low)
            ) or after.low <= before.high:
                continue
            for low, high, verdict in self._stretches(before.high, after.low):
                unstable = 0 if self._may_hide(low, high) else verdict.unstable
                # A sliver within the blur of a multiple root is part of its crossing.
                if high - low > _BLUR * high:
                    self._doubt = self._doubt or verdict.doubt
                if verdict.stable:
                    low = self._crossing(before, low) if low == before.high else low
                    found.append((low, self._crossing(after, high) if high == after.low else high))
        return Windows(_joined(found, self._touches), self._doubt)

    def _is_never_stable(self, up_to: float) -> bool:
        """A root on the axis at two unrelated factors is one that no factor moves."""
        if not is_strongly_stable(self._pencil.lft):
            return True
        if self._pencil.lft.D22.any() and not Response(self._pencil).is_root(0.0):
            return False
        return all(len(self._verdict(min(up_to, 1.0) * x).on_axis) for x in _UNRELATED_FACTORS)

    def _may_hide(self, low: float, high: float) -> bool:
        """Whether roots may cross unseen: beside a false root at 0, or in a wide enclosure."""
        return 0 in self._false_roots or any(a < high and low < b for a, b in self._unresolved)

    def _stretches(self, low: float, high: float) -> list[tuple[float, float, Stability]]:
        """One, unless roots may cross unseen; then verdicts at several factors are compared."""
        if not self._may_hide(low, high):
            return [(low, high, self._verdict((low + high) / 2))]
        places = np.linspace(_WIDE**2, 1 - _WIDE**2, _SCAN if self._unresolved else 2)
        factors = low + (high - low) * places
        verdicts = [self._verdict(factor) for factor in factors]
        edges, kept = [low], verdicts[:1]
        for (left, first), (right, second) in pairwise(zip(factors, verdicts)):
            if first.stable != second.stable:
                while right - left > _NARROW * right:
                    middle = (left + right) / 2
                    is_same = self._verdict(middle).stable == first.stable
                    left, right = (middle, right) if is_same else (left, middle)
                edges, kept = [*edges, float(left)], [*kept, second]
        return [(a, b, verdict) for (a, b), verdict in zip(pairwise([*edges, high]), kept)]

    def _enclosures(self, up_to: float) -> list[_Enclosure]:
        g, pencil = self._pencil.lft, self._pencil
        is_scaled = pencil.delays > 0
        if not self._is_scaled.all():
            pencil = Pencil.folded(g, np.ones(g.q, bool))
            is_scaled = np.isin(pencil.delays, g.tau[self._is_scaled])
        generators = phase_basis(pencil.delays[is_scaled]).generators
        period = 2 * np.pi / generators[0] if len(generators) == 1 else np.inf
        lowest = (
            _BESIDE_FALSE_ROOT * pencil.rate / max(up_to, 1) * bool(np.any(self._false_roots == 0))
        )
        boxes = crossing_boxes(pencil, is_scaled, up_to, period, lowest)
        if boxes is None:
            raise TooLargeError(
                "no bound was found on the frequencies at which roots cross the axis, because the "
                "neutral terms are too many or too near their limit; use is_stable on each factor"
            )
        enclosures = _merged(_images(*boxes, period, up_to))
        self._unresolved = [
            x[:2] for x in enclosures if min(x.high, up_to) - x.low > _WIDE * max(x.low, 1.0)
        ]
        for low, high in self._unresolved:
            self._doubt = (
                f"a window between the factors {low:.6g} and {min(high, up_to):.6g} may be missed"
            )
        return [enclosure for enclosure in enclosures if enclosure[:2] not in self._unresolved]

    def _crossing(self, enclosure: _Enclosure, edge: float) -> float:
        """The factor at which the stable stretch that reaches `edge` ends, in an enclosure."""
        low, high, points = enclosure
        if not points or low <= _SAME * high or high <= _NARROW:
            return float(low) if not points else 0.0
        real_part = cache(partial(self._real_part, points=points))
        beyond = high * (1 + _BLUR) if edge == low else low * (1 - _BLUR)
        samples = np.linspace(edge, low + high - edge, _SAMPLES if high > low * (1 + _SAME) else 2)
        for factor in [*samples[1:], beyond]:
            if real_part(edge) < 0 < real_part(factor):
                return float(brentq(real_part, edge, factor, xtol=EPS * high, rtol=_NARROW / 1e3))
        return self._top(enclosure)

    def _top(self, enclosure: _Enclosure) -> float:
        """Where a path that only touches the axis comes nearest to it."""
        low, high, points = enclosure
        top, steps = (low + high) / 2, _PARABOLA_STEPS * min(high, 1.0)
        for step in steps:
            left, middle, right = (self._real_part(top + k * step, points) for k in (-1, 0, 1))
            vertex = top + step * (left - right) / (2 * (left - 2 * middle + right) or np.inf)
            top = vertex if low <= vertex <= high else top
        return float(top)

    def _touches(self, factor: float) -> bool:
        return not self._verdict(factor).stable


def _joined(windows: list[Band], touches: Callable[[float], bool]) -> list[Band]:
    """Windows that meet stay apart only if a root reaches the axis there.

    They overlap where the boxes of one crossing have fallen into several enclosures.
    """
    joined: list[Band] = []
    for low, high in windows:
        if joined and (low < joined[-1][1] or (low == joined[-1][1] and not touches(low))):
            low, high = min(low, joined[-1][0]), max(high, joined.pop()[1])
        joined.append((low, high))
    return joined


def _images(centres: Array, halves: Array, period: float, up_to: float) -> list[_Enclosure]:
    """The factors of each cluster of boxes, in every period."""
    low, high = np.maximum(np.abs(centres) - halves, 0.0), np.abs(centres) + halves
    clusters = [np.arange(len(centres))] * bool(len(centres))
    for variable in 1, 0:
        clusters = [
            part
            for whole in clusters
            for part in _overlapping(whole, low[:, variable], high[:, variable])
        ]
    found: list[_Enclosure] = []
    for cluster in clusters:
        (slow, early), (fast, late) = low[cluster].T, high[cluster].T
        count = int(min(fast.max() * up_to / period, _MOST_CROSSINGS)) + 1
        if count + len(found) > _MOST_CROSSINGS:
            raise TooLargeError(
                f"up to the factor {up_to:g} there are too many crossings; lower up_to"
            )
        points = (
            (1j * centres[cluster, 0].mean(),)
            if np.ptp(np.sign(centres[cluster, 0])) == 0
            else tuple(1j * centres[cluster, 0].max() * np.array([-1, 1]))
        )
        for turn in np.arange(count) * (period if count > 1 else 0.0):
            with np.errstate(divide="ignore"):
                found.append(
                    _Enclosure(((early + turn) / fast).min(), ((late + turn) / slow).max(), points)
                )
    return [enclosure for enclosure in found if enclosure.low < up_to]


def _overlapping(members: Array, low: Array, high: Array) -> list[Array]:
    """Split `members` where their intervals leave a gap."""
    members = members[np.argsort(low[members])]
    reached = np.maximum.accumulate(high[members]) * (1 + _SAME)
    return np.split(members, np.flatnonzero(low[members][1:] > reached[:-1]) + 1)


def _merged(enclosures: list[_Enclosure]) -> list[_Enclosure]:
    found: list[_Enclosure] = []
    for low, high, points in sorted(enclosures, key=lambda enclosure: enclosure.low):
        if found and low <= found[-1].high * (1 + _SAME):
            last = found.pop()
            low, high, points = last.low, max(last.high, high), last.points + points
        found.append(_Enclosure(low, high, points))
    return found
