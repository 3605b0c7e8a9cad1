"""Adaptive piecewise-polynomial interpolation of a function that is cheap in batches."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.polynomial import legendre

from .linalg import EPS, Array

_FALLING = 0.1  # the ratio of a series' end to its middle, below which it has converged
_ALIASED = 100.0  # one that has not must be this much further below the tolerance
_ELLIPSE = 1.3  # its length over that of the panel: 32 nodes then give about nine digits
_NARROWEST = 1e-13  # relative to its frequency: no resonance is taken to be narrower
_FEW_PANELS = 16  # the errors of more than this could add up, so they share the tolerance
_NUDGE = 1e-5  # of a panel: over such a step, rounding changes a function and no ripple does
_NOISE_GAIN = 2.0  # about the most that noise adds to a coefficient, over its second differences


@lru_cache(maxsize=8)
def _rule(order: int) -> tuple[Array, Array, Array]:
    """Gauss nodes and weights, and the map from values there to Legendre coefficients."""
    nodes, weights = legendre.leggauss(order)
    analysis = weights[:, None] * legendre.legvander(nodes, order - 1) * (np.arange(order) + 0.5)
    return nodes, weights, analysis


@dataclass(frozen=True)
class Panels:
    """A function's values at the Gauss nodes of increasing panels."""

    middles: Array
    halves: Array
    values: Array
    error: float  # bounds the integral of the interpolation error where refinement gave up

    @property
    def points(self) -> Array:
        return self.middles[:, None] + self.halves[:, None] * _rule(self.values.shape[1])[0]

    def integral(self, weight: Callable[[Array], Array] | None = None) -> float:
        values = self.values if weight is None else self.values * weight(self.points)
        return float(self.halves @ values @ _rule(self.values.shape[1])[1])

    def __call__(self, x: Array) -> Array:
        order = self.values.shape[1]
        panel = np.minimum(np.searchsorted(self.middles + self.halves, x), len(self.halves) - 1)
        basis = legendre.legvander((x - self.middles[panel]) / self.halves[panel], order - 1)
        return np.sum(basis * (self.values @ _rule(order)[2])[panel], axis=1)


def graded_edges(poles: Array, low: float, high: float, widest: float = np.inf) -> Array:
    """Panels that are as wide as leaves each pole outside an ellipse with its foci at their ends.

    The axis is the imaginary one, and both signs of a frequency count.
    """
    poles = poles[poles != 0]
    places = np.abs(poles.imag) + 1j * np.maximum(np.abs(poles.real), _NARROWEST * np.abs(poles))
    edges = [low]
    while edges[-1] < high:
        ahead = places - edges[-1]
        room = 2 * (_ELLIPSE * np.abs(ahead) - ahead.real).min(initial=np.inf) / (_ELLIPSE**2 - 1)
        edges.append(min(edges[-1] + min(room, widest), high))
    return np.array(edges)


def resolve(
    function: Callable[[Array], Array],
    edges: Array,
    *,
    rtol: float,
    atol: float = 0.0,
    hidden: float = 1.0,
    order: int = 32,
    most_points: int = 10**6,
) -> Panels:
    """Halve the panels between `edges` until each one's Legendre series has ended.

    A series that ends at a tolerance gives an integral that is far more accurate than that.
    A spike between the nodes may hold `hidden` times as much as its flanks show.
    """
    nodes, _, analysis = _rule(order)
    middles, halves = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2
    kept: list[tuple[Array, Array, Array]] = []
    inherited = np.ones(len(halves))
    total = error = 0.0
    while len(halves):
        points = middles[:, None] + halves[:, None] * nodes
        values = function(points.ravel()).reshape(points.shape)
        most_points -= values.size
        series = np.abs(values @ analysis)
        areas, tails = 2 * halves * series[:, 0], 2 * halves * series[:, -3:].max(axis=1)
        # A series that is small without falling is an aliased ripple, and spoils the integral too.
        # Aliasing thins out the very last terms, so the whole last quarter must be low.
        middle = series[:, order // 4 : order // 2].max(axis=1)
        falling = series[:, -max(3, order // 4) :].max(axis=1) <= _FALLING * middle
        allowed = max(atol, rtol * (total + areas.sum())) / max(1.0, len(halves) / _FEW_PANELS)
        resolved = tails * np.where(falling, 1, _ALIASED * hidden) <= allowed
        if resolved.all():
            kept.append((middles, halves, values))
            break
        # Rounding noise does not shrink relative to the function when a panel is halved. That
        # is hopeless once the panels share the tolerance.
        noisy = ~resolved & (tails >= inherited * areas / 2) & (len(halves) > _FEW_PANELS)
        if noisy.any():
            probes = np.s_[:, :: order // 4]
            steps = _NUDGE * halves[noisy, None]
            noise = _second_differences(
                function, points[noisy][probes], values[noisy][probes], steps
            )
            noisy[noisy] = series[noisy, -3:].max(axis=1) <= _NOISE_GAIN * noise
        stuck = ~resolved & (noisy | (halves <= 32 * EPS * np.abs(middles)) | (most_points <= 0))
        done = resolved | stuck
        kept.append((middles[done], halves[done], values[done]))
        total, error = total + areas[done].sum(), error + tails[stuck].sum()
        inherited = np.tile(tails[~done] / areas[~done], 2)
        middles = np.concatenate([middles[~done] + side * halves[~done] / 2 for side in (-1, 1)])
        halves = np.tile(halves[~done] / 2, 2)
    middles, halves, values = (np.concatenate(part) for part in zip(*kept))
    ordered = np.argsort(middles)
    return Panels(middles[ordered], halves[ordered], values[ordered], float(error))


def _second_differences(
    function: Callable[[Array], Array], points: Array, values: Array, steps: Array
) -> Array:
    """The largest in each row."""
    beside = function(np.array([points - steps, points + steps]).ravel())
    return np.abs(beside.reshape(2, *points.shape).sum(axis=0) - 2 * values).max(axis=1)
