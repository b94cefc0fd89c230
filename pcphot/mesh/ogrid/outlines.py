"""Dividing the edges of a power diagram, so that each cell can hold an O-grid."""

from __future__ import annotations

import cmath
import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from pcphot.arrays import Array
from pcphot.geometry.curves import Oval
from pcphot.mesh.planar.contacts import CONTACT_GAP
from pcphot.mesh.planar.plane import Torus, dot, place
from pcphot.mesh.stitch import MeshError

_WIDEST_ARC = math.radians(100)
_NARROW = 0.12
"""A gap is narrow when the cell's edge is within this many radii of the inclusion."""


@dataclass
class _Edge:
    """An edge between two cells. `views` holds its ends as seen from each unit circle."""

    cells: list[int] = field(default_factory=list)
    views: list[tuple[complex, complex]] = field(default_factory=list)
    cuts: list[float] = field(default_factory=lambda: [0.0, 1.0])

    def widest(self) -> tuple[float, float]:
        """The largest angle under which a part is seen, and where that angle is halved."""
        options = []
        for start, end in self.views:
            for low, high in pairwise(self.cuts):
                a, b = start + low * (end - start), start + high * (end - start)
                # A part that is long for its distance counts as wide, however it is seen.
                angle = max(abs(cmath.phase(b / a)), 1.9 * abs(math.log(abs(b) / abs(a))))
                options.append((angle, low + (high - low) * abs(a) / (abs(a) + abs(b))))
        return max(options)

    def divide(self) -> None:
        self.cuts = sorted([*self.cuts, self.widest()[1]])


def divide_rims(
    torus: Torus, sites: Array, cells: Sequence[Array], ovals: Sequence[Oval], finest: float
) -> list[Array]:
    """The cells with more vertices: an even number, no wide arcs, and graded toward narrow gaps."""
    if min(len(cell) for cell in cells) < 3:
        raise MeshError("a cell of the power diagram has collapsed")
    middles = np.concatenate([(cell + np.roll(cell, -1)) / 2 for cell in cells])
    labels = iter(torus.identify(middles, 1e-9 * torus.width).tolist())
    edges: dict[int, _Edge] = {}
    rims: list[list[tuple[_Edge, bool, complex, complex]]] = [[] for _ in cells]
    for index, cell in enumerate(cells):
        # A vacancy sees its edges as a point would.
        seen = ovals[index].normalised(cell) if index < len(ovals) else 1e3 * (cell - sites[index])
        ends, views = cell.tolist(), seen.tolist()
        for i, j in pairwise([*range(len(cell)), 0]):
            edge = edges.setdefault(next(labels), _Edge())
            backward = bool(edge.cells)
            edge.cells.append(index)
            edge.views.append((views[j], views[i]) if backward else (views[i], views[j]))
            rims[index].append((edge, backward, ends[i], ends[j]))
    for edge in edges.values():
        where = place(sites[edge.cells[0]])
        if len(edge.cells) != 2:
            raise MeshError(f"the cell of the shape at {where} has no neighbour")
        if min(_nearest(*view)[1] for view in edge.views) < -CONTACT_GAP / 2:
            raise MeshError(f"the shape at {where} crosses the edge of its cell")
        _grade_gap(edge, finest)
        while edge.widest()[0] > _WIDEST_ARC:
            edge.divide()
    _make_even([[entry[0] for entry in rim] for rim in rims])
    return [
        np.array(
            [
                start + (end - start) * (1 - cut if backward else cut)
                for edge, backward, start, end in rim
                for cut in (edge.cuts[:0:-1] if backward else edge.cuts[:-1])
            ]
        )
        for rim in rims
    ]


def _nearest(start: complex, end: complex) -> tuple[float, float]:
    """Where a segment comes nearest to the unit circle, and the gap there."""
    along = end - start
    foot = min(max(-dot(start, along) / abs(along) ** 2, 0.0), 1.0)
    return foot, abs(start + foot * along) - 1


def _grade_gap(edge: _Edge, finest: float) -> None:
    """Cut at a narrow gap and at growing distances from it. Its field varies over √(gap·radius)."""
    (foot, gap), (start, end) = min(
        ((_nearest(*view), view) for view in edge.views), key=lambda entry: entry[0][1]
    )
    length = abs(end - start)
    widest = max(_nearest(*view)[1] for view in edge.views)
    centred = abs(foot - 0.5) < 1e-3
    if gap > (_NARROW / 2 if centred else _NARROW):
        return
    distance = max(3 * math.sqrt(max(gap + widest, 0)), finest) / length
    cuts = [foot] if min(foot, 1 - foot) > min(distance, 0.3) / 3 else []
    while distance < 1:
        cuts += [foot + s * distance for s in (-1, 1) if 0 < foot + 1.7 * s * distance < 1]
        distance *= 3.5
    edge.cuts = sorted([0.0, *cuts, 1.0])


def _make_even(rims: list[list[_Edge]]) -> None:
    """Pair up the cells with an odd number of parts, and cut each edge on the way between them."""
    odd = [sum(len(edge.cuts) - 1 for edge in rim) % 2 == 1 for rim in rims]
    for source in range(len(rims)):
        if not odd[source]:
            continue
        odd[source] = False
        paths: dict[int, list[_Edge]] = {source: []}
        queue = deque([source])
        while not odd[cell := queue.popleft()]:
            for edge in sorted(rims[cell], key=lambda edge: -round(edge.widest()[0], 6)):
                neighbour = sum(edge.cells) - cell
                if neighbour not in paths:
                    paths[neighbour] = [*paths[cell], edge]
                    queue.append(neighbour)
        odd[cell] = False
        for edge in paths[cell]:
            edge.divide()
