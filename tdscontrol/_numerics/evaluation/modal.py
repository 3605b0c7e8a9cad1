"""The delay-free part of a large system in triangular form, which makes each point cheap."""

from functools import cached_property

import numpy as np
from scipy.linalg import get_lapack_funcs, rsf2csf, schur
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from ..base import PROMISED, ROUNDING, Array, adjoint, solve_each
from ..systems import Lft

_WORST_CONDITION = 1e4  # of the eigenvectors: it leaves twelve digits
_SYMMETRY_FROM = 100  # the order from which a symmetric eigenproblem repays the search for one
_SYMMETRIC = 8 * ROUNDING  # relative: what finding the units leaves between two mirrored entries
_GRADED = 100.0  # on a diagonal so uneven, the general solver keeps more digits of the slow modes
_FEW_POINTS = 4  # for more, back substitution runs over all points at once
_BLOCK = 32  # rows of that substitution between two matrix products


class Modes:
    """The eigendecomposition of a matrix."""

    def __init__(self, A: Array) -> None:
        self._A = A
        if (units := _symmetrising_units(A)) is None:
            self._values, self.vectors = np.linalg.eig(A)
        else:
            self._values, Q = np.linalg.eigh(A * units / units[:, None])
            self.vectors = units[:, None] * Q / np.sqrt(units**2 @ Q**2)
        self.values = self._values.astype(complex)

    @cached_property
    def inverse(self) -> Array:
        """Of the eigenvectors; NaN if they are dependent."""
        return solve_each(self.vectors[None])[0]

    @cached_property
    def inverse_sizes(self) -> Array:
        return np.abs(self.inverse)

    @cached_property
    def errors(self) -> Array:
        """Radii of discs that hold the exact eigenvalues: Gershgorin's, for ``V^-1 A V``.

        They are weighted, so that the many fast modes of a stiff matrix do not blur its slow ones.
        """
        A, V, decay = self._A, self.vectors, np.abs(self.values.real)
        with np.errstate(all="ignore"):
            residual = np.abs(self.inverse.dot(A.dot(V) - V * self._values))
            condition = np.vecdot(self.inverse_sizes.dot(np.abs(A)), np.abs(V).T)
            weights = (decay + (decay.max(initial=0.0) or 1.0) / (1 + len(A)) ** 2) ** -0.5
            radii = np.maximum(weights.dot(residual), residual.dot(weights)) / weights
            return radii + ROUNDING * condition

    @property
    def are_off_the_axis(self) -> bool:
        return bool(np.all(np.abs(self.values.real) * PROMISED > self.errors))

    @property
    def is_well_conditioned(self) -> bool:
        return bool(self.inverse_sizes.max(initial=0.0) <= _WORST_CONDITION)


def _symmetrising_units(A: Array) -> Array | None:
    """Those in which a large real matrix is symmetric, as that of diffusion is; or None."""
    if (
        len(A) < _SYMMETRY_FROM
        or A.dtype.kind == "c"
        or not np.array_equal(np.sign(A), np.sign(A.T))
    ):
        return None
    if np.abs(A.diagonal()).max() > _GRADED * np.abs(A.diagonal()).min():
        return None
    order, parents = breadth_first_order(csr_array(A), 0)
    units = np.ones(len(A))
    with np.errstate(all="ignore"):
        for node in order[1:]:
            units[node] = units[parents[node]] * np.sqrt(
                A[node, parents[node]] / A[parents[node], node]
            )
        units /= units.max()
        scaled = A * units / units[:, None]
        is_symmetric = np.all(np.abs(scaled - scaled.T) <= _SYMMETRIC * np.abs(scaled))
    return units if is_symmetric and units.min() * _WORST_CONDITION > 1 else None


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
