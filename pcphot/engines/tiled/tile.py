"""A patch of cells, cut out of the periodic mesh and laid flat in the plane.

On it the whole Bloch wave ψ = u exp(ik·r) obeys the form at k = 0. The wave vector only says how
the patch's boundary joins its neighbours', so everything here is done once for all k, and in real
arithmetic unless a material is gyrotropic.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from pcphot.arrays import Array
from pcphot.engines.direct.condensed import Interiors
from pcphot.fem.assembly import CellMatrices
from pcphot.fem.space import Space


class Tile:
    """Some of a space's cells, with a node for each periodic image of an unknown that they touch.

    The `boundary` nodes, which other tiles or other images share, come first. The rest of the
    `skeleton`, on the cells' edges, follows, and then the cells' interiors. `sharing` says how
    many of the space's cells touch each unknown.
    """

    def __init__(self, space: Space, cells: Array, sharing: Array) -> None:
        self.space, self.cells = space, cells
        self.matrices = matrices = CellMatrices(space, cells)
        self._cut = cut = matrices.boundary
        unknown, where = matrices.index[:, :cut].ravel(), matrices.positions[:, :cut].reshape(-1, 2)
        _, one_image, which = np.unique(unknown, return_index=True, return_inverse=True)
        shifts = np.rint((where - where[one_image][which]) @ np.linalg.inv(space.mesh.lattice.basis))
        shifts = (shifts - shifts.min(axis=0)).astype(int)
        keys = np.ravel_multi_index((which, *shifts.T), (len(one_image), *(shifts.max(axis=0) + 1)))
        _, first, node, uses = np.unique(
            keys, return_index=True, return_inverse=True, return_counts=True
        )
        shared = uses < sharing[unknown[first]]
        if space.fixed is not None:
            shared &= ~space.fixed[unknown[first]]
        order = np.argsort(~shared, kind="stable")
        self.boundary, self.skeleton = int(shared.sum()), len(first)

        places = np.arange(matrices.index.size).reshape(matrices.index.shape)
        # For each node, one of its places among the cells' nodes.
        self._place = np.append(places[:, :cut].ravel()[first[order]], places[:, cut:])
        self.size = len(self._place)
        inner = np.arange(self.skeleton, self.size).reshape(len(cells), -1)
        self.nodes = np.hstack([np.argsort(order)[node].reshape(-1, cut), inner])
        self._passes = _passes(self.nodes[:, :cut].ravel())

    def unknowns(self, cells: Array) -> Array:
        """The space's unknown at each node, for copies of this tile with one row of cells each."""
        cell, place = np.divmod(self._place, self.nodes.shape[1])
        index = self.space.nodes.index.reshape(len(self.space.cells), -1)
        return index[cells[:, cell], self.matrices.order[place]]

    @cached_property
    def positions(self) -> Array:
        """Where the nodes lie, from the middle of the tile."""
        points = self.matrices.positions.reshape(-1, 2)[self._place]
        return points - (points.min(axis=0) + points.max(axis=0)) / 2

    @cached_property
    def free(self) -> Array:
        """Whether each node may be other than zero."""
        fixed = self.matrices.fixed
        return np.ones(self.size, bool) if fixed is None else ~fixed.ravel()[self._place]

    def multiply(self, cell_matrices: Array, vectors: Array) -> Array:
        products = cell_matrices @ vectors[self.nodes]
        result = np.empty(vectors.shape, products.dtype)
        result[: self.skeleton] = self.summed(products[:, : self._cut])
        self.inside_cells(result)[:] = products[:, self._cut :]
        return result

    def inside_cells(self, vectors: Array) -> Array:
        """A view of the entries in the cells' interiors, shaped (cells, nodes, vectors)."""
        inner = self.nodes.shape[1] - self._cut
        return vectors[self.skeleton :].reshape(len(self.cells), inner, vectors.shape[1])

    def summed(self, on_edges: Array) -> Array:
        """Values on each cell's edges, shaped (cells, nodes, vectors), added on the skeleton."""
        on_edges = on_edges.reshape(len(self.cells) * self._cut, on_edges.shape[-1])
        total = on_edges[self._passes[0][1]]
        for targets, sources in self._passes[1:]:
            total[targets] += on_edges[sources]
        return total

    def assembled(self, on_edges: Array) -> Array:
        """The skeleton's dense matrix, from one matrix on each cell's edges."""
        matrix = np.zeros((self.skeleton,) * 2, on_edges.dtype)
        for nodes, part in zip(self.nodes[:, : self._cut], on_edges, strict=True):
            matrix[nodes[:, None], nodes] += part
        return matrix


def _passes(targets: Array) -> list[tuple[Array, Array]]:
    """A sum into `targets` as passes of (targets, sources) in which no target comes twice."""
    order = np.argsort(targets, kind="stable")
    repeat = np.arange(len(order)) - np.searchsorted(targets[order], targets[order])
    return [(targets[order[repeat == n]], order[repeat == n]) for n in range(repeat.max() + 1)]


class DirichletSolver:
    """Solves with one operator inside a tile, for given values on its boundary."""

    def __init__(self, tile: Tile, cell_matrices: Array) -> None:
        self._tile, cut = tile, tile.boundary
        interiors = Interiors(cell_matrices, tile.matrices.boundary)
        self._inverse, self._lift, self._coupling, on_edges = interiors.factors()
        skeleton = tile.assembled(on_edges)
        self._skeleton_inverse = np.linalg.inv(skeleton[cut:, cut:])
        self._extension = -self._skeleton_inverse @ skeleton[cut:, :cut]
        # The operator on `extended` boundary values.
        self.schur = skeleton[:cut, :cut] + skeleton[:cut, cut:] @ self._extension

    def extended(self, on_boundary: Array) -> Array:
        """The solutions without a load that have these boundary values."""
        tile = self._tile
        solutions = np.zeros((tile.size, on_boundary.shape[1]), self._extension.dtype)
        solutions[: tile.skeleton] = np.vstack([on_boundary, self._extension @ on_boundary])
        return self._lifted(solutions)

    def solve(self, loads: Array) -> Array:
        """The solutions that vanish on the boundary."""
        tile, rest = self._tile, slice(self._tile.boundary, self._tile.skeleton)
        solutions = np.zeros(loads.shape, loads.dtype)
        inner = np.matmul(self._inverse, tile.inside_cells(loads), out=tile.inside_cells(solutions))
        left_over = loads[rest] - tile.summed(self._coupling @ inner)[rest]
        solutions[rest] = self._skeleton_inverse @ left_over
        return self._lifted(solutions)

    def _lifted(self, solutions: Array) -> Array:
        tile = self._tile
        on_edges = solutions[tile.nodes[:, : tile.matrices.boundary]]
        tile.inside_cells(solutions)[:] -= self._lift @ on_edges
        return solutions


def condensed(tile: Tile, cell_matrices: Array) -> tuple[Interiors, Interiors]:
    """The cells' interiors, and then the tile's, for inertia and determinants."""
    cells = Interiors(cell_matrices, tile.matrices.boundary)
    return cells, Interiors(tile.assembled(cells.schur())[None], tile.boundary)
