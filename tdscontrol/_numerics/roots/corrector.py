"""The corrector for roots.

1. Newton's method on the determinant takes each seed to a root. Where it converges quadratically,
   that root is simple and has no close neighbour.
2. Where it only creeps, roots lie close together. A local model then gives all of them at once,
   and each is confirmed on the determinant.
"""

from typing import NamedTuple

import numpy as np

from ..base import LARGEST_EXPONENT, Array
from ..evaluation import Response
from .predictor import Predictor
from .sets import NO_ROOTS, merge_blurred, with_conjugates

_QUADRATIC = 1e-3  # a step this much shorter than the last shows quadratic convergence
_CREEPING = 0.4  # towards a root of multiplicity k, the ratio is 1 - 1/k
_ACCURACY = 1e-14  # what the next step must be expected to fall below
_NUDGE = 3e-9  # moves a seed that is a root already, so that it shows its convergence too
_SAME = 1e-7  # no two simple roots this close are told apart by Newton's method
_NEAR = 0.05  # times 1 / delay: a creeping step this short is beside a cluster, not lost
_SCALES = 1e-3, 1e3  # lengths follow |s| between these multiples of the system's rate
_SETTLED = 1e-12  # relative: a root that the others move no further has converged
_ROUGHLY = 1e4  # times the rounding: how far a model may misplace a root
_TWINS = 1e-3  # of the radius of a local model
_RECENTRINGS, _MOST_REPULSIONS = 3, 150
_WELL_INSIDE = 0.6  # of a local model's radius: a cluster further out gets a new centre


class _Newton(NamedTuple):
    points: Array
    isolation: Array  # a radius that holds no other root; 0 unless convergence was quadratic
    is_creeping: Array


