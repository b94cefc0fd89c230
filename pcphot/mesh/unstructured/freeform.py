"""Blocks for any interfaces: triangulate, merge to polygons, and give each corner a block."""

from __future__ import annotations

import numpy as np

from pcphot.arrays import Array
from pcphot.geometry.curves import departures
from pcphot.mesh.planar.interfaces import OUTSIDE
from pcphot.mesh.planar.plane import place
from pcphot.mesh.stitch import AsymmetryError, MeshError
from pcphot.mesh.unstructured.division import Division
from pcphot.mesh.unstructured.faces import Faces
from pcphot.mesh.unstructured.merging import merged
from pcphot.mesh.unstructured.quadrangles import (
    GOOD_SINE,
    Blocks,
    TangleError,
    Walls,
    polygon_blocks,
)
from pcphot.mesh.unstructured.triangulation import Triangulation

_MOST_ROUNDS = 24
"""Each round halves segments, and this many reach from the cell's size to 1e-7 of it."""

_ROUNDS_FOR_SHAPE = 4
"""Once no block is folded, more rounds than these seldom find a better mesh."""


def freeform_blocks(division: Division) -> Blocks:
    """Segments are halved until the blocks on them are sound."""
    best, best_cost, rounds_left = None, np.inf, _ROUNDS_FOR_SHAPE
    most = 4 * len(division.piece) + 500
    for _ in range(_MOST_ROUNDS):
        try:
            attempt = _attempt(division)
        except TangleError as tangle:
            where = division.nodes[division.ends[tangle.segments[0], 0]]
            culprits = tangle.segments[~division.frozen[division.piece[tangle.segments]]]
        else:
            worst = attempt.quality.min()
            where = attempt.quads.corners[attempt.quality.argmin(), 0]
            cost = len(attempt.quality) / min(worst, GOOD_SINE) if worst > 0 else np.inf
            if cost < best_cost:
                best, best_cost = attempt, cost
            culprits = np.unique(attempt.culprit[attempt.quality < GOOD_SINE])
            culprits = culprits[culprits >= 0]
        rounds_left -= best is not None
        if not len(culprits) or not rounds_left or len(division.piece) > most:
            break
        division.halve(culprits)
    if best is None:
        raise MeshError(f"the shapes around {place(where)} cannot be meshed")
    return best


def _attempt(division: Division) -> Blocks:
    group, nodes = division.group, division.nodes
    faces, walls = _triangulated(division, nodes)
    faces.fill()
    mesh = faces.mesh
    if not group.preserves(np.array(mesh.points)):
        added = range(len(nodes), len(mesh.points))
        spacing = np.array([min(abs(mesh.vector[h]) for h in mesh.around(n)) for n in added])
        points = np.append(nodes, group.spread(np.array(mesh.points[len(nodes) :]), spacing))
        if not group.preserves(points):
            raise AsymmetryError("the nodes are not symmetric")
        faces, walls = _triangulated(division, points)
    return polygon_blocks(division, faces.mesh, walls, merged(faces, group))


def _triangulated(division: Division, points: Array) -> tuple[Faces, Walls]:
    """The triangulation of `points`, which start with the nodes, with a wall on each segment."""
    curves, mesh = division.curves, Triangulation(division.torus, complex(points[0]))
    neighbours: list[list[int]] = [[] for _ in points]
    for low, high in np.sort(division.ends, axis=1).tolist():
        neighbours[high] += [low] if low < high else []
    for index, point in enumerate(points.tolist()[1:]):
        mesh.add(point, max(neighbours[index + 1], default=index))
    chords = curves.point(curves.high) - curves.point(curves.low)
    wanted = zip(division.ends.tolist(), chords.tolist(), strict=True)
    fixed = [mesh.fix(start, end, chord) for (start, end), chord in wanted]
    if None in fixed:
        raise TangleError(np.flatnonzero([wall is None for wall in fixed]))

    forward, segment = np.array(fixed), np.tile(np.arange(len(fixed)), 2)
    start, end = np.append(curves.low, curves.high), np.append(curves.high, curves.low)
    left = division.graph.sides[division.piece].T.ravel()
    walls = Walls(np.append(forward, forward ^ 1), segment, start, end, left)
    slope = departures(curves.take(segment).bulges(start, end))[0]
    bend = np.angle(1 + slope / np.array(mesh.vector)[walls.edges])
    bends = dict(zip(walls.edges.tolist(), bend.tolist(), strict=True))
    return Faces(mesh, bends, walls.edges[left == OUTSIDE].tolist()), walls
