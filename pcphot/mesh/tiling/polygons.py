"""Polygons that tile the torus."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pcphot.arrays import Array
from pcphot.mesh.planar.plane import Torus, place
from pcphot.mesh.stitch import MeshError

SAME_VERTEX = 1e-8
"""In cell widths. Where four cells meet, their corners differ by magnified round-off."""


class Tiling(NamedTuple):
    """`corners` run anticlockwise and count from `sites[tile]`."""

    sites: Array
    corners: Array
    tile: Array

    @property
    def points(self) -> Array:
        return self.sites[self.tile] + self.corners

    @property
    def following(self) -> Array:
        """The next corner of the same tile."""
        following = np.arange(len(self.tile)) + 1
        last = np.diff(self.tile, append=-1) != 0
        following[last] = np.searchsorted(self.tile, self.tile[last])
        return following

    def of(self, tile: int) -> slice:
        """The positions of a tile's corners."""
        return slice(*np.searchsorted(self.tile, [tile, tile + 1]))

    def edges(self, torus: Torus) -> Array:
        """The two sides on each edge, (E, 2), each by the corner at which it starts.

        The first of them points into a fixed half-plane, so that translates of an edge agree.
        """
        side = self.corners[self.following] - self.corners
        label = torus.identify(self.points + side / 2, SAME_VERTEX / 10 * torus.width)
        for corner in np.flatnonzero(np.bincount(label)[label] != 2)[:1]:
            raise MeshError(f"the tile at {place(self.sites[self.tile[corner]])} has no neighbour")
        return np.lexsort(((side * np.exp(0.7j)).real, label)).reshape(-1, 2)

    def divided(self, edges: Array, cuts: list[list[float]]) -> Tiling:
        """With more corners, at the ascending shares `cuts[e]` of the first side of `edges[e]`."""
        edge = np.repeat(np.arange(len(cuts)), [len(some) for some in cuts])
        share = np.array([cut for some in cuts for cut in some], float)
        corner = np.concatenate([np.arange(len(self.tile)), *edges[edge].T])
        share = np.concatenate([np.zeros(len(self.tile)), share, 1 - share])
        order = np.lexsort((share, corner))
        corner, side = corner[order], self.corners[self.following] - self.corners
        corners = self.corners[corner] + share[order] * side[corner]
        return Tiling(self.sites, corners, self.tile[corner])
