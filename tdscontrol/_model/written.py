"""Formulas that remember how they were written.

Users see states: in `A0`, in time responses, and in what `psa` perturbs. Those are the states of
the blocks as they were connected, each transfer function in companion form. The steps are replayed
only when states are asked for. A step that would add modes which the formula does not have, other
than copies that decay, takes the formula's own realisation instead.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._numerics.base import PROMISED, Array
from .._numerics.systems import Factor, Formula, cancel_common_roots, connect, realise, take_common
from . import algebra, quotient
from .algebra import Block

_MOST_STEPS = 100  # they are replayed, and pickled, by recursion
_PRODUCT_OF_ECHOES = 3  # the fewest neutral terms that two factors multiply out to
_GENERIC = 0.31 + 0.83j  # times 1 / delay: no echo is faint there, and none is likely to be 1


class _Step(NamedTuple):
    replay: Callable[..., Block | None]  # takes the result and the operands
    operands: tuple[Any, ...]
    size: int  # the number of steps that lead here
    may_copy: bool  # whether the blocks can have more states than the formula


@dataclass(frozen=True, eq=False)
class Written(Formula):
    """A formula and the step that made it. Changing the formula with `replace` forgets the step."""

    step: _Step | None = field(default=None, init=False, repr=False)

    @cached_property
    def block(self) -> Block:
        connected = self.step and self.step.replay(self, *self.step.operands)
        if not connected:
            return Block.of_formula(self)
        return Block(connected.stack, connected.degree, True, self.false_roots)


def as_written(formula: Formula) -> Block:
    """The blocks of `formula`, connected as they were written."""
    return formula.block if isinstance(formula, Written) else Block.of_formula(formula)


def smallest(formula: Formula) -> Block:
    """The realisation with the fewest states, and then with the fewest channels.

    Closing a loop multiplies out its neutral factors. As written, their echoes stay apart.
    """
    own = Block.of_formula(formula)
    echoes = max((np.count_nonzero(f.quasi.rows[1:, 0]) for f in formula.den), default=0)
    if echoes < _PRODUCT_OF_ECHOES:
        return own
    written = as_written(formula)
    is_smaller = written.stack.n == own.stack.n and written.stack.q < own.stack.q
    return written if is_smaller and _have_same_roots(written, own) else own


def _have_same_roots(first: Block, second: Block) -> bool:
    """A sum can hold a neutral factor twice, without a state to show it."""
    point = np.array([_GENERIC / first.stack.longest_delay])
    one, other = (np.linalg.det(x.response.characteristic_matrix(point)) for x in (first, second))
    return bool(np.isfinite(one) and np.isclose(one, other, rtol=PROMISED / 100, atol=0))


def state_count(formula: Formula) -> int:
    """That of `as_written`, without realising it if possible."""
    step = _step(formula)
    return as_written(formula).stack.n if step and step.may_copy else formula.order


def _step(operand: Any) -> _Step | None:
    return operand.step if isinstance(operand, Written) else None


def _made(
    result: Formula, replay: Callable[..., Block | None], *operands: Any, may_copy: bool = False
) -> Formula:
    steps = [step for step in map(_step, operands) if step]
    count = 1 + sum(step.size for step in steps)
    factors = result.num + result.den + result.hidden
    is_long = count > _MOST_STEPS or any(len(f.quasi.delays) > _MOST_STEPS for f in factors)
    if replay is not _given and (is_long or not factors):
        return result
    written = Written(
        result.gain, result.delay, result.num, result.den, result.hidden, result.output_delay
    )
    may_copy = may_copy or any(step.may_copy for step in steps)
    object.__setattr__(written, "step", _Step(replay, operands, count, may_copy))
    return written


def rational(num: Array, den: Array) -> Formula:
    return _made(Formula.rational(num, den), _companion, num, den)


def realised_as(formula: Formula, block: Block) -> Formula:
    """`formula` with the states of `block`, which has its modes, and others only if they decay."""
    return _made(formula, _given, block, may_copy=True)


def delayed(formula: Formula, before: float, after: float) -> Formula:
    return _made(formula.delayed(before, after), _between_delays, formula, before, after)


def product(left: Formula, right: Formula) -> Formula:
    return _made(left * right, _in_series, left, right)


def times_number(formula: Formula, gain: Formula) -> Formula:
    """A number scales the output of a system that was entered whole, and the input of others."""
    if not _is_entered(formula):
        return product(formula, gain)
    return _made(formula * gain, _scaled, gain, formula)


def _is_entered(formula: Formula) -> bool:
    step = _step(formula)
    if step and step.replay is _between_delays:
        return _is_entered(step.operands[0])
    return bool(step and step.replay in (_companion, _scaled))


def total(first: Formula, second: Formula) -> Formula:
    may_copy = not any(term.is_static and not term.hidden for term in (first, second))
    return _made(first + second, _in_parallel, first, second, may_copy=may_copy)


def inverse(formula: Formula) -> Formula:
    """That of a formula without delays."""
    step = _step(formula)
    if step and step.replay is _companion:
        return _made(formula.inverse(), _companion, *step.operands[::-1])
    return formula.inverse()


def ratio(dividend: Formula, divisor: Formula) -> Formula:
    return _made(dividend / divisor, _divided, dividend, divisor)


def loop(forward: Formula, backward: Formula, sign: float) -> Formula:
    return _made(forward.feedback(backward, sign), _closed, forward, backward, sign)


def _companion(result: Formula, num: Array, den: Array) -> Block | None:
    if len(den) - 1 > result.order:
        num, den = cancel_common_roots(num, den, only_stable=False)
    stack = realise(num, den)
    return Block(stack, stack.m - 1) if stack.n == result.order else None


def _given(result: Formula, block: Block) -> Block:
    return block


def _between_delays(result: Formula, formula: Formula, before: float, after: float) -> Block:
    block = as_written(formula)
    inputs = np.full(block.degree + 1, before)
    return replace(block, stack=connect.with_io_delays(block.stack, inputs, np.array([after])))


def _in_series(result: Formula, left: Formula, right: Formula) -> Block | None:
    if not _has_roots_of(result, left, right):
        return None
    return algebra.multiply(as_written(left), as_written(right))


def _scaled(result: Formula, gain: Formula, formula: Formula) -> Block | None:
    return _in_series(result, gain, formula)


def _in_parallel(result: Formula, first: Formula, second: Formula) -> Block | None:
    copies = take_common(_characteristic(first), _characteristic(second))
    with_copies = replace(result, hidden=(*result.hidden, *copies))
    if not (all(factor.decays for factor in copies) and _has_roots_of(with_copies, first, second)):
        return None
    return algebra.add(as_written(first), as_written(second))


def _divided(result: Formula, dividend: Formula, divisor: Formula) -> Block | None:
    if not divisor.has_delays:
        return _in_series(result, dividend, inverse(divisor))
    if divisor.delay or not _has_roots_of(result, divisor.inverse()):
        return None
    shared = quotient.shared_quotient(as_written(dividend), as_written(divisor))
    return shared if shared and shared.stack.n == result.order else None


def _closed(result: Formula, forward: Formula, backward: Formula, sign: float) -> Block | None:
    is_proper = min(forward.relative_degree, backward.relative_degree) >= 0
    opened = forward * backward
    if not (
        is_proper and _has_roots_of(opened, forward, backward) and result.order == opened.order
    ):
        return None
    return quotient.feedback(as_written(forward), as_written(backward), sign)


def _has_roots_of(result: Formula, *parts: Formula) -> bool:
    """Whether its characteristic function is the product of theirs."""
    ours, theirs = _characteristic(result), _characteristic(*parts)
    take_common(ours, theirs)
    return not (ours or theirs)


def _characteristic(*formulas: Formula) -> list[Factor]:
    """The factors of the characteristic function of their realisations."""
    factors = (factor for formula in formulas for factor in (*formula.sides[1], *formula.hidden))
    return [Factor(factor.quasi) if factor.removed else factor for factor in factors]
