"""Transmission zeros of a square system: the roots of the determinant of its system matrix."""

from contextlib import suppress
from functools import partial

import numpy as np
from scipy.linalg import eigvals

from ..base import EPS, TINY, Array, TooLargeError, adjoint, solve_each
from ..evaluation import Pencil, Response
from ..proof import Region, RootCounter
from ..systems import Lft
from .predictor import Predictor
from .region import Found, RegionSearch
from .sets import NO_ROOTS, SAME_ROOT, inside, inside_or_on, matched, merge_blurred

_INFINITE = 1e10  # times the fastest rate: rounding brings infinite zeros no further in
_WINDOW = np.array([-10.0, 10.0, -30.0, 30.0])  # times 1 / delay
_GROWTHS = 3, 9, 27  # of an empty window; the last is also searched to the right of any window
_QZ_BELOW, _SHIFT = 60, 0.713  # states; and a point that is unlikely to be a zero
_MOST_BEYOND = 300
_GAINS = 0.37, -0.61  # stand in for the delays, to show which zeros they do not move
_BESIDE_THE_AXIS, _GENERIC = 1e-3, 0.7j  # times each rate: points that are unlikely to be zeros
_SINGULAR = 100.0  # times the rounding, at all of those points


def _without_infinite_zeros(matrix: Array, n: int) -> tuple[Array, int]:
    """A smaller ``[[A, B], [C, D]]`` with the same finite zeros and an invertible D.

    Rounding would bring the others in from infinity (Emami-Naeini and Van Dooren, 1982).
    """
    noise = 10 * len(matrix) * EPS * np.linalg.norm(matrix)
    while n:
        u, values, _ = np.linalg.svd(matrix[n:, n:])
        rank = int(np.sum(values > noise))
        outputs = adjoint(u) @ matrix[n:]
        _, values, vh = np.linalg.svd(outputs[rank:, :n])
        lost = len(outputs) - rank
        if not lost or np.sum(values > noise) < lost:
            break
        # The outputs without feedthrough hold some states at 0, whose equations become outputs.
        basis = np.roll(vh, -lost, axis=0)
        rows = np.vstack([basis @ matrix[:n], outputs[:rank]])
        matrix, n = np.hstack([rows[:, :n] @ adjoint(basis[: n - lost]), rows[:, n:]]), n - lost
        noise *= min(1 / min(values.min(), 1.0), 10.0)
    return matrix, n


def rational_zeros(g: Lft, deflate: bool = True) -> Array:
    """The finite zeros of a square delay-free system; unless `deflate`, maybe false far ones."""
    rate = np.abs(g.A).max(initial=0.0) or 1.0
    matrix = g.matrix.copy()
    matrix[: g.n] /= rate
    for side in matrix[:, g.n :].T, matrix[g.n :]:
        side /= np.maximum(np.abs(side).max(axis=1, keepdims=True), TINY)
    values = _pencil_zeros(matrix, g.n)
    if deflate:
        # Deflation costs digits, so it is used only where it removes something.
        values = min(values, _pencil_zeros(*_without_infinite_zeros(matrix, g.n)), key=len)
    return rate * values


def _pencil_zeros(matrix: Array, n: int) -> Array:
    with np.errstate(all="ignore"):
        values = eigvals(matrix, np.diag(np.arange(len(matrix)) < n).astype(float))
    return values[np.abs(values) < _INFINITE]


def _zeros_near_origin(g: Lft, unit: float) -> Array:
    """Seeds. An inverse makes this a standard eigenproblem, at a tenth of the cost of QZ."""
    if g.n < _QZ_BELOW:
        return rational_zeros(g, deflate=False)
    shift, matrix = _SHIFT * unit, g.matrix.copy()
    matrix[range(g.n), range(g.n)] -= shift
    inverse = solve_each(matrix[None])[0][: g.n, : g.n]
    if not np.isfinite(inverse).all():
        return rational_zeros(g, deflate=False)
    values = np.linalg.eigvals(inverse)
    return shift + 1 / values[np.abs(values) * _INFINITE * unit > 1].astype(complex)


def _system_matrix(g: Lft) -> Pencil:
    """The pencil with its ports counted among its variables."""
    pencil = Response(g).pencil
    return Pencil(pencil.delays, pencil.terms, pencil.n, pencil.size + g.m)


def _zeros_without_delays(g: Lft) -> Array:
    found = rational_zeros(g)
    return merge_blurred(found, Response(_system_matrix(g)).is_root, np.abs(found).max(initial=0.0))


def transmission_zeros(g: Lft, region: Region | None) -> Found:
    """The zeros in `region`; by default those near the origin and those that no delay moves."""
    response = Response(pencil := _system_matrix(g))
    rates = np.concatenate([np.abs(g.eigenvalues), 1 / g.tau, [] if g.q else [1.0]])
    points = (_BESIDE_THE_AXIS / (1 + rates * g.longest_delay) + _GENERIC) * rates
    if all(map(partial(response.is_root, margin=_SINGULAR), points)):
        raise ValueError(
            "the transfer matrix is singular at every s, so its zeros are not isolated"
        )
    if g.q == 0:
        found = _zeros_without_delays(g)
        return Found(found if region is None else inside_or_on(found, region), True)
    unit = 1 / g.longest_delay
    predictor = Predictor(g, response, partial(_zeros_near_origin, unit=unit))
    search = RegionSearch(response, RootCounter(pencil), predictor)
    if region is not None:
        return search(region)
    near, is_complete = _near_origin(search, unit)
    first, second = (_zeros_without_delays(_with_gains(g, gain)) for gain in _GAINS)
    fixed = first[matched(first, second, 0.0)[0]]
    fixed = (
        fixed[[search.response.is_root(z) or z.real < _WINDOW[0] * unit for z in fixed]]
        if len(fixed)
        else fixed
    )
    far = fixed[~matched(fixed, np.append(near, inside(fixed, tuple(_WINDOW * unit))), 0.0)[0]]
    return Found(np.append(near, far), is_complete)


def _near_origin(search: RegionSearch, unit: float) -> Found:
    """The zeros in a window, and right of it. A dead time can make that window far too small."""

    def if_few(region: Array) -> Array:
        with suppress(TooLargeError):
            roots, is_complete = search(tuple(region), _MOST_BEYOND)
            return roots if is_complete else NO_ROOTS
        return NO_ROOTS

    window = _WINDOW * unit
    found, is_complete = search(tuple(window))
    for factor in _GROWTHS:
        found = found if len(found) else if_few(factor * window)
    beyond = if_few(np.append(window[1], _GROWTHS[-1] * window[1:]))
    return Found(
        np.append(found, beyond[~matched(beyond, found, SAME_ROOT * unit)[0]]), is_complete
    )


def _with_gains(g: Lft, gain: float) -> Lft:
    factors = np.concatenate([np.ones(g.m), gain / (1 + g.tau / g.longest_delay)])
    return Lft(g.A, g.B * factors, g.C, g.D * factors, g.tau).without(np.ones(g.q, bool))
