"""The phases ``omega * tau_k`` at high frequency.

As omega grows they fill a torus, whose dimension is the number of rationally independent delays.
Maxima and means over that torus stand in for suprema and integrals over an endless tail.
"""

from collections.abc import Callable
from functools import cache, lru_cache
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from .diagnostics import warn
from .linalg import EPS, Array

LARGEST_RATIO = 1000
_EXACT = 1e-14  # relative: numbers this close differ by rounding
_FINEST_STEP = 1e-7  # it places the top of a round hill to rounding; a steep one needs less
_FEW_GENERATORS, _LARGEST_WEIGHT = 3, 12  # of a sum of multiples that is recognised
_MOST_STEPS = 200
# Mixed derivatives cost the square of the phases in samples. With more than a few, the axes alone
# get so many steps first: they suffice except beside a resonance.
_FEW_PHASES, _MOST_PHASES, _STEPS_ALONG_AXES = 8, 40, 30
# The lengths, in steps, to which a jump is cut. The phase of a faint term needs a long one.
_JUMPS = np.array([[2.0], [30.0], [500.0], [1e4]])
# Samples to a turn, and hills climbed: for one problem, and for each of many.
_THOROUGH, _BRIEF = (24, 12), (8, 2)
_MOST_TURNS = 40  # times the square of that density: the most samples
_MOST_HILLS, _MOST_HILLS_OF_MANY = 4000, 64
_OUT_OF_REACH = 30  # times the spread of the values round a point: a climb gains less
_ALIASING, _DECAYS, _BASES = 1e-6, (0.05, 0.9), 40  # the test function that picks a lattice rule


class PhaseBasis(NamedTuple):
    """``delays = multiples @ generators + residuals``, with whole `multiples`."""

    multiples: Array
    generators: Array
    residuals: Array


def phase_basis(delays: Array, largest: int = LARGEST_RATIO, slack: float = 0.0) -> PhaseBasis:
    """Find the whole-number relations between increasing delays.

    Found are ratios of whole numbers up to `largest`, small multiples of up to three basic delays
    added up, and sums and differences of up to three delays, which need only hold to `slack`.
    """
    multiples = np.zeros((len(delays), 0), int)
    generators = np.zeros(0)
    for k, tau in enumerate(delays):
        signed = np.vstack([multiples[k], multiples[:k], -multiples[:k]])
        sums = signed[_index_sets(len(signed), 3 if k <= 8 else 2)].sum(axis=1)
        near = sums[np.abs(sums @ generators - tau) <= max(slack, _EXACT * tau)]
        if len(near):
            multiples[k] = near[np.argmin(np.abs(near).sum(axis=1) + 9 * (near < 0).sum(axis=1))]
            continue
        if 1 < len(generators) <= _FEW_GENERATORS:
            weights = _weights(len(generators))
            if len(near := weights[np.abs(weights @ generators - tau) <= _EXACT * tau]):
                multiples[k] = near[0]
                continue
        products = np.outer(tau / generators, np.arange(1, largest + 1))
        for j, row in enumerate(np.abs(products - np.rint(products)) <= _EXACT * products):
            denominator = int(row.argmax()) + 1
            numerator = round(products[j, denominator - 1])
            if row.any() and max(numerator, denominator * abs(multiples[:, j]).max()) <= largest:
                multiples[:, j] *= denominator
                multiples[k, j] = numerator
                generators[j] /= denominator
                break
        else:
            multiples = np.column_stack([multiples, np.arange(len(delays)) == k])
            generators = np.append(generators, tau)
    residuals = delays - multiples @ generators
    return PhaseBasis(multiples, generators, residuals * (np.abs(residuals) > 4 * _EXACT * delays))


@cache
def _weights(count: int) -> Array:
    return np.indices([_LARGEST_WEIGHT + 1] * count).reshape(count, -1).T


@lru_cache(maxsize=64)
def _index_sets(size: int, terms: int) -> Array:
    return np.array(list(combinations_with_replacement(range(size), terms)))


def independent_phases(delays: Array) -> Array:
    """The multiples that let every positive delay vary on its own."""
    return np.eye(len(delays), dtype=int)[:, delays > 0]


