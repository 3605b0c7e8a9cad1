"""A system as one matrix for each distinct delay."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..base import (
    ROUNDING,
    Array,
    Solver,
    SparseSolver,
    balancing,
    graded_eigenvalues,
    is_identity,
    solver_for,
    strong_components,
)
from ..systems import DelaySum, Equations, Lft, dense, fold, merge_close
from .modal import Modes
from .network import summands, uncoupled

_MODES_FROM_STATES = 50  # below this, one LU factorisation a point is as cheap
_NETWORK_FROM_STATES = 64  # below this, a loop costs less than its modes do one by one
_NILPOTENT = 1e-6  # times the norm of A: eigenvalues this small give no time scale
_FEW_ENTRIES = 16  # of a transfer matrix, for which partial fractions beat any factorisation
_HUGE = 1e30
_FREE_CHANNELS = 3  # so few more rows cost nothing beside the call that factorises them


def prefers_modes(g: Lft) -> bool:
    """Whether many points cost less after an eigendecomposition than by one LU each."""
    return g.n >= _MODES_FROM_STATES and 4 * (g.q + g.m) <= g.n


@dataclass(frozen=True, eq=False)
class Pencil:
    """``[[A(s) - s J, B(s)], [C(s), D(s)]] = sum_k terms[k] exp(-s delays[k]) - s J``.

    A is of order `size`, and J is the identity on its first `n` variables, the states. The others
    are algebraic: they are signals on their way into a delay. The first delay is 0.
    """

    delays: Array
    terms: Array
    n: int
    size: int
    source: Lft | None = None
    errors: Array | None = None  # bounds what a change of basis has left in each of the terms

    @classmethod
    def folded(cls, g: Lft, algebraic: Array) -> Pencil:
        """`g` with the masked channels as algebraic variables, and the others substituted."""
        terms = fold(g, algebraic, shared=True) if g.q else {0.0: g.matrix}
        size = len(terms[0.0]) - g.p
        return cls(np.array(list(terms)), np.array(list(terms.values())), g.n, size, g)

    @classmethod
    def of(cls, system: Lft | Equations | Pencil) -> Pencil:
        """The system in balanced units. The delays on the ports of `Equations` are left out."""
        if isinstance(system, Pencil):
            return system
        if isinstance(system, Equations):
            E = system.E
            if not E.delayed and is_identity(dense(E.constant)):
                return cls._of_equations(system)
            before, after = 0 * system.input_delay, 0 * system.output_delay
            system = replace(system, input_delay=before, output_delay=after).to_lft()
        g = system.balanced()
        # A delay that acts on a variable of its own keeps the bounds on its loop sharp.
        is_cheap = g.q <= g.n // 2 + _FREE_CHANNELS
        return cls.folded(g, np.asarray(g.D22.any(axis=1)) | is_cheap)

    @classmethod
    def _of_equations(cls, equations: Equations) -> Pencil:
        n, (p, m) = equations.n, equations.D.constant.shape
        x, ports = slice(n), slice(n, None)
        places = (x, x), (x, ports), (ports, x), (ports, ports)
        given = [
            (tau, dense(M), place)
            for part, place in zip(equations.sums[1:], places)
            for tau, M in part.terms
        ]
        merged = merge_close(np.array([tau for tau, _, _ in given])).tolist()
        delays = sorted(set(merged))
        terms = np.zeros((len(delays), n + p, n + m), float if equations.is_real else complex)
        index = {tau: k for k, tau in enumerate(delays)}
        for tau, (_, M, place) in zip(merged, given):
            terms[index[tau]][place] += M
        return cls.explicit(np.array(delays), terms, n)

    @classmethod
    def explicit(cls, delays: Array, terms: Array, n: int) -> Pencil:
        """Without algebraic variables. It takes over `terms`, and balances them."""
        units = balancing(np.abs(terms[:, :n, :n]).sum(axis=0))
        terms[:, :, :n] *= units
        terms[:, :n] /= units[:, None]
        return cls(delays, terms, n, n)._without_zero_terms()

    def _without_zero_terms(self) -> Pencil:
        used = [True, *[bool(np.count_nonzero(term)) for term in self.terms[1:]]]
        if all(used):
            return self
        return Pencil(self.delays[used], self.terms[used], self.n, self.size, self.source)

    def without_ports(self) -> Pencil:
        k = self.size
        errors = None if self.errors is None else self.errors[:, :k, :k]
        return Pencil(self.delays, self.terms[:, :k, :k], self.n, k, errors=errors)

    def magnitudes(self) -> Array:
        """For each term, the sizes to which its rounding is relative."""
        sizes = np.abs(self.terms)
        return sizes if self.errors is None else sizes + self.errors / ROUNDING

    @property
    def shape(self) -> tuple[int, int]:
        return self.terms.shape[1], self.terms.shape[2]

    @property
    def is_real(self) -> bool:
        return self.terms.dtype.kind != "c"

    @property
    def has_delays(self) -> bool:
        return len(self.delays) > 1

    @property
    def has_few_ports(self) -> bool:
        """Whether the residues of all its modes take no more room than A, or little at all."""
        _, rows, columns = self.terms.shape
        return (rows - self.size) * (columns - self.size) <= max(self.n, _FEW_ENTRIES)

    @cached_property
    def has_echoes(self) -> bool:
        """Whether delays still shape the pencil at infinite frequency, where the states are 0."""
        return bool(np.count_nonzero(self.terms[1:, self.n :, self.n :]))

    @property
    def longest_delay(self) -> float:
        return float(self.delays[-1])

    @cached_property
    def rate(self) -> float:
        """The system's own time scale: that of its longest delay, unless the states are slower."""
        fastest = np.abs(self.terms[:, : self.n, : self.size]).sum(axis=(0, 2)).max(initial=0.0)
        if not self.has_delays:
            fastest = max(np.abs(self.modes.values).max(initial=0.0), _NILPOTENT * fastest)
        rates = [fastest, *(1 / self.delays[1:][-1:])]
        return float(min(filter(None, rates), default=1.0))

    @cached_property
    def lft(self) -> Lft:
        """The internal-delay form."""
        if self.source is not None:
            return self.source
        if not self.has_delays:
            return Lft.from_matrix(self.terms[0], self.n, np.zeros(0))
        x, ports = slice(self.n), slice(self.n, None)
        A, B, C, D = (
            DelaySum(part[0], tuple(zip(self.delays[1:].tolist(), part[1:])))
            for rows in (x, ports)
            for part in (self.terms[:, rows, x], self.terms[:, rows, ports])
        )
        p, m = D.constant.shape
        E = DelaySum(np.eye(self.n))
        return Equations(E, A, B, C, D, np.zeros(m), np.zeros(p)).to_lft().balanced()

    @cached_property
    def modes(self) -> Modes:
        """Those of the A of `lft`."""
        return Modes(self.lft.A if self.has_delays else self.terms[0, : self.n, : self.n])

    @cached_property
    def prefers_modes(self) -> bool:
        return self.n >= _MODES_FROM_STATES and self.errors is None and prefers_modes(self.lft)

    @cached_property
    def uncoupled(self) -> Pencil | None:
        """The same system in a basis in which A falls apart into blocks, if there is one."""
        g, n = self.source, self.n
        if self.errors is not None or not (n and self.has_delays) or (g and g.D22.any()):
            return None
        plain = Pencil.folded(g, np.zeros(g.q, bool)) if g and self.size > n else self
        found = uncoupled(plain.terms, n)
        return found and Pencil(plain.delays, found[0], n, n, errors=found[1])

    @cached_property
    def in_modes(self) -> Pencil | None:
        """The same, for a pencil so large that this pays."""
        return self.uncoupled if self.n >= _NETWORK_FROM_STATES and not self.prefers_modes else None

    @cached_property
    def summands(self) -> list[Pencil]:
        """Small pencils, the largest of whose gains is this one's; there are often none."""
        n, whole = self.n, self.in_modes if min(self.shape) - self.size == self.n else None
        if whole is None or whole.errors is None:
            return []
        parts = summands(whole.terms, whole.errors, n) or []
        return [
            Pencil(whole.delays, x, k := len(x[0]) // 2, k, errors=errors) for x, errors in parts
        ]

    @cached_property
    def solver(self) -> Solver:
        return solver_for(self.terms[:, : self.size, : self.size])

    @property
    def is_sparse(self) -> bool:
        return isinstance(self.solver, SparseSolver)

    @property
    def thinned(self) -> Pencil:
        """In modes, if that makes it sparse. A sparse one keeps the accuracy of its small gains."""
        return self if self.is_sparse else self.in_modes or self

    @cached_property
    def open_poles(self) -> Array:
        """The roots with every delayed term left out."""
        if self.prefers_modes or not self.has_delays:
            return self.modes.values
        return graded_eigenvalues(self.terms[0, : self.n, : self.n])

    def with_unit_ports(self) -> tuple[Pencil, float]:
        """The pencil, scaled if the square of its gain could overflow; and the factor taken out."""
        k = self.size
        ports = self.terms[:, k:, :k], self.terms[:, :k, k:]
        out, into = (2.0 ** np.frexp(np.abs(port).max(initial=0.0))[1] for port in ports)
        if 1 / _HUGE < min(out, into) <= max(out, into) < _HUGE:
            return self, 1.0
        g = self.lft
        matrix = g.matrix.copy()
        matrix[g.n : g.n + g.p] /= out
        matrix[:, g.n : g.n + g.m] /= into
        return Pencil.of(Lft.from_matrix(matrix, g.n, g.tau)), out * into

    @cached_property
    def factors(self) -> tuple[Pencil, list[Pencil]]:
        """Pencils without ports whose determinants multiply to this one's, by its zero pattern.

        The first has no delays. Each of the others is a loop with delays.
        """
        g, n = self.source, self.n
        if g is None:
            links = self.terms[:, :n, :n] != 0
            labels = strong_components(links.any(axis=0))
            inside = links[1:].any(axis=0) & (labels[:, None] == labels)
            looped = labels[inside.any(axis=1)]
        else:
            links = (g.matrix != 0)[g.inner_rows][:, g.inner_columns]
            labels = strong_components(links)
            looped = labels[n:][(links & (labels[:, None] == labels)).any(axis=1)[n:]]
        loops = sorted(set(looped.tolist()))
        is_plain = np.ones(len(labels), bool)
        is_plain[loops] = False
        plain = np.flatnonzero(is_plain[labels[:n]])
        A = self.terms[0][plain[:, None], plain] * (labels[plain, None] == labels[plain])
        without_delays = Pencil(np.zeros(1), A[None], len(plain), len(plain))
        return without_delays, [self._part(labels == label) for label in loops]

    def _part(self, nodes: Array) -> Pencil:
        """The masked states, and channels of the source, without ports."""
        g, none = self.source, np.arange(0)
        if g is None:
            kept = np.flatnonzero(nodes)
            terms = self.terms[:, kept[:, None], kept]
            return Pencil(self.delays, terms, len(kept), len(kept))._without_zero_terms()
        part = g.select(none, none, np.flatnonzero(nodes[: g.n]), np.flatnonzero(nodes[g.n :]))
        if nodes.all():
            terms = self.terms[:, : self.size, : self.size]
            return Pencil(self.delays, terms, self.n, self.size, part)._without_zero_terms()
        return Pencil.of(part)
