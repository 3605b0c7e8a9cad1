"""The pencil as a sum of constant matrices, each times a scalar function of s."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import schur

from ..base import EPS, Array, Multiplier, Solver, SparseSolver, adjoint, solver_for
from ..evaluation import Modes, Pencil
from ..systems import Lft

# Any undelayed feedback round the channels moves integrators off the axis and splits them.
_CHANNEL_FEEDBACK = 0.7
_SPARSE_DEPTH, _DENSE_DEPTH = 20, 100  # orders past which the work for each entry hardly grows
_NO_POLES = np.zeros(0, complex)


@dataclass(frozen=True, eq=False)
class Terms:
    """``P(s) = sum_j f_j(s) matrices[j] = [[M, B], [C, D]]``, with M of order `size`.

    The functions are s, then ``exp(-s delays[k])``, then ``1 / (s - poles[i])``. The roots are
    those of ``det M(s) prod(s - poles)``, and the transfer matrix is ``D - C M^-1 B``. Only the
    first `n` rows hold s.
    """

    matrices: Array
    delays: Array
    n: int
    size: int
    is_real: bool
    poles: Array
    pole_errors: Array  # how far rounding may have moved each pole
    # For each pole, the sizes to which the rounding of its residue, and its error, are relative.
    residue_sizes: tuple[Array, Array] | None = None
    sizes: Array | None = None  # the same for each matrix, where its own entries are not all

    @classmethod
    def of(cls, pencil: Pencil) -> Terms:
        """The transpose of the pencil, in which the delay of a channel fills one row only."""
        terms, n = pencil.terms.swapaxes(1, 2), pencil.n
        matrices = np.zeros((len(terms) + 1, *terms.shape[1:]), terms.dtype)
        matrices[1:] = terms
        matrices[0, range(n), range(n)] = -1
        matrices = _contracting_basis(matrices, slice(n, pencil.size))
        found = cls(matrices, pencil.delays, n, pencil.size, pencil.is_real, _NO_POLES, np.zeros(0))
        if pencil.errors is None:
            return found
        sizes = np.concatenate([np.abs(matrices[:1]), pencil.magnitudes().swapaxes(1, 2)])
        return replace(found, sizes=sizes)

    @classmethod
    def rational(cls, D: Array, residues: Array, poles: Array, errors: Array) -> Terms:
        """``D + sum_i residues[i] / (s - poles[i])``."""
        matrices = np.concatenate([[0 * D, D], residues])
        return cls(matrices, np.zeros(1), 0, 0, False, poles, errors)

    @classmethod
    def modal(cls, g: Lft, modes: Modes, feedback: float) -> Terms:
        """`g` in partial fractions, so that a point costs no factorisation of order n.

        The variables are what the states send into the channels, and what comes out of them. The
        `modes` are those with some `feedback` round the channels, which is taken off again here.
        """
        q, m, p = g.q, g.m, g.p
        B = np.hstack([-feedback * g.B[:, m:], g.B[:, m:], g.B[:, :m]])
        C = np.vstack([g.C[p:], np.zeros((q, g.n)), g.C[:p]])
        V, inverse = modes.vectors, modes.inverse
        left, right = (C @ V).T[:, :, None], (inverse @ B)[:, None, :]
        residues, c, b = left * right, np.abs(left), np.abs(right)
        solved = modes.inverse_sizes @ (np.abs(V) @ b[:, 0])
        rounded = (np.abs(C) @ np.abs(V)).T[:, :, None] * b + c * solved[:, None, :]
        # What is left of A off the diagonal couples every c[i] with every b[j]; and 2 c b is at
        # most ratio c^2 + b^2 / ratio.
        with np.errstate(all="ignore"):
            ratio = np.linalg.norm(b, axis=0) / np.linalg.norm(c, axis=0)
            coupled = np.nan_to_num(ratio * c**2 + b**2 / ratio, posinf=0.0) / 2
        delays, own = g.distinct_delays
        matrices = np.zeros((2 + len(delays), 2 * q + p, 2 * q + m), g.D.dtype)
        matrices[1, : 2 * q, : 2 * q] = -np.eye(2 * q)
        matrices[1, 2 * q :, q:] = np.hstack([g.D[:p, m:], g.D11])
        matrices[2 + own, q + np.arange(q)] = np.hstack([np.eye(q), g.D22, g.D[p:, :m]])
        matrices, delays = np.concatenate([matrices, residues]), np.append(0.0, delays)
        return cls(
            matrices, delays, 0, 2 * q, g.is_real, modes.values, modes.errors, (rounded, coupled)
        )

    @cached_property
    def flat(self) -> Array:
        return self.matrices.reshape(len(self.matrices), -1).astype(complex)

    def rearranged(self, move: Callable[[Array], Array], **changes: Any) -> Terms:
        """With the entries of the matrices moved, and their `sizes` along with them."""
        sizes = None if self.sizes is None else move(self.sizes)
        return replace(self, matrices=move(self.matrices), sizes=sizes, **changes)

    @cached_property
    def without_ports(self) -> Terms:
        return self.rearranged(lambda stack: stack[:, : self.size, : self.size].copy())

    @cached_property
    def solver(self) -> Solver:
        return solver_for(self.matrices[:, : self.size, : self.size])

    @property
    def is_sparse(self) -> bool:
        return isinstance(self.solver, SparseSolver) and not len(self.poles)

    @cached_property
    def times(self) -> Multiplier:
        """The product with every matrix, one below the other."""
        return Multiplier(self.matrices.reshape(-1, self.shape[1]))

    @cached_property
    def magnitudes(self) -> Array:
        return np.abs(self.matrices).reshape(len(self.matrices), -1)

    @cached_property
    def allowances(self) -> Array:
        """What multiplies the rounding of each function, and then the error of each pole."""
        if self.sizes is not None:
            return self.sizes.reshape(len(self.sizes), -1)
        if self.residue_sizes is None:
            return np.concatenate([self.magnitudes, self.magnitudes[1 + len(self.delays) :]])
        sizes = np.concatenate(self.residue_sizes).reshape(2 * len(self.poles), -1)
        return np.concatenate([self.magnitudes[: 1 + len(self.delays)], sizes])

    @property
    def shape(self) -> tuple[int, int]:
        return self.matrices.shape[1], self.matrices.shape[2]

    def cost(self, order: int) -> float:
        """The work of one cell, in about microseconds; the numbers are fitted to timings."""
        count, rows, columns = self.matrices.shape
        entries = rows * columns
        # Large factorisations run at a higher rate, and sparse ones have little to do.
        depth = _SPARSE_DEPTH if self.is_sparse else _DENSE_DEPTH
        products = count * entries * (min(self.size, depth) + 20) / 4000
        products = products if self.size else count / 20
        return (order + 1) * (2 + products + count / 10) + entries * (min(rows, depth) + 30) / 500

    def at(self, s: Array) -> Array:
        """The functions at the points, which are the first axis."""
        s = s[..., None]
        return np.concatenate([s, np.exp(-s * self.delays), 1 / (s - self.poles)], axis=-1)

    def divided_by_s(self) -> Terms:
        """The terms of the delays twice: with their first n rows alone, and then without them."""
        is_dynamic = np.arange(self.shape[0])[:, None] < self.n
        count = 1 + len(self.delays)

        def split(stack: Array) -> Array:
            timed = stack[1:count]
            return np.concatenate(
                [stack[:1], timed * is_dynamic, timed * ~is_dynamic, stack[count:]]
            )

        return self.rearranged(split, delays=np.tile(self.delays, 2))


def forms_of(pencil: Pencil, ports: bool = True) -> Iterator[Terms]:
    """Ways to write the pencil, the cheapest first. The last is the pencil as it stands."""
    if (
        pencil.n
        and (pencil.prefers_modes or (pencil.has_few_ports and not pencil.has_delays))
        and (ports or pencil.has_delays)
    ):
        g = pencil.lft if ports else pencil.lft.select(np.arange(0), np.arange(0))
        modes, feedback = pencil.modes, 0.0
        if g.q and not (modes.is_well_conditioned and modes.are_off_the_axis):
            feedback = _CHANNEL_FEEDBACK
            modes = Modes(g.A + feedback * g.B[:, g.m :] @ g.C[g.p :])
        if modes.is_well_conditioned:
            yield Terms.modal(g, modes, feedback)
    elif ports and pencil.thinned is not pencil:
        yield Terms.of(pencil.thinned)
    yield Terms.of(pencil if ports else pencil.without_ports())


def variants_of(pencil: Pencil) -> Iterator[Terms]:
    """The characteristic matrix with its channels substituted, and the transpose of that."""
    if pencil.errors is not None:
        return
    if pencil.source is not None:
        pencil = Pencil.folded(pencil.source, np.asarray(pencil.source.D22.any(axis=1)))
    M = pencil.terms[:, : pencil.size, : pencil.size]
    for terms in M, M.swapaxes(1, 2):
        yield Terms.of(Pencil(pencil.delays, terms, pencil.n, pencil.size))


def _contracting_basis(matrices: Array, algebraic: slice) -> Array:
    """Turn the algebraic variables so that the sizes of entries show how far echoes die down.

    In its Schur basis, the absolute value of a matrix has the spectral radius of the matrix.
    """
    echoes = matrices[2:, algebraic, algebraic]
    if echoes.shape[1] < 2 or not np.tril(echoes.any(axis=0), -1).any():
        return matrices
    Q = schur(echoes.sum(axis=0), output="complex")[1]
    before, after = (
        np.abs(np.linalg.eigvals(np.abs(H).sum(axis=0))).max()
        for H in (echoes, adjoint(Q) @ echoes @ Q)
    )
    if after >= before * (1 - np.sqrt(EPS)):
        return matrices
    turned = matrices.astype(complex)
    turned[:, algebraic] = adjoint(Q) @ turned[:, algebraic]
    turned[:, :, algebraic] = turned[:, :, algebraic] @ Q
    return turned
