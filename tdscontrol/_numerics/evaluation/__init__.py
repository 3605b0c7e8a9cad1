"""The transfer matrix and the characteristic matrix at many points."""

from .modal import Modes
from .network import blocks_of
from .pencil import Pencil, prefers_modes
from .removable import Expansion, Patched, expand_about
from .response import Response
from .sparse import factorise, solve, sparse_response

__all__ = [
    "Expansion",
    "Modes",
    "Patched",
    "Pencil",
    "Response",
    "blocks_of",
    "expand_about",
    "factorise",
    "prefers_modes",
    "solve",
    "sparse_response",
]
