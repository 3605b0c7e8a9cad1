"""The factors on some delays at which a root can lie on the imaginary axis.

With ``phase = omega * factor``, boxes cover the plane of omega and that phase. A box on which M is
invertible holds no crossing, and the boxes that remain close in on all of them.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import schur

from ..base import ROUNDING, Array, adjoint
from ..evaluation import Pencil
from .cells import is_skewed
from .enclosure import BLURRED, contraction, coupling, enclose
from .mesh import MOST_WORK, Budget, in_thirds, spread
from .scalars import Scalars, phases
from .tail import Tail
from .terms import Terms

_NARROW = 1e-6  # the relative width at which a box is left to the corrector
_FEW_BOXES, _NARROW_IN_A_CROWD = 300, 1e-9  # more lie along a path that crosses at a low angle
_LEAST_PHASE = 1e-4  # nearer to 0, a phase is located as if it were this
_MOST_BOXES = 20_000  # so many stay only where a path touches the axis, or roots coincide
_EVEN_SHARE = 1 / 30  # of the reach: the first boxes are even below that, and geometric above
_STRIDE = 50  # a sample of the boxes shows whether M is skewed


class Boxes(NamedTuple):
    """Rows of (omega, phase). Every crossing with a positive factor is in one of the boxes."""

    centres: Array
    halves: Array


def crossing_boxes(
    pencil: Pencil, is_scaled: Array, up_to: float, period: float, lowest: float = 0.0
) -> Boxes | None:
    """For factors up to `up_to` on the masked delays, and phases up to their `period`.

    Frequencies below `lowest` are left out. None if no bound on the frequencies was found.
    """
    terms = Terms.of(pencil)
    with np.errstate(all="ignore"):
        reach = Tail(terms, 0.0).root_free_reach(MOST_WORK)
        if not lowest < reach < np.inf:
            return None if reach == np.inf else Boxes(np.zeros((0, 2)), np.zeros((0, 2)))
        span = pencil.delays[is_scaled].max()
        slowest = lowest or min(_EVEN_SHARE * reach, 1 / (span * up_to))
        edges = spread(lowest, reach, slowest)
        extents = np.minimum(edges[1:] * up_to, period)
        centres = np.column_stack([edges[1:] + edges[:-1], extents]) / 2
        boxes = Boxes(centres, np.column_stack([np.diff(edges), extents]) / 2)
        if not terms.is_real:
            boxes = Boxes(np.vstack([centres, -centres]), np.tile(boxes.halves, (2, 1)))
        left, is_complete = _close_in(terms, is_scaled, up_to, boxes)
        if is_complete or not _is_far_from_normal(terms, is_scaled, left):
            return left
        again = _close_in(_triangular(terms, is_scaled, left), is_scaled, up_to, boxes)[0]
    return min(left, again, key=lambda found: found.halves.prod(axis=1).sum())


def _is_far_from_normal(terms: Terms, is_scaled: Array, boxes: Boxes) -> bool:
    slope = enclose(
        terms, _scalars(terms, is_scaled, boxes.centres[::_STRIDE], boxes.halves[::_STRIDE])
    ).slope
    return bool(np.mean(is_skewed(slope)) > 0.5)


def _triangular(terms: Terms, is_scaled: Array, boxes: Boxes) -> Terms:
    """With the states in a Schur basis, in which a defective root needs few boxes."""
    middle = boxes.centres[[len(boxes.centres) // 2]]
    values, n = _scalars(terms, is_scaled, middle, 0 * middle).series[0, 0], terms.n
    M = np.tensordot(values, terms.matrices, 1)
    Q = schur(M[:n, :n] - M[:n, n:] @ np.linalg.solve(M[n:, n:], M[n:, :n]), "complex")[1]
    turned = terms.matrices.astype(complex)
    turned[:, :n] = adjoint(Q) @ turned[:, :n]
    turned[:, :, :n] = turned[:, :, :n] @ Q
    return replace(terms, matrices=turned)


def _close_in(terms: Terms, is_scaled: Array, up_to: float, boxes: Boxes) -> tuple[Boxes, bool]:
    """The boxes that remain, and whether each is as small as it can usefully be."""
    budget, span = Budget(terms), terms.delays[is_scaled].max()
    centres, halves = boxes
    found = []
    while 0 < len(centres) <= _MOST_BOXES and budget.allows(len(centres)):
        batches = (
            _examine(terms, is_scaled, centres[i], halves[i]) for i in budget.batches(len(centres))
        )
        holds, is_blurred, is_cut = map(np.concatenate, zip(*batches))
        narrow = _NARROW if len(centres) <= _FEW_BOXES else _NARROW_IN_A_CROWD
        is_wide = halves > narrow * np.maximum(np.abs(centres), [0.0, _LEAST_PHASE / span])
        is_final = ~holds & (is_blurred | ~is_wide.any(axis=1))
        found.append((centres[is_final], halves[is_final]))
        is_cut = np.where((is_cut & is_wide).any(axis=1, keepdims=True), is_cut & is_wide, is_wide)
        live = ~holds & ~is_final
        centres, halves = in_thirds(centres[live], halves[live], is_cut[live])
        sizes = np.abs(centres)
        in_range = sizes[:, 1] - halves[:, 1] <= (sizes[:, 0] + halves[:, 0]) * up_to
        centres, halves = centres[in_range], halves[in_range]
    return Boxes(*map(np.concatenate, zip(*found, (centres, halves)))), not len(centres)


def _scalars(terms: Terms, is_scaled: Array, centres: Array, halves: Array) -> Scalars:
    rates = np.array([terms.delays * ~is_scaled, terms.delays * is_scaled])
    angles = centres @ rates
    z, radius = phases(np.ones(len(terms.delays)), angles, halves[:, :, None] * rates)
    s = 1j * np.column_stack([centres[:, 0], halves[:, 0], np.zeros(len(centres))])
    sizes = np.column_stack([np.abs(centres[:, 0]), 1 + np.abs(angles)])
    series, radius = np.concatenate([s[:, :, None], z], axis=2), np.pad(radius, ((0, 0), (1, 0)))
    return Scalars(series, radius, ROUNDING * sizes, np.asarray(z[:, 0].all(axis=1)))


def _examine(terms: Terms, is_scaled: Array, centres: Array, halves: Array) -> tuple[Array, ...]:
    """Whether each box is free of roots, or blurred by rounding; and the variables to cut."""
    scalars = _scalars(terms, is_scaled, centres, halves)
    found = enclose(terms, scalars)
    N, index = found.bound(), np.arange(terms.size)
    # Invertibility needs only that the diagonal dominates, wherever in the plane it lies.
    spare = _distance_from_zero(*found.series[:, :, index, index].swapaxes(0, 1))
    N[:, index, index] = np.maximum(1 - spare, 0) + (found.slack + found.rounding)[:, index, index]
    holds = contraction(N, terms.size)[0]
    is_blurred = scalars.is_resolved & (coupling(found.rounding) >= BLURRED)
    turns = halves * [terms.delays[~is_scaled].max(), terms.delays[is_scaled].max()]
    shares = turns / (turns.sum(axis=1, keepdims=True))
    loads = np.column_stack([coupling(np.abs(found.series[:, variable])) for variable in (1, 2)])
    loads = np.nan_to_num(loads + shares * coupling(found.slack)[:, None])
    return holds, is_blurred, loads >= loads.max(axis=1, keepdims=True) / 3


def _distance_from_zero(error: Array, first: Array, second: Array) -> Array:
    """At most that of the parallelogram ``1 + error + x first + y second``, for x, y in [-1, 1].

    Where a path grazes the axis it is thin and passes 0 closely, so a disc round it would hold 0.
    """
    turns = np.exp(-1j * np.angle([1 + error, 1j * first, 1j * second]))
    centre, *sides = (np.abs((turns * part).real) for part in (1 + error, first, second))
    return np.max(centre - sides[0] - sides[1], axis=0)
