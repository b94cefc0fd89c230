"""A mirror or a glide of a whole mesh, and the half of its tiles that carries one parity.

Where the operation g leaves k in place, each mode's periodic part has u(g r) = ±u(r), and the
two signs do not couple. A tile and its image then hold the same field, so one stands for both.
A tile that is its own image keeps the functions of that parity.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pcphot.arrays import Array
from pcphot.fem.space import Space
from pcphot.geometry.symmetry import Operation
from pcphot.mesh.blocks import Mesh
from pcphot.mesh.planar.plane import Torus

# Blocks are compared on this many points each way, and to this share of the supercell's size.
POINTS_COMPARED, ROUND_OFF = 5, 1e-13


class MeshMirror(NamedTuple):
    """An operation's `matrix`, each block's image, and which of the `_reversals` leads to it."""

    matrix: Array
    blocks: Array
    reversal: Array

    @classmethod
    def of(cls, mesh: Mesh, operation: Operation) -> MeshMirror | None:
        """None unless it maps the blocks onto each other, and whole tiles onto whole tiles."""
        grid, every = np.linspace(0, 1, POINTS_COMPARED), np.arange(len(mesh))
        points = mesh.evaluate(every[:, None, None], grid, grid[:, None])[0].reshape(len(mesh), -1)
        moved, allowed = operation(points), ROUND_OFF * abs(mesh.lattice.basis).sum()
        middles = np.array([points.mean(axis=1), moved.mean(axis=1)])
        own, of_image = Torus.of(mesh.lattice).identify(middles, allowed)
        if max(own.max(), of_image.max()) + 1 != len(mesh) or len(set(own.tolist())) < len(mesh):
            return None
        blocks = np.argsort(own)[of_image]
        there = (points - middles[0, :, None])[blocks][:, _reversals(POINTS_COMPARED)]
        misses = abs(there - (moved - middles[1, :, None])[:, None]).max(axis=2)
        tile_pairs = np.unique(mesh.tile * len(mesh) + mesh.tile[blocks])
        if misses.min(axis=1).max() > allowed or len(tile_pairs) > len(np.unique(mesh.tile)):
            return None
        if (mesh.material[blocks] != mesh.material).any():
            return None
        return cls(operation.matrix, blocks, misses.argmin(axis=1))

    def unknowns(self, space: Space) -> Array:
        """The image of each unknown, in a space with one cell for each block."""
        index = space.nodes.index.reshape(len(self.blocks), -1)
        images = np.empty(space.size, int)
        images[index] = index[self.blocks[:, None], _reversals(space.degree + 1)[self.reversal]]
        return images

    def halved(self, repeats: list[Array]) -> tuple[list[Array], list[Array]]:
        """Each kind's copies that stand for two tiles, and those that are their own images."""
        rank = np.empty(len(self.blocks), int)
        first = 0
        for copies in repeats:
            # Tiles are ranked kind by kind, so that whole kinds drop out.
            rank[copies], first = first + np.arange(len(copies))[:, None], first + len(copies)
        order = np.sign(rank[self.blocks] - rank)
        leading = [copies[order[copies[:, 0]] > 0] for copies in repeats]
        own_images = [copies[order[copies[:, 0]] == 0] for copies in repeats]
        return list(filter(len, leading)), list(filter(len, own_images))


class MirrorParity(NamedTuple):
    """The fields that a `mirror` multiplies by `sign`."""

    mirror: MeshMirror
    sign: int


def _reversals(count: int) -> Array:
    """The four reflections of a square of `count` × `count` points, as permutations."""
    square = np.arange(count**2).reshape(count, count)
    return np.reshape([square[:, ::-1], square[::-1], square.T, square[::-1, ::-1].T], (4, -1))
