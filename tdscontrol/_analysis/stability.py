"""Roots and stability."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import control
import numpy as np

from .._model.extend import method as also_method
from .._model.sampled import is_discrete
from .._model.statespace import DelayStateSpace, as_model
from .._model.validation import as_number
from .._numerics.base import PROMISED, Array, Estimate, StabilityWarning, warn
from .._numerics.bounds import is_neutral, is_strongly_stable, strong_abscissa
from .._numerics.large import LargeSpectrum
from .._numerics.proof import widened
from .._numerics.roots import (
    SAME_ROOT,
    UNCOUNTED,
    Region,
    Spectrum,
    inside_or_on,
    matched,
    rightmost_first,
    stable_intervals,
    transmission_zeros,
)
from .._numerics.systems import Lft, split_dead_time
from .discrete import discrete_root_count
from .large import progress_bar, warn_not_established, whole_spectrum
from .results import PsaResult, fields_of, report
from .verdict import explain_instability, not_strongly_stable, spectrum_of

_LEADING_OF_A_LARGE_MODEL = 4


def _as_region(region: Any) -> Region:
    if np.shape(region) != (4,):
        raise ValueError("region must be four numbers: (re_min, re_max, im_min, im_max)")
    left, right, bottom, top = (as_number(edge, "region") for edge in region)
    if not (left <= right and bottom <= top and np.isfinite([left, right, bottom, top]).all()):
        raise ValueError("region must be finite, with re_min <= re_max and im_min <= im_max")
    return left, right, bottom, top


@also_method
def poles(
    sys: Any, *, right_of: float | None = None, region: Any = None, progress: bool = False
) -> Array:
    """Characteristic roots, rightmost first and repeated by multiplicity.

    Parameters
    ----------
    sys : DelayStateSpace, StateSpace or TransferFunction
    right_of : float, optional
        Return every root with a larger real part.
    region : (re_min, re_max, im_min, im_max), optional
        Return every root in this closed rectangle.
    progress : bool
        Show a progress bar for a large model.

    Returns
    -------
    ndarray
        The roots of a real model come in exact pairs, the upper one first. A proven count
        confirms their number, or `AccuracyWarning` is issued.

    Notes
    -----
    Without either argument the result holds every root that no delay moves and, for each loop
    with delays, every root at most ``2 / tau_max`` left of its rightmost one. If that strip has
    over 100 roots (or two for each state), a narrower one is taken. If a neutral chain lies in
    it, it is cut off at frequency ``30 / tau_max``; the rightmost root is always included.

    Examples
    --------
    >>> poles(DelayStateSpace(0, A_delayed=[(1, -1)]), right_of=-1).round(4)
    array([-0.3181+1.3372j, -0.3181-1.3372j])
    """
    if right_of is not None and region is not None:
        raise ValueError("give either right_of or region, not both")
    line = None if right_of is None else as_number(right_of, "right_of")
    box = None if region is None else _as_region(region)
    if not isinstance(sys, DelayStateSpace):
        if line is None and box is None:
            return control.poles(sys)
        roots = rightmost_first(np.asarray(control.poles(sys), complex))
        return roots[roots.real > line] if box is None else inside_or_on(roots, box)

    def choose(spectrum: Spectrum) -> Array:
        if box is not None:
            return spectrum.in_region(box)
        return spectrum.dominant() if line is None else spectrum.right_of(line)

    if spectrum := whole_spectrum(sys, is_dear=line is None and box is None):
        roots = choose(spectrum)
        report(*spectrum.doubts)
        return roots
    with _projected(sys, progress) as large:
        if line is None and box is None:
            roots = large.roots(lambda small: _leading(small.dominant(most=0)))
            return roots if len(roots) else _leading(rightmost_first(large.found))
        return large.roots(choose)


def _leading(roots: Array) -> Array:
    """The first few roots, without splitting a conjugate pair."""
    return roots[roots.real >= roots[:_LEADING_OF_A_LARGE_MODEL].real.min(initial=np.inf)]


@contextmanager
def _projected(model: DelayStateSpace, progress: bool) -> Iterator[LargeSpectrum]:
    with progress_bar(progress, "roots") as tick:
        yield LargeSpectrum(model._equations, tick)
    warn_not_established("the roots found are true roots, but others may have been missed")


@also_method
def zeros(sys: Any, *, region: Any = None) -> Array:
    """Transmission zeros of a square system, rightmost first and repeated by multiplicity.

    Parameters
    ----------
    sys : DelayStateSpace, StateSpace or TransferFunction
        A scalar one may be improper, so that this gives the roots of a quasi-polynomial.
    region : (re_min, re_max, im_min, im_max), optional
        Return every zero in this closed rectangle. By default: the zeros with
        ``abs(s.real) <= 10 / tau_max`` and ``abs(s.imag) <= 30 / tau_max``, those right of that
        window in one 27 times its size, and all that no delay moves. An empty window grows
        threefold, up to that size.

    Returns
    -------
    ndarray

    Notes
    -----
    As in python-control, a mode that cancels is a zero too.

    Examples
    --------
    >>> s = tf("s")
    >>> zeros(s + exp(-s), region=(-1, 0, 0, 5)).round(4)
    array([-0.3181+1.3372j])
    """
    box = None if region is None else _as_region(region)
    if not isinstance(sys, DelayStateSpace):
        found = control.zeros(sys)
        if box is None:
            return found
        return rightmost_first(inside_or_on(np.asarray(found, complex), box))
    if sys.ninputs != sys.noutputs:
        raise ValueError(f"zeros needs a square system, not shape {sys.shape}; select sys[i, j]")
    sys = _made_proper(sys)
    g = sys._lft if sys._block.degree else sys._block.stack  # the first raises, with the remedy
    core = split_dead_time(g).core.balanced()
    found, is_complete = transmission_zeros(core, box)
    report(None if is_complete else UNCOUNTED)
    is_false = matched(found, sys._false_roots, SAME_ROOT / (g.longest_delay or 1.0))[0]
    return rightmost_first(np.asarray(found[~is_false], complex))


def _made_proper(sys: DelayStateSpace) -> DelayStateSpace:
    """Lags add no zero. Their rate is no round number, so that they cancel none."""
    if sys._given is not None or not sys._block.degree or not sys.issiso():
        return sys
    lag = control.tf(1, [1, np.sqrt(np.pi) / (sys._block.stack.longest_delay or 1.0)])
    for _ in range(sys._block.degree):
        sys = sys * lag
    return sys


@also_method
def spectral_abscissa(
    sys: Any,
    *,
    strong: bool = False,
    progress: bool = False,
    full_output: bool = False,
    method: str | None = None,
) -> Any:
    """The supremum of the real parts of the characteristic roots; ``-inf`` if there are none.

    Parameters
    ----------
    sys : DelayStateSpace, StateSpace or TransferFunction
        In continuous time.
    strong : bool
        Give the worst value for arbitrarily small changes in the delays. It differs only for a
        neutral system with several delays.
    progress : bool
        Show a progress bar for a large model.
    full_output : bool
        Return a `PsaResult`, with the rightmost root and a proven bracket.
    method : {None, "spectral", "subspace"}
        The default is "subspace" for a large sparse model.

    Returns
    -------
    float or PsaResult

    Examples
    --------
    >>> result = spectral_abscissa(DelayStateSpace(0, A_delayed=[(1, -1)]), full_output=True)
    >>> round(result.lower, 7), round(result.upper, 7), result.certified
    (-0.3181315, -0.3181315, True)
    """
    if method not in (None, "spectral", "subspace"):
        raise ValueError(f"method must be None, 'spectral' or 'subspace', not {method!r}")
    model = as_model(sys)
    if method is None:
        spectrum = whole_spectrum(model)
    else:
        spectrum = None if method == "subspace" and model.nstates else spectrum_of(model)
    is_local = spectrum is None
    if spectrum is None:
        with _projected(model, progress) as large:
            root = large.rightmost()
            if strong and (limit := strong_abscissa(large.small().system)) > root.real:
                root = complex(limit, np.inf)
            found = Estimate(root.real, root, root.real, None, large.tolerance(root))
    else:
        found = _abscissa(model, spectrum, strong)
    if not full_output:
        return float(found.value)
    method = "subspace" if is_local else "spectral"
    return PsaResult(**fields_of(found), point=complex(found.where), method=method, local=is_local)


def _abscissa(model: DelayStateSpace, spectrum: Spectrum, strong: bool) -> Estimate:
    if strong and is_neutral(spectrum.system):
        root = spectrum.strong_rightmost
        if np.isinf(root.imag):
            report(*spectrum.doubts)
            error = PROMISED / spectrum.pencil.longest_delay / 10
            return Estimate(root.real, root, root.real, None, error)
    found = widened(spectrum.bracket, model._given)
    report(*spectrum.doubts, None if spectrum.doubts else found.doubt)
    return found


@also_method
def is_stable(sys: Any) -> bool:
    """Whether the system is internally exponentially stable.

    Parameters
    ----------
    sys : DelayStateSpace, StateSpace or TransferFunction
        In continuous or discrete time.

    Returns
    -------
    bool
        A root that rounding could put on the axis gives False. A neutral system must be strongly
        stable: one that is stable only for its exact delays gives False, with a
        `StabilityWarning` that explains it. A verdict without a proof gives `AccuracyWarning`.

    Examples
    --------
    >>> [is_stable(DelayStateSpace(0, A_delayed=[(tau, -1)])) for tau in (1.5, 1.6)]
    [True, False]
    """
    if is_discrete(sys):
        return discrete_root_count(sys).stable
    if not (spectrum := whole_spectrum(sys)):
        with _projected(sys, False) as large:
            if not is_strongly_stable(small := large.small().system):
                warn("the system is neutral, and " + not_strongly_stable(small), StabilityWarning)
                return False
            return large.decays(large.rightmost())
    stability = spectrum.stability
    report(stability.doubt)
    if not stability.strong and not stability.unstable and not len(stability.on_axis):
        warn(explain_instability(spectrum), StabilityWarning)
    return stability.stable


@also_method
def stable_delay_intervals(
    sys: Any, up_to: float, *, only: float | None = None
) -> list[tuple[float, float]]:
    """The factors by which the internal delays can be multiplied with the system stable.

    Parameters
    ----------
    sys : DelayStateSpace
    up_to : float
        The largest factor to examine.
    only : float, optional
        Multiply only the internal delay of this length, and keep the others fixed.

    Returns
    -------
    list of (low, high)
        Increasing intervals within ``[0, up_to]``. Their ends, other than 0 and `up_to`, are
        crossings of the imaginary axis. A neutral system that is not strongly stable has none.

    Examples
    --------
    >>> sys = DelayStateSpace(0, A_delayed=[(1, -1), (0.1, -0.5)])
    >>> np.round(stable_delay_intervals(sys, 5, only=1), 4).tolist()
    [[0.0, 2.2918]]
    """
    limit = as_number(up_to, "up_to")
    if not 0 < limit < np.inf:
        raise ValueError(f"up_to must be positive and finite, not {up_to}")
    spectrum = spectrum_of(sys)
    only = None if only is None else _own_delay(as_model(sys)._block.stack, as_number(only, "only"))
    windows = stable_intervals(spectrum, limit, only)
    report(windows.doubt)
    return windows.bands


def _own_delay(g: Lft, tau: float) -> float:
    delays = np.unique(g.tau)
    if not np.any(is_it := np.isclose(delays, tau, rtol=PROMISED, atol=0)):
        raise ValueError(f"only must be one of the model's delays, {delays.tolist()}, not {tau}")
    return float(delays[is_it][np.argmin(np.abs(delays[is_it] - tau))])
