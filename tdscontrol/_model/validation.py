"""Checks of what users pass in. Arrays leave here as read-only copies."""

from numbers import Number
from typing import Any

import numpy as np
from scipy import sparse

from .._numerics.base import Array
from .._numerics.systems import DelaySum, Equations, Matrix, dense

_MOST_DENSE_ENTRIES = 10**7  # 80 MB: a larger B, C or D of a sparse model stays sparse


def read_only(matrix: Matrix) -> Matrix:
    if isinstance(matrix, np.ndarray):
        matrix.setflags(write=False)
    else:
        for part in matrix.data, matrix.indices, matrix.indptr:
            part.setflags(write=False)
    return matrix


def _unboxed(array: Array) -> Array:
    """An array of objects that are all numbers, as an array of numbers."""
    if not all(isinstance(item, Number | np.bool_) for item in array.flat):
        return array
    numbers = array.astype(complex)
    return numbers if numbers.imag.any() else numbers.real


def as_matrix(value: Any, name: str) -> Matrix:
    """A finite 2-D float or complex copy of `value`; sparse if it was."""
    matrix: Matrix
    is_sparse = not isinstance(value, np.ndarray | list | float | int) and sparse.issparse(value)
    try:
        matrix = sparse.csc_array(value) if is_sparse else np.array(value, ndmin=2, copy=None)
    except ValueError as error:
        raise ValueError(f"{name} must be a matrix with rows of equal length") from error
    if matrix.dtype.kind == "O":
        matrix = _unboxed(matrix)
    if matrix.dtype.kind not in "biufc":
        raise TypeError(f"{name} must hold numbers, not {type(value).__name__}")
    if matrix.ndim != 2:
        raise ValueError(f"{name} must be a matrix, but has {matrix.ndim} dimensions")
    entries = matrix.data if is_sparse else matrix
    if np.count_nonzero(np.isfinite(entries)) < entries.size:
        raise ValueError(f"{name} has NaN or infinite entries; every entry must be finite")
    is_complex = entries.dtype.kind == "c" and entries.imag.any()
    matrix = matrix.astype(complex) if is_complex else matrix.real.astype(float)
    if is_sparse:
        matrix.sum_duplicates()
    return read_only(matrix)


def as_polynomial(coefficients: Array, name: str) -> Array:
    """The coefficients of a `TransferFunction`, as finite floats."""
    if coefficients.dtype.kind in "iuf" and np.isfinite(coefficients).all():
        return coefficients.astype(float)
    return as_matrix(coefficients, name)[0]


def as_delay(value: Any, name: str) -> float:
    """One finite, non-negative delay."""
    return float(value if _is_plain_delay(value) else as_delays(value, (), name))


def _is_plain_delay(value: Any) -> bool:
    return (isinstance(value, float) or type(value) is int) and 0 <= value < np.inf


def as_delays(value: Any, shape: tuple[int, ...], name: str) -> Array:
    """Finite, non-negative delays of the given shape; a scalar applies to every entry."""
    if _is_plain_delay(value):
        return read_only(np.zeros(shape) + value if shape else np.array(value, float))
    try:
        delays = np.array(value)
    except ValueError as error:
        raise ValueError(f"{name} must be a number or an array of shape {shape}") from error
    if delays.dtype == object:
        delays = _unboxed(delays)
    if delays.dtype.kind not in "iuf":
        raise TypeError(f"{name} must be real and numeric, not {value!r}")
    if not (np.isfinite(delays) & (delays >= 0)).all():
        raise ValueError(f"{name} must be finite and not negative, but is {value!r}")
    if delays.size == 1:
        return read_only(np.full(shape, delays.item(), float))
    if delays.squeeze().shape != tuple(size for size in shape if size != 1):
        raise ValueError(f"{name} must be one number or have shape {shape}, not {delays.shape}")
    return read_only(delays.reshape(shape).astype(float))


def as_number(value: Any, name: str) -> float:
    """A real number that is not NaN."""
    if isinstance(value, float) and value == value:
        return float(value)
    number = np.asarray(value)
    number = _unboxed(number) if number.dtype == object else number
    if number.ndim or number.dtype.kind not in "iuf":
        raise TypeError(f"{name} must be a real number, not {value!r}")
    if np.isnan(number):
        raise ValueError(f"{name} must be a number, not NaN")
    return float(number)


