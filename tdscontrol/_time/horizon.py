"""Default times, from the delays, the rightmost roots and a trial simulation."""

from contextlib import suppress
from typing import Any, NamedTuple

import control
import numpy as np

from .._analysis.stability import spectrum_of
from .._model.statespace import DelayStateSpace
from .._model.validation import as_order
from .._numerics.approximation import degrees_for, independent_signals, spectral_model
from .._numerics.base import Array, TooLargeError, graded_eigenvalues
from .._numerics.simulation import Simulation, dead_times
from .._numerics.systems import Lft, characteristic_factors, prune
from . import sampled
from .arguments import as_duration, as_times, real_array
from .realisation import hidden_roots, pruned_model, real_lft

_DECAY = np.log(1000)  # as in python-control
_MOST_CYCLES = 200  # more cannot be told apart in a plot
_UNDAMPED_CYCLES = 5
_RESOLVED_PHASE = 8.0  # of the longest delay: the first harmonic of a loop, and a little more
_MOST_HISTORY = 400  # states: past that, rougher roots must do, and the simulation corrects them
_RAMP_DELAYS = 10  # dead times, to show the ramp of an integrator
_STATIC_HORIZON = 5.0  # python-control's, for a system without a time scale
_ZERO_ROOT = 1e-9  # of the largest root: a multiple root at 0 is computed as a small cluster
_UNDAMPED = 1e-8  # a damping ratio within the tolerance of the roots
_FEWEST_POINTS, _MOST_POINTS = 1001, 5001
_POINTS_A_RADIAN = 10

_SETTLED = 2e-3  # of the size of a response: a pixel of its plot
_INVISIBLE = 1e-6  # of the largest response: what moves less may be rounding error
_TRIAL_TOLERANCE = _SETTLED / 20
_TRIAL_INPUTS = 8
_TRIAL_HORIZONS = 1.25, 3.0  # times that of the roots
_CALM_SHARE = 0.15  # of a plot, after the response has settled


class Modes(NamedTuple):
    """The verdict on a model, and some roots, the rightmost first, that set its time scale."""

    is_stable: bool
    roots: Array


def modes_of(model: DelayStateSpace) -> Modes:
    spectrum = spectrum_of(model)
    estimates = _estimated_roots(model._lft, model._false_roots)
    if spectrum.stability.stable:
        roots = -np.abs(estimates.real) + 1j * estimates.imag
    else:
        try:
            leading = spectrum.leading
        except TooLargeError:
            return Modes(False, np.zeros(0, complex))
        roots = np.append(leading, estimates[estimates.real < leading.real.max(initial=0.0)])
    return Modes(spectrum.stability.stable, roots[np.argsort(-roots.real, kind="stable")])


def _estimated_roots(g: Lft, false_roots: Array) -> Array:
    """From a spectral model: the exact roots can cost far more than the response."""
    plain, loops = characteristic_factors(g.balanced())
    found = [graded_eigenvalues(plain)]
    for loop in loops:
        signals = independent_signals(loop)
        degrees = degrees_for(signals, _RESOLVED_PHASE / loop.longest_delay, least=2)
        degrees = np.minimum(degrees, max(2, _MOST_HISTORY // len(degrees)))
        with suppress(ValueError):  # the model of a neutral loop at its limit is ill-posed
            found.append(spectral_model(loop, signals, degrees).eigenvalues)
    roots = np.concatenate(found)
    for root in false_roots[: len(roots)]:
        roots = np.delete(roots, np.abs(roots - root).argmin())
    return roots


def root_horizon(g: Lft, modes: Modes) -> float:
    """The time for the slowest mode to decay, or the fastest to grow, a thousandfold."""
    onsets, roots = dead_times(g), modes.roots
    dead = max(g.longest_delay, onsets[np.isfinite(onsets)].max(initial=0.0))
    slowest = 0.0 if modes.is_stable else _ZERO_ROOT * np.abs(roots).max(initial=0.0)
    moving = roots[np.abs(roots) > slowest]
    if not len(moving):
        return float((_RAMP_DELAYS if len(roots) else 2) * dead or _STATIC_HORIZON)
    root = moving[0]
    cycle = max(2 * np.pi / abs(root), g.longest_delay)
    if abs(root.real) <= _UNDAMPED * abs(root) * (not modes.is_stable):
        return float(dead + _UNDAMPED_CYCLES * cycle)
    span = min(_DECAY / abs(root.real), _MOST_CYCLES * cycle)
    integrates = len(moving) < len(roots) and root.real < 0
    return float(dead + (max(2 * span, 4 * dead) if integrates else span))


def _horizon(model: DelayStateSpace, g: Lft, is_step: bool) -> float:
    modes = is_stable, roots = modes_of(pruned_model(model, g))
    horizon = root_horizon(g, modes)
    if not (is_step and is_stable and len(roots)):
        return horizon
    # A slow root may hardly show, and a multiple one lasts longer: see when the response settles.
    inputs = np.arange(min(g.m, _TRIAL_INPUTS))
    try:
        trial = Simulation(
            g.select(inputs=inputs),
            _TRIAL_HORIZONS[-1] * horizon,
            tolerance=_TRIAL_TOLERANCE,
            roots=roots,
            hidden=hidden_roots(model),
        )
        for factor in _TRIAL_HORIZONS:
            curve = trial.until(factor * horizon)
            times = np.linspace(curve.times[:-1], curve.times[1:], 4, endpoint=False).T.ravel()
            values = curve(times)
            sizes = np.abs(values).max(axis=0)
            moving = np.abs(values - values[-1]) > _SETTLED * sizes + _INVISIBLE * sizes.max()
            settled = times[1:][moving[:-1].any(axis=(1, 2))].max(initial=0.0)
            if (1 + 2 * _CALM_SHARE) * settled < times[-1]:
                return float((1 + _CALM_SHARE) * settled or horizon)
    except TooLargeError:
        pass
    return horizon


def _default_times(sys: Any, horizon: float | None, count: int | None, is_step: bool) -> Array:
    if isinstance(sys, DelayStateSpace) and not (g := real_lft(sys)).q:
        sys = control.ss(g.A, g.B, g.C, g.D)
    if not isinstance(sys, DelayStateSpace):
        # An initial response has the times of an impulse response, and none of its warnings.
        respond = sampled.step_response if is_step else sampled.initial_response
        return respond(sys, horizon, timepts_num=count).time
    g = prune(g, states=True) if is_step else g
    horizon = horizon or _horizon(sys, g, is_step)
    if count is None:
        # So many points to the longest delay too, but only undelayed oscillations are known.
        rate = max(np.abs(g.eigenvalues.imag).max(initial=0.0), 1 / (g.longest_delay or horizon))
        count = int(np.clip(_POINTS_A_RADIAN * rate * horizon, _FEWEST_POINTS, _MOST_POINTS))
    return np.linspace(0, horizon, count)


def output_times(systems: list[Any], timepts: Any, count: Any, *, is_step: bool) -> Array:
    """The times that were given, or one grid that suits all the systems."""
    if timepts is not None and real_array(timepts, "timepts").size != 1:
        return as_times(timepts)
    horizon = None if timepts is None else as_duration(timepts)
    count = None if count is None else as_order(count, "timepts_num", least=2)
    linear = [sys for sys in systems if isinstance(sys, control.LTI)]
    grids = [_default_times(sys, horizon, count, is_step) for sys in linear]
    return np.linspace(0, horizon or max(t[-1] for t in grids), count or max(map(len, grids)))
