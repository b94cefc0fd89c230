"""A tile's half turn and mirrors.

These operations commute and square to 1. So the functions on the tile fall into at most four
classes, by their parities, and no operator couples two classes. An operation is used only if it
maps the tile's own cells and their coefficients onto each other.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pcphot.arrays import Array
from pcphot.fem import basis
from pcphot.shortcuts.tiles.tile import Tile

# Points are sorted along this direction, which no mesh lines up with, to pair them with images.
_SLANT = np.array([np.cos(1.0), np.sin(1.0)])
# Positions and coefficients that agree to this are equal but for round-off.
ROUND_OFF = 1e-11


class Parities:
    """The group of those `candidates` that the tile has, with the materials' `tensors`.

    `matrices` starts with the identity. Row g of `nodes` and of `cells` holds their images under
    operation g, and `signs[c, g]` is the parity of class c.
    """

    def __init__(self, tile: Tile, candidates: Sequence[Array] = (), tensors: Array | None = None):
        self.matrices, self.signs = np.eye(2)[None], np.ones((1, 1))
        self.nodes, self.cells = np.arange(tile.size)[None], np.arange(len(tile.cells))[None]
        for matrix in sorted(candidates, key=np.linalg.det, reverse=True):
            products = matrix @ self.matrices
            is_new = abs(self.matrices - matrix).max(axis=(1, 2)).min() > ROUND_OFF
            commutes = _equal(products, self.matrices @ matrix) and _equal(matrix, matrix.T)
            keeps_tensors = tensors is None or _equal(matrix @ tensors @ matrix.T, tensors)
            if is_new and commutes and keeps_tensors and (images := _images(tile, matrix)):
                self.matrices = np.concatenate([self.matrices, products])
                self.nodes = np.concatenate([self.nodes, images[0][self.nodes]])
                self.cells = np.concatenate([self.cells, images[1][self.cells]])
                self.signs = np.kron([[1, 1], [1, -1]], self.signs)
        # One cell of each orbit, and the number of cells that it stands for.
        self.leading, self.orbit_sizes = np.unique(self.cells.min(axis=0), return_counts=True)

    def __len__(self) -> int:
        return len(self.signs)


def third_turns(
    tile: Tile, candidates: Sequence[Array], tensors: Array
) -> list[tuple[Array, Array]]:
    """The tile's turns by none, one and two thirds, if it has them, with their nodes' images."""
    turns = [(np.eye(2), np.arange(tile.size))]
    thirds = [m for m in candidates if np.linalg.det(m) > 0 and abs(np.trace(m) + 1) < ROUND_OFF]
    for matrix in thirds[:1]:
        if _equal(matrix @ tensors @ matrix.T, tensors) and (images := _images(tile, matrix)):
            turns += [(matrix, images[0]), (matrix @ matrix, images[0][images[0]])]
    return turns


def _equal(one: Array, other: Array) -> bool:
    return bool(abs(one - other).max() <= ROUND_OFF * abs(other).max())


def _images(tile: Tile, matrix: Array) -> tuple[Array, Array] | None:
    """The image of each node and of each cell, if the operation is a symmetry of the tile."""
    points, space = tile.positions, tile.space
    nodes, cells = _paired(points, matrix), _paired(points[tile.nodes].mean(axis=1), matrix)
    holds = (
        _equal(points[nodes], points @ matrix.T)
        and (nodes[: tile.boundary] < tile.boundary).all()
        and (tile.free[nodes] == tile.free).all()
        and (space.material[tile.cells[cells]] == space.material[tile.cells]).all()
        and (np.sort(nodes[tile.nodes]) == np.sort(tile.nodes[cells])).all()
    )
    if holds and space.mesh.medium.is_graded:
        profiles = space.profiles(tile.cells, basis.nodes(space.degree))
        profiles = profiles.reshape(2, len(cells), -1)[:, :, tile.matrices.order]
        moved, plain = (
            np.take_along_axis(values, np.argsort(numbers)[None], axis=2)
            for values, numbers in (
                (profiles, nodes[tile.nodes]),
                (profiles[:, cells], tile.nodes[cells]),
            )
        )
        # A narrow feature may lie between the nodes, but not unseen by the quadrature too.
        integrated = np.sort(space.profiles(tile.cells).reshape(2, len(cells), -1))
        holds = _equal(moved, plain) and _equal(integrated[:, cells], integrated)
    return (nodes, cells) if holds else None


def _paired(points: Array, matrix: Array) -> Array:
    images = np.empty(len(points), int)
    images[np.argsort(points @ matrix.T @ _SLANT)] = np.argsort(points @ _SLANT)
    return images
