"""The predictor for roots: eigenvalues of a spectral model centred where they are wanted."""

from collections.abc import Callable
from functools import cached_property
from math import factorial

import numpy as np
from scipy.linalg import orth

from ..approximation import Signals, degrees_for, independent_signals, spectral_model
from ..base import LARGEST_EXPONENT, Array, TooLargeError, adjoint
from ..evaluation import Response
from ..systems import Lft
from .nearby import nearby_roots

_MOST_STATES = 4000
_LOCAL_DEGREES, _CHEAP_ORDER = (8, 5, 3), 120  # the highest that leaves the eigenproblem cheap
_LOCAL_ERROR = 1e-13  # of a delay in a local model
_OFF_A_CHAIN = 1 / 13  # of the local radius: a share that no caller's shift would undo
_FAST = 8.0  # times all that could offset it: a root has little of a direction so fast
_SAME_DIRECTION = 1e-3  # a left singular vector this near the right ones adds nothing


def _eigenvalues(model: Lft) -> Array:
    return model.eigenvalues


class Predictor:
    """For the roots of the `response`: the poles of `g`, or its zeros if `solve` gives those."""

    def __init__(
        self, g: Lft, response: Response, solve: Callable[[Lft], Array] = _eigenvalues
    ) -> None:
        self.system, self.signals = g, independent_signals(g)
        self._response, self._solve = response, solve
        count = len(self.signals.rows)
        cheap = [N for N in _LOCAL_DEGREES if g.n + N * count <= _CHEAP_ORDER]
        self._is_dear = not cheap
        self._local_degree = N = max(cheap, default=_LOCAL_DEGREES[-1])
        self.local_radius = 2 * (_LOCAL_ERROR * factorial(N + 1)) ** (1 / (N + 1)) / g.longest_delay

    def __call__(self, centre: complex, radius: float) -> Array:
        """Roots that are good seeds within `radius` of `centre`."""
        g, signals = self.system, self.signals
        if slow := self._slow_part(centre, radius):
            g, signals = slow, independent_signals(slow)
        return self._roots(g, signals, centre, degrees_for(signals, radius, least=2))

    def local(self, centre: complex) -> Array:
        """Roots that are right to rounding, with their multiplicities, within `local_radius`."""
        few = nearby_roots(self._response, centre, self.local_radius) if self._is_dear else None
        if few is not None:
            return few
        degrees = np.full(len(self.signals.rows), self._local_degree)
        return self._roots(self.system, self.signals, centre, degrees)

    @cached_property
    def _delayed_sizes(self) -> Array:
        """For each delay, a bound on the norm of its term."""
        g = self.system
        terms = (np.abs(g.B[:, g.tau == tau] @ g.C[g.tau == tau]) for tau in g.distinct_delays[0])
        return np.array([np.sqrt(A.sum(axis=0).max() * A.sum(axis=1).max()) for A in terms])

    @cached_property
    def _directions(self) -> tuple[Array, Array, Array]:
        return np.linalg.svd(self.system.A)

    def _slow_part(self, centre: complex, radius: float) -> Lft | None:
        """A stiff retarded loop, projected on the directions that can take part in a root nearby.

        The vector x of a root s has ``|A x| <= (|s| + the delayed terms) |x|``.
        """
        g = self.system
        if not self._is_dear or g.m or g.D22.any():
            return None
        exponents = np.minimum(-centre.real * g.distinct_delays[0], LARGEST_EXPONENT)
        limit = _FAST * (abs(centre) + radius + self._delayed_sizes @ np.exp(exponents))
        if np.abs(g.A).sum(axis=1).max() < 2 * limit:
            return None
        left, sizes, right = self._directions
        is_slow = sizes <= limit
        if not 0 < 3 * np.count_nonzero(is_slow) < 2 * g.n:
            return None
        V = orth(np.hstack([left[:, is_slow], adjoint(right[is_slow])]), _SAME_DIRECTION)
        return Lft(adjoint(V) @ g.A @ V, adjoint(V) @ g.B, g.C @ V, g.D, g.tau)

    def _roots(self, g: Lft, signals: Signals, centre: complex, degrees: Array) -> Array:
        order = g.n + degrees.sum()
        if order > _MOST_STATES:
            raise TooLargeError(
                f"the roots need an eigenproblem of order {order}, over the limit of "
                f"{_MOST_STATES}; give the matrices in sparse form"
            )
        # Exactly on a chain of roots, the model of a neutral loop would be ill-posed.
        centre += _OFF_A_CHAIN * self.local_radius * g.D22.any()
        return centre + self._solve(spectral_model(g.shifted(centre), signals, degrees))
