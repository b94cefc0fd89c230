"""The values and derivatives of edge and scalar fields, on each cell's grid or at any points."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pcphot.arrays import Array
from pcphot.fem import basis, cells
from pcphot.fem.hcurl import element
from pcphot.fem.hcurl.space import ALL, Cells, EdgeSpace
from pcphot.fem.space import determinant, gradient


class PlaneValues(NamedTuple):
    """Fields at some points, with the vectors along the last axis, and x and y along the first."""

    field: Array
    curl: Array
    scalar: Array
    gradient: Array


def on_grid(space: EdgeSpace, coefficients: Array, t: Array, which: Cells = ALL) -> PlaneValues:
    """The fields on the grid t × t of some cells, shaped (cells, η, ξ, vectors).

    `coefficients` are those cells' rows of `space.both.on_cells`.
    """
    lines = element.line_functions(space.degree, t)
    values = [
        basis.along_both(lines[in_eta], lines[in_xi], grid)
        for in_eta, in_xi, grid in _series(coefficients, space.degree)
    ]
    return _mapped(space.grid.map(t, which)[1], values)


def at_points(
    space: EdgeSpace,
    vectors: Array,
    k: Array,
    points: ArrayLike,
    located: Sequence[Array] | None = None,
) -> PlaneValues:
    """The Bloch waves at any points (m, 2) of the plane, shaped (m, vectors).

    Args:
        space: The elements.
        vectors: Columns of unknowns, numbered as `space.both`.
        k: Cartesian, in radians per a.
        points: They may lie in any unit cell.
        located: Their blocks, ξ and η, if those are known.
    """
    points = np.asarray(points, float).reshape(-1, 2)
    block, xi, eta = located or space.mesh.locate(points)
    where, jacobian = space.mesh.map(block, xi, eta)
    count = 1 << space.level
    column, row = (np.minimum((t * count).astype(int), count - 1) for t in (xi, eta))
    cell = cells.number(block, column, row, space.level)
    along_xi = element.line_functions(space.degree, xi * count - column)
    along_eta = element.line_functions(space.degree, eta * count - row)
    series = _series(space.both.on_cells(vectors, k), space.degree)
    values = np.empty((len(series), len(points), vectors.shape[1]), complex)
    order = np.argsort(cell, kind="stable")
    for some in np.split(order, np.flatnonzero(np.diff(cell[order])) + 1) if len(cell) else ():
        for value, (in_eta, in_xi, grid) in zip(values, series, strict=True):
            rows = np.tensordot(along_eta[in_eta][some], grid[cell[some[0]]], 1)
            value[some] = np.einsum("pi,piv->pv", along_xi[in_xi][some], rows)
    values *= np.exp(1j * (points - where) @ k)[:, None]
    return _mapped(jacobian / count, list(values))


def _series(coefficients: Array, degree: int) -> list[tuple[int, int, Array]]:
    """For Eξ, Eη, the curl, u, ∂ξ u and ∂η u: the families in η and ξ, and the coefficients."""
    count, _, vectors = coefficients.shape
    edge, scalar = np.split(coefficients, [2 * degree * (degree + 1)], axis=1)
    field = element.edge_parts(edge, degree)
    slopes = element.edge_parts(element.local_gradient(degree) @ scalar, degree)
    curl = (element.local_curl(degree) @ edge).reshape(count, degree, degree, vectors)
    return [
        (0, 1, field[0]),
        (1, 0, field[1]),
        (1, 1, curl),
        (0, 0, scalar.reshape(count, degree + 1, degree + 1, vectors)),
        (0, 1, slopes[0]),
        (1, 0, slopes[1]),
    ]


def _mapped(jacobian: Array, values: list[Array]) -> PlaneValues:
    """From the reference square to the plane. An edge field maps as a gradient does."""
    return PlaneValues(
        np.array(gradient(jacobian, values[0], values[1])),
        values[2] / determinant(jacobian)[..., None],
        values[3],
        np.array(gradient(jacobian, values[4], values[5])),
    )