@lru_cache(maxsize=64)
def lattice(count: int, dimension: int) -> Array:
    """At least `count` well-spread angles on a torus: a Korobov rule of prime size."""
    size = max(count, 2)
    while any(size % k == 0 for k in range(2, int(size**0.5) + 1)):
        size += 1

    def points(base: int) -> Array:
        steps = np.array([pow(base, k, size) for k in range(dimension)], int)
        return np.arange(size)[:, None] * steps % size / size

    def aliasing(base: int) -> float:
        # The rule's error on a function whose Fourier coefficients decay geometrically.
        decay = float(np.clip(_ALIASING ** (size ** (-1 / dimension)), *_DECAYS))
        kernel = (1 - decay**2) / (1 - 2 * decay * np.cos(2 * np.pi * points(base)) + decay**2)
        return float(kernel.prod(axis=1).mean())

    bases = np.unique(np.linspace(1, size // 2, _BASES).astype(int)).tolist()
    return 2 * np.pi * points(min(bases, key=aliasing) if dimension > 1 else 1)


def torus_maximum(
    objective: Callable[[Array, Array], Array],
    multiples: Array,
    problems: int = 1,
    level: float | None = None,
) -> Array:
    """For each problem, the maximum of ``objective(problem, exp(-i multiples @ angles))``.

    A lattice finds the hills, and a pattern search with Newton steps climbs the highest.
    Given a `level`, the search stops once it is clear on which side of it a maximum lies.
    """
    dimension = multiples.shape[1]
    if dimension == 0:
        return objective(np.arange(problems), np.ones((problems, len(multiples)), complex))

    def evaluate(problem: Array, angles: Array) -> Array:
        """`angles` has the axes problem, trial, dimension."""
        factors = np.exp(-1j * angles.reshape(-1, dimension) @ multiples.T)
        return objective(np.repeat(problem, angles.shape[1]), factors).reshape(angles.shape[:2])

    degree = np.abs(multiples).max(axis=0)
    density, starts = _THOROUGH if problems == 1 else _BRIEF
    density //= 2 if dimension > 2 and problems == 1 else 1
    grid = lattice(
        int(min(np.prod(density * degree.astype(float)), _MOST_TURNS * density**2)), dimension
    )
    everywhere = np.tile(np.exp(-1j * grid @ multiples.T), (problems, 1))
    sampled = objective(np.arange(problems).repeat(len(grid)), everywhere).reshape(problems, -1)
    if dimension == 1:
        is_hill = (sampled >= np.roll(sampled, 1, 1)) & (sampled >= np.roll(sampled, -1, 1))
        sampled = np.where(is_hill, sampled, -np.inf)
        # The sharpest hill can have the lowest samples.
        starts = int(
            np.clip(
                is_hill.sum(axis=1).max(), 1, _MOST_HILLS_OF_MANY if problems > 1 else _MOST_HILLS
            )
        )
    highest = np.argsort(-sampled, axis=1)[:, :starts]
    problem = np.repeat(np.arange(problems), highest.shape[1])
    angles, value = grid[highest.ravel()], sampled[problem, highest.ravel()]
    step = np.full(len(value), np.pi / len(grid) ** (1 / dimension))
    is_steep = np.zeros(len(value), bool)
    for taken in range(_MOST_STEPS):
        if taken in (0, _STEPS_ALONG_AXES):
            is_mixed = dimension <= (_MOST_PHASES if taken else _FEW_PHASES)
            axes, pairs = np.eye(dimension), np.triu_indices(dimension * is_mixed, 1)
            compass = np.kron([[1], [-1]], np.vstack([axes, axes[pairs[0]] + axes[pairs[1]]]))
        shortest = np.where(is_steep, 8 * EPS, _FINEST_STEP)
        live = np.flatnonzero((step * degree.max() > shortest) & np.isfinite(value))
        if not len(live):
            break
        moves = step[live, None, None] * compass
        around = evaluate(problem[live], angles[live, None] + moves)
        jump = _to_vertex(around, value[live], pairs) * step[live, None, None]
        moves = np.concatenate([moves, jump], axis=1)
        around = np.hstack([around, evaluate(problem[live], angles[live, None] + jump)])
        is_steep[live] = np.ptp(around, axis=1) > _FINEST_STEP * value[live]
        chosen = np.arange(len(live)), np.argmax(around, axis=1)
        better = around[chosen] > value[live] * (1 + _EXACT)
        angles[live] += moves[chosen] * better[:, None]
        value[live] = np.maximum(value[live], around[chosen])
        moved = np.abs(moves[chosen]).max(axis=1) * better
        if len(pairs[0]):  # a jump is better aimed from a smaller stencil
            moved[chosen[1] >= len(compass)] /= _JUMPS[1]
        step[live] = np.clip(moved, step[live] / 8, 2 * step[live])
        if level is not None:
            room = level - value[live]
            step[live[(room < 0) | (room > _OUT_OF_REACH * np.ptp(around, axis=1))]] = 0
    if problems == 1 and not is_mixed and value.argmax() in live:
        warn(f"the worst case at high frequency may be underestimated, with {dimension} delays")
    return value.reshape(problems, -1).max(axis=1)


def _to_vertex(around: Array, centre: Array, pairs: tuple[Array, ...]) -> Array:
    """Uphill on a quadratic, from values a step each way along the axes and their `pairs`."""
    (i, j), size = pairs, around.shape[1] // 2 - len(pairs[0])
    with np.errstate(all="ignore"):
        # Beside a resonance, the reciprocal of the square is a quadratic.
        ahead, behind = np.hsplit(1 - np.fmin((centre[:, None] / around) ** 2, 1 / EPS), 2)
        slopes, bends = (ahead - behind)[:, :size] / 2, ahead + behind
        if not len(i):
            return np.nan_to_num(slopes / np.abs(bends))[:, None].clip(-_JUMPS[0], _JUMPS[0])
        hessian = bends[:, None, :size] * np.eye(size)
        hessian[:, j, i] = (bends[:, size:] - bends[:, i] - bends[:, j]) / 2
        bends, axes = np.linalg.eigh(hessian)
        along = np.nan_to_num(np.einsum("sij,si->sj", axes, slopes) / np.abs(bends))
    return along[:, None].clip(-_JUMPS, _JUMPS) @ axes.swapaxes(1, 2)
