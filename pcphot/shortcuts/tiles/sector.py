"""The functions of one class of parities on a tile, held on one cell of each orbit."""

from __future__ import annotations

import numpy as np

from pcphot.arrays import Array
from pcphot.engines.direct.condensed import Interiors
from pcphot.fem.form import Form
from pcphot.shortcuts.tiles.parities import Parities
from pcphot.shortcuts.tiles.tile import Tile


class Sector:
    """A vector holds one value for each orbit of the skeleton, then the leading cells' interiors.

    The `boundary` comes first, as in the tile. Without symmetry this is the whole tile. Cell
    matrices are those of `parities.leading`, each times its orbit's size.
    """

    def __init__(self, tile: Tile, parities: Parities, kind: int) -> None:
        self.tile, self.parities, self.kind, self._cut = (
            tile,
            parities,
            kind,
            tile.matrices.boundary,
        )
        signs, images, every = parities.signs[kind], parities.nodes, np.arange(tile.size)
        nodes = tile.nodes[parities.leading]
        inside = nodes[:, self._cut :].ravel()
        # An odd function vanishes on its mirror.
        vanishes = ((images == every) & (signs[:, None] < 0)).any(axis=0)
        leaders = np.flatnonzero(
            (images.min(axis=0) == every)[: tile.skeleton] & ~vanishes[: tile.skeleton]
        )
        self.boundary, self.skeleton = int((leaders < tile.boundary).sum()), len(leaders)
        self.held = np.append(leaders, inside)
        self.size = len(self.held)

        place = np.full(tile.size, self.size)
        place[self.held] = np.arange(self.size)
        nearest = np.where(place < self.size, 0, place[images].argmin(axis=0))
        # The value at each of the tile's nodes is `signs` times the entry `sources`.
        self.sources = np.minimum(place[images[nearest, every]], self.size - 1)
        self.sources[: tile.skeleton][vanishes[: tile.skeleton]] = 0
        self.signs = np.where(vanishes, 0, signs[nearest])
        on_edges = nodes[:, : self._cut]
        self._edge_nodes, self._edge_signs = self.sources[on_edges], self.signs[on_edges][..., None]
        self._by_node = np.argsort(self._edge_nodes.ravel(), kind="stable")
        self._firsts = np.searchsorted(self._edge_nodes.flat[self._by_node], range(self.skeleton))
        # A cell that is its own image has interior functions of the other classes too.
        self._mirrors = []
        for sign, image in zip(signs[1:], images[1:], strict=True):
            if len(own := np.flatnonzero(place[image[inside]] < self.size)):
                self._mirrors.append((self.skeleton + own, place[image[inside[own]]], sign))

    def projected(self, vectors: Array) -> Array:
        """The same vectors, cleaned in place of what belongs to other classes."""
        for entries, images, sign in self._mirrors:
            vectors[entries] = (vectors[entries] + sign * vectors[images]) / 2
        return vectors

    def counted_matrices(self, form: Form) -> Array:
        """The cell matrices, with 1 in place of any interior functions of the other classes."""
        matrices, cut = self.tile.matrices.of(form), self._cut
        if len(self.parities) == 1:
            return matrices
        matrices = matrices[self.parities.leading] * self.parities.orbit_sizes[:, None, None]
        inner = matrices[:, cut:, cut:]
        units = np.zeros((self.size, inner.shape[1]))
        self.inside(units)[:] = np.eye(inner.shape[1])
        own_class = self.inside(self.projected(units))
        inner[:] = own_class @ inner + np.eye(inner.shape[1]) - own_class
        return matrices

    def unfolded(self, vectors: Array) -> Array:
        """The values at all of the tile's nodes."""
        return vectors[self.sources] * self.signs[:, None]

    def multiply(self, cell_matrices: Array, vectors: Array) -> Array:
        products = cell_matrices @ self.on_cells(vectors)
        result = np.empty(vectors.shape, products.dtype)
        result[: self.skeleton] = self.summed(products[:, : self._cut])
        self.inside(result)[:] = products[:, self._cut :]
        return result

    def on_cells(self, vectors: Array) -> Array:
        return np.concatenate([self.on_edges(vectors), self.inside(vectors)], axis=1)

    def on_edges(self, vectors: Array) -> Array:
        """The values on each cell's edges, shaped (cells, nodes, vectors)."""
        return vectors[self._edge_nodes] * self._edge_signs

    def inside(self, vectors: Array) -> Array:
        """A view of the values in each cell's interior, shaped likewise."""
        inner = self.tile.nodes.shape[1] - self._cut
        return vectors[self.skeleton :].reshape(len(self._edge_nodes), inner, vectors.shape[1])

    def summed(self, on_edges: Array) -> Array:
        """The transpose of `on_edges`."""
        on_edges = (on_edges * self._edge_signs).reshape(self._edge_nodes.size, on_edges.shape[-1])
        return np.add.reduceat(on_edges[self._by_node], self._firsts)

    def assembled(self, on_edges: Array) -> Array:
        """The skeleton's dense matrix, from one matrix on each cell's edges."""
        places = (self._edge_nodes[:, :, None] * self.skeleton + self._edge_nodes[:, None]).ravel()
        entries = (on_edges * self._edge_signs * self._edge_signs.swapaxes(1, 2)).ravel()
        matrix = np.bincount(places, entries.real, self.skeleton**2)
        if np.iscomplexobj(entries):
            matrix = matrix + 1j * np.bincount(places, entries.imag, self.skeleton**2)
        return matrix.reshape(self.skeleton, self.skeleton)


