"""A system at infinite frequency, where only its feedthrough and its difference equation remain.

The strong abscissa and the strong norm are those of Michiels and Niculescu (Stability, Control,
and Computation for Time-Delay Systems, 2014) and Gumussoy and Michiels (SIMAX 32, 2011).
"""

from functools import partial

import numpy as np
from scipy.optimize import brentq

from ..approximation import Signals, independent_signals
from ..base import (
    LARGEST_EXPONENT,
    TINY,
    Array,
    in_batches,
    independent_phases,
    largest_singular_value,
    lattice,
    phase_basis,
    torus_maximum,
)
from ..evaluation import Pencil, Response
from ..systems import Lft, characteristic_factors, on_cycle, prune

# The eigenvalues of so many channels are found once for one basic delay, and at every phase if not.
_MOST_CHAIN_CHANNELS, _MOST_CHANNELS_ON_A_TORUS = 500, 30
_ROUNDED = 1e-14  # what rounding leaves of a radius of 1, or of an abscissa of 0 times the delay
_RESONANT = 1e3  # times the typical gain: a chain on the axis that the ports see
_PHASE_SAMPLES, _ON_THE_CIRCLE = 500, 1e-9  # where eigenvalues are watched for a change of side


def _static(g: Lft) -> Lft:
    return g.select(states=np.arange(0))


def _difference_loops(g: Lft) -> list[Lft]:
    return characteristic_factors(_static(g))[1] if g.D22.any() else []


def is_neutral(g: Lft) -> bool:
    """Whether a delay lies in a loop without a state."""
    return bool(on_cycle(g.D22 != 0).any())


def high_frequency_gain(g: Lft, strong: bool = False) -> float:
    """The upper limit of the gain; if `strong`, the worst one for arbitrarily close delays."""
    if not g.D[: g.p, g.m :].any() or not g.D[g.p :, : g.m].any():
        return float(largest_singular_value(g.D11))
    static = prune(_static(g), states=True).balanced()
    if strong and any(map(_can_resonate, _difference_loops(static))):
        return np.inf
    response = Response(static)
    delays, terms = response.delays, response.terms
    if response.size == 0 and np.count_nonzero(terms.any(axis=(1, 2))) <= 1:
        return float(largest_singular_value(terms.sum(axis=0)))
    if response.size > len((signals := independent_signals(static)).rows):
        response = Response(_over_signals(static, signals))
        delays, terms = response.delays, response.terms
    multiples = independent_phases(delays) if strong else phase_basis(delays).multiples
    if terms[0].size == 1 and multiples.shape[1] == len(delays) - 1:
        return float(np.abs(terms).sum())

    def gain(_: Array, factors: Array) -> Array:
        return largest_singular_value(response.direct(np.zeros(len(factors)), factors))

    limit = float(torus_maximum(gain, multiples)[0])
    # The search stops short of a singularity, so a chain of roots on the axis shows apart.
    if not strong and not is_strongly_stable(static):
        rate = 1 / static.longest_delay
        if any(
            abs(essential_abscissa(loop)[0]) < _ROUNDED * rate for loop in _difference_loops(static)
        ):
            typical = np.median(
                gain(delays, np.exp(-1j * np.outer(np.arange(1, 8) * rate, delays)))
            )
            return np.inf if limit > _RESONANT * typical else limit
    return limit


def spectral_radius(matrices: Array) -> Array:
    """That of each matrix of a stack."""
    values = matrices[:, 0] if matrices.shape[1] == 1 else np.linalg.eigvals(matrices)
    return np.abs(values).max(axis=1)


def largest_radius(gains: Array, multiples: Array, level: float | None = None) -> Array:
    """For each i, that of ``sum_k gains[i, k] exp(-i phase_k)`` over a torus of phases."""

    def radius(problem: Array, factors: Array) -> Array:
        return spectral_radius(np.einsum("sk,skij->sij", factors, gains[problem]))

    return torus_maximum(partial(in_batches, radius, gains[0].size), multiples, len(gains), level)


def _over_signals(static: Lft, signals: Signals) -> Pencil:
    """With one variable for each signal that is delayed, however many delays share it."""
    (delays, group), size = static.distinct_delays, len(signals.rows)
    rows = static.D[np.append(static.p + signals.rows, np.arange(static.p))]
    terms = np.zeros((len(delays) + 1, len(rows), size + static.m), rows.dtype)
    terms[0] = np.hstack([-np.eye(len(rows), size), rows[:, : static.m]])
    for j, term in enumerate(terms[1:]):
        term[:, :size] = rows[:, static.m :][:, group == j] @ signals.weights[group == j]
    return Pencil(np.append(0.0, delays), terms, 0, size)


