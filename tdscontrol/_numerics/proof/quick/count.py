"""Counts of roots, by the argument principle.

Each cell gives the argument of det M at its ends to within less than a right angle. So where two
cells meet, the whole turns by which they differ are known, and those add up to the count.
"""

import math
from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from ...base import EPS, Array
from .basis import Basis
from .mesh import Mesh, expand
from .resolvents import FREE_PHASE, Resolvents

_FIRST_PARTS, _MOST_PARTS = 2, 24  # of one side of a box
_COUPLING = 0.7  # what finer cells should come down to


def _turns(arguments: Iterable[list[float]]) -> int:
    return sum([round((a[1] - b[0]) / math.tau) for a, b in pairwise(arguments)])


def roots_right_of(mesh: Mesh, model: Resolvents) -> int:
    """From proven cells: up the line and back round the right. The lower half mirrors the upper."""
    arguments = [*map(mesh.arguments.__getitem__, mesh.cells), [model.far_argument(mesh.top)]]
    return round(sum(arguments[0]) / math.tau) - 2 * _turns(arguments)


def count_right_of(basis: Basis, line: float, near: Array) -> tuple[int, Array] | None:
    """The number of roots right of a line; and points of it, which are dense beside each root."""
    model = Resolvents(basis, line)
    if not model.is_tame:
        return None
    mesh = Mesh(model, near.tolist())
    while examined := mesh.examine():
        cells, found = examined
        for row, cell in enumerate(cells):
            if cell not in mesh.arguments:
                mesh.split_unproven(cell, found, row)
    if not all(map(mesh.arguments.__contains__, mesh.cells)):
        return None
    longest = FREE_PHASE / (model.longest_delay or EPS)
    points = [max(start, 0.0) for start, stop in mesh.cells if stop - start < longest]
    return roots_right_of(mesh, model), line + 1j * np.array(points)


def count_inside(basis: Basis, region: tuple[float, float, float, float]) -> int | None:
    """The number of roots in ``(re_min, re_max, im_min, im_max)``, if even cells can show it."""
    left, right, bottom, top = region
    model, parts = Resolvents(basis, left), _FIRST_PARTS
    corners = [
        complex(left, bottom),
        complex(right, bottom),
        complex(right, top),
        complex(left, top),
    ]
    while model.is_tame and parts <= _MOST_PARTS:
        sides = [(a, (b - a) / (2 * parts)) for a, b in pairwise([*corners, corners[0]])]
        cells = [(a + k * step, step) for a, step in sides for k in range(1, 2 * parts, 2)]
        found = expand(model, *np.array(cells).T)
        if found.is_proven.all():
            arguments = found.arguments.tolist()
            return _turns([*arguments, arguments[0]])
        if not (coupling := found.coupling.max()) < _MOST_PARTS:
            break
        parts = math.ceil(parts * max(coupling / _COUPLING, 1.5))
    return None
