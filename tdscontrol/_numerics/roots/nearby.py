"""The few roots near a point of a large pencil, without a large eigenproblem.

Over a small disc the characteristic matrix is its Taylor polynomial. The reciprocals of the roots
of that are the eigenvalues of a companion matrix, and subspace iteration finds the largest of them.
"""

from math import factorial

import numpy as np

from ..base import EPS, Array, adjoint
from ..evaluation import Response

_DEGREE = 4  # leaves 1e-14 of a delay, over the disc of a local model
_FIRST_BLOCK, _GROWTH = 8, 3  # a block, not one vector, so that multiple roots show in full
_SEPARATION = 4.0  # radii: the block must reach so far, for the roots in the disc to converge
_FIRST_STEPS = 3  # show how far a block reaches
_OFF_CENTRE = 0.3  # radii: a root at the point of expansion would drown the others in rounding


def nearby_roots(response: Response, centre: complex, radius: float) -> Array | None:
    """All within `radius`, and a few more. None if they are too many for this to pay."""
    point, k = centre + _OFF_CENTRE * radius, response.size
    M = -response.terms[:, :k, :k] * np.exp(-point * response.delays)[:, None, None]
    series = np.array([(-radius * response.delays) ** j / factorial(j) for j in range(_DEGREE + 1)])
    M, states = np.tensordot(series, M, 1), np.arange(response.pencil.n)
    M[0, states, states] += point
    M[1, states, states] += radius
    M = M.real if response.pencil.is_real and not centre.imag else M  # for exact pairs
    inverse, row = -response.solver.solve(M[:1] + 0j)[0], np.hstack([*M[1:]])
    if not np.isfinite(inverse).all():
        return None
    inverse = inverse if np.iscomplexobj(M) else inverse.real

    def step(block: Array) -> Array:
        return np.vstack([inverse @ (row @ block), block[:-k]])

    def iterate(block: Array, steps: int) -> tuple[Array, Array]:
        for _ in range(steps):
            block = np.linalg.qr(step(block))[0]
        return block, np.linalg.eigvals(adjoint(block) @ step(block))

    width, random = _FIRST_BLOCK, np.random.default_rng(0)
    while 2 * width < k:
        block, values = iterate(random.normal(size=(_DEGREE * k, width)), _DEGREE + _FIRST_STEPS)
        # Each step shrinks the error of a root in the disc by this ratio.
        ratio = max(np.abs(values).min() * (1 + _OFF_CENTRE), EPS)
        if ratio * _SEPARATION < 1:
            values = iterate(block, int(np.log(EPS) / np.log(ratio)))[1]
            return point + radius / values[values != 0].astype(complex)
        width *= _GROWTH
    return None