class Corrector:
    def __init__(self, response: Response, predictor: Predictor) -> None:
        self._response, self._predictor = response, predictor
        self._is_real, self._span = response.pencil.is_real, predictor.system.longest_delay

    def __call__(
        self, seeds: Array, known: Array = NO_ROOTS, patience: int = 12, most_clusters: int = 10**6
    ) -> Array:
        """The `known` roots and those that `seeds` lead to, each as often as it is multiple."""
        seeds = self._upper(seeds[np.isfinite(seeds)].astype(complex))
        found = self._newton(seeds, patience)
        roots = self._upper(known)
        for point, radius in zip(*(part[found.isolation > 0] for part in found[:2])):
            if not np.any(np.abs(roots - point) <= radius):
                roots = np.append(roots, point)
        creeping = np.sort(found.points[found.is_creeping])[::-1]
        return self.with_neighbours(creeping, roots, most_clusters)

    def with_neighbours(self, points: Array, known: Array, most_clusters: int = 10**6) -> Array:
        """The `known` roots, with those around each point taken afresh from a local model."""
        roots, points = self._upper(known), self._upper(points)
        while len(points) and most_clusters:
            centre, radius, members = self._cluster(points[0])
            roots = np.append(roots[np.abs(roots - centre) > radius], self._upper(members))
            # The disc may have moved away from its point, whose twins would only repeat that.
            is_new = (np.abs(points - centre) > radius) & (
                np.abs(points - points[0]) > _TWINS * radius
            )
            points, most_clusters = points[is_new], most_clusters - 1
        return with_conjugates(roots) if self._is_real else roots

    def _upper(self, points: Array) -> Array:
        return points[points.imag >= 0] if self._is_real else points

    def _newton(self, seeds: Array, patience: int) -> _Newton:
        rate = min(1 / self._span, np.abs(seeds).max(initial=0.0) or np.inf)
        scale = np.abs(seeds).clip(_SCALES[0] * rate, _SCALES[1] / self._span)
        s, last = seeds + _NUDGE * scale, np.full(len(seeds), np.nan)
        isolation, creeps = np.zeros(len(s)), np.zeros(len(s), int)
        live, stride = np.arange(len(s)), np.minimum(scale, 1 / self._span)
        with np.errstate(all="ignore"):
            for iteration in range(patience + 4):
                if not len(live):
                    break
                slope = self._response.log_derivative(s[live])
                step = 1 / slope
                # No step can be taken from a point that is a root exactly.
                step[~np.isfinite(slope) & (s[live].real * self._span > -LARGEST_EXPONENT)] = 0
                length = np.abs(step)
                ratio = length / last[live]
                # A jump from far away says nothing of how fast the steps shrink here.
                local = np.maximum(ratio, length / stride[live])
                landed = (local < _QUADRATIC) & (length * local**2 <= _ACCURACY * scale[live])
                isolation[live[landed]] = np.minimum(last[live], _SAME * scale[live])[landed]
                is_slow = ~(ratio < _CREEPING) & (length < _NEAR / self._span)
                creeps[live] = (creeps[live] + 1) * is_slow
                s[live] -= step
                last[live] = length
                is_lost = (iteration >= patience) & (length >= _NEAR / self._span) | ~np.isfinite(
                    length
                )
                live = live[~landed & ~is_lost & (creeps[live] <= 3)]
        creeps[live] = 4
        if self._is_real:
            s = s.real + 1j * np.where(np.abs(s.imag) < isolation / 2, 0, np.abs(s.imag))
        return _Newton(s, isolation, (creeps > 3) & (s.real * self._span > -LARGEST_EXPONENT))

    def _cluster(self, point: complex) -> tuple[complex, float, Array]:
        """A disc about the roots nearest to `point`, and all the roots in it."""
        for _ in range(_RECENTRINGS):
            centre, radius = point, self._predictor.local_radius
            if self._is_real:
                # A real centre gives exact pairs; any other disc must stay off the real axis.
                on_axis = abs(point.imag) < radius / 2
                centre, radius = (point.real, radius) if on_axis else (point, radius / 2)
            values = self._predictor.local(centre)
            point = values[np.argmin(np.abs(values - point))] if len(values) else centre
            if abs(point - centre) < _WELL_INSIDE * radius:
                break
        members = self._confirmed(
            values[np.abs(values - centre) < radius], is_paired=self._is_real and not centre.imag
        )
        return centre, radius, members

    def _confirmed(self, members: Array, is_paired: bool) -> Array:
        """A model's roots, made roots of the determinant, whose rounding may be far smaller."""
        is_root = self._response.is_root
        found = self._newton(members, patience=0)
        gaps = np.abs(members[:, None] - members) + np.diag(np.full(len(members), np.inf))
        moved = np.abs(found.points.real - members.real) + np.abs(
            np.abs(found.points.imag) - np.abs(members.imag)
        )
        is_simple = (found.isolation > 0) & (moved < gaps.min(axis=1, initial=np.inf) / 4)
        simple = found.points[is_simple]
        simple = np.where(self._is_real & (members[is_simple].imag < 0), simple.conj(), simple)
        rest = merge_blurred(members[~is_simple], is_root, 1 / self._span)
        if not all(map(is_root, np.unique(rest))):
            rest = self._repelled(members[~is_simple], simple)
            if not len(rest):  # the determinant is too noisy to improve on the model
                rest = np.array([s for s in members[~is_simple] if is_root(s, _ROUGHLY)], complex)
            if is_paired and len(rest):
                # A root that is the nearest to its own conjugate is real.
                mirrored = np.abs(rest[:, None] - rest.conj())
                rest = with_conjugates(
                    np.where(mirrored.diagonal() <= mirrored.min(axis=0), rest.real, rest)
                )
            rest = merge_blurred(rest, is_root, 1 / self._span)
        return np.append(simple, rest)

    def _repelled(self, roots: Array, fixed: Array) -> Array:
        """Aberth's method, in which each root repels the others; empty if it fails."""
        # Off the real axis and apart, so that pairs and twins can separate.
        spread = np.abs(roots - roots.mean()).max() + _NUDGE * np.abs(roots).max()
        roots = roots + spread / 10 * np.exp(1j * (1 + np.arange(len(roots))))
        is_moving = np.ones(len(roots), bool)
        with np.errstate(all="ignore"):
            for iteration in range(1, _MOST_REPULSIONS):
                pull = 1 / (roots[:, None] - np.append(roots, fixed))
                np.fill_diagonal(pull, 0)
                step = 1 / (
                    self._response.log_derivative(roots[is_moving]) - pull[is_moving].sum(axis=1)
                )
                roots[is_moving] -= np.nan_to_num(step)
                is_moving[is_moving] = np.abs(step) > _SETTLED * np.abs(roots[is_moving])
                if iteration % 3 == 0:
                    is_moving[is_moving] = [not self._response.is_root(s) for s in roots[is_moving]]
                if not is_moving.any():
                    return roots
        return NO_ROOTS
