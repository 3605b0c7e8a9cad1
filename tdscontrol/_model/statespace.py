"""The model class."""

from __future__ import annotations

import operator
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from html import escape
from typing import TYPE_CHECKING, Any

import control
import numpy as np

from .._numerics.base import Array, TooLargeError, is_clearly_regular, warn
from .._numerics.evaluation import Response, sparse_response
from .._numerics.systems import Equations, Formula, Lft, Matrix, Quasi, Term, dense, peel_io_delays
from . import arithmetic, display
from .algebra import Block
from .chain import Form, block_of
from .convert import RATIONAL, delayed, gain_form, rational_form, require_continuous
from .evaluation import values_of
from .false_roots import with_wired_holds
from .matrices import entries_of, selected
from .validation import as_delays, as_equations, as_matrix, as_number, read_only
from .written import smallest, state_count

if TYPE_CHECKING:  # declares, for editors, the methods that the layers above attach
    from .attached import Attached as _Base
else:
    _Base = control.LTI

_SPARSE_FROM_STATES = 400  # below this, dense algebra is the faster
_SOLVED_FROM_STATES = 100  # from here, converting the equations costs more than a few solves
_FEW_POINTS = 12
_MOST_FOLDED = 2 * display.MOST_TERMS
_MOST_STATE_NAMES = 20  # in print
_NUMBER = (int, float, complex, np.number)


class _NotTwoIndices(TypeError, OSError):
    """Python-control raises `OSError` for it. Unpacking a model asks for ``sys[0]`` too."""


def _undelayed(letter: str) -> property:
    def get(self: DelayStateSpace) -> Matrix:
        if self.has_delays or not self._is_explicit:
            raise AttributeError(
                f"a model with delays or an E matrix has no single {letter} matrix: use "
                f"pade(sys, n) for a StateSpace approximation, or sys.{letter}0 and "
                f"sys.{letter}_delayed for the undelayed and the delayed terms"
            )
        part = getattr(self._equations, letter)
        return read_only(part.at(0.0))

    return property(get, doc=f"The {letter} matrix of a model without delays.")


def _polynomials(name: str) -> property:
    def get(self: DelayStateSpace) -> Any:
        raise AttributeError(
            f"a model with delays has no {name}, which would drop them: write "
            f"tf(pade(sys, 5)).{name} for a rational approximation, or, to leave the delays out, "
            f"tf(pade(sys, 0)).{name}"
        )

    return property(get, doc="Absent: no ratio of polynomials holds a delay.")


def _constant(letter: str) -> property:
    return property(
        lambda self: read_only(getattr(self._equations, letter).constant),
        doc=f"The undelayed {letter} matrix.",
    )


def _delayed(letter: str) -> property:
    def get(self: DelayStateSpace) -> tuple[Term, ...]:
        return getattr(self._equations, letter).map(read_only).delayed

    return property(get, doc=f"The delayed terms of {letter}, as ``(delay, matrix)`` pairs.")


