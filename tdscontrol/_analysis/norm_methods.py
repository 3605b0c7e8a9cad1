"""The route from a checked request to a norm: stability first, then the numerical method."""

from contextlib import suppress
from dataclasses import dataclass, replace

import control
import numpy as np

from .._model.statespace import DelayStateSpace, as_model
from .._numerics.base import PROMISED, Array, Band, Estimate, StabilityWarning, phase_basis, warn
from .._numerics.bounds import high_frequency_gain, is_neutral, strong_abscissa
from .._numerics.evaluation import Pencil
from .._numerics.large import LargeSpectrum, large_h2_norm, large_peak_gain
from .._numerics.norms import h2_norm, peak_gain, pole_on_axis, quick_peak
from .._numerics.proof import widened
from .._numerics.roots import Stability, on_or_near_axis
from .._numerics.systems import Lft, gain_core, has_feedthrough
from . import papers
from .large import progress_bar
from .results import NormResult, fields_of, report
from .verdict import describe_root, explain_instability, spectrum_of

OWN_METHODS = (None, "level-set", "quadrature", "lyapunov")  # the default, and its own names
_PROMISED_INCOMMENSURATE_NEUTRAL = 1e-6
_LONG_ECHO, _FEW_VARIABLES = -0.2, 8  # the logarithm of what is left of an echo after one delay
_FEEDTHROUGH = "System has a direct feedthrough term! Its H2 norm is infinite"


@dataclass(frozen=True)
class Request:
    p: float
    tol: float
    method: str | None = None
    band: Band | None = None
    N: int | None = None
    cutoff: float | None = None
    strong: bool = False
    progress: bool = False
    explain: bool = True
    needs_stability: bool = False

    @property
    def is_published(self) -> bool:
        return self.method not in (*OWN_METHODS, "subspace")

    @property
    def reaches_infinity(self) -> bool:
        return self.band is None or bool(np.isinf(self.band).any())

    def tell(self, message: str, category: type[Warning] = StabilityWarning) -> None:
        if self.explain:
            warn(message, category)

    def result(self, estimate: Estimate, stable: bool | None) -> NormResult:
        report(estimate.doubt)
        default = "level-set" if self.p != 2 else "quadrature" if estimate.N is None else "lyapunov"
        return NormResult(
            **fields_of(estimate),
            frequency=None if self.p == 2 else float(estimate.where),
            method=default if self.method in OWN_METHODS else str(self.method),
            stable=stable,
        )

    def infinite(self, reason: str, stable: bool | None, certified: bool = True) -> NormResult:
        self.tell(reason, StabilityWarning if stable is False else UserWarning)
        return self.result(Estimate.exactly(np.inf, np.inf, certified), stable)

    def checked(self, estimate: Estimate, promised: float = PROMISED) -> Estimate:
        """With a doubt, if the error is past the tolerance."""
        if estimate.doubt or estimate.error <= max(self.tol, promised) * estimate.value:
            return estimate
        doubt = (
            f"the norm {estimate.value:.9g} may be in error by {estimate.error:.1e}: the problem "
            "is too ill-conditioned or too large for the tolerance"
        )
        return estimate._replace(doubt=doubt)


