"""The numbering of hierarchical edge and scalar functions on a periodic mesh."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from pcphot.arrays import Array
from pcphot.fem import cells
from pcphot.fem.numbering import BlochNumbering

if TYPE_CHECKING:
    from pcphot.fem.space import Space


def number_unknowns(grid: Space, degrees: Array) -> tuple[BlochNumbering, BlochNumbering]:
    """The numberings of the edge functions and of the scalar functions.

    Unknowns are sorted by their order, so those of a lower degree come first and keep their
    numbers. A vertex or an edge has the lowest degree of the cells around it.

    Args:
        grid: The cells, all on this rank.
        degrees: Each cell's degree. One of degree 0 is a conductor, and pins all that it touches.
    """
    degree = int(degrees.max())
    places = _Places(grid)
    # Each line function's place (start, middle or end), its order, and its sign under t → 1 − t.
    n = np.arange(degree + 1)
    continuous = np.array([np.where(n < 2, 2 * n, 1), np.maximum(n, 1), (-1) ** n])
    legendre = np.array([np.ones(degree, int), n[1:], (-1) ** n[1:]])
    return (
        places.number([(continuous, legendre), (legendre, continuous)], degrees),
        places.number([(continuous, continuous)], degrees),
    )


class _Places:
    """Each cell's 3 × 3 places: its corners, the middles of its sides, and its centre."""

    def __init__(self, grid: Space) -> None:
        # Of the two inner nodes that a cubic has on a side, the lower address starts the edge.
        addresses = cells.node_addresses(grid.mesh, 3, grid.level, grid.cells)
        early, late = (addresses[:, pick][:, :, pick] for pick in ([0, 1, 3], [0, 2, 3]))
        _, first, place = np.unique(np.minimum(early, late), return_index=True, return_inverse=True)
        self.place, self.reversed = place.reshape(early.shape), early > late
        self.reversed[:, 1, 1] = False
        points, basis = grid.map(np.array([0, 0.5, 1]))[0], grid.mesh.lattice.basis
        steps = (points - points.reshape(-1, 2)[first][self.place]) @ np.linalg.inv(basis)
        self.shift = np.round(steps) @ basis

    def number(self, families: list[tuple[Array, Array]], degrees: Array) -> BlochNumbering:
        """Number the products of line functions, each family being a pair (in η, in ξ)."""
        in_eta = np.hstack([np.repeat(eta, xi.shape[1], axis=1) for eta, xi in families])
        in_xi = np.hstack([np.tile(xi, eta.shape[1]) for eta, xi in families])
        row, column = in_eta[0], in_xi[0]
        interior = (row == 1) & (column == 1)
        order = np.maximum(in_eta[1], in_xi[1])
        place = self.place[:, row, column]
        sign = np.where(self.reversed[:, row, column], np.where(row == 1, in_eta[2], in_xi[2]), 1)

        highest = np.full(self.place.max() + 1, degrees.max())
        np.minimum.at(highest, self.place, degrees[:, None, None])
        used = order <= highest[place]
        key = (order * len(highest) + place) * len(order) + interior * np.arange(len(order))
        keys, numbers = np.unique(key[used], return_inverse=True)
        index = np.full(key.shape, -1)
        index[used] = numbers
        orders = keys // (len(highest) * len(order))
        return BlochNumbering(index, sign * used, self.shift[:, row, column], orders, interior)
