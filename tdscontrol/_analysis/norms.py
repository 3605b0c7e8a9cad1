"""The public norms: argument checks, the choice of method, and what is reported."""

from typing import Any

import control
import numpy as np

from .._model.extend import method as also_method
from .._model.sampled import is_discrete
from .._model.statespace import DelayStateSpace, as_model
from .._model.validation import as_number, as_order
from .._numerics.base import Band
from .discrete_norms import discrete_norm
from .large import is_large, warn_not_established
from .norm_methods import Request, continuous_norm, subspace_norm
from .results import NormResult
from .verdict import is_plain_state_space

_DELEGATED = ("slycot", "scipy")
_METHODS = {
    np.inf: ("level-set", "criss-cross", "bisection", "bezoutian", "subspace", *_DELEGATED),
    2: ("quadrature", "lyapunov", "commensurate", "chebyshev", "subspace", *_DELEGATED),
}


@also_method
def norm(
    sys: Any = None,
    p: Any = 2,
    tol: float = 1e-8,
    print_warning: bool = True,
    method: str | None = None,
    *,
    band: Any = None,
    N: int | None = None,
    cutoff: float | None = None,
    strong: bool = False,
    full_output: bool = False,
    progress: bool = False,
    system: Any = None,
) -> Any:
    """The H2 norm or the peak gain of a system.

    Parameters
    ----------
    sys, system : DelayStateSpace, StateSpace or TransferFunction
        The second name is python-control's.
    p : 2, inf or "inf"
        The peak gain is that of the transfer function, stable or not. The H2 norm is infinite
        unless the system is internally stable and, in continuous time, has no feedthrough.
    tol : float
        The relative accuracy.
    print_warning : bool
        Whether to explain an infinite result and to report instability. `AccuracyWarning` is
        issued regardless.
    method : str, optional
        For the peak gain "criss-cross", "bisection" or "bezoutian"; for the H2 norm
        "commensurate" or "chebyshev"; for either "subspace", or without delays python-control's
        "slycot" or "scipy". The default picks for speed and accuracy; its results name it
        "level-set", "quadrature" or "lyapunov", or "commensurate" if it picked that.
    band : (low, high), optional
        Search for the peak between these frequencies only.
    N : int, optional
        The degree of discretisation of a published method. The default method derives its own
        and ignores this.
    cutoff : float, optional
        For "criss-cross" and "bisection": the frequency that N must cover.
    strong : bool
        Give the worst peak gain for arbitrarily small changes in the delays.
    full_output : bool
        Return a `NormResult`, which has a proven bracket on the peak gain.
    progress : bool
        Show a progress bar for a large model.

    Returns
    -------
    float or NormResult

    Examples
    --------
    >>> shower = DelayStateSpace(0, 2, 3, A_delayed=[(0.9, -1.2)])
    >>> round(norm(shower, "inf"), 6), round(norm(shower, 2), 6)
    (14.259042, 7.73907)
    """
    sys = system if sys is None else sys
    if not isinstance(p, str | int | float | np.number) or p not in (2, np.inf, "inf"):
        raise control.ControlArgument(f"p must be 2, inf or 'inf', not {p!r}")
    p = 2 if p == 2 else np.inf
    if method is not None and method not in _METHODS[p]:
        raise ValueError(f"method must be None or one of {_METHODS[p]} for p={p}, not {method!r}")
    if p == 2 and (band is not None or cutoff is not None):
        raise ValueError("band and cutoff apply to the peak gain only; use p=inf")
    if cutoff is not None and not 0 < as_number(cutoff, "cutoff") < np.inf:
        raise ValueError(f"cutoff must be a positive frequency, not {cutoff}")
    request = Request(
        p=p,
        tol=_as_tolerance(tol),
        method=method,
        band=None if band is None else _as_band(band, sys),
        N=None if N is None else as_order(N, "N"),
        cutoff=cutoff,
        strong=strong,
        progress=progress,
        explain=print_warning,
    )
    if method in _DELEGATED:
        return _delegate(sys, request, full_output)
    result = _compute(sys, request, announce_local=print_warning and not full_output)
    return result if full_output else result.value


