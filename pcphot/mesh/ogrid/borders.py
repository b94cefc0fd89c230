"""Dividing the edges between tiles, so that each tile can hold an O-grid.

Every choice goes by rounded geometry and not by numbering, so like places are divided alike.
"""

from __future__ import annotations

import cmath
import math
from collections import Counter, deque
from dataclasses import dataclass, field, replace
from itertools import groupby, pairwise

import numpy as np

from pcphot.arrays import Array
from pcphot.mesh.planar.contacts import CONTACT_GAP
from pcphot.mesh.planar.orbits import Group
from pcphot.mesh.planar.plane import Torus, dot, place
from pcphot.mesh.stitch import MeshError
from pcphot.mesh.tiling.polygons import Tiling

_WIDEST_ARC = math.radians(100)
"""A block may span a quarter of a circle, with a margin for disorder."""

_RECEDING = 1.9
"""A part whose ends differ in distance by the factor e counts as seen under this angle."""

_NARROW = 0.12
"""A gap is narrow when the tile's edge is within this many radii of the inclusion."""

_GAP_GROWTH = 3.5
"""The ratio of the distances of successive cuts from a narrow gap."""

_TIE_DIGITS = 7


@dataclass
class _Edge:
    """An edge between two `tiles`. `views` holds its ends as seen from each unit circle."""

    tiles: list[int]
    views: list[list[complex]]
    cuts: list[float] = field(default_factory=lambda: [0.0, 1.0])

    def widest(self) -> tuple[float, float]:
        """The largest angle under which a part is seen, and where that angle is halved."""
        options = []
        for low, high in pairwise(self.cuts):
            parts = []
            for start, end in self.views:
                a, b = start + low * (end - start), start + high * (end - start)
                angle = max(abs(cmath.phase(b / a)), _RECEDING * abs(math.log(abs(b) / abs(a))))
                parts.append((round(angle, _TIE_DIGITS), abs(a) / (abs(a) + abs(b))))
            angle, share = max(parts)
            if parts[0][0] == parts[1][0]:
                share = (parts[0][1] + parts[1][1]) / 2
            options.append((angle, low + (high - low) * share))
        return max(options)

    def divide(self) -> None:
        self.cuts = sorted([*self.cuts, self.widest()[1]])

    def divide_middle(self) -> None:
        """One more cut in an odd number of parts, which keeps a symmetric edge so."""
        middle = len(self.cuts) // 2
        part = replace(self, cuts=self.cuts[middle - 1 : middle + 1])
        self.cuts = sorted([*self.cuts, part.widest()[1]])


