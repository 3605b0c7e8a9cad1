"""The rightmost root of a loop.

1. Guess some roots.
2. Count the roots right of a line just right of the best. If there are none, it is the rightmost.
3. If there are some, find one of them, and go back to 2.
4. If the count would be too costly, count right of a line further right, where it is cheap. That
   finds a better root, or shows that more must be spent.
"""

from typing import NamedTuple

import numpy as np

from ..base import LARGEST_EXPONENT, Array
from ..proof import QUICK_WORK, Count
from .chains import climb_row, follow_chains
from .delay_loop import ROUGH, SHARP, DelayLoop
from .factor import WIDENING
from .sets import NO_ROOTS, rightmost_first

MARGIN = 1e-9  # between a root and the lines that bracket it, relative to the time scale
_PHASES = 60.0, 600.0, 6000.0, np.inf  # the rising limits on `DelayLoop.phase_span`
_CHAIN_MARGIN = 3e-9  # times 1 / delay: roots no further right of their chain count as on it
_FOLLOWED = 1e-4  # likewise: so near many chains, roots are only followed and not counted
_SMALLEST_SCALE = 1e-3  # times the loop's rate, for a root at or near 0
_CLEARANCE = 50.0
_CROWD = 12  # roots right of a line, beyond those that the states account for
_NEAR = 10.0  # times 1 / delay: a climb starts no further left
_CLOSE_ENOUGH = 1.5  # the ratio of distances at which the search for an affordable line stops


class Leading(NamedTuple):
    roots: Array  # they include the rightmost, unless that is left of the floor or on a chain
    proven_line: float = np.inf  # no mode lies right of it
    doubt: str | None = None


def time_scale(root: complex, rate: float) -> float:
    """The rate against which the real part of a root is measured."""
    return max(min(abs(root), max(abs(root.real), rate)), _SMALLEST_SCALE * rate)


def leading_roots(loop: DelayLoop, floor: complex = -np.inf) -> Leading:
    """Roots left of `floor`, which may be a root of another loop, are of no interest."""
    return _Search(loop, complex(floor)).run()


