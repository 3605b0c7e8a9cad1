"""Sets of roots, in which each is repeated by its multiplicity."""

from collections.abc import Callable

import numpy as np
from scipy.cluster.hierarchy import linkage, to_tree

from ..base import Array
from ..proof import Region

NO_ROOTS = np.zeros(0, complex)
UNCOUNTED = "the argument principle does not confirm the number of roots; some may be missing"
_ON_AN_EDGE = 1e-12  # relative to the root
SAME_ROOT = 1e-6  # relative: between a root that was located and one that is known
_NO_SPREAD = 1e-5  # the second moment of a multiple root is rounding, so this is its square root
_INWARDS = 0.27  # no simple fraction, so that evenly spaced roots do not pass for one


def rightmost_first(roots: Array) -> Array:
    """By falling real part, then rising frequency; each root just ahead of its conjugate."""
    if len(roots) < 2:
        return roots
    roots = np.sort(roots)
    repeat = np.arange(len(roots)) - roots.searchsorted(roots)
    return roots[np.lexsort((-roots.imag, repeat, np.abs(roots.imag), -roots.real))]


def with_conjugates(roots: Array) -> Array:
    """Those in the closed upper half-plane, and their exact mirror images."""
    return np.concatenate([roots[roots.imag >= 0], roots[roots.imag > 0].conj()])


def inside(roots: Array, region: Region, margin: float | Array = 0.0) -> Array:
    left, right, bottom, top = region
    return roots[
        (roots.real >= left - margin)
        & (roots.real <= right + margin)
        & (roots.imag >= bottom - margin)
        & (roots.imag <= top + margin)
    ]


def inside_or_on(roots: Array, region: Region, scale: float = 0.0) -> Array:
    """As `inside`, with the roots that only rounding puts beyond an edge."""
    return inside(roots, region, _ON_AN_EDGE * np.maximum(np.abs(roots), scale))


def matched(roots: Array, others: Array, distances: Array | float) -> tuple[Array, Array]:
    """Masks of the members of each set that pair off, within a distance for each of `others`."""
    ours, theirs = np.zeros(len(roots), bool), np.zeros(len(others), bool)
    reaches = np.maximum(distances, SAME_ROOT * np.abs(others))
    for k, other in enumerate(others if len(roots) else ()):
        gaps = np.where(ours, np.inf, np.abs(roots - other))
        if gaps.min() <= reaches[k]:
            ours[gaps.argmin()] = theirs[k] = True
    return ours, theirs


def merge_blurred(roots: Array, is_root: Callable[[complex], bool], scale: float) -> Array:
    """Replace the ring that rounding makes of a multiple root by its mean, which is accurate.

    Roots are one only if the points between them and their mean are roots too, to within rounding.
    """
    roots = np.array(roots, complex)
    if len(roots) < 2:
        return roots
    gaps = np.abs(roots[:, None] - roots)[np.triu_indices(len(roots), 1)]
    tree = to_tree(linkage(gaps, "single"))
    order, pending = np.array(tree.pre_order()), [(tree, 0)]
    while pending:
        group, first = pending.pop()
        if group.is_leaf() or group.dist == 0:
            continue
        members = order[first : first + group.count]
        mean = complex(np.sort(roots[members].real).mean(), _symmetric_mean(roots[members].imag))
        offsets = roots[members] - mean
        is_ring = abs(np.mean(offsets**2)) <= (_NO_SPREAD * max(scale, abs(mean))) ** 2
        if is_ring and is_root(mean) and all(map(is_root, mean + _INWARDS * offsets)):
            roots[members] = mean
        else:
            pending += [(group.left, first), (group.right, first + group.left.count)]
    return roots


def _symmetric_mean(values: Array) -> float:
    """A mean that changes sign with the values, exactly, so that conjugates stay conjugate."""
    above, below = np.sort(values[values > 0]), np.sort(-values[values < 0])
    return float(above.sum() - below.sum()) / len(values)
