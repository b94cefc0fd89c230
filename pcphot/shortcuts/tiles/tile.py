"""A patch of cells, cut out of the periodic mesh and laid flat in the plane.

On it the whole Bloch wave ψ = u exp(ik·r) obeys the form at k = 0. The wave vector only says how
the patch's boundary joins its neighbours', so everything here is done once for all k, and in real
arithmetic unless a material is gyrotropic.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from pcphot.arrays import Array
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
        cut = matrices.boundary
        unknown, where = matrices.index[:, :cut].ravel(), matrices.positions[:, :cut].reshape(-1, 2)
        _, one_image, which = np.unique(unknown, return_index=True, return_inverse=True)
        shifts = np.rint(
            (where - where[one_image][which]) @ np.linalg.inv(space.mesh.lattice.basis)
        )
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

    @classmethod
    def whole(cls, space: Space) -> Tile:
        """The unit cell, which meets its own images."""
        return cls(space, np.arange(len(space.cells)), np.bincount(space.nodes.index.ravel()))

    def unknowns(self, cells: Array, nodes: int | None = None) -> Array:
        """The space's unknowns at the first `nodes`, for copies with one row of `cells` each."""
        cell, place = np.divmod(self._place[:nodes], self.nodes.shape[1])
        index = self.space.nodes.index.reshape(len(self.space.cells), -1)
        return index[cells[:, cell], self.matrices.order[place]]

    @cached_property
    def positions(self) -> Array:
        """Where the nodes lie, from the middle of the tile."""
        points = self.matrices.positions.reshape(-1, 2)[self._place]
        return points - points.mean(axis=0)

    @cached_property
    def free(self) -> Array:
        """Whether each node may be other than zero."""
        fixed = self.matrices.fixed
        return np.ones(self.size, bool) if fixed is None else ~fixed.ravel()[self._place]
