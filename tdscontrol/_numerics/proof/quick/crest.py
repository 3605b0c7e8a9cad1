"""A bound on the gain that is tight at a peak, so that one cell can hold it.

Write ``H(t) = G* G`` in the eigenvectors of H(0), with h for the entry of the largest eigenvalue
and b for the rest of its column. Scale the other eigenvectors by the inverse square root of their
gaps. By the Schur complement, no eigenvalue of H(t) exceeds ``h + |b|^2 / (1 - crowding)``, where
`crowding` bounds how much of those gaps the cell can close.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import zheev

from ...base import Array
from .expansion import are_tame

_MOST_CROWDING = 0.9
_TIED = 1e-12  # relative: rounding could close a gap this small, so it proves nothing
_SPENT = 0.3  # of the curvature and the gaps, on a cell of the width that is suggested
_NARROWEST = 1e-6  # of a resonance: so narrow a cell needs no crest
_DEGREES = (np.add.outer(range(3), range(3)).ravel() == np.arange(5)[:, None]).astype(complex)


class Crest(NamedTuple):
    """What a parabola shows of the gain near a peak. Lengths are in half-widths of the cell."""

    gain: float  # at the centre
    upper: float  # across the cell
    # The rest only guides the search.
    offset: float  # of the peak; NaN if there seems to be none
    rise: float  # to the peak, relative
    width: float  # of a cell about the peak on which `upper` would be tight


NO_CREST = Crest(0.0, math.inf, math.nan, math.nan, math.nan)


@cache
def _parts(size: int) -> Array:
    """Sums the real and imaginary parts of a flat H over b, and over the other eigenvectors."""
    is_other = np.arange(size) < size - 1
    blocks = [np.outer(is_other, ~is_other), np.outer(is_other, is_other)]
    return np.repeat(blocks, 2, axis=2).reshape(2, -1).T.astype(float)


def crest_of(series: Array, cubic: float = 0.0) -> Crest:
    """For a transfer matrix that is within ``cubic |t|^3`` of ``[1, t, t^2] @ series``."""
    G = series if series.shape[1] >= series.shape[2] else series.swapaxes(1, 2)
    size = G.shape[2]
    H = _DEGREES.dot((G.conj().swapaxes(1, 2)[:, None] @ G).reshape(9, -1))
    linear = column = crowding = crowding_rate = 0.0
    gap = math.inf
    if size > 1:
        H = H.reshape(5, size, size)
        values, vectors, failed = zheev(H[0])
        *others, top = values.tolist()
        if failed or not are_tame(abs(top) ** 0.5):
            return NO_CREST
        gaps = [max(top - value, _TIED * top) for value in others]
        vectors, gap = vectors * [*(gap**-0.5 for gap in gaps), 1.0], gaps[-1]
        H = (vectors.conj().T @ H @ vectors).reshape(5, -1)
        columns, blocks = np.sqrt(np.square(H[1:].view(float)).dot(_parts(size))).T.tolist()
        linear, column, crowding = columns[0], sum(columns), sum(blocks)
        if gap <= _TIED * top:
            crowding = math.inf
        crowding_rate = blocks[0] + blocks[1] ** 0.5
    square, slope, bend, third, fourth = H[:, -1].real.tolist()
    if not are_tame(abs(square) ** 0.5):
        return NO_CREST
    crowding += (abs(slope) + abs(bend) + abs(third) + abs(fourth)) / gap

    # The squared gain has the parabola `slope t + exact t^2`, and stays below that with `bound`.
    gain, exact = math.sqrt(square), bend + linear * linear
    bound = bend + abs(third) + abs(fourth) + 2 * gain * cubic
    bound += column * column / (1 - min(crowding, _MOST_CROWDING))
    most = slope * slope / (-4 * bound) if abs(slope) < -2 * bound else abs(slope) + bound
    upper = gain + most / (2 * gain) if crowding < _MOST_CROWDING else math.inf

    # Beside a resonance the reciprocal of the squared gain is a parabola.
    curvature = slope * slope / square - exact
    if not curvature > 0:
        return Crest(gain, upper, math.nan, math.nan, math.nan)
    offset = slope / (2 * curvature)
    excess = max(
        2 * math.sqrt(curvature / square),
        crowding_rate + math.sqrt(curvature / gap),
        2 * gain * cubic / curvature,
    )
    width = max(_SPENT / excess, _NARROWEST * math.sqrt(square / curvature))
    return Crest(gain, upper, offset, slope * offset / (4 * square), width)
