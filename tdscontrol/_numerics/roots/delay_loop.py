"""The roots of one feedback loop with delays, right of a vertical line."""

from collections.abc import Iterator
from functools import cached_property
from itertools import chain

import numpy as np

from ..approximation import independent_signals, tile_radius
from ..base import (
    EPS,
    LARGEST_EXPONENT,
    ROUNDING_MARGIN,
    Array,
    Band,
    TooLargeError,
    graded_eigenvalues,
    intervals,
    solve_each,
)
from ..bounds import (
    essential_abscissa,
    is_neutral,
    loop_gain,
    over_generators,
    root_bands,
    strong_abscissa,
)
from ..proof import MOST_WORK, QUICK_WORK, Count, RootCounter
from ..systems import Lft
from .factor import Factor
from .predictor import Predictor
from .region import MOST_ROOTS, Found, RegionSearch
from .sets import NO_ROOTS

MOST_PHASE = np.pi * MOST_ROOTS  # a delay adds about one root for each half turn
_WORK_BESIDE_A_CHAIN = 2e5  # where a proof is not to be expected
# Newton's method forgives a rough model, unless the roots are close together.
ROUGH, SHARP = 0.67, 1.5
_GUESSES, _GUESS_PHASE, _SEED_PHASE = 4, 3.0, 8.0  # a model accurate to the first seeds the second
_MOST_EXPANDED = 40  # further channels, past which boxes cost less than their eigenvalues
_SHORT_DELAY = 0.1  # in phase, at the rightmost root without delay
_CHEAP_GUESS = 50  # the order of model up to which it beats the poles without delay
_BESIDE_THE_STATES = 1.25  # times their number: such a model costs no more than those poles
_DEAR_GUESS = 600  # the order past which a model costs more than the counts that it may save
_DETOURS = 0.0, 1.7e-7, 1.7e-4, 1.7e-2, 0.17  # to the left of a line that a root obstructs
_LOUD = 1.0, 1e3  # loop gains at which delays that do not cancel must show
_CLEAR = EPS**0.5  # of the entries: a trace so large is no rounding
_GENERIC = 0.31 + 0.83j  # times a rate: unlikely to be a root
_SEED_ERROR = 0.1  # times 1 / delay: how far a predicted root may be off
_HIGHEST_PHASE = EPS**-0.75  # past this, rounding leaves a delay's phase under four digits
_ACROSS_A_BAND = 0, 1e-6, 1e-4, 1e-2, 0.5  # a band may span many decades
_OVERLAP, _WIDER = 1.2, 1.5  # of neighbouring tiles; of a tile for seeds over one for level sets
_SEEDED_PHASE = MOST_PHASE / 100  # of endless bands


