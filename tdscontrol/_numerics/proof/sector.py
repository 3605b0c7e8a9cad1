"""A bound on the roots that ignores the Hermitian part of A, which is huge for diffusion.

At a frequency past the `sector_radius`, the numerical range of ``M = s - A(s)`` keeps to one side
of the real axis, by the difference. That bounds the inverse of M, and no eigenvalue of M crosses
the real axis as s moves to the far right.
"""

import numpy as np

from ..base import ROUNDING, Array, adjoint

_STIFF, _FEWEST_STATES = 100.0, 30  # a radius so much shorter is worth one eigenproblem
_ANGLE_ERROR = 1e-3  # the most that rounding may add to the arguments of the eigenvalues


def sector_radius(terms: Array, sizes: Array, plain: float) -> float:
    """For the terms of A and bounds on their delays; 0 unless far below the `plain` radius."""
    n = terms.shape[1]
    if n < _FEWEST_STATES:
        return 0.0
    parts = np.abs(terms)
    parts[0] = np.abs(terms[0] - adjoint(terms[0])) / 2
    radius = float(sizes @ np.sqrt(parts.sum(axis=1).max(axis=1) * parts.sum(axis=2).max(axis=1)))
    is_accurate = n * ROUNDING * plain < _ANGLE_ERROR * radius
    return radius if is_accurate and _STIFF * radius < plain else 0.0


def sector_argument(M: Array) -> float:
    """Of det M, continued from far right, at a frequency past twice that radius."""
    return float(np.angle(np.linalg.eigvals(M)).sum())
