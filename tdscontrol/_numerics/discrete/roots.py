"""Where the roots of a discrete system lie relative to the unit circle."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..base import Array, TooLargeError
from ..systems import Lft, characteristic_factors
from .circle import Circle, first_arcs, quartered
from .registers import Compact, about_one

_FEW_STATES = 60  # up to here, eigenvalues cost less than a sweep
_MOST_TURN = 1.5  # under a quarter turn, so that none is lost between the centres of two arcs
_MOST_ARCS = 20_000  # in one round, besides those that the turns of the delays need
_ARCS_PER_SAMPLE = 40
_MOST_EIGENVALUES = 3000  # they take half a minute
_SCATTER = 1e-4  # rounding moves a root of multiplicity up to four no further
_EXACT = 1e-13  # a root that is known to lie on the circle is given this near it
# Ways past a root on the circle, as changes of the radius over the whole delay. A multiple root
# needs a wide one.
_DETOURS = (1e-9, 1e-6, 1e-3)


class RootCount(NamedTuple):
    outside: int  # how many roots lie outside the circle
    on_circle: Array  # the angles, from 0 to pi, of some on it; empty only if there are none
    stable: bool = False


class _RootOnCircle(Exception):
    """Its argument is the angle."""


def count_roots(g: Lft, false_roots: tuple[complex, ...] = ()) -> RootCount:
    """Count the roots, and judge stability. The `false_roots` among them count for neither."""
    false = np.array(false_roots, complex)
    is_on = np.abs(np.abs(false) - 1) <= _EXACT
    false_outside = int(np.sum(~is_on & (np.abs(false) > 1)))

    def only_false_beyond(detour: float) -> bool:
        """Whether all others lie inside a circle that is a little smaller."""
        count = _count(g, 1 - detour / (1 + g.tau.sum()))
        return count.outside == false_outside + is_on.sum() and not len(count.on_circle)

    if is_on.any() and only_false_beyond(_DETOURS[-1]):
        return RootCount(0, np.unique(np.abs(np.angle(false[is_on]))), stable=True)
    outside, on_circle, _ = _count(g, 1.0)
    stable = outside == false_outside and (
        any(map(only_false_beyond, _DETOURS[-2::-1])) if is_on.any() else not len(on_circle)
    )
    return RootCount(max(outside - false_outside, 0), on_circle, stable)


def _count(g: Lft, radius: float) -> RootCount:
    """By eigenvalues, and by the argument principle in loops with many samples of delay."""
    plain, loops = characteristic_factors(_shrunk(g, radius))
    counts = [_by_eigenvalues(plain), *map(_count_in_loop, loops)]
    outside, on_circle, _ = zip(*counts)
    return RootCount(sum(outside), np.unique(np.concatenate(on_circle)))


def _shrunk(g: Lft, radius: float) -> Lft:
    """The system whose roots are those of `g` over `radius`."""
    if radius == 1:
        return g
    rows = radius ** -np.concatenate([np.ones(g.n), np.zeros(g.p), g.tau])
    return Lft.from_matrix(rows[:, None] * g.matrix, g.n, g.tau)


def _count_in_loop(loop: Lft) -> RootCount:
    on_circle: list[float] = []
    for detour in (0.0, *_DETOURS) if loop.n + loop.tau.sum() > _FEW_STATES else ():
        try:
            outside = _by_winding(Circle(_shrunk(loop, 1 + detour / loop.tau.sum())))
        except _RootOnCircle as obstacle:
            on_circle = on_circle or [obstacle.args[0]]
            continue
        if outside is not None:
            return RootCount(outside, np.array(on_circle))
        if not on_circle:
            break
    if loop.tau.sum() > _MOST_EIGENVALUES:
        raise TooLargeError(
            "the roots lie too close to the unit circle to be counted, and there are too many to "
            "compute; use a longer sampling time"
        )
    return _by_eigenvalues(Compact.of(loop).expanded().A)


def _by_winding(circle: Circle) -> int | None:
    """The number of roots outside the circle; None if the proof takes too many arcs."""
    for end in (0.0, np.pi):
        if circle.is_root(end):
            raise _RootOnCircle(end)
    centre, half_width = first_arcs(0.0, np.pi)
    angles, phases = [], []
    while len(centre):
        if len(centre) > _MOST_ARCS + _ARCS_PER_SAMPLE * circle.system.tau.sum():
            return None
        arcs = circle.arcs(centre, half_width)
        if arcs.is_root.any():
            raise _RootOnCircle(centre[arcs.is_root][0])
        is_done = arcs.turn < _MOST_TURN
        angles.append(centre[is_done])
        phases.append(arcs.phase[is_done])
        centre, half_width = quartered(centre[~is_done], half_width[~is_done])
    phase = np.unwrap(np.concatenate(phases)[np.argsort(np.concatenate(angles))])
    # The function is real at both ends, and grows as z**n.
    return circle.system.n - int(np.round(phase[-1] / np.pi) - np.round(phase[0] / np.pi))


def _by_eigenvalues(A: Array) -> RootCount:
    closed = replace(Lft.gain(np.zeros((0, 0))), A=A, B=A[:, :0], C=A[:0])
    roots = 1 + about_one(closed).balanced().eigenvalues
    is_on = np.abs(np.abs(roots) - 1) < _SCATTER
    for k in np.flatnonzero(is_on):
        # A root off the circle may merely share its angle with one on it.
        angle, midway = abs(np.angle(roots[k])), (1 + abs(roots[k])) / 2
        is_on[k] = all(Circle(_shrunk(closed, r)).is_root(angle) for r in (1.0, midway))
    return RootCount(int(np.sum(np.abs(roots[~is_on]) >= 1)), np.abs(np.angle(roots[is_on])))
