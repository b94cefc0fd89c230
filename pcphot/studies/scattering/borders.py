"""One cell, cut out of a periodic mesh whose edges follow the cell's four sides."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pcphot.arrays import Array
from pcphot.fem.assembly import CellMatrices
from pcphot.mesh.blocks import Mesh
from pcphot.mesh.planar.plane import as_pairs
from pcphot.physics.scalar.rows.ports import CutNumbering, nodes_on_sides

# The step to the neighbour beyond the left, right, bottom and top side.
OUTWARD = ((-1, 0), (1, 0), (0, -1), (0, 1))
# The mesher takes lines within 1e-7 of each other for one.
ON_SIDE = 2e-7
# An edge's parameter is nearly proportional to its length, so Newton's method needs few steps.
NEWTON_STEPS = 5
POINTS_PER_EDGE = 17


class Cutout:
    """Which blocks lie `inside` the cell spanned by `vectors`, once `moves` are added to them."""

    def __init__(self, mesh: Mesh, vectors: Array) -> None:
        self.mesh, self._inverse = mesh, np.linalg.inv(vectors)
        middle = np.array(0.5)
        # A block at a corner may be too small to tell by. The patch that it came from is not.
        centres, whole = (
            as_pairs(mesh.patches.evaluate(mesh.patch, middle, middle)[0]),
            mesh.lattice.basis,
        )
        self.moves = -np.rint(centres @ np.linalg.inv(whole)) @ whole
        self._centres = (centres + self.moves) @ self._inverse
        self.inside = (abs(self._centres) < 0.5).all(axis=1)

    def follow_the_cell(self) -> bool:
        """Whether no block reaches across a side."""
        grid, blocks = np.linspace(0, 1, 7), np.flatnonzero(self.inside)[:, None, None]
        points = self.mesh.map(blocks, grid[:, None], grid)[0] + self.moves[blocks]
        return bool(abs(points @ self._inverse).max() < 0.5 + ON_SIDE)

    def vertices(self, which: list[int]) -> Array:
        """Every place in the cell that these vertices have, in lattice vectors."""
        points = as_pairs(self.mesh.corner_frames[0]) + self.moves[:, None]
        return points[np.isin(self.mesh.vertices, which) & self.inside[:, None]] @ self._inverse

    def interfaces(self) -> Array:
        """Points on the cell's interfaces, in lattice vectors."""
        one, other = self.mesh.edge_materials.T
        block, side = np.divmod(self.mesh.edge_sides[one != other, :1], 4)
        points = self.on_sides(block, side, np.linspace(0, 1, POINTS_PER_EDGE))[0]
        return points[self.inside[block[:, 0]]].reshape(-1, 2)

    def on_sides(self, block: Array, side: Array, along: Array) -> tuple[Array, Array]:
        """Points on the blocks' sides and their derivatives by `along`, in lattice vectors."""
        xi, eta = np.where(side < 2, along, side % 2), np.where(side < 2, side % 2, along)
        point, by_xi, by_eta = self.mesh.evaluate(block, xi, eta)
        tangent = as_pairs(np.where(side < 2, by_xi, by_eta))
        return (as_pairs(point) + self.moves[block]) @ self._inverse, tangent @ self._inverse

    def borders(self) -> list[Border]:
        """The mesh's edges along each side, in the order of `OUTWARD`."""
        mesh = self.mesh
        block, side = np.divmod(np.vstack([mesh.edge_sides, mesh.edge_sides[:, ::-1]]), 4)
        middles = self.on_sides(block, side, np.array(0.5))[0]
        # Where the block beyond each edge lies, as seen from the block before it.
        beyond = np.rint(self._centres[block[:, 1]] + np.rint(middles[:, 0] - middles[:, 1]))
        found = []
        for which, outward in enumerate(OUTWARD):
            edges = np.flatnonzero(self.inside[block[:, 0]] & (beyond == outward).all(axis=1))
            axis = 1 - which // 2
            edges = edges[np.argsort(middles[edges, 0, axis])]
            own = block[edges, 0], side[edges, 0]
            ends = self.on_sides(own[0][:, None], own[1][:, None], np.array([0.0, 1.0]))[0][
                ..., axis
            ]
            materials = mesh.material[block[edges]]
            shut = np.isin(materials, mesh.medium.conductors).any(axis=1)
            found.append(
                Border(self, axis, *own, np.append(ends.min(1), ends.max()), materials, shut)
            )
        return found


@dataclass(frozen=True, eq=False)
class Border:
    """The edges along one side of a cell, which runs along the lattice vector `axis`.

    Edge n is `side[n]` of `block[n]`, and reaches from `ends[n]` to `ends[n + 1]`. `materials` are
    those inside and outside it. It is `shut` if either is a perfect conductor.
    """

    cutout: Cutout
    axis: int
    block: Array
    side: Array
    ends: Array
    materials: Array
    shut: Array

    def parameters(self, edges: Array, places: Array) -> Array:
        """The parameter at which each of some edges passes the places in its row."""
        along = np.full(places.shape, 0.5)
        for _ in range(NEWTON_STEPS):
            at = self.cutout.on_sides(self.block[edges, None], self.side[edges, None], along)
            along = (along + (places - at[0][..., self.axis]) / at[1][..., self.axis]).clip(0, 1)
        return along


class CellFaces(CutNumbering):
    """The nodes of a cell, with a copy of each for every side that it lies on."""

    def __init__(self, cutout: Cutout, matrices: CellMatrices) -> None:
        self.vectors, self.moves = cutout.mesh.lattice.basis, cutout.moves
        self.inside, unknown = cutout.inside, matrices.index
        places = (matrices.positions + self.moves[:, None]) @ np.linalg.inv(self.vectors)
        first = places.reshape(-1, 2)[np.unique(unknown, return_index=True)[1]]
        copies = 9 * unknown + (np.rint(places - first[unknown]).astype(int) + 1) @ (1, 3)
        self.index = np.unique(copies, return_inverse=True)[1].reshape(unknown.shape)
        self.size, self.turns = int(self.index.max()) + 1, np.zeros_like(self.index)
        sides = nodes_on_sides(matrices)
        on_borders = [
            self.index[b.block[:, None], sides[b.side]][~b.shut] for b in cutout.borders()
        ]
        self.both = np.unique(np.vstack(on_borders))
