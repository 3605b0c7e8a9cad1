"""The peak gain.

1. Sample the gain, and climb from the best samples.
2. Challenge the verifier to prove that nothing is higher. Where it finds or suspects a higher
   gain, climb from there, and challenge it again.
3. Cover what it leaves unproven with the level sets of spectral models.
"""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ..base import (
    EPS,
    PROMISED,
    ROUNDING_MARGIN,
    Array,
    Band,
    Estimate,
    intervals,
    largest_singular_value,
)
from ..bounds import high_frequency_gain
from ..evaluation import Patched, Pencil, Response
from ..proof import MOST_WORK, GainProof, Lead, Survey, Terms, forms_of, patch
from ..systems import Equations, Lft
from .climbing import Gain, Summit
from .tiles import search_tiles

FINEST_GAP = 1e-11  # between a peak and the level that is proven; any less is rounding
_PHASES = np.arange(1, 10)  # of the longest delay, at which the first samples are taken
_SAMPLES_A_DECADE = 3
_SAMPLING_COST, _NORM_COST = 5e8, 6  # about a tenth of a second; a norm, in factorisations
_AROUND_A_LEAD = np.linspace(-2, 2, 17)
_WIDEST_LEAD = 4.0  # in phase: the samples then span a few ripples
_NOTHING = np.zeros(0)


def peak_gain(
    system: Lft | Equations | Pencil,
    *,
    tol: float = PROMISED,
    band: Band | None = None,
    hints: Array = _NOTHING,
    on_axis: Iterable[complex] = (),
    survey: Survey | None = None,
    work: float = MOST_WORK,
) -> Estimate:
    """The supremum of the gain over `band`, to the relative tolerance `tol`.

    `hints` are frequencies worth a look, and `on_axis` the roots on the imaginary axis. A `survey`
    of the same pencil takes the place of the first samples. With no `work` allowed for the proof,
    the search alone answers.
    """
    pencil, factor = Pencil.of(system).with_unit_ports()
    search = PeakSearch(pencil, band, gap=max(tol / 10, FINEST_GAP), work=work)
    found = search.first_pole(on_axis) or search.run(
        hints, survey if factor == 1 and band is None else None
    )
    scaled = ("value", "predicted", "error", "lower", "upper")
    found = found._replace(**{name: factor * getattr(found, name) for name in scaled})
    if (
        found.doubt
        or search.is_zero
        or not search.falls_short(max(tol, PROMISED), found.error / (found.value or 1.0))
    ):
        return found
    doubt = (
        f"the norm {found.value:.9g} may be in error by {found.error:.1e}: the problem is too "
        "ill-conditioned for the tolerance"
    )
    return found._replace(doubt=doubt)


def pole_on_axis(pencil: Pencil, on_axis: Array, band: Band | None) -> Estimate | None:
    """An infinite peak, if one of the roots on the axis is in `band` and does not cancel."""
    return PeakSearch(pencil, band, gap=0.0).first_pole(on_axis)


class _Proof(NamedTuple):
    proof: GainProof
    error: float  # of its stand-in for the system


