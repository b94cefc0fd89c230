"""The Laplace and Schrödinger eigenproblems on a rectangle, with u = 0 on its boundary."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from pcphot.arrays import Array
from pcphot.core.pencil import Pencil
from pcphot.fem import basis


def laplace(
    width: float = 1.0, height: float = 1.0, *, degree: int = 4, cells: int = 8
) -> tuple[Pencil, Array]:
    """−Δu = λu on `cells` × `cells` elements: the pencil, and the positions of its unknowns."""
    return schroedinger(lambda x, y: 0 * x, width, height, degree=degree, cells=cells)


def schroedinger(
    potential: Callable[[Array, Array], Array],
    width: float = 1.0,
    height: float = 1.0,
    *,
    degree: int = 4,
    cells: int = 8,
) -> tuple[Pencil, Array]:
    """−Δu + W(x, y) u = λu, like `laplace`. The rectangle is centred on the origin."""
    x_nodes, x, x_value, x_slope = _interval(width, degree, cells)
    y_nodes, y, y_value, y_slope = _interval(height, degree, cells)
    value = sparse.kron(y_value, x_value)
    by_x, by_y = sparse.kron(y_value, x_slope), sparse.kron(y_slope, x_value)
    W = np.broadcast_to(potential(*np.meshgrid(x, y)), (len(y), len(x))).ravel()
    stiffness = by_x.T @ by_x + by_y.T @ by_y + value.T @ sparse.diags(W.astype(float)) @ value
    pencil = Pencil.from_matrices(stiffness, value.T @ value, shift=max(0.0, -float(W.min())))
    return pencil, np.stack(np.meshgrid(x_nodes, y_nodes), axis=-1).reshape(-1, 2)


def _interval(length: float, degree: int, cells: int) -> tuple[Array, Array, Any, Any]:
    """Inner nodes, quadrature points, and the maps to √weight × value and × slope there."""
    points, weights = basis.quadrature(degree)
    step, first = length / cells, np.arange(cells)[:, None]
    value, slope = np.zeros((2, cells, len(points), cells * degree + 1))
    roots, (on_cell, slope_on_cell) = np.sqrt(weights * step)[:, None], basis.at_quadrature(degree)
    for cell in range(cells):
        columns = slice(cell * degree, (cell + 1) * degree + 1)
        value[cell, :, columns] = roots * on_cell
        slope[cell, :, columns] = roots * slope_on_cell / step
    nodes, where = (
        (first + t).ravel() * step - length / 2 for t in (basis.nodes(degree)[:-1], points)
    )
    maps = (sparse.csr_array(np.concatenate(matrix)[:, 1:-1]) for matrix in (value, slope))
    return nodes[1:], where, next(maps), next(maps)
