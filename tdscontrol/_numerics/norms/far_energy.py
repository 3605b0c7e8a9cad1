"""The squared response at high frequency, as a series whose integral to infinity is known.

With delays in A alone, ``G = sum_j C A(s)^j B / s^(j + 1)``. Keep the products that hold at most
two delayed terms. The squared norm is then a sum of terms ``exp(-i omega lag) / omega^power``, and
what is left out falls as ``1 / omega^5``.
"""

from collections.abc import Callable

import numpy as np

from ..base import LARGEST_EXPONENT, Array, graded_edges, grams, resolve
from ..evaluation import Pencil, Response

_MOST_PATHS = 1000  # inputs times pairs of delays: more cost as much as the points that they save
_FIRST_TRY = 3.0  # radii: the earliest start of the tail
_FIRST_PHASE, _LAST_PHASE = 600.0, 6000.0  # past these, a mean over the phases is cheaper
_PANEL_PHASE = 24.0  # the turn of the longest delay that one panel resolves, with its harmonics
_MOST_POINTS = 200  # for each first panel: a response that needs more is noisy
_SPARE = 1.1  # on the start that seems to be needed
_PROBES = np.linspace(0.6, 1, 16)  # times the start of the tail
_PHASES = np.random.default_rng(0).uniform(0, 2 * np.pi, (len(_PROBES), 2 + int(_MOST_PATHS**0.5)))
_PHASES[:, 0] = 0  # of the undelayed term

_TERMS = 10  # of the series in 1 / s
_POWERS = np.arange(2, _TERMS + 2)
# Entry (j k, power) is what the conjugate of 1 / s^(j + 1), times 1 / s^(k + 1), adds to a power.
_J, _K = np.divmod(np.arange(_TERMS**2)[:, None], _TERMS)
_PRODUCTS = np.where(_J + _K + 2 == _POWERS, 1j ** (_J - _K), 0)
# The trapezoidal rule on the ray omega = 1 - ix, even in log x between two ends that fall faster.
_STEP, _RAY_ERROR = 0.2, 1e-11
_U = np.arange(-13.5, 9.5, _STEP)
_BELOW, _ABOVE = np.exp(-_U - 10), np.exp(_U - 6)
_X = np.exp(_U - _BELOW + _ABOVE)
_ON_THE_RAY = (-1j * _STEP * _X * (1 + _BELOW + _ABOVE) * (1 - 1j * _X) ** -_POWERS[:, None]).T


def energy_with_series(
    response: Response, energy: Callable[[Array], Array], poles: Array, tol: float
) -> tuple[float, float] | None:
    """The integral of `energy` over positive frequencies, and its error.

    The `poles` are about where the roots near the axis lie. None if the series does not apply, or
    would take over too late.
    """
    pencil = response.pencil
    n, delayed, span = pencil.n, pencil.terms[1:], pencil.longest_delay
    if not (pencil.size == n > 0 and pencil.is_real and pencil.has_delays):
        return None
    paths = len(delayed) ** 2 * (min(delayed.shape[1:]) - n)
    if paths > _MOST_PATHS or delayed[:, n:].any() or delayed[:, :, n:].any():
        return None
    radius = _radius(pencil.terms[:, :n, :n])
    first = _FIRST_TRY * radius
    if not 0 < first * span < _FIRST_PHASE:
        return None

    def integral(low: float, high: float, before: float) -> float:
        edges = graded_edges(poles, low, high, _PANEL_PHASE / span)
        panels = resolve(
            energy, edges, rtol=tol, atol=tol * before, most_points=_MOST_POINTS * len(edges)
        )
        return np.nan if panels.error else before + panels.integral()

    far, total = FarEnergy(pencil, radius), integral(0.0, first, 0.0)
    if not tol * total > 0:
        return None
    misfit = _misfit(far, response, first)
    start = first * max(_SPARE * (misfit / tol / total) ** 0.25, 1.0)
    if not start * span < _LAST_PHASE:
        return None
    total = integral(first, start, total) if start > first else total
    tail, error = far.beyond(start)
    error += misfit * (first / start) ** 4
    return (total + tail, error) if error < tol * (total + tail) else None


