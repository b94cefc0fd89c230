"""One row of the crystal, cut out of the periodic mesh along the cells' edges."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from pcphot.arrays import Array
from pcphot.fem.assembly import CellMatrices
from pcphot.mesh.blocks import Mesh

# The search for the shortest cut tries this many places across the row.
CUTS_TRIED = 32


class CutNumbering:
    """The nodes of a piece that is cut out of a periodic mesh. One on a cut has a copy each side.

    Attributes:
        vectors: The steps between the piece and its images.
        inside: Whether each block belongs to the piece.
        moves: The lattice vector that brings each block there.
        index: The copies on each block, numbered up to `size`.
        turns: How many periods each lies from its copy's own place, if the piece is periodic.
        both: The copies on all of the piece's faces.
    """

    vectors: Array
    inside: Array
    moves: Array
    index: Array
    size: int
    turns: Array
    both: Array

    def __len__(self) -> int:
        """The unknowns on one of two faces."""
        return len(self.both) // 2


def nodes_on_sides(matrices: CellMatrices) -> Array:
    """The positions of a block's nodes along its sides η = 0, η = 1, ξ = 0 and ξ = 1."""
    grid = np.argsort(matrices.order).reshape(2 * (matrices.space.degree + 1,))
    return np.array([grid[0], grid[-1], grid[:, 0], grid[:, -1]])


class RowFaces(CutNumbering):
    """The row that repeats along `vectors[0]`. The next one lies `vectors[1]` further on.

    It holds the cells whose centres lie between `start` and `start` + 1, in units of the second
    vector. `front[j]` and `back[j]` are the same point of the crystal, one row apart. `positions`
    says where each block's nodes lie.
    """

    def __init__(self, vectors: Array, start: float, matrices: CellMatrices) -> None:
        self.vectors, self.start, self.inside = vectors, start, np.ones(len(matrices.index), bool)
        self.moves = _moves(matrices.space.mesh, vectors, start)
        self.positions = matrices.positions + self.moves[:, None]
        unknown = matrices.index
        steps = _steps(unknown, self.positions, vectors)
        self.turns, level = steps[..., 0], steps[..., 1]
        lowest, highest = _level_range(unknown, level)
        first = np.cumsum(np.append(0, highest - lowest + 1))
        self.size = int(first[-1])
        self.index = first[unknown] + level - lowest[unknown]
        self.front = np.setdiff1d(np.arange(self.size), first[1:] - 1, assume_unique=True)
        self.back = self.front + 1
        self.both = np.append(self.front, self.back)


def shortest_cut(mesh: Mesh, vectors: Array) -> float:
    """The `start` for which the cut meets the fewest vertices."""
    heights = np.unique((_heights(mesh, vectors) % 1).round(6))
    between = heights + np.diff(heights, append=heights[0] + 1) / 2
    between = between[:: -(-len(between) // CUTS_TRIED)]

    def vertices_met(start: float) -> int:
        level = _steps(mesh.vertices, placed_corners(mesh, vectors, start), vectors)[..., 1]
        lowest, highest = _level_range(mesh.vertices, level)
        return int((highest - lowest).sum())

    return min(between.tolist(), key=vertices_met)


def placed_corners(mesh: Mesh, vectors: Array, start: float) -> Array:
    """The corners of the blocks within the row, shaped (blocks, 4, 2)."""
    corners = mesh.corner_frames[0]
    return np.stack([corners.real, corners.imag], axis=-1) + _moves(mesh, vectors, start)[:, None]


def follows_line(mesh: Mesh, vectors: Array, start: float) -> bool:
    """Whether the cut at `start` is straight, so that no block reaches across it."""
    grid = np.linspace(0, 1, 7)
    points = mesh.map(np.arange(len(mesh))[:, None, None], grid[:, None], grid)[0]
    points = points + _moves(mesh, vectors, start)[:, None, None]
    # The mesher takes boundaries within 1e-7 of each other for one.
    return bool((abs(points @ np.linalg.inv(vectors)[:, 1] - start - 0.5) < 0.5 + 2e-7).all())


@lru_cache(maxsize=1)
def _centres(mesh: Mesh) -> Array:
    return mesh.map(np.arange(len(mesh)), 0.5, 0.5)[0]


def _heights(mesh: Mesh, vectors: Array) -> Array:
    return _centres(mesh) @ np.linalg.inv(vectors)[:, 1]


def _moves(mesh: Mesh, vectors: Array, start: float) -> Array:
    """The lattice vector that brings each block into the row."""
    return -np.floor(_heights(mesh, vectors) - start)[:, None] * vectors[1]


def _steps(ids: Array, points: Array, vectors: Array) -> Array:
    """Each point's distance from the first point with its id, in whole lattice vectors."""
    first = points.reshape(-1, 2)[np.unique(ids, return_index=True)[1]]
    return np.rint((points - first[ids]) @ np.linalg.inv(vectors)).astype(int)


def _level_range(ids: Array, level: Array) -> tuple[Array, Array]:
    lowest, highest = np.zeros((2, ids.max() + 1), int)
    moved = level != 0
    np.minimum.at(lowest, ids[moved], level[moved])
    np.maximum.at(highest, ids[moved], level[moved])
    return lowest, highest