class Borders:
    """The edges of a tiling, cut so that no arc is wide, and graded toward narrow gaps.

    `seen` holds each corner where its tile's inclusion is the unit circle. Grading stops at
    `finest` times the radius. An O-grid needs an even number of corners, in one of two ways.
    """

    def __init__(self, torus: Torus, tiling: Tiling, seen: Array, finest: float) -> None:
        self._tiling, self._sides = tiling, tiling.edges(torus)
        first, second = self._sides.T
        following = tiling.following
        views = seen[np.array([[first, following[first]], [following[second], second]])]
        self._vectors = tiling.corners[following[first]] - tiling.corners[first]
        tiles = tiling.tile[self._sides]
        self._edges = list(map(_Edge, tiles.tolist(), np.moveaxis(views, 2, 0).tolist()))

        start, along = views[:, 0], views[:, 1] - views[:, 0]
        foot = (-dot(start, along) / abs(along) ** 2).clip(0, 1)
        gap = abs(start + foot * along) - 1
        for view, edge in np.argwhere(gap < -CONTACT_GAP / 2)[:1]:
            where = place(tiling.sites[tiles[edge, view]])
            raise MeshError(f"the shape at {where} crosses the edge of its tile")
        for index in np.flatnonzero(gap.min(axis=0) < _NARROW).tolist():
            view = gap[:, index].round(_TIE_DIGITS).argmin()
            self._edges[index].cuts = _toward_gap(
                foot[view, index], gap[:, index], abs(along[view, index]), finest
            )
        log = np.log(views[:, 1] / start)
        wide = np.maximum(abs(log.imag), _RECEDING * abs(log.real)).max(axis=0) > _WIDEST_ARC
        for index in np.flatnonzero(wide).tolist():
            while self._edges[index].widest()[0] > _WIDEST_ARC:
                self._edges[index].divide()

    def with_even_edges(self) -> Tiling:
        """Each edge in an even number of parts. That suits every symmetry."""
        edges = [replace(edge) for edge in self._edges]
        for edge in edges:
            if len(edge.cuts) % 2 == 0:
                edge.divide_middle()
        return self._tiling.divided(self._sides, [edge.cuts[1:-1] for edge in edges])

    def with_even_tiles(self, group: Group) -> Tiling:
        """Few more cuts: odd tiles are paired up, and each edge on the way between them is cut."""
        edges = [replace(edge) for edge in self._edges]
        parts = np.repeat([len(edge.cuts) - 1 for edge in edges], 2)
        odd = np.bincount(self._tiling.tile[self._sides].ravel(), parts) % 2 == 1
        if odd.any():
            turned = np.array([g.rotate(self._vectors) ** 2 for g in group.operations])
            direction = (turned * np.exp(0.7j)).real.max(axis=0).round(_TIE_DIGITS).tolist()
            ranks = [(-e.widest()[0], d) for e, d in zip(edges, direction, strict=True)]
            order = sorted(range(len(edges)), key=ranks.__getitem__)
            for _, alike in groupby(order, ranks.__getitem__):
                _pair_neighbours([edges[index] for index in alike], odd)
            _pair_by_paths([edges[index] for index in order], odd)
        return self._tiling.divided(self._sides, [edge.cuts[1:-1] for edge in edges])


def _toward_gap(foot: float, gaps: Array, length: float, finest: float) -> list[float]:
    """Cuts at a narrow gap, and ever further from it. Its field varies over √(gap·radius)."""
    centred = abs(foot - 0.5) < 1e-3
    if centred and gaps.min() > _NARROW / 2:  # An element resolves its own middle well enough.
        return [0.0, 1.0]
    distance = max(3 * math.sqrt(max(gaps.sum(), 0)), finest) / length
    cuts = [foot] if min(foot, 1 - foot) > min(distance, 0.3) / 3 else []
    while distance < 1:
        cuts += [foot + s * distance for s in (-1, 1) if 0 < foot + 1.7 * s * distance < 1]
        distance *= _GAP_GROWTH
    return sorted([0.0, *cuts, 1.0])


def _pair_neighbours(alike: list[_Edge], odd: Array) -> None:
    """Cut those of some like edges that join two odd tiles, unless a tile has an even number."""
    joining = [edge for edge in alike if odd[edge.tiles].all()]
    uses = Counter(tile for edge in joining for tile in edge.tiles)
    for edge in joining:
        if all(uses[tile] % 2 for tile in edge.tiles):
            edge.divide()
            odd[edge.tiles] ^= True


def _pair_by_paths(edges: list[_Edge], odd: Array) -> None:
    """Join each odd tile to the nearest other one, preferring the earlier `edges`."""
    around: list[list[_Edge]] = [[] for _ in odd]
    for edge in edges:
        for tile in edge.tiles:
            around[tile].append(edge)
    for source in range(len(odd)):
        if not odd[source]:
            continue
        odd[source] = False
        paths: dict[int, list[_Edge]] = {source: []}
        queue = deque([source])
        while not odd[tile := queue.popleft()]:
            for edge in around[tile]:
                neighbour = sum(edge.tiles) - tile
                if neighbour not in paths:
                    paths[neighbour] = [*paths[tile], edge]
                    queue.append(neighbour)
        odd[tile] = False
        for edge in paths[tile]:
            edge.divide()
