"""Which global unknown each function of a cell is, with its sign and its Bloch phase."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from pcphot.arrays import Array
from pcphot.fem import cells

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from pcphot.fem.space import Space


@dataclass(frozen=True, eq=False)
class BlochNumbering:
    """A cell's coefficient is `sign` × exp(i k · `shift`) × the unknown `index`.

    Attributes:
        index: Shaped (cells, functions). It is −1 for a function that is left out, as on a
            conductor.
        sign: ±1, or 0 for a function that is left out.
        shift: The Cartesian lattice vector from the unknown's first copy to this one, shaped
            (cells, functions, 2).
        order: For each unknown, the lowest degree that has it.
        interior: Which of a cell's functions belong to that cell alone.
    """

    index: Array
    sign: Array
    shift: Array
    order: Array
    interior: Array

    @property
    def size(self) -> int:
        return len(self.order)

    def phases(self, k: Array) -> Array:
        """The factor on each function of each cell, at a Cartesian k in radians per a."""
        return np.asarray(self.sign * np.exp(1j * (self.shift @ k)))

    def on_cells(self, vectors: Array, k: Array) -> Array:
        """The coefficients of columns of unknowns, shaped (cells, functions, vectors)."""
        return np.asarray(vectors[self.index] * self.phases(k)[..., None])

    def spread(self, k: Array) -> csr_array:
        """`on_cells` as a sparse matrix P. Cell matrices Aᶜ assemble to Pᴴ diag(Aᶜ) P."""
        from scipy.sparse import csr_array

        used = self.index >= 0
        starts = np.append(0, np.cumsum(used))
        return csr_array(
            (self.phases(k)[used], self.index[used], starts), shape=(used.size, self.size)
        )

    def assemble(self, matrices: Array, k: Array, trial: BlochNumbering | None = None) -> csr_array:
        """The global matrix of cell matrices. `trial` numbers the columns, if they are others."""
        from scipy.sparse import coo_array

        trial = trial or self
        values = self.phases(k).conj()[:, :, None] * matrices * trial.phases(k)[:, None, :]
        rows, columns = np.broadcast_arrays(self.index[:, :, None], trial.index[:, None, :])
        used = values != 0
        entries = (values[used], (rows[used], columns[used]))
        return coo_array(entries, shape=(self.size, trial.size)).tocsr()

    @cached_property
    def first(self) -> tuple[Array, Array]:
        """For each unknown, the first cell that has it, and its function there."""
        unknowns, places = np.unique(self.index, return_index=True)
        cell, function = np.divmod(places[unknowns >= 0], self.index.shape[1])
        return cell, function

    def keeping(self, kept: Array) -> BlochNumbering:
        """The numbering of the unknowns that a mask keeps, in the same order."""
        index = np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)[self.index]
        return BlochNumbering(
            index, self.sign * (index >= 0), self.shift, self.order[kept], self.interior
        )

    def beside(self, other: BlochNumbering) -> BlochNumbering:
        """Two fields as one: this one's functions and unknowns come first."""
        return BlochNumbering(
            np.hstack([self.index, np.where(other.index < 0, -1, other.index + self.size)]),
            np.hstack([self.sign, other.sign]),
            np.hstack([self.shift, other.shift]),
            np.append(self.order, other.order),
            np.append(self.interior, other.interior),
        )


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
