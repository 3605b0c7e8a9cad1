"""The one inequality behind every proof.

Across a cell the pencil is ``P = [[M, B], [C, D]]``. Multiply it from both sides,

    [[I, 0], [Y, I]]  P  [[R, X], [0, I]]  =  [[I + E11, E12], [E21, G0 + E22]],

with R, X and Y near ``M^-1``, ``-M^-1 B`` and ``-C M^-1``. They need not be accurate: the identity
holds for any, and their errors show up in E. If ``|E| <= N`` entry by entry and the spectral
radius of N11 is below 1, then M is invertible across the cell, and the transfer matrix G obeys

    |G - G0| <= N22 + N21 (I - N11)^-1 N12.

Nothing here depends on the units of the variables. Y is constant. R and X are constant too, or
Taylor polynomials of some `order`, which suits a flat gain or a matrix far from normal.
"""

from functools import cache
from itertools import product as pairs
from math import comb
from typing import NamedTuple

import numpy as np

from ..base import ITERATE_FROM, Array, adjoint, grams, largest_singular_value, solve_each
from .scalars import Scalars
from .terms import Terms

BLURRED = 0.1  # where rounding alone takes this much of the spectral radius, a root may hide
TURN_ERROR = 1.5  # in the argument of det M at the end of a cell; two of them must stay below pi
STRICTLY_BELOW_ONE = 1 - 2.0**-40  # leaves room for the rounding in the test of N11
_CLEARLY_BELOW = 0.99
_FEW_PORTS = 8  # for more, a polynomial bound costs more than the cells that it saves


class Enclosure(NamedTuple):
    """For each cell, the product is within `slack + rounding` of a polynomial."""

    centre: Array  # M at the centre, with the delays that are not followed left out
    inverses: list[Array]  # for each power of t, its coefficient in R
    products: list[Array]  # likewise, the product with each term
    series: Array  # the polynomial, less I in the place of E11
    slope: Array  # its linear term if R and X were constant
    slack: Array
    rounding: Array

    @classmethod
    def of_ports(cls, series: Array, slack: Array, rounding: Array) -> "Enclosure":
        """That of a transfer matrix alone."""
        return cls(
            np.zeros((len(series), 0, 0), complex), [], [], series, series[:, 0], slack, rounding
        )

    def bound(self, spread: float = 1.0) -> Array:
        """N, except in the corner of E22; for a cell `spread` times as wide, if in one variable."""
        sizes = np.abs(self.series)
        if spread != 1:
            sizes *= spread ** np.arange(sizes.shape[1])[:, None, None]
        return sizes.sum(axis=1) + self.slack + self.rounding


def enclose(terms: Terms, scalars: Scalars, order: int = 0) -> Enclosure:
    (rows, columns), k = terms.shape, terms.size
    cells, length, count = scalars.series.shape
    magnitudes = (scalars.rounding @ terms.allowances[: scalars.rounding.shape[1]]).reshape(
        cells, rows, columns
    )
    if k == 0:
        series = (scalars.series @ terms.flat).reshape(cells, length, rows, columns)
        slack = (scalars.radius @ terms.magnitudes).reshape(cells, rows, columns)
        return Enclosure.of_ports(series, slack, magnitudes)

    P = (scalars.series[:, 0] @ terms.flat).reshape(cells, rows, columns)
    M = P[:, :k, :k]
    right = R = terms.solver.solve(M)
    if columns > k:
        right = np.zeros((cells, columns, columns), complex)
        right[:, :k, :k], right[:, :k, k:] = R, -R @ P[:, :k, k:]
        right[:, k:, k:] = np.eye(columns - k)
        Y = -P[:, k:, :k] @ R
        magnitudes[:, k:] += np.abs(Y) @ magnitudes[:, :k]
    rounding = magnitudes @ np.abs(right)

    inverses, products = [], []
    series = np.zeros((cells, length + order, rows * columns), complex)
    slack = np.zeros((cells, 1, rows * columns))
    for power in range(order + 1):
        if power:
            right = np.zeros((cells, columns, columns), complex)
            # A product with R would leave a residual as large as R times the rounding.
            residual = series[:, power].reshape(cells, rows, columns)[:, :k]
            right[:, :k] = terms.solver.solve(M, -residual)
            slack += (magnitudes @ np.abs(right)).reshape(slack.shape)  # it shrinks with the cell
        product = terms.times(right).reshape(cells, count, rows, columns)
        if rows > k:
            product[:, :, k:] += Y[:, None] @ product[:, :, :k]
        inverses.append(right[:, :k, :k])
        products.append(product)
        flat = product.reshape(cells, count, -1)
        series[:, power : power + length] += scalars.series @ flat
        if not power:
            slope = series[:, min(1, length - 1)].reshape(cells, rows, columns).copy()
        first = 0 if scalars.radius[:, :2].any() else 2  # s and 1 are usually known exactly
        slack += scalars.radius[:, None, first:] @ np.abs(flat[:, first:])
    series[:, 0, : k * (columns + 1) : columns + 1] -= 1
    series = series.reshape(cells, -1, rows, columns)
    return Enclosure(
        M, inverses, products, series, slope, slack.reshape(cells, rows, columns), rounding
    )


def contraction(N: Array, k: int) -> tuple[Array, Array]:
    """Whether N11, of order k, has spectral radius below 1; and ``N21 (I - N11)^-1 N12``.

    It has if ``N11 x < x`` for a positive x (Collatz and Wielandt).
    """
    if k == 0:
        return np.isfinite(N.sum(axis=(1, 2))), np.zeros_like(N)
    inner = N[:, :k, :k]
    drive = np.concatenate([np.ones((len(N), k, 1)), N[:, :k, k:]], axis=2)
    x = solve_each(STRICTLY_BELOW_ONE * np.eye(k) - inner, drive).real
    holds = ((x[:, :, :1] > 0) & (inner @ x[:, :, :1] < x[:, :, :1])).all(axis=(1, 2))
    return holds, N[:, k:, :k] @ np.abs(x[:, :, 1:])


