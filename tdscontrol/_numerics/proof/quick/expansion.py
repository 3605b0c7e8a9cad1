"""The transfer matrix across each cell, as a parabola with a bound on the rest."""

from typing import NamedTuple

from ...base import Array

_TAME = 1e60  # between this and its reciprocal, no fourth power overflows or vanishes


class Expansion(NamedTuple):
    """On cell i, G is within ``rest[i]`` of ``[1, t, t^2] @ series[i]``.

    It is also within ``constant[i] + rest[i] |t|^3``. A cell is ``centre + t * step`` for t in
    [-1, 1]. These bounds and the `arguments` hold where `is_proven`, and no root lies there.
    """

    is_proven: Array
    series: Array
    rest: Array
    constant: Array  # the rounding, and the delays that turn too fast to follow
    arguments: Array  # of det M at both ends, to within less than a right angle
    # The rest only guides the next cut.
    coupling: Array
    pull: Array  # about -1 / t at the nearest root


class Reach(NamedTuple):
    """At a frequency past `radius`, the gain is below ``limit + strength / (omega - radius)``."""

    radius: float
    limit: float
    strength: float


def are_tame(*sizes: float) -> bool:
    return min(sizes) > 1 / _TAME and sum(sizes) < _TAME
