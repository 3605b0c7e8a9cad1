"""Robustness to perturbations of the state matrices."""

from typing import Any

import numpy as np

from .._model.extend import method as also_method
from .._model.statespace import DelayStateSpace, as_model
from .._model.validation import as_number, as_order
from .._numerics.base import PROMISED, Estimate, StabilityWarning, warn
from .._numerics.bounds import high_frequency_gain
from .._numerics.large import LargeSpectrum, large_peak_gain, large_pseudospectral_abscissa
from .._numerics.norms import Perturbation, peak_gain, pseudospectral_abscissa, quick_peak
from .._numerics.proof import widened
from .._numerics.roots import Spectrum
from . import papers
from .large import has_large_resolvent, progress_bar, warn_not_established
from .results import NormResult, PsaResult, fields_of, report
from .verdict import explain_instability

_METHODS = (None, "level-set", "bisection", "subspace")


def _as_model(sys: Any) -> DelayStateSpace:
    """A bare square matrix stands for ``x' = A x``."""
    return DelayStateSpace(sys) if isinstance(sys, np.ndarray | list) else as_model(sys)


def perturbation_size(model: DelayStateSpace, weights: Any) -> Perturbation:
    """The function w for which the pseudospectrum is ``sigma_min(M(s)) <= eps * w(Re s)``."""
    delays = np.array([tau for tau, _ in model._equations.A.terms])
    values = np.ones(len(delays)) if weights is None else np.atleast_1d(weights)
    if values.dtype.kind not in "iuf":
        raise TypeError(f"weights must be real numbers, not {weights!r}")
    if values.shape != delays.shape:
        raise ValueError(
            f"weights must have {len(delays)} entries, one for A and one for each pair of "
            f"A_delayed, not {values.size}"
        )
    if not np.all(values > 0):
        raise ValueError(f"weights must be positive (inf leaves a matrix exact), not {weights}")
    return Perturbation(delays, 1 / values)


@also_method
def psa(
    sys: Any,
    eps: float,
    weights: Any = None,
    *,
    method: str | None = None,
    N: int | None = None,
    full_output: bool = False,
    progress: bool = False,
) -> Any:
    """The pseudospectral abscissa: how far right perturbed state matrices can move a root.

    Parameters
    ----------
    sys : DelayStateSpace, StateSpace or TransferFunction
        In continuous time. E and the neutral terms stay exact, and I/O delays play no part.
    eps : float
        Matrix k is perturbed by complex matrices of 2-norm up to ``eps / weights[k]``.
    weights : sequence of float, optional
        One for A, then one for each pair of ``sys.A_delayed``. The default is 1, and ``inf``
        leaves a matrix exact.
    method : {None, "level-set", "bisection", "subspace"}
        The default is "level-set", or "subspace" for a large sparse model.
    N : int, optional
        The degree of discretisation for "bisection". The default method derives its own.
    full_output : bool
        Return a `PsaResult`, which has a proven bracket.
    progress : bool
        Show a progress bar for a large model.

    Returns
    -------
    float or PsaResult

    Examples
    --------
    >>> round(psa(DelayStateSpace(0, A_delayed=[(0.9, -1.2)]), 0.05), 6)
    -0.221202
    """
    model, eps = _as_model(sys), as_number(eps, "eps")
    if not 0 <= eps < np.inf:
        raise ValueError(f"eps must be finite and not negative, but is {eps}")
    if method not in _METHODS:
        raise ValueError(f"method must be one of {_METHODS}, not {method!r}")
    N = None if N is None else as_order(N, "N")
    size = perturbation_size(model, weights)
    is_exact = eps == 0 or not size.inverse_weights.any() or model._equations.n == 0
    if model._equations.n and (
        method == "subspace" or (method is None and has_large_resolvent(model))
    ):
        method, estimate = "subspace", _by_projection(model, 0 if is_exact else eps, size, progress)
        if not full_output:
            warn_not_established("the abscissa is only known to be locally rightmost")
    else:
        estimate = _dense(model, 0 if is_exact else eps, size, method, N)
    report(estimate.doubt)
    if not full_output:
        return float(estimate.value)
    return PsaResult(
        **fields_of(estimate),
        point=complex(estimate.where),
        method=method or "level-set",
        local=method == "subspace",
    )