class _Search:
    def __init__(self, loop: DelayLoop, floor: complex) -> None:
        self.loop, self.floor = loop, floor
        self.unit = 1 / loop.span
        self.known, self.clear = NO_ROOTS, np.inf
        self._climbed = -np.inf  # the best real part after the last climb
        self.blur = 0.0  # how far rounding spreads the best root

    @property
    def known(self) -> Array:
        return self._known

    @known.setter
    def known(self, found: Array) -> None:
        """Of the roots found, `roots` are the modes right of the chain, and `best` leads."""
        limit, modes = self.loop.chain_limit[0], self.loop.modes(found)
        self._known, self.roots = found, modes[modes.real > limit + MARGIN * self.unit]
        chain = complex(max(limit, -LARGEST_EXPONENT * self.unit), np.inf)
        self.best: complex = max([self.floor, *rightmost_first(self.roots)[:1], chain], key=np.real)

    @property
    def margin(self) -> float:
        if np.isinf(self.best.imag):
            return max(self.blur, _CHAIN_MARGIN * self.unit)
        return max(self.blur, MARGIN * time_scale(self.best, self.loop.pencil.rate))

    @property
    def target(self) -> float:
        """The line just right of all that is known."""
        beside_chains = self.loop.chain_limit[0] + _FOLLOWED * self.unit * self.loop.has_long_period
        return max(self.best.real + self.margin, beside_chains)

    def run(self) -> Leading:
        if self.floor.real > self.loop.chain_limit[0]:
            count = self.loop.count(
                self.target, np.array([self.floor])[np.isfinite([self.floor])], most_phase=-1.0
            )
            if count.roots == self.loop.false_right_of(self.target):
                return Leading(NO_ROOTS, self.target)
        self.known = self.loop.guesses()
        if self._is_alone():
            return Leading(self.roots, self.target)
        if self.loop.has_long_period and self.loop.chain_limit[1]:
            self.known = follow_chains(self.loop, self.known)
        for most_phase in _PHASES[2 * self.loop.has_long_period :]:
            if found := self._close_in(most_phase):
                return found
        doubt = f"the abscissa is only known to lie between {self.target:.9g} and {self.clear:.9g}"
        return Leading(self.roots, np.inf, "too many roots lie side by side: " + doubt)

    def _is_alone(self) -> bool:
        """Whether the best root and its conjugate are all there are right of a line left of them.

        That line keeps its distance, so it needs fewer cells than one that grazes the root.
        """
        best, loop = self.best, self.loop
        if best not in self.roots or len(loop.false_roots):
            return False
        is_best = self.known.real == best.real
        below = self.known.real[~is_best].max(
            initial=max(loop.chain_limit[0], best.real - self.unit)
        )
        line = best.real - min(
            (best.real - below) / 2, time_scale(best, loop.pencil.rate) / _CLEARANCE
        )
        copies = 2 if loop.pencil.is_real and abs(best.imag) > self.margin else 1
        count = loop.counter.right_of(line, np.array([best]), QUICK_WORK).roots
        if not count or count != is_best.sum():
            return False
        # A stiff model blurs even a simple root.
        for margin in (self.margin, WIDENING * self.margin)[: 1 + (count == copies)]:
            is_apart = line < best.real - margin and (copies == 1 or abs(best.imag) > margin)
            if is_apart and count == copies * loop.multiplicity(best, margin):
                self.blur = margin
                return True
        return False

    def _close_in(self, most_phase: float) -> Leading | None:
        """Steps 2 to 4; None if they need more than `most_phase`."""
        loop, record = self.loop, -np.inf
        while True:
            line = target = self.target
            count = self._count_at_target(most_phase)
            if self.best.real > target:
                continue
            if not count.is_settled:
                line = self._affordable_line(most_phase)
                if not line < self.clear or not (count := loop.count(line, self.known)).is_settled:
                    return None
            if count.roots == loop.false_right_of(line):
                self.clear = line
                return self._result(line if count.is_proven else np.inf) if line == target else None
            self._find_root_past(line, count)
            # A root that was found before, and then merged with its neighbour, is no progress.
            if self.best.real > max(target, record):
                self.blur = 0.0
                record = self.target
            elif line != target or not self._widen():
                return Leading(self.roots, np.inf, "the rightmost root was not found")

    def _count_at_target(self, most_phase: float) -> Count:
        """Where that shows a crowd, or is too costly, climb for a better root."""
        loop, best, count = self.loop, self.best, Count(None)
        if best.real * loop.span > -LARGEST_EXPONENT:
            count = loop.count(self.target, self.known, most_phase)
        if np.all(np.abs(count.obstacles - best) > self.unit) and best.real < -_NEAR * self.unit:
            count = count._replace(obstacles=NO_ROOTS)  # so far left, rounding blurs everything
        is_crowd = not count.is_settled or (count.roots or 0) > _CROWD + 2 * loop.pencil.n
        if is_crowd and self._climbed < best.real:
            self.known = climb_row(loop, max(best.real, -_NEAR * self.unit), self.known)
            self._climbed = self.best.real
        return count

    def _widen(self) -> bool:
        """Rounding blurs the best root across the target, or has misplaced it. False if too far."""
        least = WIDENING * self.margin
        self.blur = (
            self.loop.counter.blur_radius(self.best, least) if np.isfinite(self.best) else least
        )
        return self.blur <= self.unit

    def _result(self, proven_line: float) -> Leading:
        if (
            len(self.roots)
            or self.floor.real > self.loop.chain_limit[0]
            or self.loop.chain_limit[1]
        ):
            return Leading(self.roots, proven_line)
        doubt = "the delays are related in a way that is not used: this is an upper bound"
        return Leading(self.roots, proven_line, doubt)

    def _find_root_past(self, line: float, count: Count) -> None:
        if len(count.obstacles):
            self.known = self.loop.search.correct.with_neighbours(count.obstacles[:1], self.known)
            return
        for accuracy in ROUGH, SHARP:
            self.known = self.loop.better_guesses(line, self.known, accuracy)
            if np.any(self.roots.real > line):
                return
        if not self.blur:
            self._bisect(line)

    def _bisect(self, occupied: float) -> None:
        """Close in on the rightmost root by counts alone, whose samples then show its frequency."""
        loop, clear, step, samples = self.loop, self.clear, self.unit, NO_ROOTS
        while clear - occupied > loop.search.predict.local_radius / 4:
            line = (occupied + clear) / 2 if clear < np.inf else occupied + (step := 2 * step)
            count = loop.count(line, self.known)
            if count.roots is None:
                samples = np.repeat(count.obstacles[:1], 2)
                break
            is_clear = count.roots == loop.false_right_of(line)
            occupied, clear = (occupied, line) if is_clear else (line, clear)
            samples = np.sort(count.samples)
        if len(samples) > 1:
            densest = samples[[np.argmin(np.abs(np.diff(samples)))]]
            self.known = loop.search.correct.with_neighbours(densest, self.known)

    def _affordable_line(self, most_phase: float) -> float:
        """About the leftmost. Beside a chain, the cost follows the ratio of the distances."""
        target = self.target
        costly, cheap = MARGIN * self.unit, min(self.clear - target, self.unit)
        while target + cheap < self.clear and self.loop.phase_span(target + cheap) > most_phase:
            costly, cheap = cheap, min(2 * cheap, self.clear - target)
        while cheap > _CLOSE_ENOUGH * costly or cheap - costly > self.unit / 2:
            middle = np.sqrt(cheap * costly)
            if self.loop.phase_span(target + middle) > most_phase:
                costly = middle
            else:
                cheap = middle
        return self.clear if cheap == self.clear - target else target + cheap
