"""The bands of frequency in which a gain can exceed a level, or a root can lie on the axis.

Both questions are put to the system with its delays replaced by unknown phases. The small-gain
theorem answers with one delay-free level set. Where that is too coarse, as it is for a neutral
system near its high-frequency limit, the worst case over the phases is sampled instead: it is a
smooth envelope without the ripples of the true gain.
"""

from functools import cached_property

import numpy as np

from ..approximation import Signals
from ..base import (
    Array,
    Band,
    adjoint,
    in_batches,
    intervals,
    largest_singular_value,
    phase_basis,
    solve_each,
    torus_maximum,
)
from ..evaluation import Response
from ..systems import Lft
from .asymptotic import high_frequency_gain, largest_radius, spectral_radius
from .level_set import between, hamiltonian_eigenvalues, near_axis

# Bands are measured by the phase that the longest delay turns through across them.
_RESCALE_FROM_PHASE = 30.0
_ENVELOPE_FROM_PHASE = 300.0
_BEYOND = 1e7  # times the fastest rate: there the envelope has reached its limit
_GRID_RATIO = 1.3  # of neighbouring frequencies of the envelope, at most
_MOST_ENVELOPE_WORK = 3e9
_OFF_THE_AXIS = 0.05  # scales are taken clear of any undamped pole
_MOST_SWEEPS, _SETTLED = 40, 0.02  # any scales give a valid bound, so rough ones do
_TOUCH = 1e-6  # a loop gain this near 1 may put a root on the line
_CROSSING_ANGLE = 1e-4  # generous, since each crossing is then tested on the system
_PAD = 1e-3  # of a band's width
_INTEGRATOR, _BELOW = 1e-12, 30  # a rate this far below the fastest is 0; the grid starts lower
_RESONANT, _LEAST_DAMPING = 0.3, 1e-7  # the damping ratios about which the grid is refined
_ROUND_A_POLE = np.concatenate([[0.1, 0.5], 3.0 ** np.arange(14)])  # times its decay rate
_MOST_SAMPLES, _CLIMB_SAMPLES = 2560, 100  # what `torus_maximum` spends on each of many problems
_AT_A_POLE = 1e100  # a finite stand-in for the loop gain


def opened(g: Lft, s: Array) -> Array:
    """The transfer matrix from ``[u; w]`` to ``[y; z]``."""

    def at(points: Array) -> Array:
        shifted = points[:, None, None] * np.eye(g.n) - g.A
        return g.C @ solve_each(shifted, np.broadcast_to(g.B, (len(points), *g.B.shape))) + g.D

    return in_batches(at, g.matrix.size, s)


def _port_scaling(g: Lft, level: float, omega: float) -> Array:
    """Scales of the channels that make the small-gain test sharp near `omega` (Osborne, 1960)."""
    if np.isfinite(omega):
        gains = np.abs(opened(g, np.array([(_OFF_THE_AXIS + 1j) * omega]))[0]) ** 2
    else:
        gains = np.abs(g.D) ** 2
    graph = np.empty((g.q + 1, g.q + 1))
    graph[1:, 1:] = gains[g.p :, g.m :]
    graph[0, 1:] = gains[: g.p, g.m :].sum(axis=0) / level
    graph[1:, 0] = gains[g.p :, : g.m].sum(axis=1) / level
    np.fill_diagonal(graph, 0)
    squares = np.ones(g.q + 1)
    with np.errstate(all="ignore"):
        for _ in range(_MOST_SWEEPS):
            change = (graph @ squares / squares**2 / (1 / squares @ graph)) ** 0.25
            change[~(np.isfinite(change) & (change > 0))] = 1
            squares *= change
            if np.abs(change - 1).max() < _SETTLED:
                break
    return np.sqrt(squares[1:] / squares[0])


def _fewest_inputs(matrix: Array, n: int) -> Array:
    """Replace ``[B; D]`` by a narrower factor with the same Gram matrix."""
    used = np.flatnonzero(matrix[:, n:].any(axis=1))
    if len(used) >= matrix.shape[1] - n:
        return matrix
    narrow = np.zeros((len(matrix), len(used)), matrix.dtype)
    narrow[used] = adjoint(np.asarray(np.linalg.qr(adjoint(matrix[used, n:]), mode="r")))
    return np.hstack([matrix[:, :n], narrow])


