"""Characteristic roots of a whole system: the rightmost, those in a set, and stability."""

from functools import cached_property, reduce

import numpy as np

from ..base import PROMISED, Array, Estimate
from ..bounds import is_neutral, strong_abscissa
from ..evaluation import Pencil
from ..proof import MOST_WORK, QUICK_WORK, Count, Region, RootCounter, Survey, count_with_gains
from ..systems import Equations, Lft
from .chains import line_inside_chain
from .delay_loop import DelayLoop
from .factor import Factor, FixedRoots
from .modes import modes_of, overlaid
from .region import Found
from .rightmost import MARGIN, Leading, leading_roots, time_scale
from .sets import NO_ROOTS, UNCOUNTED, inside_or_on, rightmost_first
from .stability import Stability, fixed_stability, loop_stability

_STRIP, _STRIP_TOP = 2.0, 30.0  # times 1 / delay: the default roots, and those of a chain
_NARROWER = 4.0 ** -np.arange(6)  # the strips that are tried in turn
_FEW_ROOTS = 100
_FEW_PORTS = 8  # their gains add little to the cost of a count
_SAFETY = 40.0  # a bracket clears the blur of a root by this factor on the worst rounding
_LOPSIDED = 100.0  # the two sides of a bracket widen by factors of 8 to 64
_CLUSTER, _MOST_IN_A_CLUSTER = 0.05, 8  # so few roots this close are a multiple one, mistyped


