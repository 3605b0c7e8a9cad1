"""The pencil far from the origin, where the frequencies cannot be visited one by one.

With ``u = 1 / (s - line)`` and its first n rows times u, the pencil stays bounded. On and right of
the line a delay is at most ``exp(-line * delay)``. So one cell holds all of ``|u| <= 1 / reach``.
Where that is too coarse, boxes cover u and the phases of the delays.
"""

from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from ..base import (
    ROUNDING,
    Array,
    independent_phases,
    largest_singular_value,
    phase_basis,
    strong_components,
)
from .enclosure import contraction, coupling, enclose, gain_bound, turn_error
from .mesh import Budget, in_thirds
from .metric import Metric, contracting_metric
from .scalars import Scalars, phases
from .sector import sector_argument, sector_radius
from .terms import Terms

_LADDER = 3.0 ** np.arange(6)  # the reaches that are tried in one batch
_CLEARLY_BELOW = 1 - 1e-3  # any closer to the level, and echoes would keep one cell too far out
_CELLS_TO_A_TURN = 5  # the fewest in which a phase is followed
_MOST_PHASE, _WORK_OF_A_SHORT_CUT = 3000.0, 1e5  # the cells for that phase cost about that work
_MOST_BOXES = 200_000


class Cover(NamedTuple):
    """What the boxes show of the frequencies past a reach."""

    upper: float  # bounds the gain; inf if the boxes were too many
    limit: float  # a gain that is approached at infinity
    too_high_at: float  # a frequency at which some phases beat the level, or 0