class DelayStateSpace(_Base):
    """A continuous-time linear system with delays.

    ::

        E x'(t) + sum H_k x'(t - tau_k) = A x(t) + sum A_k x(t - tau_k)
                                          + B v(t) + sum B_k v(t - tau_k)
        z(t) = C x(t) + sum C_k x(t - tau_k) + D v(t) + sum D_k v(t - tau_k)
        v_j(t) = u_j(t - input_delay[j]),    y_i(t) = z_i(t - output_delay[i])

    Parameters
    ----------
    A, B, C, D, E : array_like or sparse
        The undelayed matrices. B, C and E default to the identity. A singular E must be of
        index one. A system may take the place of A, to give it input and output delays.
    A_delayed, B_delayed, C_delayed, D_delayed, neutral : sequence of (delay, matrix)
        The delayed terms, in any order. Terms with equal delays add, and a delay may be 0.
    input_delay, output_delay : float or array_like
        One delay for every channel, or one for each.
    inputs, outputs, states, name
        Signal and system names, as in python-control.

    Notes
    -----
    Models are immutable. ``A0``, ``A_delayed`` and their siblings return the terms. ``A``,
    ``B``, ``C`` and ``D`` raise `AttributeError` if there are delays, because code that reads
    them would drop the delays silently. So do ``num`` and ``den``.

    A model built only from numbers, transfer functions and delays prints as a formula, and is
    judged as one: the root that cancels in the hold ``(1 - exp(-s)) / s`` is no mode.

    Examples
    --------
    >>> shower = DelayStateSpace(0, 2, 3, A_delayed=[(0.9, -1.2)])
    >>> round(float(shower.dcgain()), 6)
    5.0
    """

    # A model holds the equations it was given or, if it was built otherwise, a `_form`. Every
    # other description is derived on first use.
    _given: Equations | None

    def __init__(
        self,
        A: Any,
        B: Any = None,
        C: Any = None,
        D: Any = 0,
        *,
        A_delayed: Any = (),
        B_delayed: Any = (),
        C_delayed: Any = (),
        D_delayed: Any = (),
        neutral: Any = (),
        E: Any = None,
        input_delay: Any = 0,
        output_delay: Any = 0,
        inputs: Any = None,
        outputs: Any = None,
        states: Any = None,
        name: str | None = None,
    ) -> None:
        terms = {
            "A_delayed": A_delayed,
            "B_delayed": B_delayed,
            "C_delayed": C_delayed,
            "D_delayed": D_delayed,
            "neutral": neutral,
        }
        names = {"inputs": inputs, "outputs": outputs, "states": states}
        form: Equations | Form
        if isinstance(A, control.InputOutputSystem):
            if (
                any(M is not None for M in (B, C, E))
                or np.count_nonzero(D)
                or any(map(len, terms.values()))
            ):
                raise TypeError(
                    "a system as first argument takes only input_delay, output_delay and names, "
                    "as keywords; for delayed terms, pass the matrices"
                )
            form = _with_io_delays(A, input_delay, output_delay)
            labels = {"inputs": A.input_labels, "outputs": A.output_labels}
            if A.nstates and A.state_labels != [f"x[{k}]" for k in range(A.nstates)]:
                labels["states"] = A.state_labels
            names |= {key: value for key, value in labels.items() if names[key] is None}
        else:
            form = as_equations(A, B, C, D, E, terms, (input_delay, output_delay))
        self._adopt(form, name=name, **names)
        has_e = isinstance(form, Equations) and (E is not None or form.E.delayed)
        if has_e and not (self._prefers_sparse or self._is_explicit or self._has_regular_e):
            self._block  # noqa: B018 - converting finds an E of higher index

    def _adopt(self, form: Equations | Form, name: str | None = None, **names: Any) -> None:
        if isinstance(form, Equations):
            self._given, (p, m) = form, form.D.constant.shape
        else:
            self._given, self._form, (p, m) = None, form, form.shape
        sizes = {"inputs": m, "outputs": p}
        given = {key: value for key, value in names.items() if value is not None}
        super().__init__(name=name, dt=0, **(sizes | given))
        if "states" in given:
            sizes["states"] = self._count_states()
        else:
            for counted in "nstates", "state_index":  # on demand: it may need the realisation
                delattr(self, counted)
        for key, size in sizes.items():
            if len(getattr(self, key[:-1] + "_index")) != size:
                raise ValueError(f"{key} must give {size} distinct names, not {given[key]!r}")

    @classmethod
    def _from(cls, form: Equations | Form, **names: Any) -> DelayStateSpace:
        model = cls.__new__(cls)
        model._adopt(form, **names)
        return model

    def _count_states(self) -> int:
        if self._given is not None:
            return self._given.n
        return state_count(self._formula) if self._formula else self._block.stack.n

    @cached_property
    def nstates(self) -> int:
        """The number of states."""
        return self._count_states()

    @cached_property
    def state_index(self) -> dict[str, int]:
        """The position of each state, by its name."""
        return {f"x[{k}]": k for k in range(self.nstates)}

    @cached_property
    def _form(self) -> Form:
        """The model as an operand."""
        given = self._equations
        if given.n or self.shape != (1, 1) or not given.is_real:
            return Block(given.to_lft(), is_formula=not given.n)
        delays, gains = zip(*given.D.terms)
        taps = Formula.of_quasi(Quasi.collected(np.array(delays), np.concatenate(gains)))
        return delayed(taps, given.input_delay, given.output_delay)

    @property
    def _formula(self) -> Formula | None:
        """The factored form, which only a scalar formula has."""
        form = self._form if self._given is None or not self._given.n else None
        return form if isinstance(form, Formula) else None

    @cached_property
    def _block(self) -> Block:
        """The realisation for roots and norms: the smallest, if the model is a scalar formula."""
        return smallest(self._formula) if self._formula else block_of(self._form)

    @property
    def _lft(self) -> Lft:
        """The internal-delay form in the states that users see, which only a proper model has.

        It has the roots of `_block`, and at most some copies of those that decay.
        """
        block = block_of(self._form)
        if block.degree:
            raise ValueError(
                "the model is improper: its gain grows without bound at high frequency; "
                "multiply it by a plant first, or filter it, as in sys / (Tf * s + 1)"
            )
        return block.stack

    @cached_property
    def _equations(self) -> Equations:
        if self._given is not None:
            return self._given
        core, before, after = peel_io_delays(self._lft)
        if (formula := self._formula) and formula.is_static:  # no state tells the two apart
            after = np.array([formula.output_delay])
            before = formula.delay - after
        return replace(Equations.from_lft(core), input_delay=before, output_delay=after)

    @property
    def _response(self) -> Response:
        return self._block.response

    @property
    def _is_formula(self) -> bool:
        """Whether the model was built only from numbers, transfer functions and delays."""
        if self._given is not None:
            return not self._given.n
        return self._formula is not None or self._block.is_formula

    @cached_property
    def _false_roots(self) -> Array:
        """The roots of the realisation that are no modes, repeated by multiplicity."""
        if self._given is not None:
            return np.zeros(0, complex)
        roots = self._formula.false_roots if self._formula else with_wired_holds(self._block)
        return read_only(np.array(roots, complex))

    @property
    def _prefers_sparse(self) -> bool:
        given = self._given
        return given is not None and given.is_sparse and given.n > _SPARSE_FROM_STATES

    @property
    def _undelayed_e(self) -> Matrix:
        """With the neutral terms of delay 0."""
        return sum(M for tau, M in self._equations.E.terms if tau == 0)

    @property
    def _has_regular_e(self) -> bool:
        E = dense(self._undelayed_e)
        return len(E) > 0 and is_clearly_regular(E)

    @property
    def _is_explicit(self) -> bool:
        E = self._undelayed_e
        return bool((E != 0).sum() == E.shape[0] and np.all(E.diagonal() == 1))

    def __getstate__(self) -> dict[str, Any]:
        derived = {"_block", "_equations"} | ({"_form"} if self._given else set())
        return {key: value for key, value in vars(self).items() if key not in derived}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        if "_block" in state:  # pickled by the first release
            self._form = self._block

    A, B, C, D = (_undelayed(letter) for letter in "ABCD")
    num, den, num_array, den_array, num_list, den_list = (
        _polynomials(side + kind) for kind in ("", "_array", "_list") for side in ("num", "den")
    )
    A0, B0, C0, D0, E = (_constant(letter) for letter in "ABCDE")
    A_delayed, B_delayed, C_delayed, D_delayed, neutral = (_delayed(letter) for letter in "ABCDE")

    @property
    def input_delay(self) -> Array:
        """The delay of each input."""
        return read_only(self._equations.input_delay)

    @property
    def output_delay(self) -> Array:
        """The delay of each output."""
        return read_only(self._equations.output_delay)

    @property
    def params(self) -> Any:
        """Absent: python-control's nonlinear classes ask for it before they absorb a system."""
        raise AttributeError(
            "python-control cannot connect a model with delays: use tdscontrol's feedback, series "
            "or interconnect, or replace the delays by pade(sys, n)"
        )

    @property
    def has_delays(self) -> bool:
        """Whether any delay is positive."""
        given = self._given
        if given is None:
            return self._formula.has_delays if self._formula else self._block.stack.q > 0
        return bool(len(given.delays) or given.input_delay.any() or given.output_delay.any())

    def __call__(self, x: Any, squeeze: bool | None = None, warn_infinite: bool = True) -> Any:
        """The transfer matrix at the complex points `x`, shaped as in python-control.

        Where a root cancels, as at 0 in ``(1 - exp(-s)) / s``, the result is the limit.
        """
        s = np.atleast_1d(np.asarray(x, complex))
        if s.ndim > 1:
            raise ValueError("x must be a number or a 1-D array of points")
        if not np.isfinite(s).all():
            raise ValueError("x must be finite: a system with delays has no value at infinity")
        values = self._evaluate(s)
        if warn_infinite and np.isinf(values).any():
            warn("singular matrix in frequency response", RuntimeWarning)
        return _squeezed(values.transpose(1, 2, 0) if np.ndim(x) else values[0], squeeze)

    def _evaluate(self, s: Array) -> Array:
        """The transfer matrix, with the point as the first axis."""
        given = self._given
        if self._prefers_sparse:
            values = sparse_response(self._equations, s)
            values[np.isnan(values)] = complex(np.inf, np.nan)
            return values
        if given is None or not given.n:
            return values_of(self._form, s)
        if not (given.has_many_terms or (given.n >= _SOLVED_FROM_STATES and len(s) < _FEW_POINTS)):
            return values_of(self._form, s)
        values = np.array([given.solved_at(point) for point in s], complex).reshape(-1, *self.shape)
        at_root = ~np.isfinite(values).all(axis=(1, 2))
        if at_root.any():
            values[at_root] = values_of(self._form, s[at_root])
        return values

    def dcgain(self, warn_infinite: bool = False) -> Any:
        """The gain at frequency 0."""
        gain = self(0, warn_infinite=warn_infinite)
        return gain.real if np.all((gain.imag == 0) | np.isnan(gain.imag)) else gain

    @property
    def _typed(self) -> str | None:
        """The formula as text, if there is one that is short enough to read."""
        entries = None if self._given is not None else entries_of(self._form)
        return None if entries is None else display.entries_text(entries)

    def _described(self, render: Callable[[Equations], str]) -> str:
        try:
            if self._given is None and self._block.degree:
                delays = np.unique(self._block.stack.tau)
                return f"improper, of degree {self._block.degree} in s, with delays {delays}"
            # Folding many delays would take long, and only add to them.
            inner = () if self._given is not None else self._block.stack.distinct_delays[0]
            if len(inner) <= _MOST_FOLDED and len(self._equations.delays) <= display.MOST_TERMS:
                return render(self._equations)
        except TooLargeError:
            pass
        return "too many delays to show"

    def __str__(self) -> str:
        header = super().__str__()
        if self.nstates > _MOST_STATE_NAMES:
            header = header.replace(f": {self.state_labels}", "")
        return f"{header}\n\n{self._typed or self._described(display.as_text)}"

    def __repr__(self) -> str:
        text = self._typed
        return f"{self._repr_info_()}\n{text}" if text else super().__repr__()

    def _repr_html_(self) -> str:
        text = self._typed
        body = f"<pre>{escape(text)}</pre>" if text else self._described(display.as_html)
        return f"<p>{self._repr_info_(html=True)}</p>{body}"

    def _combine(
        self, other: Any, on_forms: Callable[[Form, Form], Form], on_data: Callable[..., Any]
    ) -> Any:
        if isinstance(other, control.FrequencyResponseData):
            require_continuous(other)
            data = self(1j * other.omega, squeeze=False)
            return on_data(control.FrequencyResponseData(data, other.omega), other)
        if not _is_operand(other):
            if isinstance(other, control.InputOutputSystem | tuple):
                raise TypeError(_not_a_system(other))
            return NotImplemented
        return DelayStateSpace._from(on_forms(self._form, as_form(other)))

    def __neg__(self) -> DelayStateSpace:
        return self * -1

    def __pos__(self) -> DelayStateSpace:
        return self

    def __add__(self, other: Any) -> Any:
        return self._combine(other, arithmetic.add, operator.add)

    def __radd__(self, other: Any) -> Any:
        return self._combine(other, _swapped(arithmetic.add), _swapped(operator.add))

    def __sub__(self, other: Any) -> Any:
        return self._combine(other, arithmetic.subtract, operator.sub)

    def __rsub__(self, other: Any) -> Any:
        return self._combine(other, _swapped(arithmetic.subtract), _swapped(operator.sub))

    def __mul__(self, other: Any) -> Any:
        if self._given is not None and isinstance(other, _NUMBER):
            gain = as_matrix(other, "the factor")[0, 0]
            C, D = (part.map(lambda M: gain * M) for part in (self._given.C, self._given.D))
            return DelayStateSpace._from(replace(self._given, C=C, D=D))
        on_forms = arithmetic.times_number if isinstance(other, _NUMBER) else arithmetic.multiply
        return self._combine(other, on_forms, operator.mul)

    def __rmul__(self, other: Any) -> Any:
        if isinstance(other, _NUMBER):
            return self * other
        return self._combine(other, _swapped(arithmetic.multiply), _swapped(operator.mul))

    def __truediv__(self, other: Any) -> Any:
        if isinstance(other, _NUMBER):
            if other == 0:
                raise ValueError("cannot divide a system by zero")
            return self * (1 / other)
        return self._combine(other, arithmetic.divide, operator.truediv)

    def __rtruediv__(self, other: Any) -> Any:
        return self._combine(other, _swapped(arithmetic.divide), _swapped(operator.truediv))

    def __pow__(self, power: Any) -> DelayStateSpace:
        if not isinstance(power, int | np.integer):
            raise TypeError(f"the exponent must be a whole number, not {power!r}")
        if self.ninputs != self.noutputs:
            raise ValueError(f"only a square system has powers; this one has shape {self.shape}")
        return DelayStateSpace._from(arithmetic.power(self._form, int(power)))

    def __getitem__(self, key: Any) -> DelayStateSpace:
        """The subsystem ``sys[outputs, inputs]``, by number, slice, name or a list of those."""
        if not isinstance(key, tuple) or len(key) != 2:
            raise _NotTwoIndices(
                "must provide indices of length 2, as in sys[0, 0]. A model with delays is a "
                "system, not a pair (num, den): where a script has tf(*pade(T, n)), or "
                "num, den = pade(T, n) and tf(num, den), write delay(T)"
            )
        rows, outputs = _resolve(key[0], self.output_labels, "output")
        columns, inputs = _resolve(key[1], self.input_labels, "input")
        name = self._name_or_default(self.name, prefix_suffix_name="indexed")
        names: dict[str, Any] = {"inputs": inputs, "outputs": outputs, "name": name}
        if self._given is not None:
            form = self._given.select(rows, columns)
            return DelayStateSpace._from(form, states=self.state_labels, **names)
        part = DelayStateSpace._from(selected(self._form, rows, columns), **names)
        if part.nstates == self.nstates:
            part.set_states(self.state_labels)
        return part

    def feedback(self, other: Any = 1, sign: float = -1, **names: Any) -> Any:
        """Close a loop with `other` in the feedback path. A number stands for that gain on
        every channel."""
        is_number = not isinstance(other, control.InputOutputSystem) and np.ndim(other) == 0
        if is_number and not (self.issiso() and isinstance(other, _NUMBER)):
            other = as_matrix(other, "the feedback gain") * np.eye(self.ninputs)
        sign = as_number(sign, "sign")
        closed = self._combine(
            other,
            lambda forward, backward: arithmetic.feedback(forward, backward, sign),
            lambda forward, backward: forward.feedback(-sign * backward),
        )
        if closed is NotImplemented:
            raise TypeError(_not_a_system(other))
        closed.update_names(**names)
        return closed


