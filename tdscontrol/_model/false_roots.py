"""False roots of a realisation that has been reduced or wired, where no formula lists them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._numerics.approximation import hidden_multiplicity
from .._numerics.base import EPS, ROUNDING_MARGIN, Array
from .._numerics.systems import fold, looped_channels, on_cycle
from .algebra import Block

_SAME_ROOT = 1e-9  # far more than rounding, and far less than the circle that counts a root


def _distinct(roots: Sequence[complex]) -> list[complex]:
    """Each root once, without the lower of a conjugate pair."""
    kept: list[complex] = []
    for root in roots:
        if root.imag >= 0 and not _count(root, kept):
            kept.append(root)
    return kept


def _count(root: complex, roots: Sequence[complex]) -> int:
    return sum(abs(other - root) <= _SAME_ROOT * abs(root) for other in roots)


def _with_counts(block: Block, counts: dict[complex, int]) -> Block:
    mirrored = {root.conjugate(): count for root, count in counts.items() if root.imag}
    return replace(block, false_roots=tuple(Counter(counts | mirrored).elements()))


def with_poles_only(block: Block, entries: Array, suspects: Sequence[complex]) -> Block:
    """`block`, in which each of the `suspects` is a mode only as often as it is a pole of the
    matrix of formulas that it realises."""

    def exact(s: Array) -> Array:
        return np.array([entry(s) for entry in entries.flat]).T.reshape(-1, *entries.shape)

    roots = _distinct([*block.false_roots, *suspects])
    return _with_counts(block, {r: hidden_multiplicity(block.stack, r, exact) for r in roots})


def after_reduction(reduced: Block, false_roots: Sequence[complex]) -> Block:
    """`reduced`, with those of the `false_roots` that the reduction has left in it."""
    counts = {
        root: min(_count(root, false_roots), hidden_multiplicity(reduced.stack, root))
        for root in _distinct(false_roots)
    }
    return _with_counts(reduced, counts)


def after_division(quotient: Block, dividend: Block, divisor: Block) -> Block:
    """`quotient` with its false roots: those that it hides, less what the operands hid."""
    suspects, counts = dividend.false_roots + divisor.false_roots, {}
    for root in _distinct(suspects):
        modes = max(
            hidden_multiplicity(part.stack, root) - _count(root, part.false_roots)
            for part in (dividend, divisor)
        )
        hidden = hidden_multiplicity(quotient.stack, root)
        counts[root] = min(_count(root, suspects), hidden - max(modes, 0))
    return _with_counts(quotient, counts)


def with_wired_holds(block: Block) -> tuple[complex, ...]:
    """The false roots of a formula, with those of holds that were wired from separate blocks.

    The integrator of a hold is fed, or read, only through terms that cancel at frequency 0.
    """
    g = block.stack
    if not (block.is_formula and g.q and g.n):
        return block.false_roots
    if g.A.diagonal().all() and not looped_channels(g).any():  # no state is an integrator
        return block.false_roots
    terms = np.array(list(fold(g, on_cycle(g.D22 != 0)).values()))
    sizes = np.abs(terms).sum(axis=0)
    is_left = np.abs(terms.sum(axis=0)) > ROUNDING_MARGIN * EPS * sizes
    np.fill_diagonal(sizes[: g.n, : g.n], 0)  # a state that cancels only itself is a marginal loop
    found = max(int(np.sum((sizes.any(axis) & ~is_left.any(axis))[: g.n])) for axis in (0, 1))
    return block.false_roots + (0j,) * (found - block.false_roots.count(0))