def continuous_norm(sys: DelayStateSpace | control.StateSpace, request: Request) -> NormResult:
    if isinstance(sys, DelayStateSpace) and sys._given is None and sys._block.degree:
        if not request.reaches_infinity:
            sys._lft  # noqa: B018 - raises, with the remedy
        return request.infinite("the system is improper, so its norms are infinite", None)
    if request.is_published:
        papers.require_size(as_model(sys), str(request.method), request.N)
    spectrum = spectrum_of(sys)
    is_whole = _keeps_its_form(spectrum.pencil, request.p)
    pencil = spectrum.pencil if is_whole else _core(spectrum.pencil, shorten=True)
    is_plain = request.p != 2 and request.band in (None, (0, np.inf)) and not request.is_published
    quick = quick_peak(pencil, request.tol) if is_plain and not len(spectrum.false_roots) else None
    if quick and is_whole and not quick.unstable:
        return request.result(quick.estimate, stable=True)

    model = as_model(sys)
    if pencil is not spectrum.pencil or request.p == 2:
        stability, survey = spectrum.stability, None
    elif quick:
        stability, survey = Stability(quick.unstable), None
    else:
        stability, survey = spectrum.stability_and_survey()
    report(stability.doubt)
    on_axis = np.append(stability.on_axis, on_or_near_axis(spectrum.false_roots))
    if len(on_axis):  # whether they cancel is judged by the rounding of the delays as given
        pencil = _core(spectrum.pencil, shorten=False)
    if not (stability.stable or (model._is_formula and _only_cancelled_roots(stability, pencil))):
        if request.p == 2 or request.needs_stability:
            return request.infinite(
                explain_instability(spectrum, stability), False, stability.certified
            )
        if request.explain and model.has_delays:
            request.tell(
                explain_instability(spectrum, stability) + "; the peak gain is its L-infinity norm"
            )
    if request.p == 2:
        return _h2(model, pencil, on_axis, stability.frequencies, request, stability.stable)

    if request.is_published:
        estimate = pole_on_axis(pencil, on_axis, request.band) or papers.peak_gain(
            model,
            str(request.method),
            N=request.N,
            cutoff=request.cutoff,
            tol=request.tol,
            band=request.band,
        )
    elif quick:
        estimate = quick.estimate
    else:
        estimate = peak_gain(
            pencil,
            tol=request.tol,
            band=request.band,
            hints=stability.frequencies,
            on_axis=on_axis,
            survey=survey,
        )
    estimate = widened(estimate, model._given) if pencil.source else estimate
    if estimate.value == np.inf and not model.has_delays:
        request.tell("Poles close to, or on, the imaginary axis. The peak gain is infinite")
    if len(pencil.delays) > 2 and pencil.has_echoes and request.reaches_infinity:
        estimate = _against_strong(pencil.lft, estimate, request)
    estimate = estimate._replace(certified=estimate.certified and stability.certified)
    return request.result(estimate, stability.stable)


def _keeps_its_form(pencil: Pencil, p: float) -> bool:
    """Whether equations are best used as given, without looking for parts that play no role.

    For the peak gain, such parts cost little unless they are a dead time or have roots on the axis.
    """
    n, terms = pencil.n, pencil.terms
    if pencil.source is not None:
        return False
    if p == 2:
        on_ports = terms[1:, n:].any() or terms[1:, :, n:].any()
        return bool(terms[:, :n, :n].any(axis=0).all() and not on_ports)
    return bool(np.count_nonzero(terms[0, n:]) and np.count_nonzero(terms[0, :, n:]))


def _core(pencil: Pencil, shorten: bool) -> Pencil:
    g = pencil.lft
    # The ratios of delays matter only where a signal meets them at infinite frequency.
    has_ratios = (
        g.D22.any() or (g.D[: g.p, g.m :].any(axis=0) & g.D[g.p :, : g.m].any(axis=1)).any()
    )
    core = gain_core(g, shorten=shorten and not has_ratios)
    return pencil if core is g else Pencil.of(core)


def _only_cancelled_roots(stability: Stability, core: Pencil) -> bool:
    """Whether every root that does not decay lies on the axis, and a zero cancels it."""
    return (
        stability.strong
        and not stability.unstable
        and not pole_on_axis(core, stability.on_axis, None)
    )


def _against_strong(core: Lft, estimate: Estimate, request: Request) -> Estimate:
    if not (request.strong or request.explain):
        return estimate
    limit = high_frequency_gain(core, strong=True)
    if limit <= estimate.value * (1 + PROMISED):
        # The proof holds for the delays as they are related; that all others stay below is sampled.
        related = len(phase_basis(np.unique(core.tau)).generators) < len(np.unique(core.tau))
        return (
            estimate._replace(upper=np.inf, certified=False)
            if request.strong and related
            else estimate
        )
    if request.strong:
        return Estimate(limit, np.inf, limit, estimate.N, PROMISED * limit / 10, estimate.lower)
    request.tell(
        f"the strong norm is larger, {limit:.9g}: arbitrarily small changes in the delays raise "
        "the gain at high frequency to that; pass strong=True to norm to get it"
    )
    return estimate


