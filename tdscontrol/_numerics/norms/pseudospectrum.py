"""The pseudospectral abscissa.

A point s is in the pseudospectrum if ``w(Re s) * ||(s E(s) - A(s))^-1|| >= 1 / eps``, and right
of the roots the largest value of that on a vertical line falls as the line moves right (Gumussoy
and Michiels, 2010). Newton's method follows one ridge of the resolvent to that level. The peak
gain on the line then either confirms the result or shows a higher ridge to follow.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from ..base import EPS, PROMISED, TINY, Array, Estimate
from ..bounds import high_frequency_gain
from ..evaluation import Pencil, Response
from ..proof import MOST_WORK, GainProof, forms_of
from ..roots import MARGIN, Spectrum, time_scale
from .climbing import Gain, climb
from .peak import PeakSearch

_CONVERGED = 1e-12  # a step along a ridge, relative to the time scale
_SMALLEST_STEP = 1e-13  # off a root, so that the resolvent has some digits
_LARGEST_EXPONENT = 600.0
_APPROACH = 30.0  # the ratio of successive distances from a chain
_BESIDE_A_CHAIN, _WORK_BESIDE_A_CHAIN = 1e-3, 5e4  # so near, a proof is not to be expected
_WIDENING = 8.0
_MOST_HINTS, _MOST_RIDGES, _MOST_STEPS = 20, 60, 100


@dataclass(frozen=True)
class Perturbation:
    """``w(sigma) = sum(inverse_weights * exp(-sigma * delays))``."""

    delays: Array
    inverse_weights: Array

    def __call__(self, sigma: Array | float) -> Array:
        return np.exp(-np.multiply.outer(sigma, self.delays)) @ self.inverse_weights

    def logarithm(self, sigma: float) -> tuple[float, float]:
        """``log w`` and its derivative, without overflow."""
        used = self.inverse_weights > 0
        exponents = np.log(self.inverse_weights[used]) - sigma * self.delays[used]
        shares = np.exp(exponents - exponents.max())
        slope = -shares @ self.delays[used] / shares.sum()
        return float(exponents.max() + np.log(shares.sum())), float(slope)


def pseudospectral_abscissa(
    spectrum: Spectrum, eps: float, size: Perturbation, work: float = MOST_WORK
) -> Estimate:
    """For the `spectrum` of a resolvent. With no `work` for the proof, the search alone answers."""
    return _Search(spectrum, eps, size, work).run()


class _Search:
    def __init__(self, spectrum: Spectrum, eps: float, size: Perturbation, work: float) -> None:
        self.spectrum, self.eps, self.size, self.work = spectrum, eps, size, work
        self.abscissa, self.root = spectrum.abscissa, spectrum.rightmost
        if self.abscissa == -np.inf:
            raise ValueError("psa needs a system with a root; this one is algebraic and has none")
        self.gain = Gain(Response(spectrum.pencil))
        self.span = max(spectrum.pencil.longest_delay, size.delays.max())
        attained = self.root if np.isfinite(self.root) else self.abscissa
        self.rate = (
            time_scale(attained, min(spectrum.pencil.rate, 1 / self.span))
            if self.span
            else abs(attained)
        )
        roots = spectrum.leading[:_MOST_HINTS]
        self.hints = np.abs(roots.imag) if spectrum.pencil.is_real else roots.imag

    def level(self, sigma: float) -> float:
        """The gain of the resolvent at which a point of the line is in the pseudospectrum."""
        return float(
            np.exp(min(-np.log(self.eps) - self.size.logarithm(sigma)[0], _LARGEST_EXPONENT))
        )

    def look(self, sigma: float, omega: float) -> Estimate:
        """A gain above the level on a line, or else a bound below it."""
        is_beside_chain = sigma - self.spectrum.chain_limit < _BESIDE_A_CHAIN / (self.span or 1.0)
        work = min(self.work, _WORK_BESIDE_A_CHAIN) if is_beside_chain else self.work
        search = PeakSearch(
            self.spectrum.pencil, gap=MARGIN, line=sigma, floor=self.level(sigma), work=work
        )
        return search.run(np.append(self.hints, omega if np.isfinite(omega) else 0.0))

    def run(self) -> Estimate:
        abscissa = self.abscissa
        step = min(1 / self.level(abscissa), 1 / (self.span or EPS**2))
        sigma = abscissa + max(step, _SMALLEST_STEP * self.rate)
        low, omega = abscissa, float(self.hints[0]) if np.isfinite(self.root) else np.nan
        # Where no root marks the way in, close in on the chain until a line meets the set.
        while np.isnan(omega):
            found = self.look(sigma, 0.0)
            if found.value > self.level(sigma):
                low, omega = sigma, found.where
            elif sigma - abscissa <= 3 * MARGIN / self.span:
                return Estimate(
                    abscissa, self.root, abscissa, 0, sigma - abscissa, doubt=found.doubt
                )
            else:
                sigma = abscissa + max((sigma - abscissa) / _APPROACH, 2 * MARGIN / self.span)

        predicted, widening = None, 1.0
        for _ in range(_MOST_RIDGES):
            if np.isfinite(omega):
                sigma, omega = _follow_ridge(
                    self.gain,
                    self.spectrum.pencil,
                    self.eps,
                    self.size,
                    abscissa,
                    low,
                    sigma,
                    omega,
                    self.rate,
                )
            else:
                sigma = self._limit_at_infinity(sigma)
            predicted = sigma if predicted is None else predicted
            margin = MARGIN * max(self.rate, sigma - abscissa)
            found = self.look(sigma + widening * margin, omega)
            # Rounding may blur the boundary across the line.
            while (
                found.value <= self.level(sigma + widening * margin) < found.upper < np.inf
                and found.certified
                and widening * MARGIN < 1
            ):
                widening *= _WIDENING
                found = self.look(sigma + widening * margin, omega)
            line = sigma + widening * margin
            if found.value <= self.level(line):
                return self._result(complex(sigma, omega), margin, line, found)._replace(
                    predicted=predicted
                )
            low = sigma = line
            omega = found.where
        doubt = f"the pseudospectral abscissa did not settle; it is at least {sigma:.9g}"
        return Estimate(sigma, complex(sigma, omega), sigma, 0, np.inf, doubt=doubt)

    def _limit_at_infinity(self, low: float) -> float:
        """Where the gain at infinite frequency falls to the level, right of `low`."""

        def excess(sigma: float) -> float:
            return high_frequency_gain(self.spectrum.system.shifted(sigma)) - self.level(sigma)

        high = 2 * low - self.abscissa
        while excess(high) > 0:
            low, high = high, 2 * high - self.abscissa
        return (
            float(brentq(excess, low, high, xtol=_CONVERGED * self.rate))
            if excess(low) > 0
            else low
        )

    def _result(self, point: complex, margin: float, line: float, found: Estimate) -> Estimate:
        """Right of a line without roots beyond it, the resolvent is largest on that line."""
        sigma = point.real
        if not self.work:
            return Estimate(sigma, point, sigma, found.N, margin)
        is_clear = (
            found.certified and found.upper <= self.level(line) and self.spectrum.is_clear(line)
        )
        lower, upper = self._inner_line(point, margin), line if is_clear else np.inf
        certified, doubt = lower > -np.inf and is_clear, found.doubt
        error = max(upper - sigma, sigma - lower) if certified else line - sigma
        if certified and error > PROMISED * max(
            self.rate, abs(point) if np.isfinite(point) else 0, sigma - self.abscissa
        ):
            doubt = (
                f"rounding leaves the pseudospectral abscissa between {lower:.9g} and {upper:.9g}"
            )
        elif not certified and self.spectrum.chain_limit == -np.inf and np.isfinite(point):
            doubt = f"the pseudospectral abscissa {sigma:.9g} could not be proven"
        return Estimate(sigma, point, sigma, found.N, error, lower, upper, certified, doubt=doubt)

    def _inner_line(self, point: complex, margin: float) -> float:
        """A line just left of `point` that is proven to meet the pseudospectrum."""
        *_, terms = forms_of(self.spectrum.pencil)
        while np.isfinite(point) and (line := point.real - margin) > self.abscissa:
            proof = GainProof(terms, [(point.imag, point.imag)], line=line)
            proof.challenge(self.level(line), claim=point.imag)
            if proof.lower >= self.level(line):
                return line
            margin *= _WIDENING
        return self.spectrum.bracket.lower


def _follow_ridge(
    gain: Gain,
    pencil: Pencil,
    eps: float,
    size: Perturbation,
    abscissa: float,
    low: float,
    sigma: float,
    omega: float,
    rate: float,
) -> tuple[float, float]:
    """Where a ridge falls to the level. At `omega` it is above that level on the line `low`."""
    high, inside = np.inf, omega
    for _ in range(_MOST_STEPS):
        room = min(sigma - abscissa, 1 / (pencil.longest_delay or TINY))
        # A step too far right can slide onto another ridge, so keep the way back open.
        start = np.array([omega] if abs(omega - inside) <= room else [omega, inside])
        omega = climb(gain, start, start - 2 * room, start + 2 * room, line=sigma)[1]
        omega = abs(omega) if pencil.is_real else omega
        value, change = gain.with_slope(np.array([complex(sigma, omega)]))
        log_size, size_slope = size.logarithm(sigma)
        excess, slope = np.log(value[0] * eps) + log_size, change[0].real + size_slope
        low, high, inside = (sigma, high, omega) if excess >= 0 else (low, sigma, inside)
        # Near a root the reciprocal of the ratio is linear in sigma; far from it, the logarithm.
        with np.errstate(all="ignore"):
            step = -np.expm1(min(excess, 3.0)) / slope
        if abs(step) <= _CONVERGED * max(rate, sigma - abscissa):
            return float(sigma + step), omega
        if high - low <= _CONVERGED * max(rate, sigma - abscissa):
            break
        sigma += step
        if not low < sigma < high:
            sigma = (low + high) / 2 if high < np.inf else 2 * low - abscissa
    return float(low), abs(inside) if pencil.is_real else inside