class Tail:
    def __init__(self, terms: Terms, line: float) -> None:
        self.terms, self.line, self._whole = terms.divided_by_s(), line, terms
        self.sizes = np.exp(-line * terms.delays)
        count, k = len(terms.delays), terms.size
        self._times_u, self._bounded = slice(1, 1 + count), slice(1 + count, 1 + 2 * count)
        # Cell 0 is u = 0, and cell 1 gives the growth with |u|.
        series = np.zeros((2, 1, len(self.terms.matrices)), complex)
        series[:, 0, [0, 1 + count]] = 1
        radius = np.zeros((2, len(self.terms.matrices)))
        radius[0, 2 + count : 1 + 2 * count] = self.sizes[1:]
        radius[1, 0], radius[1, self._times_u] = abs(line), self.sizes
        radius[1, 1 + 2 * count :] = 2  # |s - pole| >= |s - line| / 2, by `least_reach`
        rounding = ROUNDING * (np.abs(series[:, 0]) + radius)
        found = enclose(self.terms, Scalars(series, radius, rounding, np.zeros(2, bool)))
        self._products = found.products[0][0] if k else np.zeros((len(radius[0]), 0, 0))
        self._limit = found.series[0, 0, k:, k:]
        self._residual = (found.rounding[0] + np.abs(found.series[0, 0]))[:k, :k]
        self._constant = found.slack[0] + found.rounding[0]
        self._constant[:k] += np.abs(found.series[0, 0, :k])
        self._constant[k:, :k] += np.abs(found.series[0, 0, k:, :k])
        self._growth = found.slack[1] * (1 + ROUNDING)

    @cached_property
    def least_reach(self) -> float:
        """Past this, the states and the poles are small beside s."""
        k, terms = self.terms.size, self.terms
        farthest = (np.abs(terms.poles - self.line) + terms.pole_errors).max(initial=0.0)
        return float(2 * max(np.linalg.norm(self._growth[:k, :k]), farthest))

    def root_free_reach(self, work: float) -> float:
        """No root at or right of the line is further out than this; inf if that is not known.

        A difference equation may be stable although its absolute value is not, and then needs
        boxes. If M is invertible for all phases, no eigenvalue of the loop gain crosses the unit
        circle, because a common phase would turn it onto 1. So one look at them settles all.
        """
        reach = 2 * self._sector or self._contracting_reach()
        if not (self.is_too_far(reach) and self._echo_radius() < 1):
            return reach
        work = work if reach == np.inf else min(work, _WORK_OF_A_SHORT_CUT)
        return min(reach, self.reach_by_boxes(work, related=False))

    @cached_property
    def _sector(self) -> float:
        terms, n = self._whole, self._whole.n
        if not terms.size == n > 0:
            return 0.0
        return sector_radius(terms.matrices[1:, :n, :n], self.sizes, self.least_reach / 2)

    def is_too_far(self, reach: float) -> bool:
        """Whether boxes may cost less than the cells up to a reach, as for echoes that last."""
        phase = reach * self._whole.delays[-1]
        return reach == np.inf or (phase > _MOST_PHASE and self._has_echoes)

    def reach_by_boxes(self, work: float, related: bool) -> float:
        """A frequency past which M is invertible on the line; inf if none is found."""
        reach, budget = self.least_reach, Budget(self.terms, work)
        while (cover := self.cover(reach or 1.0, np.inf, 0.0, budget, related)).too_high_at:
            reach = 3 * abs(cover.too_high_at)
        return reach if cover.upper < np.inf else np.inf

    def _contracting_reach(self) -> float:
        k = self.terms.size
        if k == self.terms.n and not len(self.terms.poles):
            return self.least_reach
        # N0 + N1 / reach is a contraction if the norm of (I - N0)^-1 N1 is below the reach.
        stacked = np.block([[self._constant[:k, :k], self._growth[:k, :k]], [np.eye(k, 2 * k)]])
        holds, growth = contraction(stacked[None], k)
        if holds[0]:
            return max(self.least_reach, 2 * float(np.linalg.norm(growth)))
        if not (metric := self._metric):
            return np.inf
        residual, growth = (
            largest_singular_value(metric.forward @ N[:k, :k] @ metric.back)
            for N in (self._residual, self._growth)
        )
        room = 1 - metric.size - residual
        return max(self.least_reach, float(2 * growth / room)) if room > 0 else np.inf

    @cached_property
    def _metric(self) -> Metric | None:
        """For echoes that are too loud in absolute value."""
        k = self.terms.size
        echoes = self._products[self._bounded][1:, :k, :k]
        return contracting_metric(self.sizes[1:, None, None] * echoes)

    def _echo_radius(self) -> float:
        """The spectral radius of the loop gain at u = 0, with every phase at 0."""
        k, echoes = self.terms.size, self._products[self._bounded][1:]
        loop = np.tensordot(self.sizes[1:], echoes[:, :k, :k], 1)
        return float(np.abs(np.linalg.eigvals(loop)).max()) if np.isfinite(loop).all() else np.inf

    def argument(self, reach: float) -> float:
        """Of det M at ``line + i reach``, continued from far right. No root may lie further out."""
        k, point = self.terms.size, complex(self.line, reach)
        if self._sector:
            values = self._whole.at(np.array(point))
            return sector_argument(-np.tensordot(values, self._whole.matrices[:, :k, :k], 1))
        values, u = self._whole.at(np.array(point)), 1 / (1j * reach)
        z, poles = values[1 : 1 + len(self.sizes)], values[1 + len(self.sizes) :]
        weights, products = (
            np.concatenate([[point * u], u * z, z, poles]),
            self._products[:, :k, :k],
        )
        N = (self._constant + self._growth / abs(reach))[None, :k, :k]
        if contraction(N, k)[0][0] and turn_error(N)[0] < 1:
            turn = (weights @ np.einsum("jii->j", products)).imag
        else:
            # The undelayed part grows from I with u, and then the delays grow from 0.
            is_delayed = np.concatenate([[0], self.terms.delays, 0 * poles.real]) > 0
            undelayed, delayed = np.tensordot(
                [weights * ~is_delayed, weights * is_delayed], products, 1
            )
            factors = [undelayed, np.eye(k) + np.linalg.solve(undelayed, delayed)]
            turn = np.angle(np.linalg.eigvals(factors)).sum()
        return float(turn + np.sign(reach) * self.terms.n * np.pi / 2)

    def _deviations(self, reaches: Array) -> Array:
        """How far the transfer matrix can be from its undelayed limit, past each reach."""
        k, growth = self.terms.size, self._growth / reaches[:, None, None]
        N = self._constant + growth
        holds, through = contraction(N, k)
        bounds = largest_singular_value(N[:, k:, k:] + through)
        if not holds[0] and self._metric:
            holds, through = self._metric.contraction(N, self._residual + growth[:, :k, :k])
            bounds = largest_singular_value(N[:, k:, k:]) + through
        return np.where(holds, bounds, np.inf)

    def reach_below(self, level: float) -> tuple[float, float, float]:
        """A reach past which one cell keeps the gain below `level`, and its bound; or inf.

        The last result is a gain that is approached at infinity.
        """
        limit = float(largest_singular_value(self._limit))
        reaches = np.append(np.inf, (self.least_reach or 1.0) * _LADDER)
        while reaches[-1] < np.inf:
            deviations = self._deviations(reaches)
            bounds = limit + deviations
            if not bounds[0] < level * (_CLEARLY_BELOW if self._has_echoes else 1):
                break
            if bounds[-1] <= level:
                first = 1 + int(np.argmax(bounds[1:] <= level))
                return float(reaches[first]), float(bounds[first]), float(limit - deviations[0])
            reaches = reaches * _LADDER[-1] * _LADDER[1]
        return np.inf, np.inf, 0.0

    @property
    def _has_echoes(self) -> bool:
        return bool(self.terms.matrices[self._bounded][1:, self.terms.n :, self.terms.n :].any())

    @cached_property
    def _echoes(self) -> Array:
        """The mask of the delays that matter at u = 0: between the ports, or in a loop."""
        n, k = self.terms.n, self.terms.size
        used = self.terms.matrices[self._bounded, n:, n:] != 0
        for axis in 1, 2:
            variables, ports = np.split(used, [k - n], axis)
            used = np.concatenate([variables, ports.any(axis, keepdims=True)], axis)
        labels = strong_components(used.any(axis=0))
        return (used & (labels[:, None] == labels)).any(axis=(1, 2)) & (self._whole.delays > 0)

    def cover(self, reach: float, level: float, gap: float, budget: Budget, related: bool) -> Cover:
        """Show by boxes that M is invertible, and the gain below `level`, past ``±reach``.

        The level rises to `gap` above any limit that is found. Unless `related`, each delay has
        a phase of its own.
        """
        delays = self._whole.delays[self._echoes]
        multiples = phase_basis(delays).multiples if related else independent_phases(delays)
        dimensions, shared = multiples.shape[1], np.count_nonzero(multiples, axis=1)[:, None]
        counts = _CELLS_TO_A_TURN * np.abs(multiples * shared).max(axis=0, initial=1)
        if np.prod(counts, dtype=float) > _MOST_BOXES / 10:
            return Cover(np.inf, 0.0, 0.0)
        # The first variable is 1 / omega.
        centres = np.array(list(product([0.0], *(2 * np.pi * np.arange(k) / k for k in counts))))
        halves = np.broadcast_to([1 / reach, *(np.pi / counts)], centres.shape)
        # Each box is tried whole, shrunk to its centre, and shrunk in each variable.
        trials = np.vstack([[1.0], [0.0]]) * np.ones(dimensions + 1)
        trials = np.vstack([trials, 1 - np.eye(dimensions + 1) * 2 / 3])
        upper, limit, spent = 0.0, 0.0, 0
        while len(centres):
            spent += len(centres) * len(trials)
            if spent > _MOST_BOXES or not budget.allows(len(centres) * len(trials)):
                return Cover(np.inf, limit, 0.0)
            boxes = (
                np.repeat(centres, len(trials), 0),
                (halves[:, None] * trials).reshape(-1, dimensions + 1),
            )
            found = np.concatenate(
                [
                    self._examine(multiples, *(part[rows] for part in boxes))
                    for rows in budget.batches(len(boxes[0]))
                ]
            )
            gain, bound, rounding, doubt = found.reshape(len(centres), len(trials), 4).transpose(
                2, 1, 0
            )
            at_infinity = centres[:, 0] == 0
            limit = max(limit, np.nan_to_num(gain[1] - rounding[1])[at_infinity].max(initial=0.0))
            level = max(level, limit * (1 + gap))
            passes = (bound <= level + 2 * rounding) & (bound < np.inf)
            if not passes[1].all():
                if not passes[1][at_infinity].all():
                    return Cover(np.inf, limit, 0.0)
                return Cover(np.inf, limit, float(1 / min(centres[~passes[1], 0], key=abs)))
            upper = max(upper, bound[0][passes[0]].max(initial=0.0))
            # Cut the variables that account for most of what the box adds to its centre.
            excess = np.where(np.isfinite(bound[0]), bound, doubt)
            progress = np.nan_to_num(excess[0] - excess[2:]).T
            is_cut = progress >= progress.max(axis=1, keepdims=True) / 3
            centres, halves = in_thirds(centres[~passes[0]], halves[~passes[0]], is_cut[~passes[0]])
            if self.terms.is_real:
                centres, halves = centres[centres[:, 0] >= 0], halves[centres[:, 0] >= 0]
        return Cover(upper, limit, 0.0)

    def _examine(self, multiples: Array, centres: Array, halves: Array) -> Array:
        """For each box: the gain at its centre, a bound, the rounding in it, and the coupling."""
        terms, delays, k = self.terms, self._whole.delays, self.terms.size
        turns = np.zeros((len(centres), multiples.shape[1] + 1, len(delays)))
        turns[:, 1:, self._echoes] = halves[:, 1:, None] * multiples.T
        turns[:, 0, ~self._echoes & (delays > 0)] = np.pi
        angles = np.zeros((len(centres), len(delays)))
        angles[:, self._echoes] = centres[:, 1:] @ multiples.T
        z, z_radius = phases(self.sizes, angles, turns)
        u, step = -1j * centres[:, :1], -1j * halves[:, :1]

        series = np.zeros((*z.shape[:2], len(terms.matrices)), complex)
        radius = np.zeros((len(z), len(terms.matrices)))
        series[:, 0, :1], series[:, 1, :1] = 1 + self.line * u, self.line * step
        series[:, :, self._bounded], radius[:, self._bounded] = z, z_radius
        series[:, :, self._times_u] = u[:, None] * z
        series[:, 1, self._times_u] = step * z[:, 0]
        cross = np.abs(step) * np.abs(z[:, 1:]).sum(axis=1)
        radius[:, self._times_u] = (np.abs(u) + np.abs(step)) * z_radius + cross
        rest, rates = slice(self._bounded.stop, None), terms.poles - self.line
        inverse = 1 / (1 - rates * u)
        series[:, 0, rest], series[:, 1, rest] = u * inverse, step * inverse**2
        radius[:, rest] = 2 * np.abs(rates * (step * inverse) ** 2)

        rounding = ROUNDING * (np.abs(series).sum(axis=1) + radius)
        found = enclose(terms, Scalars(series, radius, rounding, np.zeros(len(z), bool)))
        N = found.bound()
        gains = gain_bound(found, *contraction(N, k), is_polynomial=False)
        return np.column_stack([gains, coupling(N[:, :k, :k])])
