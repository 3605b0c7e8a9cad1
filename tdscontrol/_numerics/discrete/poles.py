"""Every pole of a discrete system.

A loop with a long delay has thousands, but its characteristic function has few terms. Aberth's
method finds all its roots at once, at a cost that is quadratic in their number.
"""

from contextlib import suppress

import numpy as np
from scipy.signal import deconvolve

from ..base import PROMISED, ROUNDING, Array, TooLargeError, graded_eigenvalues, in_batches
from ..systems import Lft, Quasi, characteristic_factors, exact_ratio
from .registers import Compact, about_one

_FEW_SAMPLES = 100  # up to here, eigenvalues cost less
_MOST_ROOTS = 20_000  # they take about as long as the eigenvalues of 3,000 states
_MOST_STEPS = 200  # a few dozen suffice
_COMMON = 1e-14  # of the terms of each row: what rounding leaves at a root of them all
_OFF_THE_MIRROR = 0.3  # of their spacing: starts that are conjugates would stay so


def discrete_poles(g: Lft) -> Array:
    """Delays outside loops, or that cancel, add their poles at 0 without any arithmetic."""
    plain, loops = characteristic_factors(g)
    poles = np.concatenate([_eigenvalues(plain), *map(_poles_of_loop, loops)])
    return np.append(poles, np.zeros(Compact.of(g).order - len(poles)))


def _eigenvalues(A: Array) -> Array:
    """Those near 1 keep their distance from it to full relative accuracy."""
    shift = 1.0 if np.trace(A) > len(A) / 2 else 0.0
    return shift + graded_eigenvalues(A - shift * np.eye(len(A)))


def _poles_of_loop(loop: Lft) -> Array:
    if loop.tau.sum() > _FEW_SAMPLES:
        # Ports on one channel see the whole loop.
        twice = np.r_[: loop.n + 1, loop.n : loop.n + loop.q]
        opened = Lft.from_matrix(about_one(loop).matrix[twice][:, twice], loop.n, loop.tau)
        with suppress(TooLargeError), np.errstate(all="ignore"):
            (function,) = exact_ratio.fraction(opened)[1]
            function, fixed = _without_fixed_roots(function, opened.eigenvalues)
            if function.delays[-1] <= _MOST_ROOTS and (roots := _roots(function)) is not None:
                return 1 + np.append(fixed, roots)
    return _eigenvalues(Compact.of(loop).expanded().A)


def _without_fixed_roots(function: Quasi, modes: Array) -> tuple[Quasi, Array]:
    """Divide out the `modes` that no delay moves. They are often multiple, as in a predictor."""
    if len(function.rows) == 1:
        return Quasi.polynomial(np.ones(1)), modes
    rows, fixed = function.rows, []
    for mode in sorted(modes[modes.imag >= 0], key=abs):  # in this order, division is stable
        pair = [mode, mode.conjugate()][: 1 + (mode.imag > 0)]
        if np.all(abs(np.polyval(rows.T, mode)) <= _COMMON * np.polyval(abs(rows.T), abs(mode))):
            rows = np.array([deconvolve(row, np.poly(pair).real)[0] for row in rows])
            fixed += pair
    return Quasi(function.delays, rows), np.array(fixed, complex)


def _roots(function: Quasi) -> Array | None:
    """The x = z - 1 at which the monic ``sum_k polyval(rows[k], x) z**powers[k]`` is 0, or None.

    The check is Weierstrass's: p(x) over the product of the distances to the other points is the
    error of x to first order, and discs that are the degree times as wide hold all the roots.
    """
    powers, rows = np.rint(function.delays[-1] - function.delays), function.rows.T[:, :, None]
    slopes = np.arange(function.degree, 0, -1)[:, None, None] * rows[:-1]
    count = function.degree + int(powers[0])
    x, every = np.expm1(2j * np.pi * (np.arange(count) + _OFF_THE_MIRROR) / count), np.arange(count)
    live, log_sizes = every, np.zeros(count)

    def gaps(index: Array, own: float) -> Array:
        found = x[index, None] - x
        found[np.arange(len(index)), index] = own
        return found

    for _ in range(_MOST_STEPS):
        at = x[live]
        exponents = powers[:, None] * np.log(1 + at)
        weights = np.exp(exponents - (largest := exponents.real.max(axis=0)))
        terms = np.polyval(rows, at) * weights
        value = terms.sum(axis=0)
        slope = (np.polyval(slopes, at) * weights).sum(axis=0) + powers @ terms / (1 + at)
        sizes = np.polyval(np.abs(rows), np.abs(at)) * np.abs(weights)
        rounding = ROUNDING * (len(rows) * sizes.sum(axis=0) + np.pi * powers @ np.abs(terms))
        log_sizes[live] = largest + np.log(np.abs(value) + rounding)
        is_open = ~(np.abs(value) <= rounding)
        if not len(live := live[is_open]):
            break
        pull = in_batches(lambda i: (1 / gaps(i, np.inf)).sum(axis=1), count, live)
        x[live] -= 1 / ((slope / value)[is_open] - pull)
    products = in_batches(lambda i: np.log(np.abs(gaps(i, 1.0))).sum(axis=1), count, every)
    tolerance = PROMISED * np.abs(x) + ROUNDING
    if len(live) or not np.all(np.exp(log_sizes - products) <= tolerance):
        return None
    is_real = np.abs(x.imag) <= tolerance
    upper = x[~is_real & (x.imag > 0)]
    roots = np.concatenate([x.real[is_real], upper, upper.conj()])
    return roots if len(roots) == count else None