def _just_below_one(at_infinity: float) -> float:
    """The level for a loop gain: one that merely touches 1 can still put a root on the line."""
    return 1 - float(np.clip((1 - at_infinity) / 100, 0, _TOUCH))


def _small_gain_bands(g: Lft, level: float, omega: float) -> list[Band]:
    scales = _port_scaling(g, level, omega)
    rows = np.concatenate([np.ones(g.n), np.full(g.p, level**-0.5), 1 / scales])
    columns = np.concatenate([np.ones(g.n), np.full(g.m, level**-0.5), scales])
    matrix = _fewest_inputs(_fewest_inputs(g.matrix * rows[:, None] * columns, g.n).T, g.n).T
    bound = Lft.from_matrix(matrix, g.n, np.zeros(0))
    low, high = intervals.whole_axis(g.is_real)
    at_infinity = float(largest_singular_value(bound.D))
    one = 1.0 if g.m else _just_below_one(at_infinity)
    crossings = near_axis(hamiltonian_eigenvalues(bound, one), _CROSSING_ANGLE)
    edges = np.unique(np.concatenate([[low, high], crossings[crossings > low]]))
    exceeds = largest_singular_value(opened(bound, 1j * between(edges))) >= one
    if at_infinity >= 1:
        exceeds[np.isinf(np.diff(edges))] = True
    bands = intervals.marked_cells(edges, exceeds)
    # The margin covers the rounding of the crossings, and keeps the edges clear of roots.
    pads = [_PAD * (b - a if np.isfinite(b - a) else 0.0) for a, b in bands]
    return intervals.union([(max(low, a - pad), b + pad) for (a, b), pad in zip(bands, pads)])


def _rigorous_bands(g: Lft, level: float, omega: float) -> list[Band]:
    """Small-gain bands, scaled near `omega`, and again at their far edge while they are wide."""
    span = g.longest_delay
    bands = _small_gain_bands(g, level, omega or 1 / span)
    for _ in range(2):
        before = intervals.width(bands)
        if before * span <= _RESCALE_FROM_PHASE:
            break
        edge = max(-bands[0][0], bands[-1][1])
        bands = intervals.intersection(bands, _small_gain_bands(g, level, edge))
        if not intervals.width(bands) < before / 2:
            break
    return bands


def _envelope_grid(g: Lft) -> Array:
    """Frequencies that resolve the delay-free part, out to where it has reached its limit."""
    poles = g.eigenvalues
    rates = np.concatenate([np.abs(poles), 1 / g.tau, [np.abs(g.A).max(initial=0.0)]])
    rates = np.append(rates, np.abs(g.B[:, g.m :] @ g.C[g.p :]).max(initial=0.0))
    rates = rates[rates > _INTEGRATOR * rates.max()]
    low, high = rates.min() / _BELOW, rates.max() * _BEYOND
    grid = np.geomspace(low, high, int(np.log(high / low) / np.log(_GRID_RATIO)) + 2)
    sharp = poles[np.abs(poles.real) < _RESONANT * np.abs(poles.imag)]
    offsets = (
        np.maximum(np.abs(sharp.real), _LEAST_DAMPING * np.abs(sharp))[:, None] * _ROUND_A_POLE
    )
    offsets = np.where(offsets < _RESONANT * np.abs(sharp)[:, None], offsets, offsets[:, :1])
    near = sharp.imag[:, None] + np.hstack([offsets, -offsets])
    grid = np.unique(np.concatenate([-grid, grid, near.ravel()]))
    return grid[grid > 0] if g.is_real else grid


def _bands_above(grid: Array, envelope: Array, level: float, is_real: bool) -> list[Band]:
    """The cells of the grid in which a sampled envelope may reach `level`."""
    padded = np.concatenate([envelope[:1], envelope, envelope[-1:]])
    left, right = padded[:-2], padded[2:]
    # Between samples a hill may be a resonance, whose reciprocal falls as steeply as it rises.
    is_hill = (envelope >= left) & (envelope >= right)
    with np.errstate(all="ignore"):
        rise = np.where(is_hill & (envelope > 0), envelope / np.minimum(left, right) - 1, 0)
        high = ~(envelope < level * (1 - rise))
    axis = intervals.whole_axis(is_real)
    marks = np.concatenate([high[:1], high[:-1] | high[1:], high[-1:]])
    return intervals.marked_cells(np.concatenate([[axis[0]], grid, [axis[1]]]), marks)


