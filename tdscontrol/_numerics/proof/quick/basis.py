"""A retarded pencil, laid out for its expansions in the basis that suits them."""

from functools import lru_cache

import numpy as np
from scipy.linalg.lapack import dgees

from ...base import ROUNDING, Array
from ...evaluation import Pencil


@lru_cache(maxsize=16)
def leading_identity(rows: int, columns: int, k: int) -> Array:
    return np.eye(rows, columns) * (np.arange(columns) < k)


@lru_cache(maxsize=16)
def _blocks(size: int, n: int, k: int) -> Array:
    """Sums over the states, and over the ports."""
    return np.array([np.arange(size) < n, np.arange(size) >= k], float)


class Basis:
    """The terms of the negated pencil, so that ``M = s - A(s)``; each as one flat row.

    A full A has no zero pattern to lose, so it is turned to Schur form. Bounds by entries are far
    sharper there if A is far from normal.
    """

    @staticmethod
    def suits(pencil: Pencil) -> bool:
        """Whether it is real, and reads its delayed signals from states and inputs alone."""
        n, k = pencil.n, pencil.size
        is_retarded = k == n or not pencil.terms[1:, n:k].any()
        return n > 0 and pencil.is_real and is_retarded and not pencil.prefers_modes

    def __init__(self, pencil: Pencil, *, ports: bool) -> None:
        self.n, self.size, self.delays = n, k, _ = pencil.n, pencil.size, pencil.delays
        terms = (pencil := pencil if ports else pencil.without_ports()).terms
        count, rows, columns = terms.shape
        self.shape = rows, columns

        # Far out, the algebraic variables are substituted and norms are enough.
        far = terms + terms[:, :, n:k] @ terms[0, n:k] if k > n else terms
        self.A, self.direct = far[:, :n, :n], far[:, k:, k:]
        squares = _blocks(rows, n, k) @ (far * far) @ _blocks(columns, n, k).T
        self.norms, B, C, _ = np.sqrt(squares).reshape(count, 4).T
        self.port_norms = (sum(B.tolist()), sum(C.tolist())) if ports else ()

        # What rounding is relative to: for each term, and last for s.
        given = np.concatenate([pencil.magnitudes(), leading_identity(rows, columns, n)[None]])
        if k == n > 2 and terms[0, :n, :n].all():
            left, right = _schur_vectors(terms[0], n)
            terms, given = left @ terms @ right, np.abs(left) @ given @ np.abs(right)
            given[-1, :n, :n] += np.abs(left[:n, :n] @ right[:n, :n] - np.eye(n)) / ROUNDING
        self.flat = np.negative(terms.reshape(count, -1), dtype=complex, order="C")
        # The size of each term, then the rounding of each, then that of s.
        magnitudes = np.concatenate([np.abs(terms), ROUNDING * given])
        self.magnitudes = magnitudes.reshape(2 * count + 1, -1)


def _schur_vectors(matrix: Array, n: int) -> tuple[Array, Array]:
    """The factors that turn the leading block to Schur form, and leave the ports alone."""
    left, right = (leading_identity(size, size, size).copy() for size in matrix.shape)
    right[:n, :n] = Q = dgees(lambda *_: None, matrix[:n, :n])[4]
    left[:n, :n] = Q.T
    return left, right
