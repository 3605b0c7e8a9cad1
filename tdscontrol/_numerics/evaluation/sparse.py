"""Sparse factorisations of the characteristic matrix."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from ..base import Array
from ..systems import Equations, dense


def factorise(equations: Equations, s: complex) -> SuperLU:
    """LU factors of ``s E(s) - A(s)``; real for a real system at a real point."""
    point = s.real if s.imag == 0 else s
    return splu(sparse.csc_array(point * equations.E.at(point) - equations.A.at(point)))


def sparse_response(equations: Equations, points: Array) -> Array:
    """The transfer matrix at each point, with NaN exactly at a root."""
    values = np.full((len(points), *equations.D.constant.shape), np.nan, complex)
    for i, s in enumerate(points):
        try:
            factors = factorise(equations, s)
        except RuntimeError:
            continue
        x = solve(factors, dense(equations.B.at(s)))
        values[i] = equations.C.at(s) @ x + dense(equations.D.at(s))
    delays = equations.output_delay[:, None] + equations.input_delay
    return values * np.exp(-points[:, None, None] * delays)


def solve(factors: SuperLU, right: Array, trans: str = "N") -> Array:
    """Solve with factors that may be real when the right-hand side is not."""
    try:
        return factors.solve(right, trans)
    except TypeError:
        return factors.solve(right.real, trans) + 1j * factors.solve(right.imag, trans)
