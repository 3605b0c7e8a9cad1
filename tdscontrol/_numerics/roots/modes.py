"""A large loop as the small loops of its modes, if it has a basis in which it falls apart."""

import numpy as np

from ..base import Array
from ..evaluation import Pencil, blocks_of
from .rightmost import MARGIN
from .sets import NO_ROOTS

_FINE = MARGIN / 30  # errors that leave the bracket of a root at its usual width
_FEW_MESHES = 8  # so few are not much denser together than alone


def modes_of(loop: Pencil) -> list[Pencil]:
    """Pencils that share its roots between them; the loop itself unless they are accurate."""
    whole, n, modes = loop.in_modes, loop.n, []
    if whole is None or whole.errors is None:
        return [loop]
    for own, terms, errors in blocks_of(whole.terms[:, :n, :n], whole.errors[:, :n, :n]):
        if errors.max() > _FINE * max(loop.rate, np.abs(terms).max()):
            return [loop]
        modes.append(Pencil(whole.delays, terms, len(own), len(own), errors=errors))
    return modes


def overlaid(meshes: list[Array]) -> Array:
    """Points of the axis that are as dense as each mesh. Many would pile up unless rounded."""
    if len(meshes) <= _FEW_MESHES:
        return np.concatenate([NO_ROOTS, *meshes])
    omegas = [omega for mesh in meshes if len(omega := np.unique(mesh.imag)) > 1]
    steps = [np.exp2(np.rint(np.log2(np.gradient(omega)))) for omega in omegas]
    rounded = [1j * step * np.rint(omega / step) for omega, step in zip(omegas, steps)]
    return np.unique(np.concatenate([NO_ROOTS, *rounded]))