def _misfit(far: "FarEnergy", response: Response, start: float) -> float:
    """About four times the integral, from `start` on, of what the series leaves out.

    The probes give each delay a phase of its own. With the true phases, paths through close delays
    would cancel at the probes, and show only further out.
    """
    omega, phases = start * _PROBES, _PHASES[:, : len(response.delays)]
    values = response.direct(1j * omega, np.exp(-1j * phases)).reshape(len(omega), -1)
    misfit = np.abs(np.vecdot(values, values).real - far(omega, phases[:, 1:]))
    return start * float((misfit * _PROBES**5).max())


def _radius(terms: Array) -> float:
    """Bounds the 2-norm of A(s) right of the axis, by the fourth powers of singular values."""
    scale = np.abs(terms).max() or 1.0
    return float(scale * np.sqrt(np.linalg.norm(grams(terms / scale), axis=(1, 2))).sum())


class FarEnergy:
    """The series, which converges past the `radius`."""

    def __init__(self, pencil: Pencil, radius: float) -> None:
        n, terms, delays, self._radius = pencil.n, pencil.terms, pencil.delays[1:], radius
        terms = terms if terms.shape[1] >= terms.shape[2] else terms.swapaxes(1, 2)
        # In units of the radius, and transposed, so that the paths through the delays are rows.
        A, C = terms[:, :n, :n].swapaxes(1, 2) / radius, terms[0, n:, :n].T
        count, inputs = len(delays), terms.shape[2] - n
        paths = np.zeros((_TERMS, 1 + count + count**2, inputs, n))
        paths[0, 0] = terms[0, :n, n:].T / radius
        rows = paths.reshape(_TERMS, -1, n)
        for j in range(1, _TERMS):
            np.dot(rows[j - 1], A[0], rows[j])
            longer = rows[j - 1, : (1 + count) * inputs] @ A[1:]
            paths[j, 1:] += (
                longer.reshape(count, -1, inputs, n).swapaxes(0, 1).reshape(-1, inputs, n)
            )
        markov = (rows @ C).reshape(_TERMS, paths.shape[1], -1).swapaxes(0, 1)

        # A pair of different paths comes twice. The later one is not conjugated, so no lag is < 0.
        earlier, later = np.nonzero(delays[:, None] <= delays)
        self._first = np.concatenate([np.zeros(len(markov), int), 1 + earlier])
        self._second = np.concatenate([np.arange(len(markov)), 1 + later])
        products = markov[self._first] @ markov[self._second].swapaxes(1, 2)
        copies = 1 + (self._first != self._second)
        self._weights = products.reshape(len(copies), -1) @ _PRODUCTS * copies[:, None]
        self._lags = self._of_pairs(delays[None])[0]

    def _of_pairs(self, lags: Array) -> Array:
        """From rows with a lag, or a phase, for each delay: those of the pairs of paths."""
        twice = (lags[:, :, None] + lags[:, None]).reshape(len(lags), -1)
        of_paths = np.concatenate([np.zeros((len(lags), 1)), lags, twice], axis=1)
        return of_paths[:, self._second] - of_paths[:, self._first]

    def __call__(self, omega: Array, phases: Array) -> Array:
        """With ``phases[i, k]`` in the place of ``omega[i] * delays[k]``."""
        amplitudes = (self._radius / omega[:, None]) ** _POWERS @ self._weights.T
        return np.vecdot(np.exp(1j * self._of_pairs(phases)), amplitudes).real

    def beyond(self, start: float) -> tuple[float, float]:
        """The integral from `start` on, along a ray on which no term oscillates; and its error."""
        phases, sizes = start * self._lags, start * (self._radius / start) ** _POWERS
        integrals = np.exp(np.maximum(-phases[:, None] * _X, -LARGEST_EXPONENT)) @ _ON_THE_RAY
        integral = np.exp(-1j * phases) @ (integrals * self._weights) @ sizes
        return float(integral.real), _RAY_ERROR * float(np.abs(self._weights).sum(axis=0) @ sizes)
