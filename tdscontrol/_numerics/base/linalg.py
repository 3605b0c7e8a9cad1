"""Small dense linear-algebra helpers."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import get_lapack_funcs
from scipy.linalg.lapack import zgetrf, zgetri

Array = NDArray[Any]
EPS = float(np.finfo(float).eps)
TINY = 1e-300  # stands in for a length of 0, where one is divided by
# Allowed on each term of a sum: half a unit for the datum, and the rest for arithmetic.
ROUNDING = 2 * EPS
ROUNDING_MARGIN = 20.0  # the worst rounding error that is to be expected, over the typical one
LARGEST_EXPONENT = 300.0  # of a delay, so that its square does not overflow
_STIFF = 1e-6  # an eigenvalue this much smaller than the largest keeps only ten digits
_WITHIN_REACH = 1e5  # times the smallest eigenvalue: the inverse gives those eleven digits
_SHARED_FACTORS_FROM = 16  # the order from which one factorisation saves more than a loop costs
_ESTIMATE_FROM = 200  # the order from which an inverse is dear
_CLEARLY_REGULAR = EPS**0.5  # a reciprocal condition number that no estimate gets that wrong
_BATCH_ENTRIES = 2**18  # keeps a batch of matrices within the processor's cache


def adjoint(matrices: Array) -> Array:
    """The conjugate transpose over the last two axes."""
    return matrices.conj().swapaxes(-1, -2)


def is_identity(matrix: Array) -> bool:
    """Whether it has ones on its diagonal and nothing else; it need not be square."""
    return np.count_nonzero(matrix) == len(matrix) == matrix.diagonal().tolist().count(1)


def solve_each(matrices: Array, right: Array | None = None) -> Array:
    """Solve (or invert) a stack of systems, with NaN for those that are exactly singular."""
    try:
        return np.linalg.inv(matrices) if right is None else np.linalg.solve(matrices, right)
    except np.linalg.LinAlgError:
        if len(matrices) == 1:
            return np.full((matrices if right is None else right).shape, np.nan, complex)
        halves = slice(len(matrices) // 2), slice(len(matrices) // 2, None)
        return np.concatenate(
            [solve_each(matrices[half], None if right is None else right[half]) for half in halves]
        )


def inverses_and_arguments(matrices: Array) -> tuple[Array, Array]:
    """Of a complex stack, and of its determinants; NaN for a matrix that is exactly singular."""
    size = matrices.shape[1]
    if size < _SHARED_FACTORS_FROM:
        return solve_each(matrices), np.angle(np.linalg.slogdet(matrices)[0])
    inverses, pivots = np.empty(matrices.shape, complex), np.empty(matrices.shape[:2], complex)
    order = np.empty(matrices.shape[:2], int)
    for k, matrix in enumerate(matrices):
        lu, order[k], failed = zgetrf(matrix.T)
        pivots[k] = lu.diagonal()
        inverses[k] = np.nan if failed else zgetri(lu, order[k], overwrite_lu=True)[0].T
    swaps = np.count_nonzero(order != np.arange(size), axis=1)
    return inverses, np.angle(pivots).sum(axis=1) + np.pi * swaps


def graded_eigenvalues(matrix: Array, rough: Array | None = None) -> Array:
    """Eigenvalues; the small ones of a very stiff matrix come from its inverse.

    `rough` may give those of the QR algorithm.
    """
    values = (np.linalg.eigvals(matrix) if rough is None else rough).astype(complex)
    sizes = np.abs(values)
    cut = _STIFF * sizes.max(initial=0.0)
    small = sizes < cut
    if not small.any() or np.abs(matrix).max(axis=1).min() >= cut:
        return values
    inverse = solve_each(matrix[None])[0]
    # That of a matrix which is all but singular, as a rigid-body mode makes it, is noise.
    if np.sum(np.abs(inverse).T * np.abs(matrix)) * _CLEARLY_REGULAR < 1:
        reciprocals = np.linalg.eigvals(inverse)
        # The inverse has the same trouble with those far below its own largest.
        cut = min(cut, _WITHIN_REACH / np.abs(reciprocals).max())
        reciprocals, small = reciprocals[np.abs(reciprocals) * cut > 1], sizes < cut
        if len(reciprocals) == small.sum():
            values[small] = 1 / reciprocals
    return values


def in_batches(function: Callable[..., Array], entries: int, *arrays: Array) -> Array:
    """Map `function` over slices of `arrays`, when each row needs `entries` numbers of memory."""
    step = max(1, _BATCH_ENTRIES // max(1, entries))
    if len(arrays[0]) <= step:
        return function(*arrays)
    starts = range(0, len(arrays[0]), step)
    return np.concatenate([function(*(a[i : i + step] for a in arrays)) for i in starts])


def equilibration(matrix: Array) -> tuple[Array, Array]:
    """Powers of two that, dividing rows and then columns, bring their largest entries near 1."""
    magnitudes = np.abs(matrix)
    rows = np.ldexp(1.0, np.frexp(magnitudes.max(axis=1, initial=0.0))[1])
    columns = np.ldexp(1.0, np.frexp((magnitudes / rows[:, None]).max(axis=0, initial=0.0))[1])
    return rows, columns


def is_singular(
    matrix: Array, magnitudes: Array | None = None, inverse: Array | None = None
) -> bool:
    """Whether rounding errors in the entries could make a square matrix singular.

    `magnitudes` bounds the terms that were summed into each entry. The test is the condition
    number of the determinant, so it does not depend on the units of rows or columns.
    """
    if matrix.size == 0:
        return False
    magnitudes = np.abs(matrix) if magnitudes is None else magnitudes
    if inverse is None and len(matrix) >= _ESTIMATE_FROM:
        plainest = matrix if matrix.imag.any() else matrix.real
        if is_clearly_regular(plainest, len(matrix) * magnitudes.max()):
            return False
    inverse = solve_each(matrix[None])[0] if inverse is None else inverse
    with np.errstate(all="ignore"):
        condition = np.sum(np.abs(inverse).T * magnitudes)
    return not condition * ROUNDING_MARGIN * EPS < 1


def is_clearly_regular(matrix: Array, size: float | None = None) -> bool:
    """Whether its inverse is modest beside ``1 / size``, by a cheap estimate.

    The size is by default the 1-norm.
    """
    size = np.abs(matrix).sum(axis=0).max() if size is None else size
    factorise, estimate = get_lapack_funcs(("getrf", "gecon"), (matrix,))
    lu, _, failed = factorise(matrix)
    return not failed and bool(estimate(lu, size)[0] > _CLEARLY_REGULAR)


def low_rank_factors(matrix: Array) -> tuple[Array, Array]:
    """Factors ``left @ right`` of least inner size; exact where the zero pattern shows the rank."""
    rows, columns = np.flatnonzero(matrix.any(axis=1)), np.flatnonzero(matrix.any(axis=0))
    core = matrix[rows][:, columns]
    if min(core.shape) > 1:
        row_scale, column_scale = equilibration(core)
        core = core / row_scale[:, None] / column_scale
        values = np.linalg.svd(core, compute_uv=False)
        rank = int(np.sum(values > 4 * EPS * np.sqrt(max(core.shape)) * values[0]))
        if rank < min(core.shape):
            u, values, vh = np.linalg.svd(core, full_matrices=False)
            left = np.zeros((matrix.shape[0], rank), matrix.dtype)
            right = np.zeros((rank, matrix.shape[1]), matrix.dtype)
            left[rows] = row_scale[:, None] * u[:, :rank] * values[:rank]
            right[:, columns] = vh[:rank] * column_scale
            return left, right
    if len(columns) <= len(rows):
        return matrix[:, columns], np.eye(matrix.shape[1])[columns]
    return np.eye(matrix.shape[0])[:, rows], matrix[rows]
