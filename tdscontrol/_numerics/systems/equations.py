"""A system as the user writes it, with one matrix for each delay, and its two conversions."""

from __future__ import annotations

from bisect import bisect, insort
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import get_lapack_funcs

from ..base import (
    EPS,
    ROUNDING_MARGIN,
    Array,
    TooLargeError,
    equilibration,
    is_clearly_regular,
    is_identity,
    low_rank_factors,
)
from .connect import with_io_delays
from .descriptor import make_explicit
from .lft import MOST_DELAYS, SAME_SUM, Lft, merge_close, require_room
from .structure import on_cycle

Matrix = Any  # a dense array or a SciPy sparse array
Term = tuple[float, Matrix]
MOST_DENSE_STATES = 3000
_FEW_VARIABLES = 8  # cost less than the search for twins among them
_MOST_FOLDED_ENTRIES = 10**8  # 1.6 GB once they are complex
_FEW_TERMS = 50  # more are summed faster in one array than one by one


def dense(matrix: Matrix) -> Array:
    is_sparse = not isinstance(matrix, np.ndarray) and sparse.issparse(matrix)  # the quicker order
    return matrix.toarray() if is_sparse else matrix


@dataclass(frozen=True, eq=False)
class DelaySum:
    """``constant + sum_k M_k exp(-s tau_k)``, with the terms as they were given."""

    constant: Matrix
    delayed: tuple[Term, ...] = ()

    @property
    def terms(self) -> tuple[Term, ...]:
        return ((0.0, self.constant), *self.delayed)

    def map(self, function: Callable[[Matrix], Matrix]) -> DelaySum:
        return DelaySum(function(self.constant), tuple((t, function(M)) for t, M in self.delayed))

    def at(self, s: complex) -> Matrix:
        """The value at one point; sparse if every term is."""
        if len(self.delayed) > _FEW_TERMS and not sparse.issparse(self.constant):
            delays, matrices = self._stacked
            return matrices @ np.exp(-s * delays)
        return sum((M * np.exp(-s * tau) for tau, M in self.delayed), self.constant)

    def size_at(self, s: complex) -> Array:
        """The sum of the sizes of the terms at one point."""
        return dense(self._sizes.at(s.real))

    @cached_property
    def _sizes(self) -> DelaySum:
        return self.map(abs)

    @cached_property
    def _stacked(self) -> tuple[Array, Array]:
        delays, matrices = zip(*self.terms)
        return np.array(delays), np.moveaxis(np.array(matrices), 0, -1)


