"""What one round learns of straight cells: the turn of det M, a bound on the gain, where to cut.

On a cell ``det M = det(I + E11) / det R``. The argument of the first factor is the imaginary part
of the trace of E11, to within `turn_error`. So the argument of det M at both ends is known to
within less than a right angle.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..base import EPS, Array
from .enclosure import (
    BLURRED,
    TURN_ERROR,
    Enclosure,
    contraction,
    coupling,
    enclose,
    gain_bound,
    turn_error,
)
from .mesh import Budget
from .scalars import Scalars, along
from .terms import Terms

_SERIES_ERROR = 1.0  # in the argument of det R; with rounding, it must stay below pi
_COUPLING = 0.5  # what the parts of a cell that failed should come down to
_WORTH_EIGENVALUES = 8.0  # in phase: a cell this wide would cost more to cut than its eigenvalues
_AIM_ERROR = 0.03  # of a root's estimate, relative to its distance from the centre of the cell
_CANCELLED = 1e-6  # a trace this small beside its terms says nothing of the roots
_FAR = 1e4  # half-widths: a root further off leaves the parts of a cell even
_SKEWED = 4.0  # M is far from normal where squaring shrinks its slope this much more than it should
_SHORTEST = 16 * EPS  # relative: the ends of a shorter cell are all rounding


class Cells(NamedTuple):
    starts: Array
    stops: Array
    is_resolved: Array  # every delay is followed, so that the centre is a true value
    arguments: Array  # of det M at both ends; NaN unless proven
    gains: Array  # at the centre, a bound across the cell, and the rounding allowed in that bound
    # The rest only guides the next cut.
    blur: Array  # the coupling that is due to rounding
    needed: Array  # parts, for M to be shown invertible
    aim: Array  # a guess at the nearest root, as `Budget.subdivide` takes it
    waste: Array  # parts that would be needed only because M is far from normal

    @classmethod
    def joined(cls, batches: Sequence[Cells]) -> Cells:
        return cls(*map(np.concatenate, zip(*batches))) if len(batches) > 1 else batches[0]

    @classmethod
    def clear(cls, starts: Array, stops: Array, is_resolved: Array, gains: Array) -> Cells:
        """Cells that are known to hold no root."""
        none, aim = np.zeros(len(starts)), np.full(len(starts), 1j * _FAR)
        return cls(starts, stops, is_resolved, gains[:, :0], gains, none, none, aim, none)

    def of(self, mask: Array) -> Cells:
        return Cells(*(field[mask] for field in self))

    def hide_a_root(self, scale: float) -> Array:
        """Where rounding could put a root on a cell. Beside 0, `scale` says what is too short."""
        shortest = _SHORTEST * np.abs(self.starts) + EPS**2 * scale
        is_exhausted = (np.abs(self.stops - self.starts) <= shortest) & ~(self.needed < 1)
        return (self.is_resolved & (self.blur >= BLURRED)) | is_exhausted


Keeper = Callable[[complex, complex, Array, Array], None]


def examine(
    budget: Budget,
    starts: Array,
    stops: Array,
    *,
    turns: bool = False,
    level: float = 0.0,
    keep: Keeper | None = None,
) -> Cells:
    """Gains are found if the terms have ports, and accurately unless well below `level`.

    Each cell without a root whose gain may be higher is passed to `keep`, with ``|R|`` and N11.
    """
    batches = budget.batches(len(starts))
    return Cells.joined(
        [_examine(budget, starts[i], stops[i], turns, level, keep) for i in batches]
    )


def _examine(
    budget: Budget, starts: Array, stops: Array, turns: bool, level: float, keep: Keeper | None
) -> Cells:
    terms, order, k = budget.terms, budget.order, budget.terms.size
    centres, steps = (starts + stops) / 2, (stops - starts) / 2
    scalars = along(terms, centres, steps, budget.degree)
    taps = None if order else budget.taps
    found = enclose(terms.without_ports if taps else terms, scalars, order)
    N = found.bound()
    holds, through = contraction(N, k)
    gains = arguments = np.zeros((len(starts), 0))
    if taps:
        gains = taps.gains(found, N, holds, level)
    elif terms.shape[0] > k:
        gains = gain_bound(found, holds, through, order > 0, level)
    if keep:
        for i in np.flatnonzero(holds & (gains[:, 1] > level) & (starts != stops)):
            keep(
                starts[i],
                stops[i],
                np.abs([R[i] for R in found.inverses]).sum(axis=0),
                N[i, :k, :k],
            )
    inner, phase = N[:, :k, :k], np.abs(steps) * terms.delays[-1]
    # Where the delays that are not followed are loud, no cut helps unless it follows them.
    loudness = np.where(scalars.is_resolved, 0.0, coupling(found.slack[:, :k, :k]))
    if turns:
        if order:
            # det R has k * order zeros. If all are this far out, its Taylor series misses little.
            inner = found.bound(max(2.0, (2 * k / _SERIES_ERROR) ** (1 / (order + 1))))[:, :k, :k]
            holds = contraction(inner, k)[0]
        ends = terms.at(np.array([starts, stops]).T)
        is_wide = (loudness > _COUPLING) & (phase > _WORTH_EIGENVALUES)
        arguments = _arguments(terms, found, ends, inner, holds, is_wide)

    needed = coupling(inner) ** (1 / (order + 1)) / _COUPLING
    needed = np.where(loudness > 1, np.maximum(needed, 2 * phase), needed)
    blur, aim, is_skewed = _nearest_root(terms, scalars, found, centres, steps)
    waste = needed * (is_skewed & scalars.is_resolved) / 2
    return Cells(starts, stops, scalars.is_resolved, arguments, gains, blur, needed, aim, waste)


def _arguments(
    terms: Terms, found: Enclosure, ends: Array, N: Array, holds: Array, is_wide: Array
) -> Array:
    """`ends` has the scalar functions at both ends of each cell, and N bounds E11."""
    order, k = len(found.products) - 1, N.shape[1]
    error = turn_error(N)
    is_proven = holds & (error < TURN_ERROR)
    signs = np.array([[-1.0], [1.0]]) ** np.arange(order + 1)
    traces = np.array([np.einsum("cjii->cj", Z[:, :, :k, :k]) for Z in found.products])
    turn = np.einsum("cej,acj,ea->ce", ends, traces, signs).imag
    if (cells := holds & ~is_proven).any():
        # With many variables, small eigenvalues of E11 add up; so take a further term, or them.
        rows = slice(None) if cells.all() else cells  # a slice spares the copies
        E = sum(
            (ends[rows] * sign[:, None]) @ Z[rows, :, :k, :k].reshape(-1, Z.shape[1], k * k)
            for sign, Z in zip(signs.T, found.products)
        )
        E = np.reshape(E, (-1, 2, k, k))
        E[:, :, range(k), range(k)] -= 1
        closer = turn[cells] - np.einsum("ceij,ceji->ce", E, E).imag / 2
        is_close = error[cells] - coupling(N[rows]) ** 2 / 2 < TURN_ERROR
        if (exact := ~is_close & is_wide[cells]).any():
            closer[exact] = np.angle(1 + np.linalg.eigvals(E[exact])).sum(axis=2)
        turn[cells], is_proven[cells] = closer, is_close | exact
    at_centre = np.where(is_proven, terms.solver.arguments(found.centre), np.nan)
    if order and is_proven.any():
        inverses = np.array([R[is_proven] for R in found.inverses])
        turn[is_proven] -= _argument_of_inverse(inverses, -at_centre[is_proven])
        at_centre[is_proven] = 0
    return turn + at_centre[:, None]


def _argument_of_inverse(inverses: Array, at_centre: Array) -> Array:
    """That of det R at both ends, continued from the centre. R has its powers along axis 0.

    The logarithm of det R is analytic, so its real part on the unit circle gives its imaginary
    part, closely enough to choose the branch.
    """
    half = len(inverses) + 1
    circle = np.exp(1j * np.pi * np.arange(2 * half) / half)
    powers = circle[:, None] ** np.arange(len(inverses))
    signs, logarithms = np.linalg.slogdet(np.tensordot(powers, inverses, 1))
    series = np.fft.rfft(logarithms, axis=0)[1:half] / half
    guess = at_centre + (np.array([[-1.0], [1.0]]) ** np.arange(1, half) @ series).imag
    return (guess + np.angle(signs[[half, 0]] * np.exp(-1j * guess))).T


def is_skewed(slopes: Array) -> Array:
    """Whether each matrix is far from normal."""
    root = np.sqrt(coupling(np.abs(slopes @ slopes)))
    return coupling(np.abs(slopes)) > _SKEWED * slopes.shape[1] ** 0.25 * root


def _nearest_root(
    terms: Terms, scalars: Scalars, found: Enclosure, centres: Array, steps: Array
) -> tuple[Array, Array, Array]:
    """How much rounding blurs it, where it may lie, and whether M is skewed beside it."""
    k, skewed = terms.size, np.zeros(len(centres), bool)
    blur, aim = np.zeros(len(centres)), np.full(len(centres), 1j * _FAR)
    if k:
        # The dominant eigenvalue of M' R, whatever its multiplicity.
        slope, blur = found.slope[:, :k, :k], coupling(found.rounding[:, :k, :k])
        squares, size = np.einsum("cij,cji->c", slope, slope), coupling(np.abs(slope))
        guess = -np.einsum("cii->c", slope) / squares
        distance = np.abs(guess)
        is_known = (np.abs(squares) > _CANCELLED * size**2) & (distance < _FAR)
        aim = np.where(
            is_known, guess.real + 1j * (np.abs(guess.imag) + _AIM_ERROR * distance), aim
        )
        if len(found.products) == 1 and (heavy := size > _SKEWED).any():
            skewed[heavy] = is_skewed(slope[heavy])
    if len(terms.poles):
        sizes = np.abs(scalars.series[:, 0, -len(terms.poles) :])
        blur = np.maximum(blur, (sizes * terms.pole_errors).max(axis=1))
        pole = (terms.poles[sizes.argmax(axis=1)] - centres) / steps
        aim = np.where(np.abs(pole) < np.abs(aim), pole, aim)
    return blur, aim, skewed
