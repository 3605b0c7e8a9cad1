"""The delay-free part of a large system in triangular form, which makes each point cheap."""

from functools import cached_property

import numpy as np
from scipy.linalg import get_lapack_funcs, rsf2csf, schur

from ..base import ROUNDING, Array, adjoint, solve_each
from ..systems import Lft

_WORST_CONDITION = 1e4  # of the eigenvectors: it leaves twelve digits
_FEW_POINTS = 4  # for more, back substitution runs over all points at once
_BLOCK = 32  # rows of that substitution between two matrix products


class Modes:
    """The eigendecomposition of a matrix."""

    def __init__(self, A: Array) -> None:
        self._A = A
        values, self.vectors = np.linalg.eig(A)
        self.values = values.astype(complex)

    @cached_property
    def inverse(self) -> Array:
        """Of the eigenvectors; NaN if they are dependent."""
        return solve_each(self.vectors[None])[0]

    @cached_property
    def inverse_sizes(self) -> Array:
        return np.abs(self.inverse)

    @cached_property
    def errors(self) -> Array:
        """Radii of discs that hold the exact eigenvalues: Gershgorin's, for ``V^-1 A V``."""
        A, V = self._A, self.vectors
        with np.errstate(all="ignore"):
            residual = np.abs(self.inverse.dot(A.dot(V) - V * self.values))
            condition = np.vecdot(self.inverse_sizes.dot(np.abs(A)), np.abs(V).T)
            return np.maximum(residual.sum(axis=0), residual.sum(axis=1)) + ROUNDING * condition

    @property
    def is_well_conditioned(self) -> bool:
        return bool(self.inverse_sizes.max(initial=0.0) <= _WORST_CONDITION)


class Triangular:
    """``C (s - T)^-1 B``. T is diagonal if the eigenvectors allow it, and the Schur form if not."""

    def __init__(self, g: Lft, modes: Modes) -> None:
        self.T: Array | None = None
        if modes.is_well_conditioned:
            self.poles, self.B, self.C = modes.values, modes.inverse @ g.B, g.C @ modes.vectors
            return
        T, Q = schur(g.A, check_finite=False)
        if T.dtype.kind != "c":
            T, Q = rsf2csf(T, Q, check_finite=False)
        self.T, self.poles = np.asfortranarray(T), T.diagonal()
        self.B, self.C = adjoint(Q) @ g.B, g.C @ Q

    def read(self, x: Array) -> Array:
        """``C @ x[:, i]`` for each point i, with the point as the first axis."""
        return np.tensordot(self.C, x, 1).swapaxes(0, 1)

    def solve(self, s: Array, right: Array) -> Array:
        """``(s[i] - T)^-1 right[:, i]`` for each point i; `right` may have one column for all."""
        T, n = self.T, len(self.poles)
        inverse = 1 / (s - self.poles[:, None])
        if T is None:
            return right * inverse[:, :, None]
        x = np.array(np.broadcast_to(right, (n, len(s), right.shape[2])), complex, order="C")
        if len(s) <= _FEW_POINTS:
            solve, shifted = get_lapack_funcs("trtrs", (T,)), -T
            for i, point in enumerate(s):
                np.fill_diagonal(shifted, point - self.poles)
                x[:, i] = solve(shifted, x[:, i])[0]
            return x
        flat, inverse = x.reshape(n, -1), np.repeat(inverse, x.shape[2], axis=1)
        for stop in range(n, 0, -_BLOCK):
            start = max(0, stop - _BLOCK)
            flat[start:stop] += T[start:stop, stop:] @ flat[stop:]
            for row in range(stop - 1, start - 1, -1):
                flat[row] += T[row, row + 1 : stop] @ flat[row + 1 : stop]
                flat[row] *= inverse[row]
        return x