@dataclass(frozen=True, eq=False)
class Equations:
    """``G(s) = exp(-s output_delay) (C(s) (s E(s) - A(s))^-1 B(s) + D(s)) exp(-s input_delay)``.

    The delayed terms of E are the neutral ones.
    """

    E: DelaySum
    A: DelaySum
    B: DelaySum
    C: DelaySum
    D: DelaySum
    input_delay: Array
    output_delay: Array

    @classmethod
    def rational(cls, g: Lft) -> Equations:
        """A system without delays."""
        E, A, B, C, D = map(DelaySum, (np.eye(g.n), g.A, g.B, g.C, g.D))
        return cls(E, A, B, C, D, np.zeros(g.m), np.zeros(g.p))

    @property
    def n(self) -> int:
        return int(self.A.constant.shape[0])

    @property
    def sums(self) -> tuple[DelaySum, DelaySum, DelaySum, DelaySum, DelaySum]:
        return self.E, self.A, self.B, self.C, self.D

    @property
    def is_sparse(self) -> bool:
        return not isinstance(self.A.constant, np.ndarray)

    @property
    def is_real(self) -> bool:
        return all(M.dtype.kind != "c" for part in self.sums for _, M in part.terms)

    @cached_property
    def delays(self) -> Array:
        """The distinct positive delays of the nonzero terms, without the I/O delays."""
        found = [
            tau
            for part in self.sums
            for tau, M in part.delayed
            if tau > 0 and (M.count_nonzero() if sparse.issparse(M) else M.any())
        ]
        return np.unique(merge_close(np.array(found)))

    def select(self, outputs: Array, inputs: Array) -> Equations:
        """The subsystem between the indexed inputs and outputs."""
        B, C = self.B.map(lambda M: M[:, inputs]), self.C.map(lambda M: M[outputs])
        D = self.D.map(lambda M: M[outputs][:, inputs])
        return Equations(
            self.E, self.A, B, C, D, self.input_delay[inputs], self.output_delay[outputs]
        )

    def slope(self, s: complex, x: Array) -> Array:
        """The derivative of the characteristic matrix ``s E(s) - A(s)``, applied to `x`."""
        terms = [(M @ x) * (np.exp(-s * tau) * (1 - s * tau)) for tau, M in self.E.terms]
        terms += [(M @ x) * (np.exp(-s * tau) * tau) for tau, M in self.A.delayed]
        return np.sum(terms, axis=0)

    def resolvent(self) -> Equations:
        """The system ``(s E(s) - A(s))^-1``."""
        identity = sparse.eye_array(self.n, format="csc") if self.is_sparse else np.eye(self.n)
        ports, none = DelaySum(identity), np.zeros(self.n)
        return Equations(self.E, self.A, ports, ports, DelaySum(0 * identity), none, none)

    @property
    def has_many_terms(self) -> bool:
        return sum(len(part.delayed) for part in self.sums) > _FEW_TERMS

    def solved_at(self, s: complex) -> Array:
        """The transfer matrix by one dense factorisation; NaN if `s` is a root, or nearly."""
        point = s if s.imag else s.real
        value = dense(self.D.at(point))
        if self.n:
            matrix = dense(point * self.E.at(point) - self.A.at(point))
            rows, columns = equilibration(matrix)
            matrix /= rows[:, None]
            matrix /= columns
            right = dense(self.B.at(point)) / rows[:, None]
            solve, condition = get_lapack_funcs(("gesv", "gecon"), (matrix, right))
            factors, _, x, failed = solve(matrix, right)
            # Rounding is relative to the terms, which are larger than their sum if they cancel.
            sizes = self.A.size_at(point) / rows[:, None] / columns
            norm = max(1.0, sizes.sum(axis=0).max())
            if failed or not condition(factors, norm)[0] > ROUNDING_MARGIN * EPS:
                return np.full(value.shape, np.nan)
            value = value + self.C.at(point) @ (x / columns[:, None])
        return value * np.exp(-point * (self.output_delay[:, None] + self.input_delay))

    def to_lft(self) -> Lft:
        """The internal-delay form, with as few channels as the ranks of the terms allow.

        Its state is ``x + E^-1 sum_k H_k x(t - tau_k)``, which is x for a retarded system. For a
        (nearly) singular E it is the differential part of ``E x + sum_k H_k x(t - tau_k)``.
        """
        if self.n > MOST_DENSE_STATES and self.is_sparse:
            raise TooLargeError(
                f"this needs dense matrices of order {self.n} ({8e-9 * self.n**2:.1f} GB each), "
                f"and the limit is {MOST_DENSE_STATES}; larger sparse models offer the frequency "
                "response, the rightmost roots, psa and the norms, by method='subspace'"
            )
        n, (p, m) = self.n, self.D.constant.shape
        if self.has_many_terms:
            require_room(n, len(self.delays), len(self.delays))
        stacked = self._stacked_terms()
        constant = stacked.pop(0.0)
        # State, input and neutral terms get channels of their own: factoring them together would
        # leave rounding errors that read as feedthrough.
        kinds = np.s_[: n + p, :n], np.s_[: n + p, n:], np.s_[n + p :, :n]
        pieces = [
            (delay, kind, *_factors(term[kind]))
            for delay, term in stacked.items()
            for kind in kinds
            if np.count_nonzero(term[kind])
        ]
        tau = np.array([d for d, _, _, right in pieces for _ in range(len(right))], float)
        require_room(n, len(tau))
        # Columns x, u, w; rows x', y, the argument of the derivative, z.
        rows = np.zeros((n + p + len(tau), n + m + len(tau)), constant.dtype)
        upper = np.zeros((2 * n + p, rows.shape[1]), constant.dtype)
        upper[:, : n + m], start = constant, 0
        for _, (written, read), left, right in pieces:
            stop = start + len(right)
            upper[written, n + m + start : n + m + stop] = left
            rows[n + p + start : n + p + stop, : n + m][:, read] = right
            start = stop
        rows[: n + p], derivative = upper[: n + p], upper[n + p :]
        if is_identity(derivative):
            core = Lft.from_matrix(rows, n, tau)
        else:
            core = make_explicit(derivative, rows, tau)
        return with_io_delays(core, self.input_delay, self.output_delay)

    def _stacked_terms(self) -> dict[float, Array]:
        """``[[A, B], [C, D], [E, 0]]`` for each distinct delay."""
        n, (p, m) = self.n, self.D.constant.shape
        x, y, u, e = slice(n), slice(n, n + p), slice(n, n + m), slice(n + p, None)
        places = (e, x), (x, x), (x, u), (y, x), (y, u)
        terms = [(t, M, place) for part, place in zip(self.sums, places) for t, M in part.terms]
        dtype = float if self.is_real else complex
        stacked: dict[float, Array] = defaultdict(lambda: np.zeros((2 * n + p, n + m), dtype))
        for tau, (_, M, place) in zip(merge_close(np.array([t[0] for t in terms])), terms):
            stacked[tau][place] += dense(M)
        return dict(sorted(stacked.items()))

    @classmethod
    def from_lft(cls, g: Lft) -> Equations:
        """One matrix for each total delay. Channels in a loop without a state cannot be folded:
        they follow the states as algebraic variables, with zero rows in E."""
        algebraic = on_cycle(g.D22 != 0)
        terms = fold(g, algebraic)
        size = g.n + int(algebraic.sum())
        x, io = slice(size), slice(size, None)
        A, B, C, D = (
            _nonzero_sum((tau, term[place]) for tau, term in terms.items())
            for place in ((x, x), (x, io), (io, x), (io, io))
        )
        E = DelaySum(np.diag(np.arange(size) < g.n).astype(float))
        return cls(E, A, B, C, D, np.zeros(g.m), np.zeros(g.p))


