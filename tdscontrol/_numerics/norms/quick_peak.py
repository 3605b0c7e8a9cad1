"""The peak gain of an everyday system, usually in two rounds of cells.

The first round shows the hills, and Newton's method climbs them. The second has a cell centred on
each peak. The same cells count the unstable roots.
"""

from typing import NamedTuple

import numpy as np

from ..base import PROMISED, Estimate, largest_singular_value
from ..evaluation import Pencil, Response
from ..proof import GainCover, Hill, Model, crest_of, quick_model
from .peak import FINEST_GAP

_MOST_STEPS = 6
_SQUARING = 40.0  # a step that rises by r, relative, leaves at most about this times r^2
_FURTHEST = 3.0  # half-widths from the centre of its cell, past which a climb has lost its hill
_ROOM = 0.13  # of the widest cell that could be proven: that of a peak needs a small rest too
_AT_ZERO = 1e-3  # of that cell: the gain is even, so a peak this near 0 is at 0


class QuickPeak(NamedTuple):
    estimate: Estimate
    unstable: int  # the number of roots right of the axis; none is on it


def quick_peak(pencil: Pencil, tol: float = PROMISED) -> QuickPeak | None:
    """None unless the peak is proven to within `PROMISED`."""
    gap = max(min(tol, PROMISED) / 10, FINEST_GAP)
    with np.errstate(all="ignore"):
        if not (model := quick_model(pencil)):
            return None
        cover, claim, predicted = GainCover(model, gap), 0.0, 0.0
        while (hills := cover.examine()) is not None:
            peaks = []
            for hill in hills:
                gain, peak = _climb(model, hill, gap)
                claim, predicted = max((claim, predicted), (gain, hill.crest.gain))
                peaks += [peak] if peak else []
            if not cover.refine(claim, peaks):
                return None
        if not (found := cover.bracket()):
            return None
    (omega, half_width, crest, _), lower, upper, unstable = found
    if not upper - lower < PROMISED * lower:
        return None
    value = crest.gain
    # Within its cell the parabola stands for the gain, so the last step needs no evaluation.
    if crest.rise < gap and abs(crest.offset) < 1:
        value, omega = min(value * (1 + crest.rise), upper), abs(omega + half_width * crest.offset)
    if crest.gain - lower > tol * value:  # a change of basis may have cost digits
        direct = largest_singular_value(Response(pencil).direct(np.array([1j * omega])))
        value = min(max(direct.item(), lower), upper)
    error = max(upper - value, value - lower)
    estimate = Estimate(value, omega, predicted or value, 0, error, lower, upper, certified=True)
    return QuickPeak(estimate, unstable)


def _climb(model: Model, hill: Hill, gap: float) -> tuple[float, tuple[float, float] | None]:
    """A gain that is attained; and the frequency of the peak, with the half-width of its cell."""
    omega, half, crest, room = hill
    gain, width = 0.0, min(half, _ROOM * room)
    for _ in range(_MOST_STEPS):
        gain, width = max(gain, crest.gain), min(width, half * crest.width)
        omega = abs(omega + half * crest.offset)
        if not abs(omega - hill.omega) < _FURTHEST * half:
            break
        if _SQUARING * crest.rise * crest.rise < gap:
            is_at_zero = omega <= _AT_ZERO * width
            return gain, (0.0, width) if is_at_zero else (omega, min(width, omega / 2))
        crest = crest_of(model.series(omega, half))
    return gain, None