class Spectrum:
    """The roots of a system, less the `false_roots` of its realisation.

    Results are computed on demand and kept. `doubts` gathers what the user should be warned of.
    A large network is taken mode by mode, unless `in_modes` is false.
    """

    def __init__(
        self, system: Lft | Equations | Pencil, false_roots: Array = NO_ROOTS, in_modes: bool = True
    ) -> None:
        self.pencil, self.false_roots = Pencil.of(system), np.asarray(false_roots, complex)
        self.doubts: list[str] = []
        self._in_modes = in_modes and not len(self.false_roots)

    @cached_property
    def _groups(self) -> list[list[RootCounter]]:
        """For each factor of the pencil, its own counter or those of its modes."""
        plain, loops = self.pencil.factors if self.pencil.has_delays else (self.pencil, [])
        groups = [modes_of(part) if self._in_modes else [part] for part in (plain, *loops)]
        return [[RootCounter(part) for part in group if part.size] for group in groups]

    @property
    def is_network(self) -> bool:
        """Whether a large loop has fallen apart into modes."""
        return any(len(group) > 1 for group in self._groups)

    @cached_property
    def _counters(self) -> list[RootCounter]:
        return [counter for group in self._groups for counter in group]

    @property
    def system(self) -> Lft:
        return self.pencil.lft

    @cached_property
    def factors(self) -> list[Factor]:
        """Those with fixed roots first. Each has taken its own false roots."""
        loops = [DelayLoop(counter) for counter in self._counters if counter.pencil.has_delays]
        loops = [loop for loop in loops if not loop.delays_cancel]
        moving = {loop.counter for loop in loops}
        factors = [*(FixedRoots(c) for c in self._counters if c not in moving), *loops]
        unplaced = self.false_roots
        for factor in factors if len(unplaced) else ():
            unplaced = factor.take_false_roots(unplaced, is_last=factor is factors[-1])
        return factors

    @cached_property
    def fixed(self) -> Array:
        """The roots that no delay moves."""
        parts = (factor.roots for factor in self.factors if isinstance(factor, FixedRoots))
        return np.concatenate([NO_ROOTS, *parts])

    @cached_property
    def loops(self) -> list[DelayLoop]:
        return [factor for factor in self.factors if isinstance(factor, DelayLoop)]

    @property
    def chain_limit(self) -> float:
        return max((loop.chain_limit[0] for loop in self.loops), default=-np.inf)

    def _leading(self, loops: list[DelayLoop], floor: complex) -> dict[DelayLoop, Leading]:
        found: dict[DelayLoop, Leading] = {}
        for loop in loops:
            found[loop] = leading_roots(loop, floor)
            floor = max([floor, *found[loop].roots], key=np.real)
        self.doubts += [part.doubt for part in found.values() if part.doubt]
        return found

    @cached_property
    def _leading_of_loops(self) -> dict[DelayLoop, Leading]:
        return self._leading(self.loops, max([complex(-np.inf), *self.fixed], key=np.real))

    @cached_property
    def leading(self) -> Array:
        """A few roots, rightmost first; the rightmost root is among them if there is one."""
        roots = [self.fixed, *(part.roots for part in self._leading_of_loops.values())]
        return rightmost_first(np.concatenate(roots))

    @property
    def abscissa(self) -> float:
        return float(max(self.leading.real.max(initial=-np.inf), self.chain_limit))

    @property
    def rightmost(self) -> complex:
        """The root that attains the abscissa; its imaginary part is infinite if none does."""
        roots, abscissa = self.leading, self.abscissa
        return roots[0] if len(roots) and roots[0].real >= abscissa else complex(abscissa, np.inf)

    @property
    def strong_rightmost(self) -> complex:
        """As `rightmost`, in the worst case of arbitrarily small changes in the delays."""
        limit = complex(strong_abscissa(self.system), np.inf)
        roots = [part.roots for part in self._leading(self.loops, limit).values()]
        return rightmost_first(np.concatenate([[limit], self.fixed, *roots]))[0]

    @cached_property
    def bracket(self) -> Estimate:
        """The abscissa between a line with no root right of it, and a box with a root in it."""
        root, rate, searched = self.rightmost, self.pencil.rate, self._leading_of_loops
        if root.real == -np.inf and not self.doubts:
            has_none = not any(factor.pencil.has_delays for factor in self.factors)
            return Estimate.exactly(-np.inf, root, certified=has_none)
        point = root if np.isfinite(root) else complex(np.nan_to_num(root.real, neginf=-rate))
        margin = MARGIN * time_scale(point, rate if self.loops else abs(point) or rate)
        lower, upper, holder = -np.inf, -np.inf, None
        for factor in self.factors:
            if isinstance(factor, FixedRoots):
                roots, clear = factor.roots, factor.clear_line(point, margin)
            else:
                assert isinstance(factor, DelayLoop)
                roots, clear = searched[factor].roots, searched[factor].proven_line
            upper = max(upper, clear)
            if root in roots and lower == -np.inf:
                lower, holder = factor.occupied_line(root, margin), factor
        if np.isinf(root.imag) and upper < np.inf and self.loops:
            lower = line_inside_chain(max(self.loops, key=lambda loop: loop.chain_limit))

        certified, doubt = bool(np.isfinite(upper - lower)), None
        error = max(upper - root.real, root.real - lower) if certified else 3 * margin
        # Beside a chain the proof may not end, but a single root can always be boxed in.
        is_unboxed = holder and lower == -np.inf
        if self.doubts or is_unboxed or not (certified or is_neutral(self.system)):
            error, doubt = np.inf, f"the abscissa {root.real:.9g} could not be proven"
        elif holder and error > _SAFETY * PROMISED * (size := max(abs(root), rate)):
            # A multiple root blurs both sides. A blur far to its right is that of another root.
            is_lopsided = error > max(_CLUSTER * size, _LOPSIDED * (root.real - lower))
            if is_lopsided or self._is_simple(holder, root):
                doubt = f"rounding leaves the abscissa between {lower:.9g} and {upper:.9g}"
        return Estimate(
            root.real, root, root.real, None, error, lower, upper, certified, doubt=doubt
        )

    def _is_simple(self, holder: Factor, root: complex) -> bool:
        """Rounding must spread a multiple root, and it undoes delays that cancel."""
        if any(isinstance(f, FixedRoots) and f.pencil.has_delays for f in self.factors):
            return False
        repeats = np.sum(self.leading == root)
        close = holder.multiplicity(root, _CLUSTER * max(abs(root), self.pencil.rate))
        return repeats == 1 and not 1 < close <= _MOST_IN_A_CLUSTER

    def is_clear(self, line: float) -> bool:
        """Whether it is proven that no root lies right of a line."""
        searched = self._leading_of_loops
        return all(
            (isinstance(factor, DelayLoop) and searched[factor].proven_line <= line)
            or factor.counter.right_of(line, self.leading, MOST_WORK / 10).roots == 0
            for factor in self.factors
        )

    def _accepted(self, loop: DelayLoop, found: Found, count: Count | None = None) -> Array:
        if not found.is_complete:
            self.doubts.append(UNCOUNTED)
        elif count is not None and not count.is_proven and not is_neutral(loop.system):
            self.doubts.append("the number of roots could not be proven")
        return loop.modes(found.roots)

    def right_of(self, line: float) -> Array:
        if line <= self.chain_limit or (self.loops and line == -np.inf):
            raise ValueError(
                f"there are infinitely many roots right of {line:g} (a chain of them approaches "
                f"{self.chain_limit:.6g}); ask for region=(re_min, re_max, im_min, im_max)"
            )
        found = [self._accepted(loop, *loop.roots_right_of(line)) for loop in self.loops]
        roots = np.concatenate([self.fixed, *found])
        return rightmost_first(roots[roots.real > line])

    def in_region(self, region: Region) -> Array:
        found = [self._accepted(loop, loop.search(region)) for loop in self.loops]
        return rightmost_first(np.concatenate([inside_or_on(self.fixed, region), *found]))

    def dominant(self, most: int = _FEW_ROOTS) -> Array:
        """The roots that no delay moves, and a strip of those of each loop."""
        loops = {loop.counter: loop for loop in self.loops}
        groups = ([loops[c] for c in group if c in loops] for group in self._groups)
        strips = [self._strip(group, most) for group in groups if group]
        return rightmost_first(np.concatenate([self.fixed, *strips]))

    def _strip(self, loops: list[DelayLoop], most: int) -> Array:
        """For one loop, or the modes of one."""
        loop, most = loops[0], max(most, 2 * sum(loop.pencil.n for loop in loops))
        width, limit = _STRIP / max(loop.span for loop in loops), loop.chain_limit[0]
        # A count on the left edge of the strip proves the rightmost root too.
        known = {loop: loop.guesses(2) for loop in loops}
        best = max(loop.modes(known[loop]).real.max(initial=-np.inf) for loop in loops)
        if best - width > limit and (roots := self._few(known, best - width, most)) is not None:
            return roots[roots.real >= roots.real.max() - width]
        known = {loop: found.roots for loop, found in self._leading(loops, -np.inf).items()}
        roots = np.concatenate([*known.values()])
        best = roots.real.max(initial=limit)
        rightmost = roots[roots.real == best]
        if best - width <= limit:
            top = _STRIP_TOP / loop.span
            roots = self._accepted(loop, loop.search((best - width, best + width / 2, -top, top)))
            return np.append(roots, rightmost[np.abs(rightmost.imag) > top])
        narrower = (self._few(known, line, most) for line in best - width * _NARROWER)
        return next((roots for roots in narrower if roots is not None), rightmost)

    def _few(self, known: dict[DelayLoop, Array], line: float, most: int) -> Array | None:
        """The roots of some loops right of a line, unless there are over `most`."""
        results = []
        for loop, roots in known.items():
            found, count = loop.roots_right_of(line, roots, most)
            if not found.is_complete:
                return None
            results.append((loop, found, count))
            most -= len(found.roots)
        return np.concatenate([self._accepted(*result) for result in results])

    def stability_and_survey(self) -> tuple[Stability, Survey | None]:
        """For a peak gain, which can start from the cells that prove the verdict."""
        pencil = self.pencil
        ports = min(pencil.shape) - pencil.size
        may_share = pencil.has_delays and ports <= _FEW_PORTS and not len(self.false_roots)
        if may_share and (pencil.prefers_modes or not pencil.is_sparse) and not pencil.in_modes:
            count = count_with_gains(pencil, 3 * QUICK_WORK)
            if count.roots is not None:
                return Stability(count.roots, samples=count.samples), count.survey
        return self.stability, None

    @cached_property
    def stability(self) -> Stability:
        if not len(self.false_roots):
            counts = [counter.right_of(0.0, work=10 * QUICK_WORK) for counter in self._counters]
            if all(count.roots is not None for count in counts):
                samples = overlaid([count.samples for count in counts])
                return Stability(sum(count.roots or 0 for count in counts), samples=samples)
        fixed = [fixed_stability(part) for part in self.factors if isinstance(part, FixedRoots)]
        return reduce(Stability.joined, [*fixed, *map(loop_stability, self.loops)], Stability())
