"""The internal-delay form: a delay-free system closed over a bank of delays."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..base import (
    EPS,
    Array,
    TooLargeError,
    balancing,
    chain_balancing,
    graded_eigenvalues,
    is_singular,
    transitive_closure,
)

MOST_DELAYS = 2000
MOST_SIGNALS = 8000  # states and channels, for which `Lft.matrix` takes half a gigabyte
SAME_SUM = 8 * EPS  # a sum of a few delays, taken in another order
_PORT_WEIGHT = 1 / 16  # in balancing: enough to fix the scale of a part that lies on no loop
# Chains need a costlier balancing. Their links are states, and channels in series, that read few
# other signals.
_FEW_SOURCES, _LINKS_OF_A_CHAIN = 6, 5
ILL_POSED = (
    "the loop is ill-posed: its instantaneous gain cancels the identity; "
    "change the gain, or add a lag or a delay to the loop"
)


def require_room(states: int, channels: int, delays: int = 0) -> None:
    """Refuse an internal-delay form that would not fit in memory, before it is made."""
    size = states + channels
    if delays > MOST_DELAYS or (channels and size > MOST_SIGNALS):
        raise TooLargeError(
            f"this needs dense matrices of order {size} ({8e-9 * size**2:.1f} GB each), and the "
            f"limit is {MOST_DELAYS} distinct delays, and {MOST_SIGNALS} states and delayed "
            "signals; the model can still be evaluated, as sys(1j * omega). Merge delays that are "
            "close, or write a uniform spread of delays as (1 - exp(-T * s)) / (T * s)"
        )


def merge_close(delays: Array) -> Array:
    """Give one value to delays that differ only by rounding, such as 0.1 + 0.2 and 0.3."""
    given, merged, first, last = delays.tolist(), {}, 0.0, -np.inf
    for tau in sorted(set(given)):
        first = tau if tau - last > SAME_SUM * tau else first
        merged[tau], last = first, tau
    return np.array([merged[tau] for tau in given], float)


@dataclass(frozen=True, eq=False)
class Lft:
    """``x' = A x + B [u; w]``, ``[y; z] = C x + D [u; w]``, ``w_i(t) = z_i(t - tau_i)``.

    The pairs ``(z_i, w_i)`` are the channels. Blocks are named as in robust control: index 1
    for ``u`` and ``y``, index 2 for ``w`` and ``z``. The arrays are never written to.
    """

    A: Array
    B: Array
    C: Array
    D: Array
    tau: Array
    _is_balanced: bool = field(default=False, init=False, repr=False)

    @classmethod
    def rational(cls, A: Array, B: Array, C: Array, D: Array) -> Lft:
        """A system without delays."""
        return cls(A, B, C, D, np.zeros(0))

    @classmethod
    def gain(cls, D: Array) -> Lft:
        """A static gain."""
        return cls.rational(np.zeros((0, 0)), np.zeros((0, D.shape[1])), np.zeros((len(D), 0)), D)

    @classmethod
    def pure_delay(cls, delays: Array) -> Lft:
        """``diag(exp(-s * delays))``; zeros are allowed."""
        k = len(delays)
        crossed = np.eye(2 * k, k=k) + np.eye(2 * k, k=-k)
        return cls.from_matrix(crossed, 0, np.array(delays, float)).without(delays == 0)

    @classmethod
    def from_matrix(cls, matrix: Array, n: int, tau: Array) -> Lft:
        """Split ``[[A, B], [C, D]]`` with `n` states."""
        g = cls(matrix[:n, :n], matrix[:n, n:], matrix[n:, :n], matrix[n:, n:], tau)
        object.__setattr__(g, "matrix", matrix)  # spares the copy
        return g

    @cached_property
    def n(self) -> int:
        """The number of states."""
        return len(self.A)

    @cached_property
    def q(self) -> int:
        """The number of delay channels."""
        return len(self.tau)

    @cached_property
    def m(self) -> int:
        """The number of inputs."""
        return self.D.shape[1] - self.q

    @cached_property
    def p(self) -> int:
        """The number of outputs."""
        return self.D.shape[0] - self.q

    @property
    def D11(self) -> Array:
        return self.D[: self.p, : self.m]

    @property
    def D22(self) -> Array:
        return self.D[self.p :, self.m :]

    @cached_property
    def longest_delay(self) -> float:
        return float(self.tau.max(initial=0.0))

    @cached_property
    def distinct_delays(self) -> tuple[Array, Array]:
        """The increasing delays, and for each channel the index of its own."""
        delays = np.array(sorted(set(self.tau.tolist())))
        return delays, delays.searchsorted(self.tau)

    @cached_property
    def matrix(self) -> Array:
        """``[[A, B], [C, D]]``: rows x', y, z and columns x, u, w."""
        return np.concatenate(
            [np.concatenate([self.A, self.B], axis=1), np.concatenate([self.C, self.D], axis=1)]
        )

    @property
    def is_real(self) -> bool:
        return self.matrix.dtype.kind != "c"

    @cached_property
    def eigenvalues(self) -> Array:
        """The eigenvalues of A: the poles with every channel cut."""
        return graded_eigenvalues(self.A)

    @cached_property
    def inner_rows(self) -> Array:
        """The rows of `matrix` that belong to states and channels."""
        return np.concatenate([np.arange(self.n), self.n + self.p + np.arange(self.q)])

    @cached_property
    def inner_columns(self) -> Array:
        """The columns of `matrix` that belong to states and channels."""
        return np.concatenate([np.arange(self.n), self.n + self.m + np.arange(self.q)])

    @property
    def T(self) -> Lft:
        """The system whose transfer matrix is the transpose."""
        return Lft(self.A.T, self.C.T, self.B.T, self.D.T, self.tau)

    def select(
        self,
        outputs: Array | None = None,
        inputs: Array | None = None,
        states: Array | None = None,
        channels: Array | None = None,
    ) -> Lft:
        """Keep the indexed parts (all of those not named) and cut the others."""
        y, u, x, w = (
            np.arange(size) if index is None else np.asarray(index, int)
            for index, size in zip(
                (outputs, inputs, states, channels), (self.p, self.m, self.n, self.q)
            )
        )
        rows = np.concatenate([x, self.n + y, self.n + self.p + w])
        columns = np.concatenate([x, self.n + u, self.n + self.m + w])
        return Lft.from_matrix(self.matrix[rows][:, columns], len(x), self.tau[w])

    def without(self, channels: Array) -> Lft:
        """The system with the delays of the masked channels set to zero."""
        if not channels.any():
            return self
        rows = np.concatenate([np.zeros(self.n + self.p, bool), channels])
        columns = np.concatenate([np.zeros(self.n + self.m, bool), channels])
        closed, kept = self.matrix[rows], self.matrix[~rows]
        through = close_loop(closed[:, columns], closed[:, ~columns])
        matrix = kept[:, ~columns] + kept[:, columns] @ through
        return Lft.from_matrix(matrix, self.n, self.tau[~channels])

    def shifted(self, centre: complex) -> Lft:
        """The system whose transfer function at s is this one's at ``s + centre``."""
        if centre == 0:
            return self
        offset = centre.real if centre.imag == 0 else centre
        factors = np.concatenate([np.ones(self.m), np.exp(-offset * self.tau)])
        A = self.A - offset * np.eye(self.n)
        return Lft(A, self.B * factors, self.C, self.D * factors, self.tau)

    def scaled(self, inner: Array) -> Lft:
        """The same system with its states and channels measured in units of `inner`."""
        rows, columns = np.ones(self.matrix.shape[0]), np.ones(self.matrix.shape[1])
        rows[self.inner_rows] = columns[self.inner_columns] = inner
        return Lft.from_matrix(self.matrix * columns / rows[:, None], self.n, self.tau)

    def balanced(self) -> Lft:
        """The same system with states and channels rescaled, exactly, to comparable sizes."""
        return self if self._is_balanced or self.n + self.q == 0 else self._balanced

    @cached_property
    def _balanced(self) -> Lft:
        g = self.scaled(self.balancing_units())
        object.__setattr__(g, "_is_balanced", True)
        return g

    def balancing_units(self) -> Array:
        """The powers of two in which `balanced` measures the states and the channels."""
        size = self.n + self.q
        if size == 0:
            return np.ones(0)
        magnitudes = np.abs(self.matrix)
        rows, columns = magnitudes[self.inner_rows], magnitudes[:, self.inner_columns]
        inner = rows[:, self.inner_columns]
        into = rows[:, self.n : self.n + self.m].sum(axis=1)
        out = columns[self.n : self.n + self.p].sum(axis=0)
        is_link = np.count_nonzero(inner, axis=1) <= _FEW_SOURCES
        is_link[self.n :] &= inner[self.n :, self.n :].any(axis=1)
        units = (chain_balancing if is_link.sum() >= _LINKS_OF_A_CHAIN else balancing)(inner)
        # Inputs and outputs join as one more node, weighted so that the gain has no say.
        graph = np.zeros((size + 1, size + 1))
        graph[:size, :size] = inner * units / units[:, None]
        weight = graph.max() * _PORT_WEIGHT or 1.0
        into, out = into / units, out * units
        graph[:size, size] = into / (into.max() or 1.0) * weight
        graph[size, :size] = out / (out.max() or 1.0) * weight
        return units * balancing(graph)[:size]


def close_loop(loop: Array, drive: Array) -> Array:
    """Solve the algebraic loop ``v = loop @ v + drive``."""
    # A loop that only feeds forward is summed, which keeps exact zeros exact.
    pending = loop.any(axis=1)
    solution = drive.astype(np.result_type(loop, drive))
    while pending.any():
        ready = pending & ~loop[:, pending].any(axis=1)
        if not ready.any():
            break
        solution[ready] += loop[ready] @ solution
        pending &= ~ready
    if pending.any():
        core = loop[pending][:, pending]
        identity = np.eye(len(core))
        if is_singular(identity - core, identity + np.abs(core)):
            raise ValueError(ILL_POSED)
        known = solution[pending] + loop[pending][:, ~pending] @ solution[~pending]
        reach = np.linalg.inv(identity - core) * transitive_closure(core != 0)
        solution[pending] = reach @ known
    return solution