def _dense(
    model: DelayStateSpace, eps: float, size: Perturbation, method: str | None, N: int | None
) -> Estimate:
    if method == "bisection":
        papers.require_size(model, method, N)
    spectrum = Spectrum(model._equations.resolvent())
    pencil, undelayed = spectrum.pencil, size.inverse_weights[size.delays == 0].sum()
    # With a singular E, a large enough perturbation raises the index and sends a root to infinity.
    if eps and pencil.source is not None:
        at_once = high_frequency_gain(pencil.lft.select(channels=np.arange(0)))
        if eps * undelayed * at_once >= 1:
            return Estimate.exactly(np.inf, complex(np.inf))
    if not eps or not (pencil.size or size.inverse_weights[size.delays > 0].any()):
        found = spectrum.bracket
    elif method == "bisection":
        found = papers.pseudospectral_abscissa(model, pencil.lft, eps, size, spectrum.abscissa, N=N)
    else:
        found = pseudospectral_abscissa(spectrum, eps, size)
    report(*spectrum.doubts)
    return widened(found, model._given)


def _by_projection(
    model: DelayStateSpace, eps: float, size: Perturbation, progress: bool
) -> Estimate:
    with progress_bar(progress, "psa") as tick:
        if eps:
            return large_pseudospectral_abscissa(model._equations, eps, size, tick)
        large = LargeSpectrum(model._equations, tick)
        root = large.rightmost()
        return Estimate(root.real, root, root.real, None, large.tolerance(root))


@also_method
def stability_radius(
    sys: Any,
    weights: Any = None,
    *,
    progress: bool = False,
    full_output: bool = False,
    method: str | None = None,
) -> Any:
    """The smallest `eps` at which `psa` reaches 0; 0 for a system that is not stable.

    Parameters
    ----------
    sys : DelayStateSpace, StateSpace or TransferFunction
    weights : sequence of float, optional
        As in `psa`.
    progress : bool
        Show a progress bar for a large model.
    full_output : bool
        Return a `NormResult`, with a proven bracket and the frequency at which a root crosses.
    method : {None, "level-set", "subspace"}
        The default is "subspace" for a large sparse model.

    Returns
    -------
    float or NormResult

    Examples
    --------
    >>> round(stability_radius(DelayStateSpace(0, A_delayed=[(0.9, -1.2)])), 4)
    0.2104
    """
    if method not in (None, "level-set", "subspace"):
        raise ValueError(f"method must be None, 'level-set' or 'subspace', not {method!r}")
    model = _as_model(sys)
    size, resolvent = float(perturbation_size(model, weights)(0.0)), model._equations.resolvent()
    is_local = resolvent.n > 0 and (
        has_large_resolvent(model) if method is None else method == "subspace"
    )
    stable: bool | None = True
    if resolvent.n == 0:
        peak = Estimate.exactly(0.0, np.inf)
    elif is_local:
        with progress_bar(progress, "stability radius") as tick:
            stable = (
                None if LargeSpectrum(model._equations, tick).unstable_root() is None else False
            )
            if stable is None:
                peak = large_peak_gain(resolvent, tol=PROMISED / 10, band=None, progress=tick)[0]
                warn_not_established(
                    "the radius is an upper bound, and stability was not established"
                )
            else:
                peak = Estimate.exactly(np.inf, np.nan, certified=False)
    else:
        peak, stable = _resolvent_peak(model, Spectrum(resolvent))
    radius = _reciprocal(peak, size if peak.value < np.inf else 1.0)
    if not full_output:
        return float(radius.value)
    return NormResult(
        **fields_of(radius),
        frequency=None if np.isnan(radius.where) else float(radius.where),
        method="subspace" if is_local else "level-set",
        stable=stable,
        local=is_local,
    )


def _resolvent_peak(model: DelayStateSpace, spectrum: Spectrum) -> tuple[Estimate, bool]:
    stability = spectrum.stability
    report(stability.doubt)
    if stability.stable:
        quick = quick_peak(spectrum.pencil)
        peak = quick.estimate if quick else peak_gain(spectrum.pencil, hints=stability.frequencies)
        peak = widened(peak, model._given and model._given.resolvent())
        report(peak.doubt and f"the stability radius is in doubt: for the resolvent, {peak.doubt}")
        return peak._replace(certified=peak.certified and stability.certified), True
    if not stability.unstable and not len(stability.on_axis):
        warn(explain_instability(spectrum), StabilityWarning)
    elif np.any(model._false_roots.real >= 0):
        message = "the radius is 0, because any change in the matrices uncovers a root that cancels"
        warn(message, StabilityWarning)
    return Estimate.exactly(np.inf, np.nan, stability.certified), False


def _reciprocal(peak: Estimate, size: float) -> Estimate:
    """``1 / (size * peak)``."""
    gains = np.array([peak.value, peak.predicted, peak.upper, peak.lower])
    with np.errstate(all="ignore"):
        value, predicted, lower, upper = 1 / (size * np.maximum(gains, 0) + 0.0)
        error = (
            value * peak.error / max(peak.value - peak.error, 0.0) if 0 < value < np.inf else 0.0
        )
    lower = lower if peak.certified or peak.upper < np.inf else -np.inf
    return Estimate(value, peak.where, predicted, peak.N, error, lower, upper, peak.certified)
