"""When a model goes to the subspace methods, and what the user is told about it."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from tqdm.auto import tqdm

from .._model.statespace import DelayStateSpace
from .._numerics.base import LargeScaleWarning, warn
from .._numerics.large import Progress
from .._numerics.roots import Spectrum
from .._numerics.systems import looped_channels
from .verdict import spectrum_of

_DENSE_ORDER = 1500
_RESOLVENT_STATES = _DENSE_ORDER // 5  # as many as the dense methods take with full rank
_MANY_CHANNELS = 40  # fewer cost less to keep than to sort out
_FEW_CHANNELS = 4  # states for each channel, from which the dense methods work in modes


def is_large(model: DelayStateSpace, is_dear: bool = False) -> bool:
    """Whether a spectral model of low degree would have over 1500 states.

    For a quantity that `is_dear`, half as many suffice in a sparse model with many channels.
    """
    n = model.nstates if model._formula is None else 0
    is_sparse = model._given is not None and model._given.is_sparse
    limit = _DENSE_ORDER // (1 + (is_dear and is_sparse))
    if 5 * n <= limit:
        return False
    if model._given is None or not is_sparse:
        channels = model._block.stack.q
        return channels > 0 and _order(n, channels) > limit
    delayed = [M for part in model._given.sums[:2] for _, M in part.delayed]
    order = _order(n, sum(min(len(np.unique(index)) for index in M.nonzero()) for M in delayed))
    return order > _DENSE_ORDER or (order > limit and _FEW_CHANNELS * model._block.stack.q > n)


def has_large_resolvent(model: DelayStateSpace) -> bool:
    """The resolvent has a port for each state, so delays of low rank do not make it cheap."""
    given = model._given
    is_long = given is not None and given.is_sparse and given.n > _RESOLVENT_STATES
    return is_long or is_large(model, is_dear=True)


def whole_spectrum(sys: Any, is_dear: bool = False) -> Spectrum | None:
    """For the roots alone; None if they must be found by projection.

    Delays outside the loops move no root, so a long sum or product of blocks is not large.
    """
    if not isinstance(sys, DelayStateSpace):
        return spectrum_of(sys)
    if sys._given is None and (g := sys._block.stack).q > _MANY_CHANNELS:
        none = np.arange(0)
        loops = g.select(none, none, channels=np.flatnonzero(looped_channels(g)))
        if _order(g.n, loops.q) <= _DENSE_ORDER:
            return Spectrum(loops, sys._false_roots)
    if is_large(sys):
        return None
    spectrum = spectrum_of(sys)
    return None if is_dear and is_large(sys, is_dear) and not spectrum.is_network else spectrum


def _order(states: int, channels: int) -> int:
    return states + 4 * min(channels, states)


@contextmanager
def progress_bar(show: bool, quantity: str) -> Iterator[Progress]:
    """Counts sparse factorisations; the bar is closed on Ctrl-C too."""
    with tqdm(desc=quantity, unit=" LU", disable=not show) as bar:
        yield bar.update


def warn_not_established(what: str) -> None:
    warn(f"the model was solved by projection, so {what}", LargeScaleWarning)