def _envelope_work(multiples: Array, grid: Array, size: int) -> float:
    samples = min(np.prod(8.0 * np.abs(multiples).max(axis=0)), _MOST_SAMPLES)
    return float(len(grid) * (samples + _CLIMB_SAMPLES * multiples.shape[1]) * (size + 10) ** 3)


def loop_gain(g: Lft, signals: Signals, s: Array) -> Array:
    """The gain round the loop for each distinct delay; axes point, delay, signal, signal."""
    to_signals = Lft(g.A, g.B[:, g.m :], g.C[g.p + signals.rows], g.D22[signals.rows], g.tau[:0])
    gains = opened(to_signals, s)
    groups = [g.tau == tau for tau in g.distinct_delays[0]]
    return np.stack([gains[:, :, group] @ signals.weights[group] for group in groups], axis=1)


def root_bands(g: Lft, signals: Signals) -> list[Band]:
    """Outside these bands the loop gain of `g`, which has no ports, has spectral radius below 1."""
    bands = _rigorous_bands(g, 1.0, 0.0)
    # Each further delay makes the envelope dearer than counting along wide bands.
    worthwhile = _ENVELOPE_FROM_PHASE * (1 if len(g.distinct_delays[0]) == 1 else 5)
    if intervals.width(bands) * g.longest_delay <= worthwhile:
        return bands
    grid = np.union1d(_envelope_grid(g), 0.0)
    gains = np.nan_to_num(loop_gain(g, signals, 1j * grid), nan=_AT_A_POLE)

    def narrowed(envelope: Array) -> list[Band]:
        one = _just_below_one(envelope[-1])
        return intervals.intersection(bands, _bands_above(grid, envelope, one, g.is_real))

    # The sizes of the entries give a bound, which one signal with free phases attains.
    bands = narrowed(spectral_radius(np.abs(gains).sum(axis=1)))
    multiples, size = phase_basis(g.distinct_delays[0]).multiples, gains.shape[-1]
    is_free = multiples.shape[1] == len(multiples)
    # A phase common to all delays turns every eigenvalue alike.
    multiples = multiples[:, 1:] if is_free else multiples
    if intervals.width(bands) * g.longest_delay <= worthwhile or (is_free and size == 1):
        return bands
    if _envelope_work(multiples, grid, size) > _MOST_ENVELOPE_WORK:
        return bands
    return narrowed(largest_radius(gains, multiples, 1.0))


class GainBound:
    """Bands outside which the gain of a system with delays stays below a level."""

    def __init__(self, response: Response) -> None:
        self.response = response

    def bands(self, level: float, near: float = 0.0) -> list[Band]:
        """The bound is sharpest at the frequency `near`."""
        g = self.response.system
        bands = _rigorous_bands(g, level, abs(near))
        if intervals.width(bands) * g.longest_delay <= _ENVELOPE_FROM_PHASE or not self.envelope:
            return bands
        return intervals.intersection(bands, _bands_above(*self.envelope, level, g.is_real))

    def largest_in(self, bands: list[Band]) -> float:
        """The top of the envelope over the span of `bands`; inf if there is no envelope."""
        if not self.envelope:
            return np.inf
        grid, envelope = self.envelope
        start = min(abs(np.clip(0.0, *band)) for band in bands)
        is_near = (np.abs(grid) >= start / _GRID_RATIO) & (
            np.abs(grid) <= np.abs(bands).max() * _GRID_RATIO
        )
        return float(envelope[is_near].max(initial=0.0))

    @cached_property
    def envelope(self) -> tuple[Array, Array] | None:
        """Frequencies, and the largest gain that any phases of the delays give there."""
        response = self.response
        grid = _envelope_grid(response.system)

        def gain(point: Array, factors: Array) -> Array:
            return largest_singular_value(response.direct(1j * grid[point], factors))

        multiples = phase_basis(response.delays).multiples
        # The tiles that it saves are dearer still.
        if _envelope_work(multiples, grid, response.size) > 10 * _MOST_ENVELOPE_WORK:
            return None
        envelope = torus_maximum(gain, multiples, len(grid))
        envelope[-1] = max(envelope[-1], high_frequency_gain(response.system))
        return grid, envelope


def gain_bands(g: Lft, level: float) -> list[Band]:
    """Bands outside which the gain of `g` is below `level`; they may reach infinity."""
    if g.q == 0:
        return _small_gain_bands(g.balanced(), level, np.inf)
    return GainBound(Response(g.balanced())).bands(level)
