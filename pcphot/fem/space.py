"""Continuous periodic tensor-product elements, distributed over ranks by cells."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pcphot.arrays import Array
from pcphot.core.ranks import SERIAL, Exchange, Ranks
from pcphot.fem import basis, cells
from pcphot.mesh.blocks import Mesh

POINTS_PER_CHUNK = 1 << 16


def count_unknowns(mesh: Mesh, degree: int, level: int) -> int:
    """On a torus, vertices − edges + cells = 0, which leaves degree² unknowns per cell."""
    return len(mesh) * 4**level * degree**2


@dataclass(frozen=True, eq=False)
class CellNodes:
    """Where the nodes of some cells lie in a rank's vector: its own entries, then its ghosts."""

    index: Array
    ghosts: Array
    exchange: Exchange

    def with_ghosts(self, vectors: Array) -> Array:
        """The columns of `vectors` with their ghost entries appended. Collective."""
        if type(self.exchange) is Exchange:
            return vectors
        ghosts = np.empty((len(self.ghosts), vectors.shape[1]), complex)
        for n, column in enumerate(vectors.T):
            ghosts[:, n] = self.exchange.fetch(np.ascontiguousarray(column, complex))
        return np.concatenate([vectors, ghosts])


class Space:
    """The elements of one degree on the mesh refined `level` times. Creating it is collective.

    A vector holds the nodal values that this rank owns; a block of vectors has one per column.
    Where there are perfect conductors, `fixed` marks the owned unknowns that they hold at zero.
    """

    def __init__(self, mesh: Mesh, degree: int, level: int = 0, ranks: Ranks = SERIAL) -> None:
        self.mesh, self.degree, self.level, self.ranks = mesh, degree, level, ranks
        self.unknowns = count_unknowns(mesh, degree, level)
        self._first_cells = (len(mesh) << 2 * level) * np.arange(ranks.size + 1) // ranks.size
        self.cells = np.arange(*self._first_cells[ranks.rank : ranks.rank + 2])
        self.block = self.cells >> 2 * level
        self.material = mesh.material[self.block]

        addresses = cells.node_addresses(mesh, degree, level, self.cells)
        self._first_address = int(self._first_cells[ranks.rank]) * (degree + 1) ** 2
        self.owns = addresses == self._first_address + np.arange(addresses.size).reshape(
            addresses.shape
        )
        self.size = int(self.owns.sum())
        self.first_unknowns = np.cumsum([0, *ranks.allgather(self.size)])
        self.nodes = self._locate(addresses)
        self.fixed = self._find_fixed()

    def nodes_of(self, wanted: Array) -> CellNodes:
        """The nodes of any cells, other ranks' included. Collective."""
        return self._locate(cells.node_addresses(self.mesh, self.degree, self.level, wanted))

    def _locate(self, addresses: Array) -> CellNodes:
        numbers = np.cumsum(self.owns, dtype=np.int32) - 1
        local = addresses - self._first_address
        remote = (local < 0) | (local >= len(numbers))
        wanted, ghost = np.unique(addresses[remote], return_inverse=True)
        cuts = np.searchsorted(wanted, self._first_cells[1:-1] * (self.degree + 1) ** 2)
        asked = self.ranks.alltoall(np.split(wanted, cuts))
        first = self.first_unknowns[self.ranks.rank]
        answers = [numbers[some - self._first_address].astype(np.int64) + first for some in asked]
        ghosts = np.concatenate(self.ranks.alltoall(answers))
        index = np.empty(addresses.shape, np.int32)
        index[~remote] = numbers[local[~remote]]
        index[remote] = self.size + ghost
        return CellNodes(index, ghosts, self.ranks.exchange(self.size, ghosts))

    def cell_values(self, vectors: Array) -> Array:
        """Nodal values on this rank's cells, shaped (cells, η, ξ, vectors). Collective."""
        return self.nodes.with_ghosts(vectors)[self.nodes.index]

    def sum_cells(self, contributions: Array, which: Array | slice = slice(None)) -> Array:
        """One vector from the (cells, η, ξ) contributions of some cells. Collective."""
        index, values = self.nodes.index[which].ravel(), contributions.ravel()
        total = np.zeros(self.size + len(self.nodes.ghosts), complex)
        total.real = np.bincount(index, values.real, len(total))
        if np.iscomplexobj(values):
            total.imag = np.bincount(index, values.imag, len(total))
        self.nodes.exchange.add_to_owners(total[self.size :], total[: self.size])
        return total[: self.size]

    def chunks(self, count: int | None = None) -> Iterator[slice]:
        """This rank's cells, or `count` of them, in multiples of eight that fit the cache."""
        count = len(self.cells) if count is None else count
        step = 8 * max(1, POINTS_PER_CHUNK // (8 * (self.degree + 2) ** 2))
        return (slice(first, first + step) for first in range(0, count, step))

    def map(self, points: Array, which: Array | slice = slice(None)) -> tuple[Array, Array]:
        """Positions (cells, η, ξ, 2) and Jacobians (…, 2, 2) on the grid `points` × `points`."""
        block, column, row = cells.position(self.cells[which], self.level)
        width = 0.5**self.level
        xi, eta = ((n[:, None] + points) * width for n in (column, row))
        where, jacobian = self.mesh.map(block[:, None, None], xi[:, None, :], eta[:, :, None])
        return where, jacobian * width

    def jacobians(self, which: Array | slice = slice(None)) -> Array:
        """The Jacobians at the quadrature points."""
        return self.map(basis.quadrature(self.degree)[0], which)[1]

    def profiles(self, which: Array | slice = slice(None), points: Array | None = None) -> Array:
        """The medium's factors on the stiffness and on the mass, shaped (2, cells, η, ξ).

        They are taken at the quadrature points, or on the grid `points` × `points`. Where nothing
        is graded the last two axes have one entry. In a conductor both factors are zero.
        """
        medium, material = self.mesh.medium, self.material[which]
        points = basis.quadrature(self.degree)[0] if points is None else points
        width = len(points) if medium.is_graded else 1
        factors = np.ones((2, len(material), width, width))
        if medium.conductors:
            factors[:, np.isin(material, medium.conductors)] = 0
        if medium.is_graded:
            where = self.map(points, which)[0] @ np.array([1, 1j])
            origin = self.mesh.origin[self.block[which], None, None]
            for factor, profiles in zip(factors, (medium.stiffness, medium.mass), strict=True):
                for index, profile in profiles.items():
                    if (inside := material == index).any():
                        factor[inside] = profile(where[inside], origin[inside])
        return factors

    def _find_fixed(self) -> Array | None:
        medium = self.mesh.medium
        if not medium.conductors:
            return None
        conducting = np.isin(self.material, medium.conductors)
        marked = (conducting if medium.pinned else ~conducting)[:, None, None]
        touched = self.sum_cells(np.broadcast_to(marked * 1.0, self.nodes.index.shape)) != 0
        return touched if medium.pinned else ~touched

    def admissible(self, vectors: Array) -> Array:
        """The same vectors, with their fixed unknowns set to zero in place."""
        if self.fixed is not None:
            vectors[self.fixed] = 0
        return vectors

    @cached_property
    def mean_metric(self) -> Array:
        """Per cell, the mean factors of |∂ξ u|² and |∂η u|² in ∫|∇u|², and the area."""
        points, weights = basis.gauss(3)
        parts = [metric(self.map(points, chunk)[1]) for chunk in self.chunks()]
        means = [np.stack([xx, ee, area], axis=1) @ weights @ weights for xx, _, ee, area in parts]
        return np.concatenate([np.empty((0, 3)), *means]).T


def determinant(jacobian: Array) -> Array:
    return jacobian[..., 0, 0] * jacobian[..., 1, 1] - jacobian[..., 0, 1] * jacobian[..., 1, 0]


def metric(jacobian: Array) -> tuple[Array, Array, Array, Array]:
    """The ξξ, ξη and ηη entries of det J · (JᵀJ)⁻¹, and det J."""
    (x_xi, x_eta), (y_xi, y_eta) = np.moveaxis(jacobian, (-2, -1), (0, 1))
    area = determinant(jacobian)
    return (
        (x_eta**2 + y_eta**2) / area,
        -(x_xi * x_eta + y_xi * y_eta) / area,
        (x_xi**2 + y_xi**2) / area,
        area,
    )


def gradient(jacobian: Array, by_xi: Array, by_eta: Array) -> tuple[Array, Array]:
    """∂x and ∂y from the reference derivatives, which have one more axis for the vectors."""
    (x_xi, x_eta), (y_xi, y_eta) = np.moveaxis(jacobian, (-2, -1), (0, 1))[..., None]
    area = determinant(jacobian)[..., None]
    return (y_eta * by_xi - y_xi * by_eta) / area, (x_xi * by_eta - x_eta * by_xi) / area