def coupling(N: Array) -> Array:
    """The root of the trace of the square of each N, which is roughly its spectral radius."""
    return np.sqrt(np.einsum("cij,cji->c", N, N))


def turn_error(N: Array) -> Array:
    """Bounds the logarithm of ``det(I + E)``, less ``trace(E)``.

    Each term ``trace(E^j) / j`` of it is at most that of N, if ``|E| <= N`` is a contraction. So
    with the term in ``E^2`` taken too, the bound falls by ``trace(N^2) / 2``.
    """
    return -np.linalg.slogdet(np.eye(N.shape[1]) - N)[1] - np.einsum("cii->c", N)


def gain_bound(
    found: Enclosure, holds: Array, through: Array, is_polynomial: bool, level: float = 0.0
) -> Array:
    """For each cell: the gain at its centre, a bound across it, and the rounding allowed in that.

    `holds` and `through` come from `contraction`. The monomials are powers of one variable if
    `is_polynomial`, and separate variables if not. With many ports, the gain of a cell that is
    clearly below `level`, or that has no bound, may be given as 0.
    """
    k = found.centre.shape[1]
    G, gains = found.series[:, :, k:, k:], np.zeros((len(holds), 3))
    gains[:, 2] = frobenius(found.rounding[:, k:, k:])
    rest = np.where(holds, frobenius(found.slack[:, k:, k:] + through) + gains[:, 2], np.inf)
    near: Array | slice = slice(None)
    if min(G.shape[2:]) > 2:
        gains[:, 1] = frobenius(G).sum(axis=1) + rest
        is_dear = ~holds & (min(G.shape[2:]) >= ITERATE_FROM)
        gains[is_dear, 1] = np.inf
        near = ~(gains[:, 1] <= _CLEARLY_BELOW * level) & ~is_dear
    G, rest = G[near], rest[near]
    if is_polynomial and min(G.shape[2:]) <= _FEW_PORTS:
        gain, bound = _norm(G[:, 0]), _polynomial_maximum(np.nan_to_num(G)) + rest
    else:
        if is_polynomial:
            G, rest = G[:, :2], rest + frobenius(G[:, 2:]).sum(axis=1)
        # The norm is convex, so a linear function is largest at a corner.
        points = _centre_and_corners(G.shape[1] - 1) @ G.reshape(
            len(G), G.shape[1], G.shape[2] * G.shape[3]
        )
        norms = _norm(points.reshape(*points.shape[:2], *G.shape[2:]))
        gain, bound = norms[:, 0], norms.max(axis=1) + rest
    gains[near, 0], gains[near, 1] = gain, np.fmin(bound, np.inf)
    return gains


def frobenius(matrices: Array) -> Array:
    flat = matrices.reshape(*matrices.shape[:-2], matrices.shape[-2] * matrices.shape[-1])
    return np.sqrt(np.vecdot(flat, flat).real)


def _norm(matrices: Array) -> Array:
    if min(matrices.shape[-2:]) >= ITERATE_FROM:
        return largest_singular_value(matrices)
    if min(matrices.shape[-2:]) != 2:
        if min(matrices.shape[-2:]) < 2:
            return frobenius(matrices)
        is_finite = np.isfinite(matrices.sum(axis=(-2, -1)))
        squares = np.linalg.eigvalsh(grams(np.where(is_finite[..., None, None], matrices, 0)))
        return np.where(is_finite, np.sqrt(squares[..., -1]), np.inf)
    rows = matrices if matrices.shape[-2] == 2 else matrices.swapaxes(-1, -2)
    squares, overlap = np.vecdot(rows, rows).real / 2, np.vecdot(rows[..., 0, :], rows[..., 1, :])
    first, second = squares[..., 0], squares[..., 1]
    return np.sqrt(first + second + np.hypot(first - second, np.abs(overlap)))


@cache
def _centre_and_corners(variables: int) -> Array:
    corners = [(0.0,) * variables, *pairs((-1.0, 1.0), repeat=variables)]
    return np.array([(1.0, *signs) for signs in corners], complex)


def _polynomial_maximum(G: Array) -> Array:
    """Bounds the norm on [-1, 1]: ``G* G`` is a convex combination of its Bernstein coefficients.

    A gain that is flat gives coefficients that are flat, however fast the phase turns.
    """
    G = G if G.shape[3] <= G.shape[2] else G.swapaxes(2, 3)
    length = G.shape[1]
    square = np.zeros((len(G), 2 * length - 1, G.shape[3], G.shape[3]), complex)
    for power in range(length):
        square[:, power : power + length] += adjoint(G[:, power, None]) @ G
    coefficients = np.einsum("be,ceij->cbij", _to_bernstein(2 * length - 2), square)
    largest = coefficients.real if G.shape[3] == 1 else np.linalg.eigvalsh(coefficients)
    return np.sqrt(largest.max(axis=tuple(range(1, largest.ndim)), initial=0.0))


@cache
def _to_bernstein(degree: int) -> Array:
    """Entry (b, e) is the mean of the products of e factors, out of b ones and the rest -1."""
    return np.array(
        [
            [
                sum((-1) ** (e - j) * comb(b, j) * comb(degree - b, e - j) for j in range(e + 1))
                / comb(degree, e)
                for e in range(degree + 1)
            ]
            for b in range(degree + 1)
        ]
    )