class PeakSearch:
    """Along the line ``Re s = line``. Given a `floor`, it stops at any gain above that."""

    def __init__(
        self,
        pencil: Pencil,
        band: Band | None = None,
        *,
        gap: float,
        line: float = 0.0,
        floor: float = 0.0,
        work: float = MOST_WORK,
    ) -> None:
        self._pencil, self._line, self._work = pencil, line, work
        self._response = Patched(Response(pencil))
        self._gain = Gain(self._response)
        band = band or intervals.whole_axis(pencil.is_real)
        self._summit = Summit(self._gain, band, line, gap, floor)
        self.is_zero = False  # to within rounding, at every frequency

    def falls_short(self, tol: float, error: float) -> bool:
        """Whether the value is likely to miss `tol`, given a bound on its relative error.

        The bound allows for the worst rounding, so a bound just past `tol` needs a second look.
        """
        summit = self._summit
        if not tol < error <= ROUNDING_MARGIN * tol:
            return error > tol
        if np.isinf(summit.omega) or self._response.covers(1j * summit.omega):
            return False
        direct, rounding, _ = self._response.response.inspect(1j * summit.omega)
        mismatch = abs(float(largest_singular_value(direct)) - summit.value)
        return max(rounding, mismatch) > tol * summit.value

    def first_pole(self, roots: Iterable[complex]) -> Estimate | None:
        """Examine roots on the axis. Those that cancel are patched over from then on."""
        frequencies = {abs(s.imag) if self._pencil.is_real else s.imag for s in roots}
        low, high = self._summit.band
        for omega in sorted(frequencies, key=abs):
            if self._response.has_pole(1j * omega) and low <= omega <= high:
                return Estimate.exactly(np.inf, omega)
        return None

    def run(self, hints: Array, survey: Survey | None = None) -> Estimate:
        pencil, summit = self._pencil, self._summit
        if not pencil.size and not pencil.has_delays:
            return Estimate.exactly(self._limit(), summit.omega)
        if not survey:
            samples = np.unique(np.append(self._first_samples(), hints))
            # The proof finds whatever the samples miss.
            each = (
                self._response.response.cost + _NORM_COST * (min(pencil.shape) - pencil.size) ** 3
            )
            cost = len(samples) * each * bool(self._work)
            summit.improve(samples[:: 1 + int(cost / _SAMPLING_COST)])
        if np.isinf(summit.band).any() and not survey:
            summit.offer_limit(self._limit())
        proofs: list[_Proof] = []
        found = None
        for proofs in self._attempts(survey) if self._work else ():
            found = self._accepted(proofs)
            if summit.is_final or (
                found and found.error <= max(10 * summit.gap, PROMISED) * summit.level
            ):
                break
        if summit.is_final and summit.value < np.inf:
            return Estimate(summit.value, summit.omega, summit.predicted, 0, 0.0)
        return found or self._past_unknown_root(hints) or self._unproven(proofs)

    def _attempts(self, survey: Survey | None) -> Iterator[list[_Proof]]:
        """Proofs on one form of the pencil after another, the cheapest first."""
        pencil, bands = self._pencil, [self._summit.band]
        if (parts := pencil.summands) and not self._response.cancelled:
            prove = partial(GainProof, bands=bands, line=self._line, work=self._work / len(parts))
            yield self._challenged([_Proof(prove(Terms.of(part)), 0.0) for part in parts])
        proofs: list[_Proof] = []
        for terms in forms_of(pencil):
            if survey or terms.sizes is None or not self._blurs_the_peak(terms):
                proofs = self._prove(survey.terms if survey else terms, survey, proofs)
                survey = None
                yield proofs

    def _blurs_the_peak(self, terms: Terms) -> bool:
        """The modes of a network cancel in the gain between distant nodes."""
        value, omega = self._summit.value, self._summit.omega
        if not np.isfinite(omega):
            return False
        point = GainProof(terms, [(omega, omega)], line=self._line)
        point.challenge(value, claim=omega)
        return not point.upper - point.lower < PROMISED * value

    def _past_unknown_root(self, hints: Array) -> Estimate | None:
        """A root on the axis that the caller did not know of shows as an endless hill."""
        summit, patched = self._summit, len(self._response.cancelled)
        if (
            summit.floor
            or np.isinf(summit.omega)
            or not self._response.response.is_root(1j * summit.omega)
        ):
            return None
        if (pole := self.first_pole([1j * summit.omega])) or len(
            self._response.cancelled
        ) == patched:
            return pole
        self._summit = Summit(self._gain, summit.band, self._line, summit.gap)
        return self.run(hints)

    def _limit(self) -> float:
        """The gain at infinite frequency."""
        pencil = self._pencil
        if not pencil.has_echoes:
            return float(largest_singular_value(pencil.terms[0, pencil.size :, pencil.size :]))
        return high_frequency_gain(pencil.lft.shifted(self._line))

    def _first_samples(self) -> Array:
        pencil, poles = self._pencil, self._pencil.open_poles
        rates = np.abs(
            np.concatenate([poles - self._line, 1 / pencil.delays[1:], self._summit.band])
        )
        rates = rates[np.isfinite(rates)]
        rates = rates[rates > FINEST_GAP / 100 * rates.max(initial=0.0)]
        low, high = (rates.min() / 3, rates.max() * 3) if len(rates) else (1 / 3, 3.0)
        count = 4 + int(_SAMPLES_A_DECADE * np.log10(high / low))
        spread = low * (high / low) ** (np.arange(count) / (count - 1))
        ripples = _PHASES / pencil.longest_delay if pencil.has_delays else _NOTHING
        return np.concatenate([[0.0], spread, -spread, ripples, -ripples, poles.imag])

    def _prove(self, terms: Terms, survey: Survey | None, earlier: list[_Proof]) -> list[_Proof]:
        """Proofs that cover the band between them. An `earlier` one keeps what it saw clearly."""
        summit, proofs = self._summit, []
        blurred = earlier[0].proof.release(summit.level) if len(earlier) == 1 else None
        kept, bands = ([], [summit.band]) if blurred is None else (earlier, blurred)
        near = terms.poles
        for series in self._response.cancelled:
            if stand_in := patch(terms, series.centre, series.radius / 2):
                hole = [
                    (series.centre.imag - stand_in.radius, series.centre.imag + stand_in.radius)
                ]
                inside = GainProof(stand_in.terms, intervals.intersection(bands, hole))
                proofs.append(_Proof(inside, stand_in.error))
                bands = intervals.difference(bands, hole)
                near = np.append(near, series.centre + stand_in.radius)
        # Partial fractions that need much work are ill-conditioned, and the pencil does better.
        work = self._work / 10 if len(terms.poles) else self._work
        rest = GainProof(terms, bands, line=self._line, near=near, survey=survey, work=work)
        return kept + self._challenged([*proofs, _Proof(rest, 0.0)])

    def _challenged(self, proofs: list[_Proof]) -> list[_Proof]:
        summit = self._summit
        for proof, _ in proofs:
            while not summit.is_final:
                if not (
                    lead := proof.challenge(
                        summit.level, summit.gap, summit.omega if summit.value else np.nan
                    )
                ):
                    break
                self._follow(lead)
                summit.offer(proof.lower, proof.where)
        return proofs

    def _follow(self, lead: Lead) -> None:
        summit, is_first = self._summit, not self._summit.value
        if not lead.is_attained:
            width = min(lead.half_widths[0], _WIDEST_LEAD / (self._pencil.longest_delay or EPS))
            summit.improve(lead.frequencies[0] + width * _AROUND_A_LEAD)
        elif np.isfinite(lead.frequencies).all():
            summit.climb_from(lead.frequencies, 3 * lead.half_widths)
        if is_first and np.isinf(summit.band).any():
            summit.offer_limit(self._limit())

    def _accepted(self, proofs: list[_Proof]) -> Estimate | None:
        summit = self._summit
        if summit.is_final or not all(x.is_complete and x.upper < np.inf for x, _ in proofs):
            return None
        lower = max(max(proof.lower - error, 0.0) for proof, error in proofs)
        upper = max(proof.upper + error for proof, error in proofs)
        self.is_zero = lower == 0
        value = min(max(summit.value, lower), upper)
        error = (
            max(upper - summit.floor, 0.0) if summit.floor else max(upper - value, value - lower)
        )
        return Estimate(value, summit.omega, summit.predicted, 0, error, lower, upper, True)

    def _unproven(self, proofs: list[_Proof]) -> Estimate:
        """Step 3."""
        summit, g = self._summit, self._pencil.lft.shifted(self._line)
        bands = (
            intervals.union([band for proof, _ in proofs for band in proof.unproven])
            if proofs
            else [summit.band]
        )
        # Without states, the limit at infinity is the supremum.
        is_open = 0 < summit.level < np.inf and (g.n or np.isfinite(summit.band).all())
        degree, room = search_tiles(summit, g, bands) if is_open else (0, 0.0)
        rounding = 0.0
        if np.isfinite(summit.omega) and not self._response.covers(1j * summit.omega):
            rounding = self._response.response.inspect(complex(self._line, summit.omega)).rounding
        lower = max((proof.lower - error for proof, error in proofs), default=-np.inf)
        upper = max((proof.upper + error for proof, error in proofs), default=np.inf)
        self.is_zero = lower <= 0 and summit.value <= ROUNDING_MARGIN * rounding and bool(proofs)
        doubt = None
        if room > 10 * summit.gap * summit.level:
            doubt = (
                f"the search for the peak stopped short; the gain could exceed {summit.value:.9g} "
                f"by {room:.2g}; restrict it with band="
            )
        elif proofs and not self.is_zero and not self._pencil.has_echoes:
            doubt = (
                f"the peak gain {summit.value:.9g} could not be proven; it is at most {upper:.9g}"
            )
        error = room + rounding + summit.gap * summit.value
        return Estimate(
            summit.value, summit.omega, summit.predicted, degree, error, lower, upper, doubt=doubt
        )