@also_method
def linfnorm(sys: Any, tol: float = 1e-10) -> tuple[float, float]:
    """The peak gain of a system, stable or not, and a frequency that attains it.

    Parameters
    ----------
    sys : DelayStateSpace, StateSpace or TransferFunction
        In continuous or discrete time.
    tol : float
        The relative accuracy.

    Returns
    -------
    gpeak : float
    fpeak : float
        In rad per time unit; ``inf`` if the supremum is only approached at high frequency.

    Examples
    --------
    >>> s = tf("s")
    >>> np.round(linfnorm(1 / (s + exp(-s))), 4)
    array([2.327 , 1.3065])
    """
    explain = isinstance(sys, DelayStateSpace)
    return _with_frequency(_compute(sys, Request(np.inf, _as_tolerance(tol), explain=explain)))


@also_method
def hinfnorm(sys: Any, tol: float = 1e-10) -> tuple[float, float]:
    """The H-infinity norm and a frequency that attains it; ``(inf, inf)`` unless stable.

    Parameters
    ----------
    sys : DelayStateSpace, StateSpace or TransferFunction
        Stability is as in `is_stable`, and a `StabilityWarning` names the root at fault. In a
        formula, a root on the axis that a zero cancels does not count.
    tol : float
        The relative accuracy.

    Returns
    -------
    ninf : float
    fpeak : float
        In rad per time unit; ``inf`` if the supremum is only approached at high frequency.

    Examples
    --------
    >>> s = tf("s")
    >>> np.round(hinfnorm(feedback(1, 0.5 * exp(-s) / s)), 4)
    array([1.5905, 1.1442])
    """
    return _with_frequency(_compute(sys, Request(np.inf, _as_tolerance(tol), needs_stability=True)))


def _with_frequency(result: NormResult) -> tuple[float, float]:
    return result.value, np.inf if result.frequency is None else result.frequency


def _as_tolerance(tol: Any) -> float:
    value = as_number(tol, "tol")
    if not 0 < value < 1:
        raise ValueError(f"tol is a relative accuracy and must lie between 0 and 1, not {tol}")
    return value


def _as_band(band: Any, sys: Any) -> Band:
    if np.shape(band) != (2,):
        raise ValueError("band must be a pair of frequencies, (low, high)")
    low, high = (as_number(edge, "band") for edge in band)
    is_complex = isinstance(sys, DelayStateSpace) and not (sys._given or sys._block.stack).is_real
    if not low <= high or low == np.inf or (low < 0 and not is_complex):
        raise ValueError(f"band must satisfy 0 <= low <= high with low finite, not {band}")
    return low, high


def _compute(sys: Any, request: Request, announce_local: bool = True) -> NormResult:
    if is_discrete(sys):
        return discrete_norm(sys, request)
    if request.method is None and is_plain_state_space(sys):
        return continuous_norm(sys, request)
    model = as_model(sys)
    if request.method == "subspace" or (request.method is None and is_large(model)):
        result = subspace_norm(model, request)
        if announce_local and result.local:
            warn_not_established(
                "stability was not established"
                + (", and the peak is only known to be a local maximum" * (request.p != 2))
            )
    else:
        result = continuous_norm(model, request)
    return result


def _delegate(sys: Any, request: Request, full_output: bool) -> float:
    if full_output or request.band is not None:
        raise ValueError(f"method={request.method!r} offers neither band nor full_output")
    if isinstance(sys, DelayStateSpace):
        if sys.has_delays or not sys._lft.is_real:
            raise ValueError(
                f"method={request.method!r} needs a real system without delays; use the default "
                "method, or pade(sys, n)"
            )
        sys = control.ss(sys._lft.A, sys._lft.B, sys._lft.C, sys._lft.D)
    p = 2 if request.p == 2 else "inf"
    return control.norm(sys, p, request.tol, request.explain, request.method)
