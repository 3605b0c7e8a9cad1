"""References for scalar functions: closed forms and brute force, in NumPy and SciPy alone."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq
from scipy.special import lambertw

Array = NDArray[np.inexact]
Function = Callable[[Array], Array]


@dataclass(frozen=True)
class Quasi:
    """``sum_k polyval(rows[k], s) exp(-s delays[k])``, of retarded type."""

    rows: list
    delays: list

    def __call__(self, s: Array) -> Array:
        return sum(np.polyval(row, s) * np.exp(-s * t) for row, t in zip(self.rows, self.delays))

    def slope(self, s: Array) -> Array:
        rows = [np.polysub(np.polyder(r), t * np.array(r)) for r, t in zip(self.rows, self.delays)]
        return Quasi(rows, self.delays)(s)

    def roots(self, top: float) -> Array:
        """Those that Newton's method reaches from a grid up to frequency `top`."""
        span = max(self.delays)
        omega = np.linspace(-top, top, 2 * int(top * span) + 31)
        frozen = [
            self.rows[0],
            np.sum([np.pad(r, (len(self.rows[0]) - len(r), 0)) for r in self.rows], 0),
        ]
        grid = [1j * omega + x / span for x in (-3, -0.5, 1.5)]
        s = np.concatenate([*grid, *(np.roots(row) + 1e-3j / span for row in frozen)])
        with np.errstate(all="ignore"):
            for _ in range(45):
                step = self(s) / self.slope(s)
                s = s - step / np.maximum(1, np.abs(step) * span / 2)
        return s[np.abs(step) < 1e-11 * (np.abs(s) + 1 / span)]


def lambert_roots(a: Array, b: Array, tau: float, branches: int = 3) -> Array:
    """Of ``s = a + b exp(-s tau)``, for each pair of coefficients."""
    a, b = (np.reshape(x, (-1, 1)) for x in np.broadcast_arrays(a, b))
    with np.errstate(all="ignore"):
        z, k = b * tau * np.exp(-a * tau), np.arange(-branches, branches + 1)
        # Beside its branch point, SciPy's iteration cannot reach the last bit, and gives NaN.
        fine, rough = (lambertw(z, k, tol) for tol in (1e-15, 1e-12))
        roots = a + np.where(np.isnan(fine), rough, fine) / tau
    return roots[np.isfinite(roots)]


def mesh(top: float, span: float, roots: Array, lowest: float = 1e-4) -> Array:
    """Frequencies from 0 to `top` that resolve a delay, and the roots beside the axis."""
    sharp = np.unique(np.round(roots[np.argsort(np.abs(roots.real))[:400]], 12))
    sharp = sharp[np.abs(sharp.real) * span < 1]
    beside = np.abs(sharp.imag)[:, None] + np.abs(sharp.real)[:, None] * np.sinh(
        np.linspace(-12, 12, 41)
    )
    decades = np.geomspace(lowest, top, int(12 * np.log10(top / lowest)) + 2)
    omega = np.concatenate(
        [np.linspace(0, top, int(2 * top * span) + 200), decades, beside.ravel()]
    )
    return np.unique(omega[(omega >= 0) & (omega <= top)])


def peak(gain: Function, omega: Array) -> float:
    """Zoom in on the highest local maxima of the samples."""
    values = gain(omega)
    padded = np.concatenate([[0], values, [0]])
    tops = np.flatnonzero((values >= padded[:-2]) & (values >= padded[2:]))
    tops = tops[np.argsort(-values[tops])[:60]]
    low, high = omega[np.maximum(tops - 1, 0)], omega[np.minimum(tops + 1, len(omega) - 1)]
    for _ in range(14):
        grid = np.linspace(low, high, 9, axis=1)
        values = gain(grid.ravel()).reshape(grid.shape)
        best, step = grid[np.arange(len(grid)), values.argmax(axis=1)], (high - low) / 8
        low, high = np.maximum(best - step, low), np.minimum(best + step, high)
    return float(values.max())


def integral(function: Function, omega: Array) -> float:
    nodes, weights = np.polynomial.legendre.leggauss(10)
    halves = np.diff(omega)[:, None] / 2
    return float(np.sum(halves * weights * function(omega[:-1, None] + halves * (nodes + 1))))


def first_order_h2_squared(a: float, b: float, tau: float) -> float:
    """Of ``1 / (s - a - b exp(-s tau))``: Küchler and Mensch, Stochastics 40 (1992)."""
    root = np.sqrt(complex(a * a - b * b))
    secant = 1 / np.cosh(root * tau)
    return float(((b * np.tanh(root * tau) / root - secant) / (2 * (a * secant + b))).real)


def first_order_psa(a: Array, b: Array, tau: float, eps: float, roots: Array) -> float:
    """Of a normal system with the modes ``s = a + b exp(-s tau)``."""
    start = roots.real.max()
    omega = mesh(np.max(np.abs(a) + np.abs(b) * np.exp(-min(start, 0) * tau)) + 1, tau, roots)
    omega = np.concatenate([-omega[:0:-1], omega])

    def excess(sigma: float) -> float:
        def gain(omega: Array) -> Array:
            s = sigma + 1j * omega[:, None]
            return 1 / np.abs(s - a - b * np.exp(-s * tau)).min(axis=1)

        return 1 / peak(gain, omega) - eps * (1 + np.exp(-sigma * tau))

    return brentq(excess, start + 1e-9, start + 100 * eps + 1, xtol=1e-13)


def windows(p: Array, q: Array, up_to: float) -> list[tuple[float, float]]:
    """The delays for which ``p(s) + q(s) exp(-s tau)`` is stable, by counting its crossings.

    Roots cross where ``|p|^2 - |q|^2`` vanishes, and to the right where that rises.
    """

    def square(row: Array) -> Array:
        on_axis = np.array(row) * 1j ** np.arange(len(row))[::-1]
        return np.polymul(on_axis, on_axis.conj()).real

    excess, events = np.polysub(square(p), square(q)), []
    for omega in np.roots(excess):
        if abs(omega.imag) < 1e-12 and omega.real > 0:
            s = 1j * omega.real
            first = np.angle(-np.polyval(q, s) / np.polyval(p, s)) % (2 * np.pi) / s.imag
            change = 2 * np.sign(np.polyval(np.polyder(excess), s.imag))
            events += [(tau, change) for tau in np.arange(first, up_to, 2 * np.pi / s.imag)]
    unstable, found = np.sum(np.roots(np.polyadd(p, q)).real > 0), []
    for (low, change), (high, _) in pairwise([(0.0, 0), *sorted(events), (up_to, 0)]):
        unstable += change
        found += [(low, high)] * int(unstable == 0)
    return found
