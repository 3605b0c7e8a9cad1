"""The transfer matrix across each cell, as a parabola with a bound on the rest."""

from typing import NamedTuple

import numpy as np

from ...base import Array

_NO_PORTS = np.zeros(0)
_TAME = 1e60  # between this and its reciprocal, no fourth power overflows or vanishes


class Expansion(NamedTuple):
    """On cell i, G is within ``rest[i]`` of ``[1, t, t^2] @ series[i]``.

    It is also within ``constant[i] + rest[i] |t|^3``. A cell is ``centre + t * step`` for t in
    [-1, 1]. These bounds and the `arguments` hold where `is_proven`, and no root lies there.
    """

    is_proven: Array
    arguments: Array  # of det M at both ends, to within less than a right angle
    # These three only guide the next cut.
    coupling: Array  # roughly the spectral radius of N11
    steepness: Array  # the square of that for its linear part alone
    pull: Array  # about -1 / t at the nearest root
    series: Array = _NO_PORTS
    rest: Array = _NO_PORTS
    constant: Array = _NO_PORTS  # the rounding, and the delays that turn too fast to follow


class Reach(NamedTuple):
    """At a frequency past `radius`, the gain is below ``limit + strength / (omega - radius)``."""

    radius: float
    limit: float
    strength: float


def are_tame(*sizes: float) -> bool:
    return min(sizes) > 1 / _TAME and sum(sizes) < _TAME
