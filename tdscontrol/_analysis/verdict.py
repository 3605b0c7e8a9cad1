"""The one rule by which a model is judged stable, and the words that explain it."""

from typing import Any

import control
import numpy as np

from .._model.statespace import as_model
from .._numerics.base import TooLargeError
from .._numerics.bounds import strong_abscissa
from .._numerics.evaluation import Pencil
from .._numerics.roots import Spectrum, Stability, rightmost_first
from .._numerics.systems import Lft
from .results import report


def is_plain_state_space(sys: Any) -> bool:
    """Whether python-control's four matrices can be used as they are, which saves converting."""
    return type(sys) is control.StateSpace and not sys.dt and 0 not in (sys.nstates, *sys.D.shape)


def spectrum_of(sys: Any) -> Spectrum:
    """The modes of a continuous-time system. Those of a formula leave out its false roots."""
    if is_plain_state_space(sys):
        rows = (sys.A, sys.B), (sys.C, sys.D)
        matrix = np.concatenate([np.concatenate(row, axis=1) for row in rows])
        if matrix.dtype == float and np.isfinite(matrix).all():
            return Spectrum(Pencil.explicit(np.zeros(1), matrix[None], sys.nstates))
    model = as_model(sys)
    if model._given is not None and not model._prefers_sparse:
        return Spectrum(model._given)
    return Spectrum(model._block.stack, model._false_roots)


def unstable_root_count(sys: Any) -> float:
    """The number of roots strictly right of the imaginary axis; inf for a chain."""
    stability = spectrum_of(sys).stability
    if len(stability.witnesses):
        raise TooLargeError("the system is unstable, with too many roots on the right to count")
    report(stability.doubt)
    return stability.unstable


def describe_root(root: complex) -> str:
    if np.isinf(root.imag):
        return f"a chain of roots with real part {root.real:.6g}"
    return "a root at " + (f"{root:.6g}" if root.imag else f"{root.real + 0.0:.6g}")


def explain_instability(spectrum: Spectrum, stability: Stability | None = None) -> str:
    """Why a system is not stable, naming the root at fault."""
    stability = stability or spectrum.stability
    if stability.unstable:
        root = rightmost_first(stability.witnesses)[0] if len(stability.witnesses) else None
        return f"System is unstable! It has {describe_root(root or spectrum.rightmost)}"
    if len(stability.on_axis):
        at_fault = describe_root(1j * rightmost_first(stability.on_axis)[0].imag)
        return (
            f"Poles close to, or on, the imaginary axis: the system is not stable, with {at_fault}"
        )
    return "the system is stable only for its exact delays; " + not_strongly_stable(spectrum.system)


def not_strongly_stable(g: Lft) -> str:
    return (
        "it is not strongly stable: arbitrarily small changes in the delays move a chain of "
        f"high-frequency roots to real part {strong_abscissa(g):.6g}"
    )
