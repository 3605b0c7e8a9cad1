"""A basis in which a retarded system falls apart, as a network of like agents does."""

from collections.abc import Iterator

import numpy as np

from ..base import ROUNDING, Array, adjoint, chain_balancing, solve_each, strong_components

_NO_LINK = 1e-12  # of the largest entry: what the errors of eigenvectors leave between modes
_ORTHOGONAL = 3e-10  # what a gain may lose to blocks that are not quite at right angles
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


def blocks_of(terms: Array, errors: Array) -> Iterator[tuple[Array, Array, Array]]:
    """The states, terms and errors of each block of an uncoupled A.

    A block takes on all the errors of its rows and of its columns, in each of its entries. Then
    the roots of the whole lie where rounding can put those of a block (Gershgorin).
    """
    links, sums = np.asarray(terms.any(axis=0)), np.maximum(errors.sum(axis=2), errors.sum(axis=1))
    labels = strong_components(links | links.T)
    # In a random order, few blocks beat all those before them.
    for label in np.random.default_rng(0).permutation(np.unique(labels)):
        own = np.flatnonzero(labels == label)
        yield own, terms[:, own[:, None], own], np.repeat(sums[:, own, None], len(own), axis=2)


def summands(terms: Array, errors: Array, n: int) -> list[tuple[Array, Array]] | None:
    """Terms and errors of small systems, the largest of whose gains is that of an uncoupled one.

    There are such if the ports see the blocks at right angles, as a resolvent often does.
    """
    if terms.shape[1:] != (2 * n, 2 * n) or terms[:, n:, n:].any():
        return None
    if terms[1:, n:].any() or terms[1:, :, n:].any():
        return None
    blocks = list(blocks_of(terms[:, :n, :n], errors[:, :n, :n]))
    sides, skew = [], 0.0
    for C, error in (
        (terms[0, n:, :n], errors[0, n:, :n]),
        (terms[0, :n, n:].T, errors[0, :n, n:].T),
    ):
        factors = [np.linalg.qr(C[:, own]) for own, _, _ in blocks]
        Q, smallest = np.hstack([q for q, _ in factors]), np.zeros(n)
        for (own, _, _), (_, r) in zip(blocks, factors):
            smallest[own] = np.linalg.norm(r, -2)
        with np.errstate(all="ignore"):
            skew += np.linalg.norm(adjoint(Q) @ Q - np.eye(n)) + np.linalg.norm(error / smallest)
        if not skew <= _ORTHOGONAL:
            return None
        sides.append([r for _, r in factors])

    found = []
    for (own, A, spread), C, B in zip(blocks, *sides):
        k = len(own)
        part, doubt = np.zeros((len(A), 2 * k, 2 * k), A.dtype), np.zeros((len(A), 2 * k, 2 * k))
        part[:, :k, :k], part[0, k:, :k], part[0, :k, k:] = A, C, B.T
        doubt[:, :k, :k], doubt[0, k:, :k] = spread, skew * np.abs(C)
        found.append((part, doubt))
    return found
