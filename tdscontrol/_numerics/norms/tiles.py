"""The predictor for peaks: level sets of spectral models, each accurate on one tile of frequency.

The plan is that of Michiels and Gumussoy (report TW 551, 2009). A bound leaves only some bands in
which the gain could be higher than the best peak so far, and tiles cover those. This takes over
where the verifier's cells would be too many.
"""

from typing import NamedTuple

import numpy as np

from ..approximation import degrees_for, independent_signals, spectral_model, tile_radius
from ..base import Band, intervals
from ..bounds import GainBound, between, hamiltonian_eigenvalues, near_axis
from ..evaluation import Response
from ..systems import Lft
from .climbing import Summit

_MOST_TILES = 1500
_PATIENCE = 100  # tiles without a higher peak, in bands that only a higher peak could narrow enough
_MOST_WORK = 3e11  # the sum of the cubed orders of the eigenproblems
_NEAR_THE_AXIS = 1e-3  # a peak just short of the level leaves a pair of eigenvalues at this angle
_WIDE_BANDS = 8  # tiles: so many are worth sampling first, as a higher level narrows them
_RIPPLES = np.arange(-60, 61) / 2  # phases about a place in a wide band


class Tiling(NamedTuple):
    degree: int  # the highest that was used
    room: float  # by how much the gain could beat the level where the work ran out


def search_tiles(summit: Summit, g: Lft, bands: list[Band]) -> Tiling:
    """Raise `summit` to the highest peak of `g` in `bands`."""
    if not g.q:
        for band in bands:
            while _level_set(summit, g, g, 0.0, band):
                pass
        return Tiling(0, 0.0)
    bound, signals = GainBound(Response(g)), independent_signals(g)
    radius = tile_radius(g.n, signals)
    bounded_at, risen_at, work, degree = 0.0, 0, 0.0, 0
    for spent in range(_MOST_TILES):
        if summit.is_final:
            return Tiling(degree, 0.0)
        if summit.level > bounded_at * (1 + summit.gap):
            bounded_at, risen_at = summit.level, spent
            bands = intervals.intersection(bands, bound.bands(summit.level, summit.omega))
            if intervals.width(bands) > _WIDE_BANDS * radius and _sample(summit, bands, bound):
                continue
        is_hopeless = spent > risen_at + _PATIENCE and (
            intervals.width(bands) > 2 * radius * (_MOST_TILES - spent)
        )
        if not bands or work > _MOST_WORK or is_hopeless:
            break
        tile, centre = _next_tile(bands, radius, g.is_real)
        degrees = degrees_for(signals, tile[1] - centre)
        degree = max(degree, int(degrees.max(initial=0)))
        model = spectral_model(g.shifted(1j * centre), signals, degrees)
        work += (2 * model.n) ** 3
        if not _level_set(summit, g, model, centre, tile):
            bands = intervals.difference(bands, [tile])
    return Tiling(degree, max(0.0, bound.largest_in(bands) - summit.level) if bands else 0.0)


def _level_set(summit: Summit, g: Lft, model: Lft, centre: float, band: Band) -> bool:
    """Climb wherever `model`, centred on `centre`, nears the level. True if that raises it."""
    eigenvalues = hamiltonian_eigenvalues(model, summit.level)
    suspects = near_axis(eigenvalues, _NEAR_THE_AXIS) + centre
    if g.q:
        close = np.abs(eigenvalues.real) < min(band[1] - band[0], 1 / g.longest_delay) / 10
        suspects = np.concatenate([suspects, eigenvalues.imag[close] + centre])
    suspects = suspects[(suspects > band[0]) & (suspects < band[1])]
    edges = np.unique(np.concatenate([band, suspects]))
    samples = np.concatenate([edges, between(edges)])
    return summit.improve(samples, band, suspects if g.q else None) and not summit.is_final


def _sample(summit: Summit, bands: list[Band], bound: GainBound) -> bool:
    centres = [(low + high) / 2 for low, high in bands if high - low < np.inf][-20:]
    centres += [float(np.clip(0.0, *bands[0]))]
    if bound.envelope:
        grid, envelope = bound.envelope
        centres.append(grid[np.argmax(envelope >= envelope.max() * (1 - summit.gap))])
    span = bound.response.system.longest_delay
    return summit.improve((np.array(centres)[:, None] + _RIPPLES / span).ravel())


def _next_tile(bands: list[Band], radius: float, is_real: bool) -> tuple[Band, float]:
    """The tile at the lowest frequencies left, and the centre of its model."""
    low, high = min(bands, key=lambda band: abs(np.clip(0.0, *band)))
    if low < 0:
        low = max(low, min(high, radius) - 2 * radius)
    high = intervals.intersection(bands, [(low, low + 2 * radius)])[-1][1]
    # A model centred on 0 is real, which is worth a higher degree.
    if is_real and low <= high / 3 and high <= 1.5 * radius:
        return (low, high), 0.0
    return (low, high), (low + high) / 2
