"""The H2 norm of a stable system.

Without delays it is a Lyapunov equation. With them it is the integral of the squared frequency
response, at one LU factorisation a point. That integrand oscillates for ever. Where the series of
`far_energy` does not serve, the tail is replaced by its mean over the phases of the delays, which
is smooth. The axis is cut into shells with smooth ends, so that the oscillations which those cut
off cancel, and a mean stands in only after it has reproduced a shell.
"""

from collections.abc import Callable, Iterable
from functools import cache, cached_property

import numpy as np
from scipy.linalg import get_lapack_funcs, schur
from scipy.special import erf

from ..base import (
    EPS,
    PROMISED,
    ROUNDING_MARGIN,
    Array,
    Estimate,
    Panels,
    adjoint,
    graded_edges,
    lattice,
    phase_basis,
    resolve,
)
from ..bounds import strong_abscissa
from ..evaluation import Patched, Pencil, Response
from ..systems import Lft
from .far_energy import energy_with_series

Integrand = Callable[[Array], Array]
_FINEST_TOLERANCE = 1e-13
_LARGEST_RATIO = 24  # weaker relations between delays leave no trace in the mean
_MOST_PHASES = 30_000
_MOST_WORK, _CALL_COST, _FEWEST_POINTS = 2e10, 4000, 8000
_PANEL_PHASE = 36.0  # the turn of a delay that one panel resolves
_MANY_PANELS = 32  # in an octave: from here on a mean is cheaper than the ripples
_SHORT_LAG = 60.0  # a lag that turns less than this far at the start of a shell is not averaged
_SHARP = 50.0  # a pole whose decay over a delay has an exponent below this outlasts the delay
_NARROW_CELL = 0.1  # in phase: the count of roots needs cells this short only beside a root
_FIRST_PHASE = 8.0  # the shells start no sooner
_STEEPNESS = 3.75  # of the ends of a shell: the error function is then 1 to within 1e-7
_FAR = 1e3  # so far past a frequency or a phase, what falls with it has ended
_PAST_A_RESONANCE, _PAST_THE_POLES = 1.3, 1.5  # where the shells, and the tail, may start
_PROBES = 3, 30  # the rounding is measured this far below the first shell
_BESIDE_A_CELL = 1.3  # widths: about how far from a narrow cell its root lies
_SLOW = 1e-6  # of the system's rate: a slower pole is checked to be a root before it gets panels
_TILT = 2.0  # the largest weight in the moment of a shell
_LOUD_RIPPLE = 30  # times the tolerance: a mean would not yet match


def _lyapunov_estimate(g: Lft) -> Estimate | None:
    """``trace(C P C*)`` with ``A P + P A* + B B* = 0``, by the method of Bartels and Stewart."""
    if g.n == 0:
        return Estimate(0.0, None, 0.0, 0, 0.0)
    T, U = schur(g.A.astype(g.matrix.dtype), check_finite=False)
    if T.diagonal().real.max() >= 0:
        return None
    solve = get_lapack_funcs("trsyl", (T,))

    def gramian(factor: Array, **transposed: str) -> Array:
        rotated = adjoint(U) @ factor
        X, scale, _ = solve(T, T, -rotated @ adjoint(rotated), **transposed)
        return U @ (X / scale) @ adjoint(U)

    P, Q = gramian(g.B, tranb="C"), gramian(adjoint(g.C), trana="C")
    first = float(np.vdot(g.C, g.C @ P).real)
    # The dual solution weighs the residual: that corrects the trace, and measures its error.
    change = float(np.vdot(Q, g.A @ P + P @ adjoint(g.A) + g.B @ adjoint(g.B)).real)
    rounding = np.linalg.norm(np.abs(Q) * (np.abs(g.A) @ np.abs(P)))
    rounding += np.linalg.norm((np.abs(g.C) @ np.abs(P)) * np.abs(g.C))
    error, square = abs(change) + EPS * float(rounding), first + change
    if not error < square:
        return None
    return Estimate(square**0.5, None, max(first, 0) ** 0.5, 0, error / (2 * square**0.5))


