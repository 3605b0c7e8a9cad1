"""The gain of a large pencil whose ports each meet one variable, as those of a resolvent do.

With ``M R = I + E``, the inverse of M is ``R - R E + R E (I + E)^-1 E``. So the enclosure of M
alone bounds the gain, at an eighth of the arithmetic that P would need.
"""

from typing import NamedTuple

import numpy as np

from ..base import Array, solve_each
from ..evaluation import Pencil
from .enclosure import STRICTLY_BELOW_ONE, Enclosure, gain_bound
from .terms import Terms

_MANY_PORTS = 24  # with fewer, the calls cost more than the arithmetic


class Taps(NamedTuple):
    """The transfer matrix is ``-weights * (M^-1)[outputs][:, inputs]``."""

    outputs: Array
    inputs: Array
    weights: Array

    @classmethod
    def of(cls, form: Terms | Pencil) -> "Taps | None":
        k = form.size
        if not _MANY_PORTS <= min(form.shape) - k <= k:
            return None
        stack, constant = (form.matrices, 1) if isinstance(form, Terms) else (form.terms, 0)
        B, C = stack[constant, :k, k:], stack[constant, k:, :k]
        entries = np.count_nonzero(stack[:, k:]) + np.count_nonzero(stack[:, :k, k:])
        if entries != B.shape[1] + len(C) or not (B.any(axis=0).all() and C.any(axis=1).all()):
            return None
        outputs, inputs = (C != 0).argmax(axis=1), (B != 0).argmax(axis=0)
        return cls(outputs, inputs, np.outer(C.sum(axis=1), B.sum(axis=0)))

    def gains(self, found: Enclosure, N: Array, holds: Array, level: float) -> Array:
        """As `gain_bound`, from the enclosure of M with a constant R, and its bound N."""
        Y = found.inverses[0][:, self.outputs]
        sizes, slope = np.abs(Y), Y @ found.series[:, 1]
        slack = sizes @ found.slack
        rounding = sizes @ (found.rounding + np.abs(found.series[:, 0]))
        onward = solve_each(STRICTLY_BELOW_ONE * np.eye(N.shape[1]) - N, N[:, :, self.inputs])
        through = (np.abs(slope) + slack + rounding) @ np.abs(onward)

        def tapped(matrices: Array) -> Array:
            return matrices[..., self.inputs] * np.abs(self.weights)

        series = np.stack([-Y, slope], axis=1)[..., self.inputs] * self.weights
        ports = Enclosure.of_ports(series, tapped(slack), tapped(rounding))
        return gain_bound(ports, holds, through * np.abs(self.weights), False, level)
