"""A basis in which a retarded system falls apart, as a network of like agents does."""

import numpy as np

from ..base import ROUNDING, Array, chain_balancing, solve_each, strong_components

_NO_LINK = 1e-12  # of the largest entry: what the errors of eigenvectors leave between modes
_CLEAR = 1e-9  # a mode must stand this far above its errors, or the basis is of no use


def uncoupled(terms: Array, n: int) -> tuple[Array, Array] | None:
    """The terms with a block-diagonal A, of order `n`; and how far each entry is from the truth.

    The basis is that of the eigenvectors of a sum of the terms.
    """
    # The eigenvectors of a chain are independent only in the right units.
    units, terms = chain_balancing(np.abs(terms[:, :n, :n]).sum(axis=0)), terms.copy()
    terms[:, :, :n] *= units
    terms[:, :n] /= units[:, None]
    A = terms[:, :n, :n]
    weights = np.sqrt(np.pi + np.arange(len(A)))  # unrelated, so that modes stay apart
    values, V = np.linalg.eig(np.tensordot(weights, A, 1))
    V = V if np.iscomplexobj(A) else np.where(values.imag < 0, V.imag, V.real)
    with np.errstate(all="ignore"):
        W, moved = solve_each(V[None])[0], A @ V
        blocks = W @ moved
    sizes = np.abs(blocks).sum(axis=0)
    # A link in one direction counts too, since rounding closes a loop round it.
    labels = strong_components(~(sizes + sizes.T <= _NO_LINK * sizes.max()))
    if 2 * np.bincount(labels).max() > n:
        return None
    is_inside = labels[:, None] == labels
    blocks *= is_inside

    turned, errors = terms.copy(), np.zeros(terms.shape)
    turned[:, :n, :n] = blocks
    turned[:, :n, n:], turned[:, n:, :n] = W @ terms[:, :n, n:], terms[:, n:, :n] @ V
    left, right = ROUNDING * np.abs(W), np.abs(V)
    errors[:, :n, :n] = np.abs(W @ (moved - V @ blocks)) + is_inside * (left @ np.abs(A) @ right)
    errors[:, :n, n:] = left @ right @ np.abs(turned[:, :n, n:])
    errors[:, n:, :n] = ROUNDING * np.abs(terms[:, n:, :n]) @ right
    is_clear = errors[:, :n, :n].sum(axis=(0, 2)) <= _CLEAR * sizes.max(axis=1)
    return (turned, errors) if is_clear.all() else None
