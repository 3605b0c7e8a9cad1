"""The corrector for peaks: climb the largest singular value of the true system."""

import math

import numpy as np

from ..base import EPS, Array, Band, largest_singular_value, leading_directions
from ..evaluation import Patched, Response

_SAME_GAIN = 1e-13  # relative: gains this close differ by rounding
_SAME_FREQUENCY = 1e-12
_MOST_STEPS = 80
_OVERFLOW = 1e-100  # the square of a smaller ratio of gains could not be inverted


class Gain:
    """The largest singular value."""

    def __init__(self, response: Response | Patched) -> None:
        self._response = response

    def __call__(self, s: Array) -> Array:
        return largest_singular_value(self._response(s))

    def with_slope(self, s: Array) -> tuple[Array, Array]:
        """The gain, and c such that a step ds changes its logarithm by ``Re(c ds)``."""
        values, slopes = self._response.with_slope(s)
        finite = np.isfinite(values).all(axis=(1, 2))
        values[~finite] = 0
        gain, direction = leading_directions(values)
        change = (direction.conj() * slopes).sum(axis=(1, 2)) / (gain + (gain == 0))
        gain[~finite], change[~finite] = np.inf, 0
        return gain, change


class Summit:
    """The highest gain found so far in a band of the line ``Re s = line``."""

    def __init__(self, gain: Gain, band: Band, line: float, gap: float, floor: float = 0.0) -> None:
        self._gain, self._line = gain, line
        self.band, self.gap, self.floor = band, gap, floor
        self.value, self.omega, self.predicted = 0.0, min(max(0.0, band[0]), band[1]), 0.0

    @property
    def level(self) -> float:
        """What the gain is claimed to stay below."""
        return self.floor or self.value * (1 + self.gap)

    @property
    def is_final(self) -> bool:
        """Whether nothing higher is of interest."""
        return self.value > (self.floor or np.finfo(float).max)

    def offer(self, value: float, omega: float) -> None:
        if value > self.value * (1 + _SAME_GAIN):
            self.value, self.omega = value, omega

    def offer_limit(self, limit: float) -> None:
        """The gain at infinite frequency."""
        self.offer(limit, np.inf if self.band[1] == np.inf else -np.inf)
        self.predicted = limit if np.isinf(self.omega) else self.predicted

    def climb_from(self, omega: Array, room: Array) -> None:
        """Climb from each frequency, by at most its `room`; and try the band's lower edge."""
        low, high = self.band
        left, right = np.maximum(omega - room, low), np.minimum(omega + room, high)
        if low > -np.inf:
            omega, left, right = (np.concatenate([[low], row]) for row in (omega, left, right))
            right[0] = low
        value, where, start = climb(
            self._gain, omega, left, right, line=self._line, beat=self.value
        )
        self.predicted = start if value > self.level else self.predicted
        self.offer(value, where)

    def improve(
        self, samples: Array, band: Band | None = None, suspects: Array | None = None
    ) -> bool:
        """Climb from the samples that top their neighbours, and from the `suspects`.

        True if that beats the level.
        """
        low, high = band or self.band
        samples = np.concatenate([samples, [low, high]])
        omega = np.unique(samples[(samples >= low) & (samples <= high) & np.isfinite(samples)])
        if not len(omega):
            return False
        # A climb stays between the neighbouring samples, so twins would leave it no room.
        omega = omega[np.append(omega[1:] - omega[:-1] > _SAME_FREQUENCY * np.abs(omega[1:]), True)]
        values = self._gain(self._line + 1j * omega)
        padded = np.concatenate([[0.0], values, [0.0]])
        starts = (values >= padded[:-2]) & (values >= padded[2:])
        if suspects is not None:
            starts[np.minimum(omega.searchsorted(suspects), len(omega) - 1)] = True
        fences = np.concatenate([omega[:1], omega, omega[-1:]])
        left, right = fences[:-2][starts], fences[2:][starts]
        value, where, start = climb(
            self._gain, omega[starts], left, right, line=self._line, beat=self.value
        )
        is_higher = value > self.level
        if value > self.value * (1 + self.gap):
            self.predicted = start
        self.offer(value, where)
        return is_higher


def climb(
    gain: Gain, omega: Array, left: Array, right: Array, *, line: float = 0.0, beat: float = 0.0
) -> tuple[float, float, float]:
    """The highest peak reached from each `omega` between `left` and `right`; its frequency; and the
    gain that it started from.

    Beside a resonance ``1 / gain^2`` is a parabola, so the secant method on its derivative lands
    on even a very narrow peak at once. A start is dropped when it cannot reach `beat`.
    """
    value, change = gain.with_slope(line + 1j * omega)
    climbers = [
        _Climber(*start)
        for start in zip(*(a.tolist() for a in (omega, value, -change.imag, left, right)))
    ]
    live = climbers
    for _ in range(_MOST_STEPS):
        beat = max(beat, *(climber.value for climber in live))
        live = [climber for climber in live if climber.plan(beat)]
        if not live:
            break
        value, change = gain.with_slope(np.array([complex(line, c.trial) for c in live]))
        for climber, *sample in zip(live, value.tolist(), (-change.imag).tolist()):
            climber.update(*sample)
    top = max(climber.value for climber in climbers)
    highest = next(climber for climber in climbers if climber.value >= top * (1 - _SAME_GAIN / 10))
    return highest.value, highest.x, highest.start


class _Climber:
    """The best point so far, with a peak between it and `far`. Slopes are of the logarithm."""

    def __init__(self, x: float, value: float, slope: float, left: float, right: float) -> None:
        self.x, self.value, self.slope, self.start = x, value, slope, value
        self.far = self.end = right if slope > 0 else left
        self.other: tuple[float, float, float] | None = None
        self.trial, self.steps = x, (math.inf, math.inf)

    def plan(self, beat: float) -> bool:
        """Choose the next trial point; false if there is nothing more to gain."""
        room = self.far - self.x
        if not (0 < self.value < math.inf and self.slope * room > 0):
            return False
        if (self.value / beat) ** 2 <= 1 - 4 * self.slope * room:
            return False
        step = math.copysign(min(abs(room) / 2, 1 / abs(self.slope)), room)
        if self.other is not None and self.other[1] > _OVERFLOW * self.value:
            x, value, slope = self.other
            difference = self.slope - slope * (self.value / value) ** 2
            secant = (x - self.x) * self.slope / difference if difference else 0.0
            # Bisect if the secant points away or has stopped closing in. A peak may be at the end.
            is_closing_in = secant / room > 0 and abs(secant) < self.steps[0] / 2
            if is_closing_in or (secant / room >= 1 and self.far == self.end):
                step = min(secant, room, key=abs)
        self.trial, self.steps = (
            self.far if step == room else self.x + step,
            (self.steps[1], abs(step)),
        )
        return self.slope * step > EPS / 2 and self.trial != self.x

    def update(self, value: float, slope: float) -> None:
        if self.trial == self.end:
            self.end = math.nan  # it is tried only once
        # Within rounding of the top, the slope still knows the way when the value does not.
        is_level = value > self.value * (1 - _SAME_GAIN) and abs(slope) < abs(self.slope)
        if value > self.value or is_level:
            if slope * (self.trial - self.x) < 0:
                self.far = self.x
            self.other = self.x, self.value, self.slope
            self.x, self.value, self.slope = self.trial, value, slope
        else:
            self.far, self.other = self.trial, (self.trial, value, slope)
