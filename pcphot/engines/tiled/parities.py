"""A tile's half turn and mirrors, and the functions that are even or odd under each.

These operations commute and square to 1, so the functions fall into at most four classes that no
operator couples. A symmetry is used only after the tile's own matrices have shown that it holds.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product

import numpy as np

from pcphot.arrays import Array
from pcphot.engines.tiled.tile import Tile

# Nodes are sorted along this direction, which no mesh lines up with, to pair them with images.
_SLANT = np.array([np.cos(1.0), np.sin(1.0)])
# An operator that commutes with an operation to this share is symmetric but for round-off. The
# frequencies change by its square.
COMMUTES = 1e-10


class Parities:
    """A group of the operations `matrices`, the identity first, with their node `permutations`.

    `signs[c, g]` is the parity of class c under operation g.
    """

    def __init__(self, tile: Tile, candidates: Sequence[Array], operators: list[Array]) -> None:
        self.matrices, self.permutations = [np.eye(2)], [np.arange(tile.size)]
        self.signs = np.ones((1, 1))
        for matrix in sorted(candidates, key=np.linalg.det, reverse=True):
            new = not any(np.allclose(matrix, known) for known in self.matrices)
            fits = all(np.allclose(matrix @ m, m @ matrix) for m in self.matrices)
            if len(self.signs) < 4 and new and fits and np.allclose(matrix @ matrix, np.eye(2)):
                if (permutation := _permutation(tile, matrix, operators)) is not None:
                    self.matrices += [matrix @ known for known in self.matrices]
                    self.permutations += [permutation[known] for known in self.permutations]
                    self.signs = np.kron([[1, 1], [1, -1]], self.signs)

    def __len__(self) -> int:
        return len(self.signs)

    def projected(self, vectors: Array, classes: Array) -> Array:
        """The part of each column that lies in its class."""
        for generator in range(1, len(self))[:2]:
            images = vectors[self.permutations[generator]]
            images *= self.signs[classes, generator]
            images += vectors
            vectors = np.multiply(images, 0.5, out=images)
        return vectors

    def boundary_basis(self, size: int) -> tuple[Array, Array]:
        """Orthonormal columns of one class each, for the first `size` nodes, and their classes."""
        images = np.array(self.permutations)[:, :size]
        leaders = np.unique(images.min(axis=0))
        columns = np.zeros((size, len(self), len(leaders)))
        for kind, operation in product(range(len(self)), repeat=2):
            place = images[operation, leaders], kind, np.arange(len(leaders))
            columns[place] += self.signs[kind, operation]
        lengths = np.linalg.norm(columns, axis=0)
        return columns[:, lengths > 0] / lengths[lengths > 0], np.nonzero(lengths)[0]


def _permutation(tile: Tile, matrix: Array, operators: list[Array]) -> Array | None:
    """The image of each node, if the operation maps the tile and its operators onto themselves."""
    points = tile.positions - tile.positions.mean(axis=0)
    permutation = np.empty(tile.size, int)
    permutation[np.argsort(points @ matrix.T @ _SLANT)] = np.argsort(points @ _SLANT)
    keeps_boundary = (permutation[: tile.boundary] < tile.boundary).all()
    if not keeps_boundary or not np.allclose(points[permutation], points @ matrix.T, 0, COMMUTES):
        return None
    probe = np.random.default_rng(0).standard_normal(tile.size) * tile.free
    for cell_matrices in operators:
        plain, turned = tile.multiply(cell_matrices, np.stack([probe, probe[permutation]], 1)).T
        # Each entry is held to its own scale, since a tiny cell or a weak material matters too.
        scale = tile.multiply(abs(cell_matrices), np.ones((tile.size, 1)))[:, 0]
        if (abs(plain[permutation] - turned) > COMMUTES * scale).any():
            return None
    return permutation


def eigh_by_class(matrix: Array, classes: Array) -> tuple[Array, Array]:
    """The eigenpairs of a Hermitian matrix that couples no classes. Pair n is of `classes[n]`."""
    values, vectors = np.empty(len(matrix)), np.zeros_like(matrix)
    for kind in set(classes.tolist()):
        members = np.flatnonzero(classes == kind)
        block = members[:, None], members
        values[members], vectors[block] = np.linalg.eigh(matrix[block])
    return values, vectors