def _echoes(loop: Lft) -> Array:
    """The loop gain for each distinct delay, less the eigenvalues that are always 0."""
    return _over_signals(loop, independent_signals(loop)).terms[1:]


def _worst_radius(loop: Lft, sigma: float) -> float:
    delays = loop.distinct_delays[0]
    gains = _echoes(loop) * np.exp(-sigma * delays)[:, None, None]
    if gains.shape[1] == 1:
        return float(np.abs(gains).sum())
    # A phase common to all delays changes no modulus, so the first one stays fixed.
    return float(largest_radius(gains[None], independent_phases(delays)[:, 1:])[0])


def _can_resonate(loop: Lft) -> bool:
    """Whether some phases make the difference equation singular on the imaginary axis."""
    radius = _worst_radius(loop, 0.0)
    if radius < 1 - _ROUNDED:
        return False
    count = len(loop.distinct_delays[0])
    factors, gains = np.exp(1j * lattice(_PHASE_SAMPLES, count)), _echoes(loop)
    moduli = in_batches(
        lambda part: np.abs(np.linalg.eigvals(np.tensordot(part, gains, 1))), gains[0].size, factors
    )
    outside = np.sum(moduli > 1, axis=1)
    return bool(
        outside.min() == 0 or np.ptp(outside) > 0 or np.abs(moduli - 1).min() < _ON_THE_CIRCLE
    )


def _strong_abscissa(loop: Lft) -> float:
    radius = _worst_radius(loop, 0.0)
    if radius == 0:
        return -np.inf
    low, high = np.sort(np.log(radius) / np.array([loop.tau.min(), loop.tau.max()]))
    if low == high:
        return float(low)
    low = max(low, -2 * LARGEST_EXPONENT / loop.tau.max())

    def excess(sigma: float) -> float:
        return float(np.log(max(_worst_radius(loop, sigma), TINY)))

    if excess(low) <= 0 or excess(high) >= 0:
        return float(low if excess(low) <= 0 else high)
    return float(brentq(excess, low, high, xtol=_ROUNDED / loop.tau.max()))


def strong_abscissa(g: Lft) -> float:
    """The real part that chains of roots can reach under arbitrarily small changes of delay."""
    return max(map(_strong_abscissa, _difference_loops(g)), default=-np.inf)


def is_strongly_stable(g: Lft) -> bool:
    """Whether the difference equation is stable for all delays."""
    return all(_worst_radius(loop, 0.0) < 1 - _ROUNDED for loop in _difference_loops(g))


def essential_abscissa(g: Lft) -> tuple[float, bool]:
    """The real part that the rightmost chain of roots approaches, and whether that is exact.

    It is an upper bound if a relation between the delays could not be used.
    """
    loops = [over_generators(loop) for loop in _difference_loops(g)]
    return max(((_strong_abscissa(loop), exact) for loop, exact in loops), default=(-np.inf, True))


def over_generators(g: Lft) -> tuple[Lft, bool]:
    """Rewrite the delays of the difference equation as chains of independent basic delays.

    Bounds that let each distinct delay have its own phase are then sharp. The flag is false if
    a relation remains.
    """
    looped = on_cycle(g.D22 != 0)
    delays, group = np.unique(g.tau[looped], return_inverse=True)
    multiples, generators, _ = phase_basis(delays)
    if len(generators) == len(delays):
        return g, True
    most = _MOST_CHAIN_CHANNELS if len(generators) == 1 else g.q + _MOST_CHANNELS_ON_A_TORUS
    if multiples.min() < 0 or multiples[group].sum() > most:
        return g, False
    chains = [np.array([tau]) for tau in g.tau]
    for channel, row in zip(np.flatnonzero(looped), multiples[group]):
        chains[channel] = np.repeat(generators, row)
    ends = np.cumsum([len(chain) for chain in chains])
    starts, size = np.concatenate([[0], ends[:-1]]), int(ends[-1])
    rows, columns = g.n + g.p, g.n + g.m
    matrix = np.zeros((rows + size, columns + size), g.matrix.dtype)
    matrix[rows:, columns:] = np.eye(size, k=-1)
    matrix[rows + starts] = 0
    matrix[np.ix_(np.r_[:rows, rows + starts], np.r_[:columns, columns + ends - 1])] = g.matrix
    return Lft.from_matrix(matrix, g.n, np.concatenate(chains)), True
