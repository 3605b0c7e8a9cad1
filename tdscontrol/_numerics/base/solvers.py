"""Linear algebra on stacks of matrices that share a zero pattern.

The matrices and the results are dense arrays. Where the pattern is sparse, an inverse or a product
costs a multiple of its number of entries, and not the cube of the order.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from .linalg import Array, solve_each

# Where SuperLU and sparse products overtake LAPACK, by timings.
_SPARSE_FROM_ORDER, _MOST_ENTRIES_A_ROW = 72, 8


def _is_sparse(matrix: Array) -> bool:
    rows, columns = matrix.shape
    return columns >= _SPARSE_FROM_ORDER and np.count_nonzero(matrix) <= _MOST_ENTRIES_A_ROW * rows


class Solver:
    """For any complex matrices. Results are NaN for one that is exactly singular."""

    def solve(self, matrices: Array, right: Array | None = None) -> Array:
        """Without a right-hand side, the inverses."""
        return solve_each(matrices, right)

    def arguments(self, matrices: Array) -> Array:
        """Of the determinants."""
        return np.angle(np.linalg.slogdet(matrices)[0])


class SparseSolver(Solver):
    """For matrices that are zero outside `links` and the diagonal."""

    def __init__(self, links: Array) -> None:
        self._identity = np.eye(len(links), dtype=complex, order="F")
        self._matrix = sparse.csc_array(links | (self._identity != 0), dtype=complex)
        self.rows = self._matrix.indices
        self.columns = np.repeat(np.arange(len(links)), np.diff(self._matrix.indptr))

    def _factors(self, entries: Array) -> Iterator[tuple[int, SuperLU]]:
        """Those of the regular matrices, with their places in the stack."""
        matrix = self._matrix.copy()  # threads may share the solver
        for place, values in enumerate(entries):
            matrix.data[:] = values
            try:
                yield place, splu(matrix)
            except RuntimeError:
                continue

    def solve_entries(self, entries: Array, right: Array | None = None) -> Array:
        """As `solve`, with each matrix given by its entries at `rows` and `columns`."""
        if right is not None and len(self.rows) == len(self._identity):
            return right / np.where(entries == 0, np.nan, entries)[:, :, None]
        shape = self._identity.shape if right is None else right.shape[1:]
        solutions = np.full((len(entries), *shape), np.nan, complex)
        for place, factors in self._factors(entries):
            solutions[place] = factors.solve(self._identity if right is None else right[place])
        return solutions

    def solve(self, matrices: Array, right: Array | None = None) -> Array:
        return self.solve_entries(matrices[:, self.rows, self.columns], right)

    def arguments(self, matrices: Array) -> Array:
        arguments = np.full(len(matrices), np.nan)
        for place, factors in self._factors(matrices[:, self.rows, self.columns]):
            order = factors.perm_c[np.argsort(factors.perm_r)]
            swaps = np.count_nonzero(np.triu(order[:, None] > order))
            arguments[place] = np.angle(factors.U.diagonal()).sum() + np.pi * (swaps % 2)
        return np.angle(np.exp(1j * arguments))


def solver_for(terms: Array) -> Solver:
    """For the sums of these square matrices, and of the identity, with any weights."""
    if terms.shape[1] < _SPARSE_FROM_ORDER:
        return Solver()
    links = np.asarray(terms.any(axis=0))
    return SparseSolver(links) if _is_sparse(links) else Solver()


class Multiplier:
    """One matrix, which multiplies each of a stack from the left."""

    def __init__(self, matrix: Array) -> None:
        self._is_real = matrix.dtype.kind != "c"
        self._matrix = sparse.csr_array(matrix) if _is_sparse(matrix) else matrix

    def __call__(self, stack: Array) -> Array:
        if self._is_real and stack.dtype.kind == "c":
            return self(stack.view(float)).view(complex)
        if isinstance(self._matrix, np.ndarray):
            return self._matrix @ stack
        products = [(self._matrix @ right)[None] for right in stack]
        return np.concatenate(products) if len(products) > 1 else products[0]
