"""The largest singular value of each matrix of a stack."""

import numpy as np

from .linalg import Array, adjoint

ITERATE_FROM = 32  # the order from which one singular value costs much less than all
# With that share, each step gains a factor of 2; and the value is right to the residual's square.
_DOMINANT, _POWER_STEPS, _RESIDUAL = 2 / 3, 40, 1e-10


def largest_singular_value(matrices: Array) -> Array:
    """The 2-norm of each matrix: infinite where an entry is not finite."""
    if not np.isfinite(matrices).all():
        finite = np.asarray(np.isfinite(matrices).all(axis=(-2, -1)))
        norms = largest_singular_value(np.where(finite[..., None, None], matrices, 0))
        return np.where(finite, norms, np.inf)
    if min(matrices.shape[-2:]) <= 1:
        return np.hypot.reduce(np.abs(matrices), axis=(-2, -1), initial=0.0)
    if min(matrices.shape[-2:]) < ITERATE_FROM:
        return np.linalg.svd(matrices, compute_uv=False)[..., 0]
    values = [_largest(G) for G in matrices.reshape(-1, *matrices.shape[-2:])]
    return np.reshape(values, matrices.shape[:-2])


def leading_directions(matrices: Array) -> tuple[Array, Array]:
    """For each finite matrix, that value and the product ``u v*`` of its singular vectors."""
    if 1 < min(matrices.shape[1:]) < ITERATE_FROM:
        u, values, vh = np.linalg.svd(matrices, full_matrices=False)
        return values[:, 0], u[:, :, :1] * vh[:, :1, :]
    if min(matrices.shape[1:]) == 1:
        values = largest_singular_value(matrices)
    else:
        v = np.array([_leading_input(G) for G in matrices])[:, :, None]
        images = matrices @ v
        values, matrices = largest_singular_value(images), images * adjoint(v)
    return values, matrices / (values + (values == 0))[:, None, None]


def _largest(G: Array) -> float:
    scale = np.abs(G).max() or 1.0
    G = G / scale
    if (v := _dominant_input(G)) is not None:
        return float(scale * np.linalg.norm(G @ v))
    return float(scale * np.sqrt(np.linalg.eigvalsh(grams(G))[-1]))


def _leading_input(G: Array) -> Array:
    G = G / (np.abs(G).max() or 1.0)
    v = _dominant_input(G)
    return np.linalg.eigh(adjoint(G) @ G)[1][:, -1] if v is None else v


def _dominant_input(G: Array) -> Array | None:
    """Beside a resonance, the power method finds it in a few steps.

    A singular value with most of the sum of all their squares must be the largest.
    """
    rows = np.vecdot(G, G).real
    v, total = G[rows.argmax()].conj(), rows.sum()
    for step in range(_POWER_STEPS if total else 0):
        v = v / np.linalg.norm(v)
        u = G @ v
        square, onward = np.vdot(u, u).real, (u.conj() @ G).conj()
        if square >= _DOMINANT * total:
            if np.linalg.norm(onward - square * v) <= _RESIDUAL * square:
                return v
        elif step:
            break
        v = onward
    return None


def grams(matrices: Array) -> Array:
    """The smaller of ``G* G`` and its counterpart for the transpose, for each G.

    For the largest singular value it loses nothing, and costs less than an SVD.
    """
    tall = matrices if matrices.shape[-2] >= matrices.shape[-1] else matrices.swapaxes(-1, -2)
    return adjoint(tall) @ tall
