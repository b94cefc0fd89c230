"""A conforming periodic mesh of curved quadrilateral blocks."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pcphot.arrays import Array
from pcphot.geometry.lattice import Lattice
from pcphot.mesh.corners import CURVATURE_STEP, Corner, curvature_jumps, find_corners
from pcphot.mesh.locate import Locator
from pcphot.mesh.medium import PLAIN, Medium
from pcphot.mesh.patches import SIDE_ENDS as SIDE_ENDS
from pcphot.mesh.patches import Patches, bilinear
from pcphot.mesh.planar.plane import Torus, as_pairs

UNIT_SQUARE = np.array([0, 1, 1j, 1 + 1j])


@dataclass(frozen=True, eq=False)
class Mesh:
    """Blocks that tile the plane periodically, each a smooth map of [0, 1]² with det > 0.

    `material` indexes the crystal's materials. `vertices` (n, 4) holds the periodic ids of the
    corners (0,0), (1,0), (0,1), (1,1), and `edges` (n, 4) those of the sides η=0, η=1, ξ=0, ξ=1.
    `flipped` says where a side runs against its edge.

    A block is a straight-sided quadrilateral in the unit square of patch `patch`, with corners
    `anchor + offsets` as complex numbers u + iv. The anchor lies at the block, so that the offsets
    of a tiny block keep their relative precision.

    Three tags say where each block comes from. `shape` indexes the crystal's topmost shape there,
    or is −1. `origin` is the centre of that image of the shape, as x + iy in the block's own
    coordinates, or 0. `tile` numbers compact groups of blocks that lie together in the plane;
    tiles that repeat have the same blocks in the same order.
    """

    lattice: Lattice
    material: Array
    vertices: Array
    edges: Array
    flipped: Array
    patches: Patches
    patch: Array
    anchor: Array
    offsets: Array
    shape: Array
    origin: Array
    tile: Array
    medium: Medium = PLAIN

    @classmethod
    def of(
        cls,
        lattice: Lattice,
        patches: Patches,
        material: Array,
        vertices: Array,
        edges: Array,
        flipped: Array,
    ) -> Mesh:
        """The mesh with one block for each patch, all in one tile and in no shape."""
        count = len(material)
        return cls(
            lattice,
            material,
            vertices,
            edges,
            flipped,
            patches,
            patch=np.arange(count),
            anchor=np.zeros(count, complex),
            offsets=np.tile(UNIT_SQUARE, (count, 1)),
            shape=np.full(count, -1),
            origin=np.zeros(count, complex),
            tile=np.zeros(count, int),
        )

    def __len__(self) -> int:
        return len(self.material)

    @property
    def vertex_count(self) -> int:
        return int(self.vertices.max()) + 1

    @property
    def edge_count(self) -> int:
        return 2 * len(self)

    def map(self, block: ArrayLike, xi: ArrayLike, eta: ArrayLike) -> tuple[Array, Array]:
        """Points (..., 2) and Jacobians (..., 2, 2) with [i, j] = ∂xᵢ/∂refⱼ, by broadcasting."""
        point, by_xi, by_eta = self.evaluate(block, xi, eta)
        jacobian = np.empty((*point.shape, 2, 2))
        jacobian[..., 0, 0], jacobian[..., 1, 0] = by_xi.real, by_xi.imag
        jacobian[..., 0, 1], jacobian[..., 1, 1] = by_eta.real, by_eta.imag
        return as_pairs(point), jacobian

    def evaluate(
        self, block: ArrayLike, xi: ArrayLike, eta: ArrayLike
    ) -> tuple[Array, Array, Array]:
        """`map` in complex numbers: the point, and its derivatives by ξ and η."""
        block, xi, eta = np.asarray(block), np.asarray(xi, float), np.asarray(eta, float)
        patch, anchor, offsets = self.patch[block], self.anchor[block], self.offsets[block]
        if self._upright[block].all():
            # u depends on ξ alone and v on η alone, which keeps the trigonometry off the grid.
            start, size = anchor + offsets[..., 0], offsets[..., 3] - offsets[..., 0]
            u, v = start.real + size.real * xi, start.imag + size.imag * eta
            point, by_u, by_v = self.patches.evaluate(patch, u, v)
            by_xi, by_eta = by_u * size.real, by_v * size.imag
        else:
            offset, along, up = bilinear(offsets, xi, eta)
            u, v = anchor.real + offset.real, anchor.imag + offset.imag
            point, by_u, by_v = self.patches.evaluate(patch, u, v)
            by_xi, by_eta = by_u * along.real + by_v * along.imag, by_u * up.real + by_v * up.imag
        return point, np.broadcast_to(by_xi, point.shape), np.broadcast_to(by_eta, point.shape)

    def locate(self, points: ArrayLike) -> tuple[Array, Array, Array]:
        """The block, ξ and η of any points (m, 2) of the plane."""
        pairs = np.asarray(points, float).reshape(-1, 2)
        return self._locator.locate(pairs[:, 0] + 1j * pairs[:, 1])

    def interfaces(self) -> set[tuple[int, int]]:
        """The pairs (lower, higher) of different materials that share an edge."""
        pairs = np.sort(self.edge_materials, axis=1).tolist()
        return {(low, high) for low, high in pairs if low != high}

    @cached_property
    def corners(self) -> tuple[Corner, ...]:
        """The material corners, by vertex id. Refinement keeps their ids and their order."""
        points, leaving = self.corner_frames
        return find_corners(self.vertices, self.edge_sides, self.material, points, leaving)

    @cached_property
    def singular(self) -> Array:
        """Whether each block touches a material corner."""
        return np.isin(self.vertices, [corner.vertex for corner in self.corners]).any(axis=1)

    @cached_property
    def at_curvature_jump(self) -> Array:
        """Whether each block touches a vertex where an interface's curvature jumps.

        The field goes as r² log r there, as at the ends of a rounded corner.
        """
        edges = np.flatnonzero(self.edge_materials[:, 0] != self.edge_materials[:, 1])
        block, side = np.divmod(self.edge_sides[edges, :1, None], 4)
        along = np.array([[0, CURVATURE_STEP], [1, 1 - CURVATURE_STEP]])
        xi, eta = np.where(side < 2, along, side % 2), np.where(side < 2, side % 2, along)
        _, by_xi, by_eta = self.evaluate(block, xi, eta)
        ends = self.vertices[block[..., 0], SIDE_ENDS[side[:, 0, 0]]]
        jumps = curvature_jumps(ends, np.where(side < 2, by_xi, by_eta))
        return np.isin(self.vertices, jumps).any(axis=1)

    @cached_property
    def edge_sides(self) -> Array:
        """The two sides on each edge, (E, 2), as 4·block + side."""
        return np.argsort(self.edges.ravel(), kind="stable").reshape(-1, 2)

    @cached_property
    def edge_materials(self) -> Array:
        return self.material[self.edge_sides // 4]

    @cached_property
    def edge_vertices(self) -> Array:
        """The vertices at which each edge starts and ends, (E, 2)."""
        side = self.edge_sides[:, 0]
        ends = self.vertices[:, SIDE_ENDS].reshape(-1, 2)[side]
        return np.where(self.flipped.ravel()[side, None], ends[:, ::-1], ends)

    @cached_property
    def edge_lengths(self) -> Array:
        """By the two-point Gauss rule."""
        block, side = np.divmod(self.edge_sides[:, :1], 4)
        along, level = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3), side % 2
        xi, eta = np.where(side < 2, along, level), np.where(side < 2, level, along)
        _, by_xi, by_eta = self.evaluate(block, xi, eta)
        return abs(np.where(side < 2, by_xi, by_eta)).mean(axis=1)

    @cached_property
    def corner_frames(self) -> tuple[Array, Array]:
        """Each block's corners (n, 4), and the tangents (n, 4, 2) that leave them along ξ and η."""
        xi, eta = UNIT_SQUARE.real, UNIT_SQUARE.imag
        points, by_xi, by_eta = self.evaluate(np.arange(len(self))[:, None], xi, eta)
        return points, np.stack([by_xi * (1 - 2 * xi), by_eta * (1 - 2 * eta)], axis=-1)

    @cached_property
    def _upright(self) -> Array:
        x, y = self.offsets.real.T, self.offsets.imag.T
        return (x[0] == x[2]) & (x[1] == x[3]) & (y[0] == y[1]) & (y[2] == y[3])

    @cached_property
    def _locator(self) -> Locator:
        return Locator(Torus.of(self.lattice), len(self), self.evaluate)
