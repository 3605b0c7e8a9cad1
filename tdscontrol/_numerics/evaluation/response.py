"""Fast evaluation of a transfer matrix and of its characteristic matrix at many points."""

from typing import NamedTuple

import numpy as np

from ..base import (
    EPS,
    PROMISED,
    Array,
    SparseSolver,
    in_batches,
    is_singular,
    solve_each,
)
from ..systems import Lft
from .modal import Triangular
from .pencil import Pencil

# Closing the channels cancels the poles of A, which loses digits this near them.
_NEAR_A_CANCELLED_POLE, _NEAR_A_POLE = 1e-6, 1e-9
_AGREEMENT = PROMISED / 100  # at one point, which leaves room for the others
_SPARSE_COST = 1500  # for each variable
_MODES_FROM_POINTS = 12  # fewer do not repay the eigendecomposition


class Inspection(NamedTuple):
    """The transfer matrix at one point, by the most accurate route."""

    value: Array
    rounding: float  # the typical change in the value when every entry of the data is rounded
    is_root: bool  # to within that rounding


class Response:
    """Evaluates a system. Points are 1-D arrays, and the point is the first axis of a result.

    Delay terms are folded into one matrix for each distinct delay, so a point costs one LU
    factorisation however many delays there are. Large systems with few channels share one
    triangular form between all points instead. Results are NaN exactly at a root.
    """

    def __init__(self, system: Lft | Pencil) -> None:
        if isinstance(system, Lft):
            system = Pencil.folded(system, np.asarray(system.D22.any(axis=1)))
        self.pencil, self.size, self.delays = system, system.size, system.delays
        self.terms = system.terms.astype(complex)  # [[A_k, B_k], [C_k, D_k]]
        self.solver = system.solver
        self._triangular: Triangular | None = None
        self._may_use_modes = True
        self._flat = self.terms.reshape(len(self.terms), -1)
        self._entries = self._flat.shape[1]
        self._is_sparse = isinstance(self.solver, SparseSolver)
        # The memory for a value at one point.
        ports = max(system.shape) - self.size
        self._value_entries = 8 * self.size * (1 + ports) if self._is_sparse else self._entries
        stride = self.terms.shape[2] + 1
        self._diagonal = slice(0, system.n * stride, stride)

    @property
    def system(self) -> Lft:
        return self.pencil.lft

    def __call__(self, s: Array) -> Array:
        """The transfer matrix."""
        return self._evaluate(s, slope=False)[:, 0]

    def with_slope(self, s: Array) -> tuple[Array, Array]:
        """The transfer matrix and its derivative with respect to s."""
        both = self._evaluate(s, slope=True)
        return both[:, 0], both[:, 1]

    def direct(self, s: Array, factors: Array | None = None) -> Array:
        """The transfer matrix by LU factorisation, which is the more accurate way.

        ``factors[i, k]``, if given, stands for ``exp(-s[i] * delays[k])``.
        """
        factors = self.factors(s) if factors is None else factors
        return in_batches(self._by_lu, self._value_entries, s, factors)[:, 0]

    def factors(self, s: Array) -> Array:
        return np.exp(-s[:, None] * self.delays)

    def characteristic_matrix(self, s: Array) -> Array:
        return -self._pencil(s, self.factors(s))[:, : self.size, : self.size]

    def characteristic(self, s: Array) -> tuple[Array, Array]:
        """The characteristic matrix and its derivative."""
        factors, k = -self.factors(s), self.size
        return self._pencil(-s, factors)[:, :k, :k], self._slope(-1.0, factors)[:, :k, :k]

    def is_root(self, s: complex, margin: float = 1.0) -> bool:
        """Whether `s` is a characteristic root to within the rounding of the data."""
        k = self.size
        matrix = self.characteristic_matrix(np.array([s], complex))[0]
        inverse = self.solver.solve(matrix[None])[0] if self._is_sparse else None
        return is_singular(matrix, margin * self._magnitudes(s)[:k, :k], inverse)

    def inspect(self, s: complex) -> Inspection:
        k, point = self.size, np.array([s], complex)
        pencil, magnitudes = self._pencil(point, self.factors(point))[0], self._magnitudes(s)
        B, C, D = pencil[:k, k:], pencil[k:, :k], pencil[k:, k:]
        solved = solve_each(pencil[None, :k, :k], np.hstack([B, np.eye(k)])[None])[0]
        x, inverse = solved[:, : B.shape[1]], solved[:, B.shape[1] :]
        left = np.hstack([np.abs(C @ inverse), np.eye(len(C))])
        right = np.vstack([np.abs(x), np.eye(B.shape[1])])
        rounding = EPS / 2 * np.sqrt((left**2 @ magnitudes**2 @ right**2).max(initial=0.0))
        singular = is_singular(pencil[:k, :k], magnitudes[:k, :k], inverse)
        return Inspection(D - C @ x, float(rounding), singular)

    def log_derivative(self, s: Array) -> Array:
        """``f' / f`` for the determinant f of the characteristic matrix; NaN exactly at a root."""

        def at(points: Array) -> Array:
            if isinstance(solver := self.solver, SparseSolver):
                factors = self.factors(points)
                inverses = solver.solve_entries(self._sparse_entries(solver, points, factors))
                slope = self._sparse_entries(solver, np.ones(1), -self.delays * factors)
                return np.sum(inverses[:, solver.columns, solver.rows] * slope, axis=1)
            M, slope = self.characteristic(points)
            return np.einsum("sij,sji->s", solve_each(M), slope)

        return in_batches(at, self._entries, s)

    @property
    def cost(self) -> float:
        """Roughly the arithmetic for one point, as the cube of an equivalent order."""
        if not self.pencil.prefers_modes:
            return _SPARSE_COST * self.size if self._is_sparse else self.size**3
        return self.pencil.n**2 * (self.system.m + self.system.q) / 4

    def _magnitudes(self, s: complex) -> Array:
        """The sizes of the terms that are summed into each entry of the pencil."""
        weights = np.exp(-s.real * self.delays) * (1 + abs(s) * self.delays)
        magnitudes = weights @ self.pencil.magnitudes().reshape(self._flat.shape)
        magnitudes[self._diagonal] += abs(s)
        return magnitudes.reshape(self.terms.shape[1:])

    def _pencil(self, s: Array, factors: Array) -> Array:
        """``[[A(s) - s E, B(s)], [C(s), D(s)]]``."""
        flat = factors @ self._flat
        flat[:, self._diagonal] -= s[:, None]
        return flat.reshape(len(factors), *self.terms.shape[1:])

    def _slope(self, sign: float, factors: Array) -> Array:
        """The derivative of the pencil, or of its negative if `factors` carry that `sign`."""
        return self._pencil(np.array([sign]), -self.delays * factors)

    def _by_lu(self, s: Array, factors: Array, slope: bool = False) -> Array:
        k = self.size
        if isinstance(self.solver, SparseSolver) and not slope:
            return self._by_sparse_lu(self.solver, s, factors)[:, None]
        pencil = self._pencil(s, factors)
        M, B, C = pencil[:, :k, :k], pencil[:, :k, k:], pencil[:, k:, :k]
        x = self.solver.solve(M, B)
        value = pencil[:, k:, k:] - C @ x
        if not slope:
            return value[:, None]
        change = self._slope(1.0, factors)
        moved = change[:, :, k:] - change[:, :, :k] @ x
        derivative = moved[:, k:] - C @ self.solver.solve(M, moved[:, :k])
        return np.concatenate([value[:, None], derivative[:, None]], axis=1)

    def _sparse_entries(self, solver: SparseSolver, s: Array, factors: Array) -> Array:
        """Those of ``A(s) - s E``, which would cost more as a dense matrix than its factors do."""
        holds_s = (solver.rows == solver.columns) & (solver.rows < self.pencil.n)
        return factors @ self.terms[:, solver.rows, solver.columns] - s[:, None] * holds_s

    def _by_sparse_lu(self, solver: SparseSolver, s: Array, factors: Array) -> Array:
        k, terms = self.size, self.terms
        ports = terms[:, :k, k:], terms[:, k:, :k], terms[:, k:, k:]
        B, C, D = (np.tensordot(factors, part, 1) for part in ports)
        return D - C @ solver.solve_entries(self._sparse_entries(solver, s, factors), B)

    def _evaluate(self, s: Array, slope: bool) -> Array:
        def by_lu(points: Array) -> Array:
            return self._by_lu(points, self.factors(points), slope)

        s = np.asarray(s, complex)
        is_many = len(s) >= _MODES_FROM_POINTS
        if (
            self._triangular is None
            and is_many
            and self._may_use_modes
            and self.pencil.prefers_modes
        ):
            self._triangular = Triangular(self.system, self.pencil.modes)
        form = self._triangular
        if form is None or not len(s):
            return in_batches(by_lu, self._entries if slope else self._value_entries, s)
        g, poles = self.system, form.poles
        with np.errstate(all="ignore"):
            result = in_batches(lambda z: self._by_modes(form, z, slope), g.B.size // 4, s)
        limit = (_NEAR_A_CANCELLED_POLE if g.q else _NEAR_A_POLE) * np.abs(poles).max()
        near = poles[(poles.real >= s.real.min() - limit) & (poles.real <= s.real.max() + limit)]
        unsafe = in_batches(lambda z: (np.abs(z[:, None] - near) <= limit).any(axis=1), g.n, s)
        if unsafe.any():
            result[unsafe] = in_batches(by_lu, self._entries, s[unsafe])
        if is_many and form.T is not None and not self._agrees_with_lu(s, result[:, 0]):
            self._triangular, self._may_use_modes = None, False
            return self._evaluate(s, slope)
        return result

    def _agrees_with_lu(self, s: Array, values: Array) -> bool:
        """At the largest of the values. A Schur form loses digits where A is far from normal."""
        top = [np.nan_to_num(np.abs(values), posinf=0.0).max(axis=(1, 2), initial=0.0).argmax()]
        direct = self.direct(s[top])
        return not np.linalg.norm(values[top] - direct) > _AGREEMENT * np.linalg.norm(direct)

    def _by_modes(self, form: Triangular, s: Array, slope: bool) -> Array:
        g = self.system
        m, p = g.m, g.p
        x = form.solve(s, form.B[:, None, :])
        P = form.read(x) + g.D
        delay = np.exp(-s[:, None] * g.tau)[:, :, None]
        loop = np.eye(g.q) - delay * P[:, p:, m:]
        w = solve_each(loop, delay * P[:, p:, :m])
        value = P[:, :p, :m] + P[:, :p, m:] @ w
        if not slope:
            return value[:, None]
        driven = x[:, :, :m] + np.einsum("nsq,sqm->nsm", x[:, :, m:], w)
        moved = -form.read(form.solve(s, driven))
        w_moved = solve_each(loop, delay * moved[:, p:] - g.tau[:, None] * w)
        return np.stack([value, moved[:, :p] + P[:, :p, m:] @ w_moved], axis=1)