def _h2(
    model: DelayStateSpace,
    pencil: Pencil,
    on_axis: Array,
    hints: Array,
    request: Request,
    stable: bool,
) -> NormResult:
    has_echoes, direct = pencil.has_echoes, pencil.terms[0, pencil.size :, pencil.size :]
    if has_feedthrough(pencil.lft) if has_echoes else direct.any():
        return request.infinite(_FEEDTHROUGH, stable)
    # The delay Lyapunov equation knows nothing of roots that cancel.
    has_gramian = not len(on_axis) and not np.any(model._false_roots.real > 0)
    if request.is_published:
        if not has_gramian:
            raise ValueError(
                f"method={request.method!r} needs a stable realisation, and this one has a root "
                "that cancels; use the default method (method=None)"
            )
        estimate = papers.h2_norm(model, str(request.method), N=request.N, tol=request.tol)
        return request.result(estimate, stable)
    tol, promised = request.tol, PROMISED
    core = pencil.lft if has_echoes and is_neutral(pencil.lft) else None
    if core and len(phase_basis(np.unique(core.tau)).generators) > 1:
        promised = _PROMISED_INCOMMENSURATE_NEUTRAL
        tol = promised / 10 if tol == PROMISED else tol
    # Where the delays allow it, an exact method is quicker on long echoes, and settles doubts.
    may_be_exact = has_gramian and request.method is None
    if core and may_be_exact and core.n + core.q <= _FEW_VARIABLES:
        is_ringing = strong_abscissa(core) * core.longest_delay > _LONG_ECHO
        if is_ringing and (exact := _exact_h2(model, request, stable)):
            return exact
    estimate = h2_norm(
        pencil,
        tol=tol,
        hints=hints,
        cancelled=on_axis,
        by_quadrature=request.method == "quadrature",
    )
    estimate = request.checked(estimate, promised) if estimate.value > estimate.noise else estimate
    if estimate.doubt and may_be_exact and (exact := _exact_h2(model, request, stable)):
        return exact
    return request.result(estimate, stable)


def _exact_h2(model: DelayStateSpace, request: Request, stable: bool) -> NormResult | None:
    with suppress(ValueError):  # the delays are not commensurate, or the model is too large
        estimate = papers.h2_norm(model, "commensurate", N=None, tol=request.tol)
        if not estimate.doubt:
            return replace(request, method="commensurate").result(estimate, stable)
    return None


def subspace_norm(model: DelayStateSpace, request: Request) -> NormResult:
    request, equations = replace(request, method="subspace"), model._equations
    if equations.n == 0:
        return continuous_norm(model, replace(request, method=None))
    with progress_bar(request.progress, "norm") as tick:
        root = LargeSpectrum(equations, tick).unstable_root()
        stable = None if root is None else False
        if root is not None:
            reason = f"System is unstable! It has {describe_root(root)}"
            if request.p == 2 or request.needs_stability:
                return request.infinite(reason, False, certified=False)
            request.tell(reason + "; the peak gain is its L-infinity norm")
        if request.p == 2:
            estimate = large_h2_norm(equations, tol=request.tol, progress=tick)
            if estimate.value == np.inf:
                return request.infinite(_FEEDTHROUGH, stable, certified=False)
            estimate = request.checked(estimate)
        else:
            tol = max(request.tol / 10, PROMISED / 100)
            estimate, small = large_peak_gain(equations, tol=tol, band=request.band, progress=tick)
            if request.reaches_infinity:
                estimate = _against_strong(small, estimate, request)
    return replace(request.result(estimate, stable), local=True)