def as_order(value: Any, name: str, least: int = 1) -> int:
    """A whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if value < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    return int(value)


def _shaped(value: Any, shape: tuple[int, int], name: str, *, scalar_zero: bool = False) -> Matrix:
    matrix = as_matrix(value, name)
    if matrix.shape == shape:
        return matrix
    is_empty = 0 in matrix.shape and 0 in shape
    if is_empty or (scalar_zero and matrix.shape == (1, 1) and matrix[0, 0] == 0):
        large = shape[0] * shape[1] > _MOST_DENSE_ENTRIES
        return sparse.csc_array(shape) if large else np.zeros(shape)
    if np.ndim(value) == 1 and matrix.shape == shape[::-1]:
        return matrix.T
    raise ValueError(
        f"{name} must have shape {shape} to fit the other matrices, not {matrix.shape}"
    )


def _delay_sum(constant: Matrix, pairs: Any, name: str, *, keep_sparse: bool) -> DelaySum:
    usage = f"{name} must be a sequence of (delay, matrix) pairs, such as [(0.5, M)]"
    try:
        pairs = [(delay, matrix) for delay, matrix in (() if pairs is None else pairs)]
    except (TypeError, ValueError) as error:
        raise TypeError(usage) from error
    storage, terms = sparse.csc_array if keep_sparse else dense, []
    for k, (delay, matrix) in enumerate(pairs):
        if not isinstance(delay, float) and np.ndim(delay):
            raise TypeError(f"{usage}: the delay comes first")
        tau = as_delay(delay, f"the delay of {name}[{k}]")
        matrix = _shaped(matrix, constant.shape, f"the matrix of {name}[{k}]")
        terms.append((tau, read_only(storage(matrix))))
    return DelaySum(read_only(storage(constant)), tuple(terms))


def as_equations(
    A: Any, B: Any, C: Any, D: Any, E: Any, delayed: dict[str, Any], io_delays: tuple[Any, Any]
) -> Equations:
    """Check the arguments of `DelayStateSpace` against each other."""
    A = as_matrix(A, "A")
    A = np.zeros((0, 0)) if 0 in A.shape else A
    n = A.shape[0]
    if A.shape != (n, n):
        raise ValueError(f"A must be square, but has shape {A.shape}")
    is_sparse = not isinstance(A, np.ndarray)
    identity = sparse.eye_array(n, format="csc") if is_sparse else np.eye(n)
    if n == 0:
        p, m = as_matrix(D, "D").shape
    else:
        m = n if B is None else _port_count(B, n, "B", axis=1)
        p = n if C is None else _port_count(C, n, "C", axis=0)
    if 0 in (p, m):
        raise ValueError("the model needs an input and an output; omit B or C for the identity")
    constants = {
        "neutral": identity if E is None else _shaped(E, (n, n), "E"),
        "A_delayed": A,
        "B_delayed": _shaped(identity if B is None else B, (n, m), "B"),
        "C_delayed": _shaped(identity if C is None else C, (p, n), "C"),
        "D_delayed": _shaped(D, (p, m), "D", scalar_zero=True),
    }
    sums = []
    for name, constant in constants.items():
        is_square_part = name in ("neutral", "A_delayed")
        is_large = constant.shape[0] * constant.shape[1] > _MOST_DENSE_ENTRIES
        keep_sparse = is_sparse and (is_square_part or is_large)
        sums.append(_delay_sum(constant, delayed[name], name, keep_sparse=keep_sparse))
    input_delay = as_delays(io_delays[0], (m,), "input_delay")
    output_delay = as_delays(io_delays[1], (p,), "output_delay")
    return Equations(sums[0], sums[1], sums[2], sums[3], sums[4], input_delay, output_delay)


def _port_count(value: Any, n: int, name: str, axis: int) -> int:
    """The number of inputs or outputs; a flat list with one entry for each state is one."""
    if getattr(value, "ndim", None) == 2:
        return int(value.shape[axis])
    matrix = as_matrix(value, name)
    if np.ndim(value) == 1:
        return matrix.shape[1] if n == 1 else 1
    return int(matrix.shape[axis])
