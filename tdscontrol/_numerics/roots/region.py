"""All roots in a rectangle: count, predict, correct, and subdivide where some are missing."""

from itertools import product
from typing import NamedTuple

import numpy as np

from ..base import LARGEST_EXPONENT, Array, TooLargeError
from ..evaluation import Response
from ..proof import Region, RootCounter
from .corrector import Corrector
from .predictor import Predictor
from .sets import NO_ROOTS, inside, inside_or_on, with_conjugates

MOST_ROOTS = 20_000
_PREDICTOR_PHASE = 10.0  # one model serves a box across half of which a delay turns this far
_SHARPER = 3.0  # more phase, for the seeds of roots that a first try missed
# Half the height of a row, and the phases to which its models are accurate, one after another.
_ROW_PHASE, _MODEL_PHASES = 6.1, (4.0, 9.0)
_CROWD = 4  # roots in a row, from which it is worth a model
_FAINT = 5.0  # the exponent of a delay, past which any model of it gives good seeds
_TRIES = 8  # halvings of a box that one model should have served
# Users put the edges on the axes, and so do roots: hence no simple fractions.
_PADS = 0.0137, 0.0711, 0.313
_CUTS = 0.4871, 0.5419, 0.4129


class Found(NamedTuple):
    roots: Array
    is_complete: bool  # as many as were counted


class RegionSearch:
    """For the roots of the determinant of a pencil."""

    def __init__(self, response: Response, counter: RootCounter, predictor: Predictor) -> None:
        self.response, self.counter = response, counter
        self.predict, self.correct = predictor, Corrector(self.response, predictor)
        self._span = predictor.system.longest_delay

    def __call__(self, region: Region, most: int = MOST_ROOTS) -> Found:
        """The roots in the closed rectangle."""
        left, right, bottom, top = region
        if left * self._span < -2 * LARGEST_EXPONENT:
            raise TooLargeError(
                f"the region reaches so far left that exp(-s * {self._span:g}) overflows; "
                f"keep re_min above {-2 * LARGEST_EXPONENT / self._span:.4g}"
            )
        scale = min(1 / self._span, max(right - left, top - bottom) or np.inf)
        if self.response.pencil.is_real and bottom <= 0 <= top:
            bottom, top = min(bottom, -top), max(top, -bottom)
        if max(top - bottom, right - left) * self._span > 4 * np.pi * MOST_ROOTS:
            raise TooLargeError(
                f"the region may hold more than {MOST_ROOTS} roots; make it smaller"
            )
        for pad in scale * np.array(_PADS):
            box = (left - pad, right + pad, bottom - pad, top + pad)
            count = self.counter.inside(box)
            if not len(count.obstacles):
                break
        if count.roots is None:
            roots = self._predicted(box)
        elif count.roots > most:
            raise TooLargeError(f"the region holds {count.roots} roots, over the limit of {most}")
        else:
            roots = self._search(box, count.roots, _TRIES, self._by_rows(box, count.roots))
        is_complete = len(roots) == count.roots
        return Found(inside_or_on(roots, region, scale), is_complete)

    def _predicted(self, box: Region, extra: float = 0.0) -> Array:
        """The roots found from a model that is accurate over the box, and `extra` phase beyond."""
        left, right, bottom, top = box
        centre = complex(left + right, bottom + top) / 2
        radius = abs(complex(right, top) - centre)
        phase = min(radius * self._span, 2 * _PREDICTOR_PHASE) + extra
        if left * self._span > _FAINT and phase > _PREDICTOR_PHASE:
            # A model's false roots lie left of its centre, and so outside the box.
            centre, phase = complex(left, centre.imag), extra
        roots = self.correct(self._seeds(centre, phase, box, radius / 4))
        return inside(
            self.correct.with_neighbours(inside(roots, box), roots) if extra else roots, box
        )

    def _seeds(self, centre: complex, phase: float, box: Region, margin: float) -> Array:
        seeds = inside(self.predict(centre, phase / self._span), box, margin)
        return seeds.real + 1j * np.abs(seeds.imag) if self.response.pencil.is_real else seeds

    def _by_rows(self, box: Region, count: int) -> Array:
        """Where roots are many, rough models along them cost less than further counts."""
        left, right, bottom, top = box
        half, line, roots = _ROW_PHASE / self._span, float(np.clip(0, left, right)), NO_ROOTS
        is_symmetric = self.response.pencil.is_real and bottom == -top
        rows = np.arange(0 if is_symmetric else bottom + half, top + half, 2 * half)
        for phase, row in product(_MODEL_PHASES, rows) if count > _CROWD * len(rows) else ():
            if len(inside(roots, box)) >= count:
                break
            tile = left, right, max(row - half, bottom), min(row + half, top)
            seeds = self._seeds(complex(line, row), phase, tile, half / 10)
            roots = self.correct(seeds, roots, most_clusters=0)
            line = float(np.median(np.append(roots.real[-count // len(rows) :], line)))
        return roots

    def _search(self, box: Region, count: int, tries: int, known: Array) -> Array:
        left, right, bottom, top = box
        roots = inside(known, box) if count else NO_ROOTS
        if len(roots) == count:
            return roots
        is_small = np.hypot(right - left, top - bottom) / 2 * self._span <= _PREDICTOR_PHASE
        if is_small or count <= 2:
            roots = self._predicted(box, extra=_SHARPER * (tries < _TRIES))
            tries -= is_small
            if len(roots) == count or tries == 0:
                return roots
        is_symmetric = self.response.pencil.is_real and bottom == -top
        for fraction in _CUTS:
            if right - left > top - bottom:
                cut = left + fraction * (right - left)
                first, second = (left, cut, bottom, top), (cut, right, bottom, top)
            elif is_symmetric:
                first, second = (
                    (left, right, -top * fraction / 2, top * fraction / 2),
                    (left, right, top * fraction / 2, top),
                )
            else:
                cut = bottom + fraction * (top - bottom)
                first, second = (left, right, bottom, cut), (left, right, cut, top)
            if (share := self.counter.inside(first).roots) is not None:
                roots = self._search(first, share, tries, known)
                if first[2] == box[2]:
                    return np.append(roots, self._search(second, count - share, tries, known))
                # Mirroring the upper part makes the pairs exact.
                upper = self._search(second, (count - share) // 2, tries, known)
                return np.append(roots, with_conjugates(upper))
        return roots