def _swapped(function: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    return lambda first, second: function(second, first)


def _squeezed(values: Array, squeeze: bool | None) -> Any:
    """Python-control's rule: by default, only a scalar system loses its first two axes."""
    if squeeze is None:
        squeeze = control.config.defaults["control.squeeze_frequency_response"]
    if squeeze is None:
        return values[0, 0] if values.shape[:2] == (1, 1) else values
    if squeeze is True or squeeze is False:
        return values.squeeze() if squeeze else values
    raise ValueError(f"squeeze must be True, False or None, not {squeeze!r}")


def _resolve(key: Any, labels: list[str], kind: str) -> tuple[Array, list[str] | None]:
    positions = np.arange(len(labels))
    if not isinstance(key, slice):
        items = key if isinstance(key, list | tuple | np.ndarray) else [key]
        for item in items:
            if isinstance(item, str) and item not in labels:
                raise ValueError(f"unknown {kind} name {item!r}; the names are {labels}")
        key = [labels.index(item) if isinstance(item, str) else item for item in items]
    chosen = positions[key]
    names = [labels[i] for i in chosen]
    return chosen, names if len(set(names)) == len(names) else None


def _is_operand(value: Any) -> bool:
    return isinstance(value, (DelayStateSpace, *RATIONAL, *_NUMBER, np.ndarray, list))


def _not_a_system(value: Any) -> str:
    if isinstance(value, tuple):
        return "a tuple is no system: write tf(num, den) for a pair, and delay(T) for pade(T, n)"
    return (
        f"expected a linear system, a number or an array, not {type(value).__name__}; to combine "
        "delays with other systems, replace them by pade(sys, n) first"
    )


def as_form(value: Any) -> Form:
    """A continuous-time system, a number or an array as an operand."""
    if isinstance(value, DelayStateSpace):
        return value._form
    if isinstance(value, RATIONAL):
        require_continuous(value)
        return rational_form(value)
    if isinstance(value, int | float) and abs(value) < np.inf:
        return Formula(float(value))
    if not _is_operand(value):
        raise TypeError(_not_a_system(value))
    return gain_form(as_matrix(value, "the gain"))


def as_block(value: Any) -> Block:
    """A continuous-time system, a number or an array as a block."""
    return block_of(as_form(value))


def as_model(sys: Any) -> DelayStateSpace:
    """A continuous-time linear system as a `DelayStateSpace`."""
    if isinstance(sys, DelayStateSpace):
        return sys
    if not isinstance(sys, RATIONAL):
        raise TypeError(
            "sys must be a DelayStateSpace, StateSpace or TransferFunction, "
            f"not {type(sys).__name__}"
        )
    if sys.isdtime(strict=True):
        raise ValueError(f"sys must be continuous in time here, but {sys.name} is discrete")
    return DelayStateSpace(sys, name=sys.name)


def _is_state_space(form: Form) -> bool:
    """Whether four matrices say all that there is to know of it."""
    if isinstance(form, Formula):
        return False
    block = block_of(form)
    return not (block.degree or block.stack.q or (block.is_formula and block.stack.n))


def _with_io_delays(sys: Any, input_delay: Any, output_delay: Any) -> Equations | Form:
    if not isinstance(sys, (DelayStateSpace, *RATIONAL)):
        raise TypeError(_not_a_system(sys))
    before = as_delays(input_delay, (sys.ninputs,), "input_delay")
    after = as_delays(output_delay, (sys.noutputs,), "output_delay")
    if isinstance(sys, DelayStateSpace) and sys._given is not None:
        given = sys._given
    else:
        form = as_form(sys)
        if not _is_state_space(form):
            return delayed(form, before, after)
        given = Equations.rational(block_of(form).stack)
    return Equations(*given.sums, given.input_delay + before, given.output_delay + after)
