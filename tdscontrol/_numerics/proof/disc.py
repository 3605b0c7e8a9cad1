"""A simple root in a small disc, from one cell.

Take one variable for a port, so that the others have an invertible M. The roots are then the zeros
of the scalar G, and by Rouché's theorem G has as many as its linear part, if that outweighs the
rest. The bounds of a cell hold for complex t too.
"""

import numpy as np

from .enclosure import contraction, enclose
from .scalars import along
from .terms import Terms

_BLURRED = 0.3  # of the linear part: with so much rounding, no contour could do better


def simple_root_in(terms: Terms, centre: complex, half_side: float) -> bool | None:
    """True if a square holds exactly one root; False if rounding hides that; None if unknown."""
    k, radius = terms.size, np.sqrt(2) * half_side
    M = np.tensordot(terms.at(np.array([centre + radius])), terms.matrices, 1)
    port = np.abs(terms.solver.solve(M)[0].diagonal()).argmax()
    order = np.append(np.delete(np.arange(k), port), port)
    opened = terms.rearranged(lambda stack: stack[:, order[:, None], order], size=k - 1)

    # A real step makes the bound on each delay that of the whole disc.
    found = enclose(opened, along(opened, np.array([centre]), np.array([radius + 0j]), 1))
    holds, through = contraction(found.bound(), k - 1)
    value, slope = np.abs(found.series[0, :, -1, -1])
    rounding, rest = found.rounding[0, -1, -1], found.slack[0, -1, -1] + through.item()
    if not (holds[0] and rest < _BLURRED * slope):
        return None
    # That holds on the circle inside the square, and so on the one around it.
    if value + rest + rounding < slope / np.sqrt(2):
        return True
    return False if rounding > _BLURRED * slope else None
