"""One factor of the characteristic function, with those of its roots that are no modes."""

from functools import cached_property

import numpy as np

from ..base import Array, graded_eigenvalues
from ..evaluation import Pencil, Response
from ..proof import MOST_WORK, QUICK_WORK, RootCounter, square
from .sets import NO_ROOTS, SAME_ROOT, inside_or_on, matched, merge_blurred

WIDENING = 8.0  # of a margin about a root, each time that it proves too narrow
_MOST_BOXES = 6  # of growing size, about one root
_BUILT_IN = 1e4  # times the rounding: building a realisation may have moved a root this much
_DEAR_ORDER = 64  # from here on, a line that grazes a root costs more than one that avoids it
_BOX_WORK = MOST_WORK / 30  # a box about one root needs few cells, or fails by rounding


class Factor:
    def __init__(self, counter: RootCounter) -> None:
        self.counter, self.pencil = counter, counter.pencil
        self.false_roots = NO_ROOTS
        self._multiplicities: dict[tuple[complex, float], int] = {}
        self._blurs = np.zeros(0)  # how far rounding may have moved each false root

    @cached_property
    def response(self) -> Response:
        return Response(self.pencil)

    def take_false_roots(self, roots: Array, is_last: bool) -> Array:
        """Claim those that are roots of this factor, as often as they are; return the others."""
        others = [NO_ROOTS]
        for root, repeats in zip(*np.unique(roots, return_counts=True)):
            own, blur = 0, 0.0
            if self.response.is_root(root, _BUILT_IN):
                blur = self.counter.blur_radius(
                    root, SAME_ROOT * (abs(root) or self.pencil.rate) / 10
                )
                own = repeats if is_last else min(repeats, self.multiplicity(root, 3 * blur))
            self.false_roots = np.append(self.false_roots, [root] * own)
            self._blurs = np.append(self._blurs, [3 * blur] * own)
            others.append(np.full(repeats - own, root))
        return np.concatenate(others)

    def multiplicity(self, root: complex, radius: float) -> int:
        """The number of roots that a square about `root` is proven to hold."""
        if (root, radius) not in self._multiplicities:
            self._multiplicities[root, radius] = self.counter.around(root, radius, _BOX_WORK) or 0
        return self._multiplicities[root, radius]

    def modes(self, roots: Array) -> Array:
        """Some of the factor's roots, without the false ones."""
        if not len(self.false_roots):
            return roots
        return roots[~matched(roots, self.false_roots, self._blurs)[0]]

    def false_right_of(self, line: float) -> int:
        return int(np.sum(self.false_roots.real > line))

    def occupied_line(self, root: complex, margin: float) -> float:
        """The nearest line left of `root` that is proven to have a mode beyond it."""
        for _ in range(_MOST_BOXES):
            false = inside_or_on(self.false_roots, square(root, margin))
            if self.multiplicity(root, margin) > len(false):
                return root.real - margin
            if (margin := self.counter.blur_radius(root, WIDENING * margin)) == np.inf:
                break
        return -np.inf


class FixedRoots(Factor):
    """A factor without delays, or with delays that cancel."""

    @cached_property
    def roots(self) -> Array:
        pencil, n = self.pencil, self.pencil.n
        A = pencil.terms[:1, :n, :n]
        roots = graded_eigenvalues(A[0], None if pencil.has_delays else pencil.modes.values)
        is_root = Response(Pencil(np.zeros(1), A, n, n)).is_root
        return self.modes(merge_blurred(roots, is_root, np.abs(roots).max(initial=0.0)))

    def _is_alone(self, root: complex, margin: float) -> bool:
        """Whether a line left of a simple root has only that root, and its conjugate, beyond."""
        is_best, real = self.roots.real == root.real, self.roots.real
        copies = 2 if self.pencil.is_real and abs(root.imag) > margin else 1
        below = real[~is_best].max(initial=root.real - abs(root))
        if is_best.sum() != copies or not below < root.real - WIDENING * margin:
            return False
        count = self.counter.right_of((root.real + below) / 2, self.roots, QUICK_WORK).roots
        return count == copies * self.multiplicity(root, margin) == copies

    def clear_line(self, root: complex, margin: float) -> float:
        """The nearest line right of `root` that is proven to have no mode beyond it."""
        if self.pencil.size >= _DEAR_ORDER and self._is_alone(root, margin):
            return root.real + margin
        farthest = np.abs(self.pencil.terms).sum(axis=(0, 2)).max() + abs(root)
        while margin < WIDENING * farthest:
            line = root.real + margin
            work = QUICK_WORK if self.pencil.has_delays and line < 0 else MOST_WORK / 10
            count = self.counter.right_of(line, self.roots, work)
            if count.roots == self.false_right_of(line):
                return line
            margin *= WIDENING if count.is_settled else WIDENING**2
            if len(count.obstacles) and root in self.roots:
                margin = self.counter.blur_radius(root, margin)
        return np.inf