def _factors(term: Array) -> tuple[Array, Array]:
    """`low_rank_factors`, with a short cut for a square part that is clearly of full rank."""
    n = term.shape[1]
    if len(term) >= n and is_clearly_regular(term[:n]):
        return term, np.eye(n)
    return low_rank_factors(term)


def _nonzero_sum(terms: Iterable[Term]) -> DelaySum:
    (_, constant), *delayed = terms
    return DelaySum(constant, tuple((float(tau), M) for tau, M in delayed if M.any()))


def _require_room_to_fold(delays: int, term: Array) -> None:
    if delays > MOST_DELAYS or delays * term.size > _MOST_FOLDED_ENTRIES:
        raise TooLargeError(
            f"this needs a matrix of order {len(term)} for each of {delays} distinct delays or "
            f"more, and the limit is {MOST_DELAYS} delays and {_MOST_FOLDED_ENTRIES:.0e} entries "
            "in all; merge delays that are close, or reduce the model with minreal"
        )


def _twins(rows: Array) -> tuple[Array, Array]:
    """For each row, the first that differs from it only by a power of two; and that factor."""
    scales = np.ldexp(1.0, np.frexp(np.abs(rows).max(axis=1, initial=0.0))[1])
    seen: dict[bytes, int] = {}
    keys = (row.tobytes() for row in rows / scales[:, None] + 0.0)
    first = np.array([seen.setdefault(key, k) for k, key in enumerate(keys)], int)
    return first, scales / scales[first]


def fold(g: Lft, algebraic: Array, *, shared: bool = False) -> dict[float, Array]:
    """The matrices ``[[A_k, B_k], [C_k, D_k]]`` of `g` by increasing delay, starting with 0.

    The signals z of the masked channels become algebraic variables that follow the states. The
    other channels, which must form no loop among themselves, are substituted. If `shared`, one
    variable serves all the channels that delay the same signal.
    """
    n, m, p = g.n, g.m, g.p
    kept = channels = np.flatnonzero(algebraic)
    owners, factors = np.arange(len(kept)), np.ones(len(kept))
    if shared and len(kept) > _FEW_VARIABLES:
        first, factors = _twins(g.matrix[n + p + channels])
        kept, owners = np.unique(channels[first], return_inverse=True)
    variables = n + np.arange(len(kept))
    # Columns x, algebraic z, u; rows x', y, z.
    sources = np.zeros((len(g.matrix), n + len(kept) + m), g.matrix.dtype)
    sources[:, :n], sources[:, n + len(kept) :] = g.matrix[:, :n], g.matrix[:, n : n + m]
    taps = g.matrix[:, n + m :]
    signals = sources[n + p :].copy()
    signals[channels] = 0
    signals[channels, variables[owners]] = factors
    sources[n + p + kept, variables] -= 1

    rows = np.concatenate([np.arange(n), n + p + kept, n + np.arange(p)])
    onward = g.D22 * ~algebraic[:, None]
    terms, frontier, known = {0.0: sources[rows]}, {0.0: signals}, [0.0]
    _require_room_to_fold(len(g.distinct_delays[0]), terms[0.0])
    groups = [(tau, g.tau == tau) for tau in g.distinct_delays[0]]
    while frontier:
        current, frontier = frontier, {}
        for before, z in current.items():
            for tau, group in groups:
                if not z[group].any():
                    continue
                total = float(before + tau)
                place = bisect(known, total * (1 - SAME_SUM))
                if before and place < len(known) and known[place] <= total * (1 + SAME_SUM):
                    total = known[place]
                elif total not in terms:
                    insort(known, total)
                    _require_room_to_fold(len(terms), terms[0.0])
                terms[total] = terms.get(total, 0) + taps[:, group][rows] @ z[group]
                if onward[:, group].any():
                    frontier[total] = frontier.get(total, 0) + onward[:, group] @ z[group]
    return dict(sorted(terms.items()))