class DelayLoop(Factor):
    """A strongly connected system without inputs or outputs."""

    def __init__(self, counter: RootCounter) -> None:
        super().__init__(counter)
        self._bands: dict[float, list[Band]] = {}

    @property
    def system(self) -> Lft:
        return self.pencil.lft

    @property
    def span(self) -> float:
        return self.system.longest_delay

    @cached_property
    def search(self) -> RegionSearch:
        return RegionSearch(self.response, self.counter, Predictor(self.system, self.response))

    @cached_property
    def chain_limit(self) -> tuple[float, bool]:
        """The real part that the rightmost chain of roots approaches, and whether it is exact."""
        return essential_abscissa(self.system)

    @cached_property
    def delays_cancel(self) -> bool:
        """Whether the delays drop out of the determinant, as in a Smith predictor.

        Stand large numbers in for them: only rounding may then move the determinant.
        """
        pencil, k = self.pencil, self.pencil.size
        delayed = pencil.terms[1:, :k, :k]
        # The trace is a coefficient of the determinant, and usually settles it.
        if k == pencil.n and np.abs(delayed.trace(0, 1, 2)).max() > _CLEAR * np.abs(delayed).sum():
            return False
        terms, J = pencil.terms[:, :k, :k], np.diag(np.arange(k) < pencil.n)
        for trial, rate in enumerate(self._rates()):
            undelayed = terms[0] - _GENERIC * rate * J
            phases = np.exp(1j * np.sqrt(2 + trial + 3.0 * np.arange(len(terms) - 1)))
            delayed = np.tensordot(phases, terms[1:], 1)
            gain = solve_each(undelayed[None], delayed[None])[0]
            used = gain.any(axis=0)
            size = np.abs(np.linalg.eigvals(np.abs(gain[used][:, used]))).max(initial=0.0) or 1.0
            for factor in np.array(_LOUD) / size:
                M = undelayed + factor * delayed
                sizes = np.abs(undelayed) + factor * np.abs(terms[1:]).sum(axis=0)
                rounding = ROUNDING_MARGIN * EPS * np.sum(np.abs(solve_each(M[None])[0]).T * sizes)
                signs, logarithms = np.linalg.slogdet([M, undelayed])
                change = abs(signs[0] - signs[1]) + abs(logarithms[0] - logarithms[1])
                if not change <= rounding < np.inf:
                    return False
        return True

    def _rates(self) -> Iterator[float]:
        """That of the delay, and then one for each scale of the undelayed roots."""
        yield 1 / self.pencil.longest_delay
        sizes = np.abs(self.pencil.open_poles)
        sizes = sizes[sizes > np.sqrt(EPS) * sizes.max(initial=0.0)]
        yield from np.exp(np.unique(np.rint(np.log(sizes))))

    def bands(self, line: float) -> list[Band]:
        """The frequencies at which delays can put a root on the line ``Re s = line``."""
        if line * self.span < -LARGEST_EXPONENT:
            return [intervals.whole_axis(self.pencil.is_real)]
        if line not in self._bands:
            g, expanded = self.system, self.expanded
            if self.has_long_period and line < strong_abscissa(g) + 1 / (10 * self.span):
                top = self.counter.last_crossing(line)
                bands = [(0.0 if g.is_real else -top, top)] * bool(top)
            else:
                bands = root_bands(g.shifted(line), self.search.predict.signals)
                if not np.isfinite(intervals.width(bands)) and expanded is not g:
                    bands = root_bands(expanded.shifted(line), independent_signals(expanded))
            self._bands[line] = bands
        return self._bands[line]

    @cached_property
    def expanded(self) -> Lft:
        """The same loop, in the form whose bands stay finite up to the chain of roots."""
        return over_generators(self.system)[0] if is_neutral(self.system) else self.system

    @property
    def has_long_period(self) -> bool:
        """Whether neutral delays are large multiples of a basic one, and so give many chains."""
        return self.expanded.q > _MOST_EXPANDED + self.system.q

    def phase_span(self, line: float) -> float:
        """The phase that the longest delay turns through within the bands of a line."""
        return intervals.width(self.bands(line)) * self.span

    def count(self, line: float, near: Array = NO_ROOTS, most_phase: float = MOST_PHASE) -> Count:
        """The roots right of a line: with a proof if one is found, and along the bands if not."""
        # With a long period, the bands cost more than the cells.
        work = _WORK_BESIDE_A_CHAIN if self.has_long_period else QUICK_WORK
        count = self.counter.right_of(line, near, work)
        if count.is_settled or not self.phase_span(line) <= most_phase:
            return count
        work = MOST_WORK
        if self.chain_limit[0] > -np.inf:
            work = _WORK_BESIDE_A_CHAIN * (1 if line else 5)
        count = self.counter.right_of(line, near, work)
        return count if count.is_settled else self._count_along_bands(line)

    def _count_along_bands(self, line: float) -> Count:
        """Outside the bands every eigenvalue of the loop gain lies in the unit disc, so the
        argument of the return difference is known there without sampling."""
        bands = self.bands(line)
        if not self.phase_span(line) <= MOST_PHASE:
            return Count(None)
        poles = self.system.eigenvalues - line
        count = int(np.sum(poles.real > 0))
        if not bands:
            return Count(count, is_proven=False)
        turn = self.counter.turn([(complex(line, low), complex(line, high)) for low, high in bands])
        edges, signs = np.array(bands).ravel(), np.tile([-1.0, 1.0], len(bands))
        side = np.where(poles.real > 0, -1, 1)
        angle = turn.angle - signs @ np.arctan2(edges[:, None] - poles.imag, abs(poles.real)) @ side
        if self.pencil.is_real and edges[0] == 0:
            edges, signs = edges[1:], signs[1:]
        g, s = self.expanded, line + 1j * edges
        gains = loop_gain(g, independent_signals(g), s)
        closed = np.einsum("sk,skij->sij", np.exp(-s[:, None] * g.distinct_delays[0]), gains)
        if np.isnan(angle) or not np.isfinite(closed).all():
            return Count(None, turn.obstacles)
        angle -= signs @ np.angle(1 - np.linalg.eigvals(closed)).sum(axis=1)
        turns = angle / (np.pi if self.pencil.is_real else 2 * np.pi)
        return Count(count - round(turns), samples=turn.samples, is_proven=False)

    @property
    def _model_order(self) -> int:
        """About that of a spectral model for seeds."""
        return self.system.n + 6 * len(self.search.predict.signals.rows)

    def guesses(self, plenty: int = 1) -> Array:
        """Some roots, cheaply and without any guarantee."""
        how_many = plenty * _GUESSES + len(self.false_roots)
        g, predict, correct = self.system, self.search.predict, self.search.correct
        if self._model_order > max(_CHEAP_GUESS, _BESIDE_THE_STATES * g.n):
            sets = [graded_eigenvalues(g.A + g.B @ g.C), g.eigenvalues]
            seeds = np.concatenate([self.rightmost(seeds, how_many) for seeds in sets])
            # Where the delayed terms move the roots far, the delays reorder them.
            closed, opened = (x.real.max() * self.span if g.n else 0.0 for x in sets)
            is_far = abs(closed - opened) > _SEED_ERROR * np.exp(min(closed, 0.0))
            if len(seeds) and abs(seeds[0]) * self.span < _SHORT_DELAY:
                # A model of least degree is then exact enough to tell apart a crowd of roots.
                seeds = self.rightmost(predict(0.0, 0.0), 2 + len(self.false_roots))
            elif is_far and self._model_order <= _DEAR_GUESS:
                seeds = NO_ROOTS
            if len(roots := correct(seeds, patience=5, most_clusters=0)):
                return roots
        # The model is centred on the fastest-growing mode, in case that oscillates fast.
        mode = g.eigenvalues[np.argmax(g.eigenvalues.real)] if g.n else 0.0
        centre = 1j * mode.imag * (abs(mode.imag) * self.span > 2 * _GUESS_PHASE)
        seeds = predict(centre, _GUESS_PHASE / self.span)
        near = np.abs(seeds - centre) < _SEED_PHASE / self.span
        sets = [self.rightmost(seeds[mask], how_many) for mask in (near, ~near & (seeds.real < 0))]
        roots = correct(np.concatenate(sets), patience=2, most_clusters=1)
        # Newton's method is slow to enter a cluster, and would leave a lesser root the best.
        if (
            len(sets[0])
            and sets[0][0].real > roots.real.max(initial=-np.inf) + _SEED_ERROR / self.span
        ):
            roots = correct.with_neighbours(sets[0][:1], roots)
        return roots

    def rightmost(self, seeds: Array, how_many: int) -> Array:
        seeds = np.unique(seeds.real + 1j * np.abs(seeds.imag) if self.pencil.is_real else seeds)
        return seeds[::-1][:how_many]

    def better_guesses(self, line: float, known: Array, accuracy: float) -> Array:
        """The `known` roots, and a few that are likely the rightmost of those right of `line`."""
        seeds = np.concatenate([NO_ROOTS, *self._seeds(line, accuracy)])
        sets = seeds[np.abs(seeds.real - line) < _GUESS_PHASE / self.span], seeds, self._poles(line)
        seeds = np.unique(np.concatenate([self.rightmost(part, _GUESSES) for part in sets]))
        roots = self.search.correct(seeds, known, most_clusters=1)
        if accuracy == SHARP:
            roots = self.search.correct.with_neighbours(self.rightmost(roots, 1), roots)
        return roots

    def some_unstable_roots(self) -> Array:
        """Roots clearly right of the axis, from a few places in the bands; maybe none."""
        bands = np.clip(self.bands(0.0), -_HIGHEST_PHASE / self.span, _HIGHEST_PHASE / self.span)
        places = (bands[:4, :1] + np.diff(bands[:4]) * _ACROSS_A_BAND).ravel()
        seeds = np.concatenate(
            [self.search.predict(1j * w, _GUESS_PHASE / self.span) for w in places]
        )
        roots = self.search.correct(seeds[seeds.real > 0], self.guesses(), most_clusters=1)
        return roots[roots.real * self.span > np.sqrt(EPS)]

    def roots_right_of(
        self, line: float, known: Array = NO_ROOTS, most: float = np.inf
    ) -> tuple[Found, Count]:
        """Every root right of `line`, or of a line just left of it if a root is in the way.

        None are located if there are more than `most`.
        """
        room = min(1 / self.span, line - self.chain_limit[0])
        for edge in line - room * np.array(_DETOURS):
            count = self.count(edge, known, min(MOST_PHASE, 2 * np.pi * most))
            if not len(count.obstacles):
                break
        if (
            count.roots is None
            and not count.is_settled
            and most == np.inf
            and self.phase_span(edge) > MOST_PHASE
        ):
            raise TooLargeError(
                f"there may be more than {MOST_ROOTS} roots right of {line:g}; move right_of to "
                "the right, or ask for region=(re_min, re_max, im_min, im_max)"
            )
        if most < np.inf and (count.roots is None or count.roots > most):
            return Found(NO_ROOTS, False), count
        if (count.roots or 0) > MOST_ROOTS:
            raise TooLargeError(
                f"there are {count.roots} roots right of {line:g}, over the limit of {MOST_ROOTS}; "
                "move right_of to the right, or ask for region=(re_min, re_max, im_min, im_max)"
            )
        roots = self._locate(edge, known, count)
        return Found(roots, len(roots) == count.roots), count

    def _locate(self, line: float, known: Array, counted: Count) -> Array:
        """Try harder and harder, until `count` roots are found."""
        correct, roots = self.search.correct, known[known.real > line]
        count, omega = counted.roots, counted.samples.imag
        # Newton's method from a grid comes first if most of the roots are the delay's own, which
        # are about a full turn of it apart.
        if count and len(omega) and count > self.pencil.size**2 / 4 and len(roots) != count:
            grid = np.arange(omega.min(), omega.max(), np.pi / self.span)[: 4 * count]
            roots = correct(line + 1 / self.span + 1j * grid, roots, patience=6, most_clusters=0)
            roots = roots[roots.real > line]
        is_dear = self._model_order > _DEAR_GUESS / 2
        for accuracy in ROUGH, SHARP:
            if len(roots) == count:
                break
            tiles = chain(self._seeds(line, accuracy), [self._poles(line)])
            for seeds in tiles if is_dear else [np.concatenate([*tiles])]:
                roots = correct(seeds, roots)
                if len(roots := roots[roots.real > line]) == count:
                    break
        if len(roots) != count and count is not None:
            roots = correct.with_neighbours(roots, roots)
            roots = roots[roots.real > line]
        if len(roots) == count or count is None:
            return roots
        poles = self.system.eigenvalues
        top = np.abs(self.bands(line)).max(initial=1 / self.span)
        far = np.abs(poles[poles.real > line] - line).max(initial=top)
        for reach in _OVERLAP * top, 2 * (top + far):
            if len(roots) != count and reach * self.span < MOST_PHASE:
                roots = self.search((line, line + reach, -reach, reach)).roots
        return roots

    def _seeds(self, line: float, accuracy: float) -> Iterator[Array]:
        """Approximate roots in the bands, from models that reach `accuracy` times their tiles."""
        predict = self.search.predict
        radius = _WIDER * tile_radius(self.system.n, predict.signals)
        bands = self.bands(line)
        if not intervals.width(bands) * self.span <= MOST_PHASE:
            bands = intervals.intersection(
                bands, [(-_SEEDED_PHASE / self.span, _SEEDED_PHASE / self.span)]
            )
        if self.pencil.is_real and bands and bands[0][0] < radius / 2:
            top = min(_WIDER * radius, max(high for low, high in bands if low < _WIDER * radius))
            yield self._about_right_of(line, predict(line, top * accuracy))
            bands = intervals.difference(bands, [(0.0, top)])
        for low, high in bands:
            edges = np.linspace(low, high, int((high - low) / (2 * radius)) + 2)
            half = (edges[1] - edges[0]) / 2
            for centre in edges[:-1] + half:
                near = predict(complex(line, centre), half * accuracy)
                is_own = np.abs(near.imag - centre) <= _OVERLAP * half + _SEED_ERROR / self.span
                yield self._about_right_of(line, near[is_own])

    def _poles(self, line: float) -> Array:
        """Those of the delay-free part, which roots outside the bands surround."""
        return self._about_right_of(line, self.system.eigenvalues)

    def _about_right_of(self, line: float, seeds: Array) -> Array:
        return seeds[seeds.real > line - _SEED_ERROR * np.minimum(1 / self.span, abs(seeds - line))]
