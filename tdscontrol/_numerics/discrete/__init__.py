"""Discrete-time systems with long delays, at a cost that hardly depends on their length.

Here an `Lft` is ``x(t + 1) = A x + B [u; w]``, and its delays count whole samples.
"""

from .circle import Circle
from .fraction import has_long_delay, polynomials, realise_fraction
from .norms import Peak, circle_h2_norm, circle_peak_gain, is_pole
from .poles import discrete_poles
from .recursion import Run, simulate
from .registers import Compact, about_one, about_zero, shared_registers
from .roots import RootCount, count_roots

__all__ = [
    "Circle",
    "Compact",
    "Peak",
    "RootCount",
    "Run",
    "about_one",
    "about_zero",
    "circle_h2_norm",
    "circle_peak_gain",
    "count_roots",
    "discrete_poles",
    "has_long_delay",
    "is_pole",
    "polynomials",
    "realise_fraction",
    "shared_registers",
    "simulate",
]