def h2_norm(
    system: Lft | Pencil,
    *,
    tol: float = PROMISED,
    hints: Array | None = None,
    cancelled: Iterable[complex] = (),
    by_quadrature: bool = False,
) -> Estimate:
    """The norm of a stable system without feedthrough; `hints` resolve the roots near the axis.

    It may have roots on the axis that are `cancelled`.
    """
    pencil, factor = Pencil.of(system).with_unit_ports()
    tol = max(tol, _FINEST_TOLERANCE)
    found = (
        None
        if pencil.has_delays or (by_quadrature and pencil.n)
        else _lyapunov_estimate(pencil.lft)
    )
    # Where the trace cancels, as in the difference of two close systems, the response does not.
    if found is None or found.error > max(tol, PROMISED / 100) / 10 * found.value:
        for form in dict.fromkeys([pencil.thinned, pencil]):
            integral = _Integral(form, tol, cancelled)
            first, square, error = integral.run(np.zeros(0) if hints is None else np.abs(hints))
            if integral.floor < (tol / 10) ** 2 * square:  # if not, the modes may cancel
                break
        value, predicted, top, noise = np.sqrt(
            np.abs([square, first, square + error, integral.noise]) / np.pi
        )
        found = Estimate(
            value, None, predicted, None, max(top - value, tol / 2 * value), noise=noise
        )
    scaled = ("value", "predicted", "error", "noise")
    return found._replace(**{name: factor * getattr(found, name) for name in scaled})


def _rising(start: float) -> Integrand:
    """A smooth step from 0 at `start` to 1 at twice that."""
    return lambda omega: (1 + erf(_STEEPNESS * (2 * omega / start - 3)) / erf(_STEEPNESS)) / 2