def condensed(sector: Sector, cell_matrices: Array) -> tuple[Interiors, Interiors]:
    """The cells' interiors, and then the rest of the tile's, for inertia and determinants."""
    cells = Interiors(cell_matrices, sector.tile.matrices.boundary)
    return cells, Interiors(sector.assembled(cells.schur())[None], sector.boundary)


def interior_inertia(tile: Tile, cell_matrices: Array) -> int:
    """The negative eigenvalues of an operator, with the tile's boundary held at zero.

    This needs NumPy alone. To import SciPy would take longer than the count.
    """
    total = 0
    for part in condensed(Sector(tile, Parities(tile), 0), cell_matrices):
        # Scaling to a unit diagonal keeps the signs of tiny cells' eigenvalues clear of round-off.
        scale = abs(np.einsum("cii->ci", part.inner)) ** -0.5
        total += (np.linalg.eigvalsh(part.inner * scale[:, :, None] * scale[:, None]) < 0).sum()
    return int(total)


class DirichletSolver:
    """Solves with one operator inside a tile, for given values on its boundary.

    `factors` are those of `Interiors` for the sector's cell matrices.
    """

    def __init__(self, sector: Sector, factors: tuple[Array, Array, Array, Array]) -> None:
        self._sector, cut = sector, sector.boundary
        self._inverse, self._lift, self._coupling, on_edges = factors
        skeleton = sector.assembled(on_edges)
        self._skeleton_inverse = np.linalg.inv(skeleton[cut:, cut:])
        self._extension = -self._skeleton_inverse @ skeleton[cut:, :cut]
        # The operator on the `extensions`.
        self.schur = skeleton[:cut, :cut] + skeleton[:cut, cut:] @ self._extension

    def extensions(self) -> Array:
        """The solutions without a load that are 1 at one boundary entry and 0 at the others."""
        sector = self._sector
        solutions = np.zeros((sector.size, sector.boundary), self._extension.dtype)
        solutions[: sector.skeleton] = np.vstack([np.eye(sector.boundary), self._extension])
        return self._lifted(solutions)

    def solve(self, loads: Array) -> Array:
        """The solutions that vanish on the boundary."""
        sector, rest = self._sector, slice(self._sector.boundary, self._sector.skeleton)
        solutions = np.zeros(loads.shape, loads.dtype)
        inner = np.matmul(self._inverse, sector.inside(loads), out=sector.inside(solutions))
        left_over = loads[rest] - sector.summed(self._coupling @ inner)[rest]
        solutions[rest] = self._skeleton_inverse @ left_over
        return self._lifted(solutions)

    def _lifted(self, solutions: Array) -> Array:
        self._sector.inside(solutions)[:] -= self._lift @ self._sector.on_edges(solutions)
        return solutions
