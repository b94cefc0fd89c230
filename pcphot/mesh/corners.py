"""Material corners: the vertices where an interface has a kink or several interfaces meet."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from pcphot.arrays import Array, Point

SMALLEST_KINK = 2e-3
"""In radians. The error that a kink leaves goes as its square, so a smaller one is smooth."""

SMALLEST_JUMP = 0.05
"""A jump of curvature that turns an edge by fewer radians does not show in the error."""

CURVATURE_STEP = 1e-3
"""Curvature is measured over this share of an edge."""

# Turning anticlockwise about each corner of a block: the side met first, and the side met last.
_FIRST_SIDE = np.array([0, 3, 2, 1])
_LAST_SIDE = np.array([2, 0, 1, 3])


@dataclass(frozen=True)
class Corner:
    """`sectors` holds (material index, opening angle in radians), anticlockwise."""

    vertex: int
    position: Point
    sectors: tuple[tuple[int, float], ...]


def find_corners(
    vertices: Array, edge_sides: Array, material: Array, points: Array, leaving: Array
) -> tuple[Corner, ...]:
    """The corners of a mesh, from the arrays of `Mesh` and its `corner_frames`."""
    opposite = np.empty(edge_sides.size, int)
    opposite[edge_sides] = edge_sides[:, ::-1]
    # A wedge is one corner of one block, numbered 4·block + corner.
    block, side = np.divmod(opposite.reshape(-1, 4)[:, _LAST_SIDE].ravel(), 4)
    following = 4 * block + np.argsort(_FIRST_SIDE)[side]
    angle = abs(np.angle(leaving[..., 1] / leaving[..., 0])).ravel()
    filling, vertex = np.repeat(material, 4), vertices.ravel()

    starts = following[filling != filling[following]]
    starts = starts[np.unique(vertex[starts], return_index=True)[1]]
    corners = []
    for start in starts.tolist():
        wedges = [start]
        while following[wedges[-1]] != start:
            wedges.append(following[wedges[-1]])
        sectors = tuple(
            (int(index), float(sum(angle[wedge] for wedge in run)))
            for index, run in groupby(wedges, filling.__getitem__)
        )
        if len(sectors) > 2 or abs(sectors[0][1] - math.pi) > SMALLEST_KINK:
            point = complex(points.flat[start])
            corners.append(Corner(int(vertex[start]), (point.real, point.imag), sectors))
    return tuple(corners)


def curvature_jumps(ends: Array, tangents: Array) -> Array:
    """The vertices where the curvature jumps from one interface edge to the next.

    `ends` (n, 2) are each edge's vertices. `tangents` (n, 2, 2) are its derivatives at each end,
    and `CURVATURE_STEP` inside it.
    """
    speed = abs(tangents[..., 0])
    turn = np.angle(tangents[..., 1] / tangents[..., 0]) * np.array([1, -1]) / CURVATURE_STEP
    order = np.argsort(ends.ravel(), kind="stable")
    # The curvature as a vector does not depend on the way in which an edge runs.
    bend = (turn * tangents[..., 0] / speed**2).ravel()[order]
    vertex, speed = ends.ravel()[order], speed.ravel()[order]
    jump = abs(np.diff(bend)) * np.maximum(speed[1:], speed[:-1])
    return vertex[1:][(np.diff(vertex) == 0) & (jump > SMALLEST_JUMP)]
