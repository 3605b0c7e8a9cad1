"""The crossings of a scalar loop that matter to its margins, in either time base."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..base import Array
from ..systems import Lft
from .crossings import gain_crossings, gain_minima, real_axis_crossings
from .curves import Curve
from .grid import MOST_POINTS, subdivided, too_many_turns
from .trace import Trace

LISTED_TURNS = 100
MOST_TURNS = 5000
TIE = 1e-9  # margins that differ by less are equal, and the first one counts
UNIT_GAIN = 1 - 1e-12  # a gain of 1, less its rounding
GROWTH = 4  # of the range of frequency, from one round of a search to the next
_NEGLIGIBLE_GAIN = 1e-3  # for the distance to -1, once the most turns have been searched
_RIPPLE_TURN = 0.5  # radians between points, so that every dip of the distance has several
_BESIDE = 1e-6  # relative: the mean of two values this far off a root errs by its square
_LEAST_CHANGE = 1e-12  # in the logarithm of a gain, to count as more than rounding
_FIRST_SAMPLES = 5  # they show the noise beside frequency 0
_NOISE_MARGIN = 100  # over that noise, which is no bound
_ABOVE_START = 1e4  # undoes the distance that a trace keeps below its slowest feature


class Points(NamedTuple):
    """Frequencies in increasing order, and the response at each."""

    omega: Array
    value: Array

    def where(self, mask: Array) -> "Points":
        return Points(self.omega[mask], self.value[mask])


class Search(NamedTuple):
    """A kind of point, and what makes one better than another."""

    find: Callable[["Loop", float], Points]  # all those up to a frequency
    merit: Callable[[Points], float]  # the best one's; a better one needs at least this gain
    least: float = 0.0  # a merit below which a very long search may stop


def joined(*parts: Points) -> Points:
    return Points(*map(np.concatenate, zip(*parts)))


def plus(g: Lft, constant: float) -> Lft:
    D = g.D.copy()
    D[0, 0] += constant
    return replace(g, D=D)


def _nearest_gain(points: Points) -> float:
    """The gain, or its reciprocal, of the negative real point that is nearest 0 dB."""
    gains = -points.value.real[points.value.real < 0]
    return float(np.minimum(gains, 1 / gains).max(initial=0.0))


def _nearest_distance(points: Points) -> float:
    """The gain that it takes to come as near to -1 as one of the points."""
    return float(1 - np.abs(1 + points.value).min(initial=1.0))


def starts_past_crossover(trace: Trace) -> bool:
    return bool(trace.power * trace.log.real[:1].sum() > 0)


def _starts_rising(trace: Trace) -> bool:
    """Go by the first clear change: beside a root that cancels at 0, the slope is noise."""
    change = trace.log.real - trace.log.real[:1]
    clear = change[
        np.abs(change) > _LEAST_CHANGE + _NOISE_MARGIN * trace.noise[:_FIRST_SAMPLES].max(initial=0)
    ]
    return bool((clear if len(clear) else trace.slope.real)[:1].sum() > 0)


class Loop(ABC):
    """A real system with one input and one output, whose gain at frequency 0 is `dcgain`.

    Points below the frequency `lowest` are ignored. `doubts` collects what the caller should warn
    of, once it has all its results.
    """

    def __init__(self, curve: Curve, dcgain: float, lowest: float) -> None:
        self.curve, self._dcgain, self._lowest = curve, dcgain, lowest
        self.turn = 2 * np.pi / curve.longest_delay if curve.longest_delay else np.inf
        self.doubts: set[str] = set()

    @abstractmethod
    def _shifted(self, constant: float) -> Curve:
        """The response plus a constant."""

    @abstractmethod
    def last_above(self, level: float) -> float:
        """A frequency beyond which the gain stays below `level`; infinite if none is known."""

    @abstractmethod
    def _search(self, search: Search, listed: bool) -> Points:
        """Find points until no later one can have more merit; if `listed`, some way further."""

    @property
    @abstractmethod
    def settled(self) -> float:
        """A frequency beyond which the response has nothing new to show."""

    @property
    @abstractmethod
    def _gain_reach(self) -> float:
        """How far to look for gain crossovers."""

    @property
    @abstractmethod
    def winding_reach(self) -> float:
        """A frequency beyond which the response cannot go round -1; infinite if none is known."""

    @abstractmethod
    def delay_margin_at_end(self) -> tuple[float, float] | None:
        """The margin that a gain of 1 or more at the end of the axis sets, and that frequency."""

    @abstractmethod
    def _final_half_turns(self, trace: Trace) -> int:
        """The phase in half turns with which `trace`, that of 1 + L, ends."""

    def _drop_reach(self, level: float) -> float:
        """A frequency beyond which the gain does not pass through `level` for the first time."""
        return self.settled

    @cached_property
    def _scales(self) -> Array:
        """The natural frequencies of L, 1 + L and 1 - L."""
        return np.concatenate([self.curve.scales, self._one_more.scales, self._shifted(-1).scales])

    @cached_property
    def _one_more(self) -> Curve:
        return self._shifted(1)

    @cached_property
    def dcgain(self) -> float:
        """Where rounding has moved a root off the origin, the slope of the trace decides."""
        if np.isfinite(self._dcgain) and self.trace.power and self.curve.is_rounding(0):
            return np.inf if self.trace.power < 0 else 0.0
        return self._dcgain

    @cached_property
    def trace(self) -> Trace:
        trace = self._first_trace()
        if starts_past_crossover(trace):
            trace = Trace(self.curve, trace.omega[0] * np.exp(-trace.log[0].real / trace.power))
            if starts_past_crossover(trace):
                self.doubts.add("the gain may pass 1 at a frequency so low that rounding hides it")
        return trace

    def _first_trace(self) -> Trace:
        return Trace(self.curve, self._scales.min())

    @cached_property
    def return_difference(self) -> Trace:
        """The trace of 1 + L."""
        return Trace(self._one_more, _ABOVE_START * self.trace.omega.min(initial=np.inf))

    def _at(self, omega: Array) -> Points:
        omega = omega[omega >= self._lowest]
        values = np.exp(self.curve.logarithm(omega)[0])
        if (cancelled := np.isnan(values)).any():  # exactly on a root that the response hides
            beside = [
                self.curve.logarithm(omega[cancelled] * (1 + d * _BESIDE))[0] for d in (-1, 1)
            ]
            values[cancelled] = np.exp(beside).mean(axis=0)
        return Points(omega, values)

    @property
    def _origin(self) -> Points:
        count = int(self._lowest <= 0)
        return Points(np.zeros(count), np.full(count, self.dcgain, complex))

    @cached_property
    def gain_crossovers(self) -> Points:
        """Where the gain is 1. If it is 1 everywhere, the phase crossovers stand for all."""
        self.trace.extend(self._gain_reach)
        if np.abs(self.trace.log.real).max(initial=1 - len(self.trace.omega)) < TIE:
            return self.phase_crossovers()
        omega = gain_crossings(self.trace, 1.0)
        return self._at(omega[omega <= self._gain_reach])

    def real_crossings(self, listed: bool = True) -> Points:
        """Where the response is real, starting with frequency 0."""
        return self._search(Search(type(self).real_up_to, _nearest_gain), listed)

    def phase_crossovers(self, listed: bool = True) -> Points:
        points = self.real_crossings(listed)
        return points.where((points.value.real < 0) & np.isfinite(points.value.real))

    def closest_approaches(self, listed: bool = True) -> Points:
        """The local minima of the distance to -1."""
        return self._search(
            Search(Loop._closest_up_to, _nearest_distance, _NEGLIGIBLE_GAIN), listed
        )

    def real_up_to(self, reach: float) -> Points:
        """Every point up to the frequency `reach` at which the response is real."""
        self.trace.extend(reach)
        found = self._at(real_axis_crossings(self.trace, reach))
        return joined(self._origin, found, self._end(reach))

    def _closest_up_to(self, reach: float) -> Points:
        distance = self.return_difference
        self.trace.extend(reach)
        grid = self._fine_grid(reach)  # first, since it refuses too many turns at no cost
        distance.extend(reach)
        omega = gain_minima(distance, grid)
        points = [self._at(omega[omega <= reach])]
        if np.isfinite(self.dcgain) and _starts_rising(distance):
            points.insert(0, self._origin)
        if distance.slope.real[-1:].sum() < 0:
            points.append(self._end(reach))
        return joined(*points)

    def _end(self, reach: float) -> Points:
        """The point at the end of the frequency axis, if there is one and `reach` gets there."""
        return Points(np.zeros(0), np.zeros(0, complex))

    def _fine_grid(self, reach: float) -> Array:
        grid = self.trace.filled(_RIPPLE_TURN, reach)
        pieces = 1 + np.diff(grid) * self.curve.longest_delay // _RIPPLE_TURN
        gain = np.interp(grid[:-1], self.trace.omega, self.trace.log.real) if len(grid) else grid
        pieces[(gain < np.log(_NEGLIGIBLE_GAIN)) & (grid[:-1] > MOST_TURNS * self.turn)] = 1
        if pieces.sum() > MOST_POINTS:
            raise too_many_turns(reach)
        return subdivided(grid, pieces)

    def first_drop(self, level: float) -> float:
        """The lowest frequency at which the gain passes through `level`; infinite if none."""
        last = self._drop_reach(level)
        trace = Trace(
            self.curve, self._scales.min() * min(1, abs(np.log(level / abs(self.dcgain))))
        )
        while len(found := gain_crossings(trace, level)) == 0 and trace.reach < last:
            trace.extend(min(GROWTH * trace.reach, last))
        return float(found.min(initial=np.inf))

    def encirclements(self) -> int:
        """The clockwise turns about -1, passing roots on the axis on their unstable side.

        `winding_reach` must be finite.
        """
        trace = self.return_difference
        end = self._final_half_turns(trace)
        return int(np.round(trace.log[0].imag / np.pi - trace.power / 2)) - end