class _Integral:
    def __init__(self, pencil: Pencil, tol: float, cancelled: Iterable[complex]) -> None:
        self.pencil, self.response, self.tol = pencil, Response(pencil), tol
        self._patched = Patched(self.response)
        for root in cancelled:
            self._patched.has_pole(1j * root.imag)
        self.total = self.error = 0.0
        self.points_left = max(_FEWEST_POINTS, int(_MOST_WORK / (self.response.cost + _CALL_COST)))
        self.floor = 0.0  # what rounding leaves of a response that is zero
        self.noise = 0.0  # the same, if the response is no larger than that
        self.octave = cache(self._octave)
        self._parts = 1
        # Echoes that die slowly gather the energy into spikes that are as narrow as their decay.
        decay = -strong_abscissa(pencil.lft) * pencil.delays[1] if pencil.has_echoes else 1.0
        self._hidden = max(1.0, 1 / decay)

    @property
    def allowed(self) -> float:
        return max(self.tol / 5 * self.total, self.floor)

    @cached_property
    def _open_poles(self) -> Array:
        """Without the integrators of a loop, which are no roots, and which rounding moves off 0."""
        poles = self.pencil.open_poles
        is_slow = np.abs(poles) < _SLOW * self.pencil.rate
        return np.append(
            poles[~is_slow], [*filter(self.response.is_root, np.unique(poles[is_slow]))]
        )

    def exact(self, omega: Array) -> Array:
        return self._energy(self._patched, omega)

    def _energy(self, evaluate: Callable[[Array], Array], omega: Array) -> Array:
        self.points_left -= len(omega)
        sides = (1j,) if self.pencil.is_real else (1j, -1j)
        values = [evaluate(side * omega).reshape(len(omega), -1) for side in sides]
        return np.sum([np.vecdot(row, row).real for row in values], axis=0) / len(sides)

    def _averaged(self, slack: float) -> tuple[Callable[[Array, int], Array], int]:
        """The mean of some samples of all phases but those of lags shorter than `slack`.

        The second result is the fewest samples that can be right.
        """
        multiples, _, residuals = phase_basis(self.response.delays, _LARGEST_RATIO, slack)

        def mean(omega: Array, count: int) -> Array:
            phases = np.exp(-1j * lattice(count, multiples.shape[1]) @ multiples.T)

            def evaluate(s: Array) -> Array:
                turns = np.resize(phases, (len(s), len(residuals)))
                return self.response.direct(s, np.exp(-s[:, None] * residuals) * turns)

            energy = self._energy(evaluate, np.repeat(omega, len(phases)))
            return energy.reshape(len(omega), len(phases)).mean(axis=1)

        return mean, 2 * int(np.abs(multiples).max(axis=0, initial=0).sum()) + 1

    def stand_in(self, slack: float) -> Integrand:
        """A mean whose samples are doubled, at each frequency, until it settles there."""
        mean, fewest = self._averaged(slack)

        def integrand(omega: Array) -> Array:
            count, values, live = fewest, mean(omega, fewest), np.arange(len(omega))
            while len(live):
                count *= 2
                finer = mean(omega[live], count)
                change, values[live] = np.abs(finer - values[live]), finer
                live = live[change > np.maximum(self.tol * finer, self.allowed / 10 / omega[live])]
                if len(live) and (count > _MOST_PHASES or self.points_left <= 0):
                    self.error += float(change.max() * omega[live].max())
                    break
            return values

        return integrand

    def tail(self, start: float) -> Panels:
        """The mean from `start` on, in the variable ``1 / omega``.

        No pole lies that far out, so the loop gain is largest at one of the two ends.
        """
        mean, count = self._averaged(0.0)
        probe = start * np.array([1.0, _FAR] if self.pencil.has_echoes else [1.0])
        previous, change = mean(probe, count), np.inf
        while count < _MOST_PHASES:
            finer = mean(probe, 2 * count)
            change = float((np.abs(finer - previous) * probe**2 / start).max())
            if change <= self.allowed / 2:
                break
            count, previous = 2 * count, finer
        self.error += change
        return self.resolve(lambda x: mean(1 / x, count) / x**2, np.array([0, 1 / start]), order=8)

    def resolve(self, integrand: Integrand, edges: Array, order: int = 32) -> Panels:
        atol = max(self.tol * self.total, self.floor)
        return resolve(
            integrand,
            edges,
            rtol=self.tol,
            atol=atol,
            hidden=self._hidden,
            order=order,
            most_points=self.points_left,
        )

    def _octave(self, integrand: Integrand, start: float) -> tuple[float, float, Panels]:
        """The integral over an octave, split into a part that fades out and one that fades in."""
        parts = self._parts if integrand == self.exact else 1
        panels = self.resolve(integrand, np.linspace(start, 2 * start, parts + 1))
        fading_in = panels.integral(_rising(start))
        return panels.integral() - fading_in, fading_in, panels

    def shell(self, integrand: Integrand, start: float) -> tuple[float, Panels]:
        """The integral from `start` to four times that, with smooth ends; and its last panels."""
        rising, (falling, _, panels) = (
            self.octave(integrand, start)[1],
            self.octave(integrand, 2 * start),
        )
        return rising + falling, panels

    def mismatch(self, first: Integrand, second: Integrand, start: float) -> float:
        """How far two shells differ. A slow ripple can leave their integrals equal by chance, but
        not their moments about the middle too."""

        def moment(integrand: Integrand) -> float:
            low, high = (self.octave(integrand, edge)[2] for edge in (start, 2 * start))
            rising = low.integral(lambda x: _rising(start)(x) * (x / start - 2))
            return rising + high.integral(lambda x: (1 - _rising(2 * start)(x)) * (x / start - 2))

        plain = self.shell(first, start)[0] - self.shell(second, start)[0]
        return max(abs(plain), abs(moment(first) - moment(second)) / _TILT)

    def reproduces(self, stand_in: Integrand, width: float, start: float) -> bool:
        """Whether a mean matches the response beside each resonance in the shell at `start`.

        The window is as wide as the shell on which the mean was first accepted.
        """
        poles = self.pencil.open_poles
        ringing = np.abs(poles.imag[np.abs(poles.imag) > np.abs(poles.real)])
        ringing = ringing[(ringing > start) & (ringing < 4 * start)]
        for low in np.maximum(width * np.unique(np.rint(ringing / width)) - 2 * width, 0.0):

            def window(omega: Array, low: float = low) -> Array:
                rising = _rising(width)(omega - low + width).clip(0, 1)
                return rising * _rising(width)(low + 5 * width - omega).clip(0, 1)

            edges = np.linspace(low, low + 4 * width, _MANY_PANELS)
            exact, mean = (self.resolve(f, edges).integral(window) for f in (self.exact, stand_in))
            if not abs(exact - mean) <= self.allowed + self.tol / 5 * exact:
                return False
        return True

    def _body(self, suspects: Array) -> tuple[float, float]:
        """Integrate up to the first shell. Returns its start, and the fastest rate."""
        pencil, poles = self.pencil, self.pencil.open_poles
        span, n = pencil.longest_delay, pencil.n
        coupling = np.abs(pencil.terms[1:, :n, :n]).sum(axis=0).sum(axis=1).max(initial=0.0)
        if pencil.size > n:
            g = pencil.lft
            coupling = np.abs(g.B[:, g.m :] @ g.C[g.p :]).sum(axis=1).max(initial=0.0)
        fastest = max(
            np.abs(poles).max(initial=0.0),
            suspects.imag.max(initial=0.0),
            min(coupling, _FAR / (span or 1)),
        )
        if span:
            # Averaging must wait until every resonance narrower than a ripple is past.
            sharp = poles[np.abs(poles.real) * pencil.delays[1] < _SHARP]
            start = max(
                _PAST_A_RESONANCE * np.abs(np.append(sharp, suspects).imag).max(initial=0.0),
                _FIRST_PHASE / span,
            )
        else:
            start = 2 * fastest
        probes = [self.response.inspect(1j * start / ratio) for ratio in _PROBES]
        self.floor = max(probe.rounding for probe in probes) ** 2 * start
        if all(np.abs(x.value).max() <= ROUNDING_MARGIN * x.rounding for x in probes):
            self.noise = ROUNDING_MARGIN**4 * self.floor
        edges = graded_edges(np.append(self._open_poles, suspects), 0.0, start)
        body = self.resolve(self.exact, edges)
        self.total, self.error = body.integral(), body.error
        self.total += self.octave(self.exact, start)[0]
        return start, fastest

    def run(self, hints: Array) -> tuple[float, float, float]:
        """The integral over positive frequencies: a first estimate, the last, and its error."""
        hints, span = np.unique(hints), self.pencil.longest_delay
        widths = np.diff(hints)
        suspects = (1j * hints[:-1] - _BESIDE_A_CELL * widths)[widths * span < _NARROW_CELL]
        poles, points_left = np.append(self._open_poles, suspects), self.points_left
        if self.pencil.errors is None and (
            found := energy_with_series(self.response, self.exact, poles, self.tol)
        ):
            return found[0], *found
        self.points_left = points_left
        start, fastest = self._body(suspects)
        panels = self.octave(self.exact, start)[2]
        current: Integrand = self.exact
        tail, first, shells, accepted_at = None, None, [], 0.0
        while True:
            self._parts = min(1 + int(2 * start * span / _PANEL_PHASE), 2 * len(panels.halves), 8)
            if current != self.exact and not self.reproduces(current, accepted_at, start):
                current = self.exact
            shell, panels = self.shell(current, start)
            self.total, self.error = self.total + shell, self.error + panels.error
            shells.append(shell)
            # The mean costs less the later it is taken, so wait while octaves are cheap and ripple.
            is_waiting = span and not tail and len(panels.halves) < 8 and len(shells) < 12
            is_waiting = is_waiting and _ripple(shells) > _LOUD_RIPPLE * self.allowed
            if (start >= _PAST_THE_POLES * fastest and not is_waiting) or self.points_left <= 0:
                tail = tail or self.tail(start)
                mean = _in_frequency(tail)
                mismatch = self.mismatch(mean, current, start)
                beyond = self.resolve(tail, np.array([0, 1 / (4 * start)])).integral()
                estimate = self.total + self.octave(mean, 2 * start)[1] + beyond
                first = estimate if first is None else first
                if start < fastest:
                    return first, estimate, np.inf  # the tail was not checked against its poles
                if mismatch <= self.allowed or self.points_left <= 0:
                    return first, estimate, self.error + tail.error + 2 * mismatch
            if len(panels.halves) >= _MANY_PANELS:
                error, cheaper = self.error, self.stand_in(_SHORT_LAG / start)
                if self.mismatch(cheaper, current, start) <= self.allowed:
                    current, accepted_at = cheaper, start
                else:
                    self.error = error
            start *= 2


def _ripple(shells: list[float]) -> float:
    """How far the last three shells are from the smooth decay ``a / omega + b / omega^3``."""
    return abs(np.dot(shells[-3:], [1 / 16, -5 / 8, 1])) if len(shells) >= 3 else np.inf


def _in_frequency(tail: Panels) -> Integrand:
    return lambda omega: tail(1 / omega) / omega**2
