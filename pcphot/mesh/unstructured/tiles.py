"""The mesh of repeated inclusions of any shape: free blocks in each kind of tile."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np

from pcphot.arrays import Array
from pcphot.geometry.lattice import Lattice
from pcphot.mesh.blocks import Mesh
from pcphot.mesh.planar.drawing import Drawing
from pcphot.mesh.planar.interfaces import Interfaces, find_interfaces
from pcphot.mesh.planar.orbits import Group
from pcphot.mesh.planar.plane import Torus, cross, place
from pcphot.mesh.stitch import MeshError
from pcphot.mesh.tiling.copies import tiled_mesh
from pcphot.mesh.tiling.inclusions import FEWEST_TILES, Inclusions
from pcphot.mesh.tiling.kinds import Kinds, find_kinds
from pcphot.mesh.tiling.polygons import Tiling
from pcphot.mesh.tiling.power import Tiler, power_tiling
from pcphot.mesh.unstructured.division import Division
from pcphot.mesh.unstructured.general import TOLERANCES, symmetric_blocks

_LEAST_COPIES = 1.5
"""Borders cost blocks, which tiles repay only if they have this many copies on average."""

_LEAST_MARGIN = 0.02
"""A shape keeps this share of its tile's radius from the border."""

_SAME_CUT = 0.3
"""Two tiles share a cut if theirs differ by less than this share of the parts beside them."""

_POOREST_SINE = 0.1
"""If a tile has a worse block, the borders are in the way and the cell is meshed whole."""


def tiles_mesh(
    lattice: Lattice, drawing: Drawing, group: Group, finest: float, tiler: Tiler = power_tiling
) -> Mesh:
    """Raises `MeshError` unless the shapes fall apart into tiles, of which many are alike.

    Each kind of tile first says where it would cut its border. Neighbours agree on those cuts, and
    then each kind is meshed inside a border that stays as it is.
    """
    inclusions = Inclusions.overlapping(drawing)
    if len(inclusions) < FEWEST_TILES:
        raise MeshError("there are too few separate shapes for tiles")
    tiling = tiler(drawing.torus, inclusions.centers, inclusions.radii)
    kinds = find_kinds(inclusions, tiling, group)
    if len(tiling.sites) < _LEAST_COPIES * len(kinds.originals):
        raise MeshError("the tiles do not repeat")
    tiles, edges = _Tiles(inclusions, tiling, finest), tiling.edges(drawing.torus)
    wishes = tiles.wishes(tiling, kinds)
    cuts = [_agreed(wishes[one], 1 - wishes[other][::-1]) for one, other in edges.tolist()]
    tiling = tiling.divided(edges, cuts)

    kinds, originals = find_kinds(inclusions, tiling, group), []
    for kind, tile in enumerate(kinds.originals.tolist()):
        graph = tiles.graph(tile, tiling.corners[tiling.of(tile)])
        own = Group(tiles.torus, kinds.stabiliser(kind))
        blocks = symmetric_blocks(own, graph, finest, tiles.tolerance, graph.on_border)
        if blocks.quality.min() < _POOREST_SINE:
            raise MeshError(f"the tile at {place(tiling.sites[tile])} has skewed blocks")
        originals.append(blocks.quads)
    return tiled_mesh(lattice, tiling.sites, kinds, originals)


class _Tiles:
    """Tiles one at a time, each about the origin of a torus so large that no image is near."""

    def __init__(self, inclusions: Inclusions, tiling: Tiling, finest: float) -> None:
        self._inclusions, self._finest = inclusions, finest
        cell, radius = inclusions.drawing.torus, abs(tiling.corners).max()
        self.tolerance = TOLERANCES[0] * min(cell.width, 2 * radius)
        # A multiple of the crystal's own lattice has all its rotations and mirrors.
        scale = 6 * radius / cell.width
        self.torus = Torus(scale * cell.first, scale * cell.second)

    def graph(self, tile: int, border: Array) -> Interfaces:
        inclusions = self._inclusions
        shapes = inclusions.shapes(tile)
        drawing = inclusions.drawing.part(shapes, inclusions.offsets[shapes], self.torus)
        outlines, along = drawing.outlines(), np.roll(border, -1) - border
        points = outlines.point(outlines.parameters(np.linspace(0, 1, 65))).reshape(-1, 1)
        margin = (cross(along, points - border) / abs(along)).min(initial=math.inf)
        if margin < _LEAST_MARGIN * abs(border).max():
            raise MeshError(f"the shape at {place(inclusions.centers[tile])} fills its tile")
        return find_interfaces(drawing, self.tolerance).inside(border)

    def wishes(self, tiling: Tiling, kinds: Kinds) -> list[Array]:
        """For the side that starts at each corner, the shares at which its tile would cut it."""
        wanted = []
        for kind, tile in enumerate(kinds.originals.tolist()):
            border = tiling.corners[tiling.of(tile)]
            graph, group = self.graph(tile, border), Group(self.torus, kinds.stabiliser(kind))
            division = Division(group, graph, self._finest, self.tolerance)
            starts = [division.low[division.piece == n] for n in np.flatnonzero(graph.on_border)]
            wanted.append(((border + np.roll(border, -1)) / 2, [np.sort(t)[1:] for t in starts]))
        wishes = []
        middles = (tiling.corners + tiling.corners[tiling.following]) / 2
        for tile, (kind, index) in enumerate(zip(kinds.kind, kinds.operation, strict=True)):
            (original, shares), operation = wanted[kind], kinds.operations[index]
            sides = abs(middles[tiling.of(tile), None] - operation.rotate(original)).argmin(axis=1)
            wishes += [1 - shares[n][::-1] if operation.reflects else shares[n] for n in sides]
        return wishes


def _agreed(one: Array, other: Array) -> list[float]:
    """The cuts of an edge that suit both its tiles. It makes no difference which is the first."""
    cuts: list[tuple[float, float]] = []
    for shares in (one.tolist(), other.tolist()):
        parts = [high - low for low, high in pairwise([0, *shares, 1])]
        cuts += zip(shares, map(min, pairwise(parts)), strict=True)
    runs: list[list[float]] = []
    for (before, its_room), (cut, room) in pairwise([(-math.inf, 1.0), *sorted(cuts)]):
        if cut - before > _SAME_CUT * min(its_room, room) + 1e-9:
            runs.append([])
        runs[-1].append(cut)
    return [sum(run) / len(run) for run in runs]
