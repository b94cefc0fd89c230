"""One-dimensional Lagrange bases and Gauss rules on [0, 1]."""

from functools import cache

import numpy as np

from pcphot.arrays import Array


def _legendre(degree: int, x: Array) -> tuple[Array, Array]:
    """The orthonormal Legendre polynomials up to `degree` at x, and their slopes, as columns."""
    t = 2 * x - 1
    values, slopes = [np.ones_like(t), t], [np.zeros_like(t), np.full_like(t, 2.0)]
    for n in range(1, degree):
        values.append(((2 * n + 1) * t * values[n] - n * values[n - 1]) / (n + 1))
        slopes.append(slopes[n - 1] + 2 * (2 * n + 1) * values[n])
    norms = np.sqrt(2 * np.arange(degree + 1) + 1)
    return np.stack(values, axis=-1) * norms, np.stack(slopes, axis=-1) * norms


def _jacobi_roots(couplings: Array, count: int) -> Array:
    """The roots, moved to [0, 1], of the symmetric orthogonal polynomial with this recurrence."""
    roots = np.linalg.eigvalsh(np.diag(couplings, -1))[:count]
    return (1 + (roots - roots[::-1]) / 2) / 2


@cache
def gauss(count: int) -> tuple[Array, Array]:
    """The points and weights of the Gauss rule."""
    n = np.arange(1, count)
    points = _jacobi_roots(n / np.sqrt(4.0 * n**2 - 1), count)
    return points, 1 / (_legendre(count, points)[0][:, :count] ** 2).sum(axis=1)


@cache
def nodes(degree: int) -> Array:
    """The Gauss–Lobatto points, where the basis interpolates."""
    n = np.arange(1, degree - 1)
    inner = _jacobi_roots(np.sqrt(n * (n + 2) / ((2.0 * n + 1) * (2 * n + 3))), degree - 1)
    return np.concatenate([[0.0], inner, [1.0]])


def lagrange(knots: Array, x: Array) -> tuple[Array, Array]:
    """Values and slopes at x of the Lagrange polynomials on `knots`, shaped (…, knots)."""
    degree = len(knots) - 1
    to_modes = np.linalg.inv(_legendre(degree, knots)[0])
    values, slopes = _legendre(degree, x)
    return values @ to_modes, slopes @ to_modes


def points_per_line(degree: int) -> int:
    """One more than straight cells need, for curved ones; at low degrees that gains nothing."""
    return degree + (2 if degree > 2 else 1)


def quadrature(degree: int) -> tuple[Array, Array]:
    """The rule that every integral uses."""
    return gauss(points_per_line(degree))


@cache
def at_quadrature(degree: int) -> tuple[Array, Array]:
    """The basis' values and slopes at the quadrature points, shaped (points, nodes)."""
    return lagrange(nodes(degree), quadrature(degree)[0])


@cache
def to_legendre(degree: int) -> tuple[Array, Array]:
    """The maps from nodal values to the Legendre coefficients of the function and its slope."""
    to_modes = np.linalg.inv(_legendre(degree, nodes(degree))[0])
    return to_modes, to_modes @ lagrange(nodes(degree), nodes(degree))[1]


def along_both(in_eta: Array, in_xi: Array, cell_values: Array) -> Array:
    """Apply one matrix along η and one along ξ to values shaped (cells, η, ξ, vectors)."""
    cells, rows, _, vectors = cell_values.shape
    half = in_xi[..., None, :, :] @ np.ascontiguousarray(cell_values, complex).view(float)
    columns = half.shape[2]
    full = in_eta @ half.reshape(cells, rows, columns * 2 * vectors)
    return full.view(complex).reshape(cells, full.shape[1], columns, vectors)
