"""The verifier's first try, for real retarded systems: a few cells, each of second order.

The inequality is that of `enclosure`. What saves time is what is left out: complex and neutral
systems, bands, roots on the line, and proofs that need many cells. Each function here gives a
proof, or gives up early and leaves the system to the general verifier.
"""

from ...evaluation import Pencil
from ..inherited import Inheritance
from ..resolvent import Taps
from .basis import Basis
from .count import count_inside, count_right_of
from .crest import crest_of
from .fractions import Fractions
from .gain import GainCover, Hill
from .mesh import Model
from .resolvents import Resolvents

__all__ = [
    "QUICK_ORDER",
    "Basis",
    "GainCover",
    "Hill",
    "Model",
    "count_inside",
    "count_right_of",
    "crest_of",
    "quick_model",
]

QUICK_ORDER = 128  # past this, the general verifier has fewer cells for a count, or cheaper ones


def quick_model(pencil: Pencil) -> Model | None:
    """The cheapest expansions of the transfer matrix on the imaginary axis, if any apply."""
    model: Model
    if Fractions.suits(pencil):
        model = Fractions(pencil)
    elif Basis.suits(pencil) and not _has_cheaper_cells(pencil):
        model = Resolvents(Basis(pencil, ports=True))
    else:
        return None
    return model if model.is_tame else None


def _has_cheaper_cells(pencil: Pencil) -> bool:
    """In the general verifier."""
    return bool(Taps.of(pencil) or pencil.summands) or (
        pencil.size > QUICK_ORDER and Inheritance.suits(pencil.thinned)
    )
