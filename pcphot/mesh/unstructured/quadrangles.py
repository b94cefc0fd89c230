"""From polygons to blocks: one for each corner, reaching to the middles of its sides."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pcphot.arrays import Array
from pcphot.geometry.curves import departures
from pcphot.mesh.patches import BlendedPatches, Quads
from pcphot.mesh.planar.interfaces import OUTSIDE
from pcphot.mesh.planar.plane import components
from pcphot.mesh.stitch import check_grid
from pcphot.mesh.unstructured.division import Division
from pcphot.mesh.unstructured.smoothing import smooth
from pcphot.mesh.unstructured.triangulation import Triangulation

GOOD_SINE = 0.33
"""Grid lines that meet at 19° or more cost little accuracy."""

_GAP = 0.01
"""A side shorter than this share of its neighbour lies across a narrow gap."""

_SAG_BLAME = 10
"""A wall's sag counts this many times as much as its length toward spoiling a block."""


class Blocks(NamedTuple):
    """`quality` is each block's least sine, and `culprit` a segment to halve for it, or −1."""

    quads: Quads
    vertices: Array
    edges: Array
    quality: Array
    culprit: Array


class TangleError(Exception):
    """The chords of these segments cross, or pass on the wrong side of a node."""

    def __init__(self, segments: Array) -> None:
        self.segments = segments


class Walls(NamedTuple):
    """Half-edge `edges[i]` runs along `segment[i]` from t = `start[i]` to `end[i]`.

    It has the material `left[i]` on its left.
    """

    edges: Array
    segment: Array
    start: Array
    end: Array
    left: Array


def polygon_blocks(
    division: Division, mesh: Triangulation, along: Walls, polygons: list[list[int]]
) -> Blocks:
    """One block for each half-edge h of the `polygons`, at its origin."""
    walls, segment, start, end, left = along
    curves = division.curves.take(segment)
    sag = departures(curves.bulges(start, end))[2]
    vector, origin = np.array(mesh.vector), np.array(mesh.origin)
    h, counts = np.concatenate(polygons), np.array([len(polygon) for polygon in polygons])
    face = np.repeat(np.arange(len(polygons)), counts)
    before = np.concatenate([polygon[-1:] + polygon[:-1] for polygon in polygons])
    on_wall, middle = np.full(len(vector), -1), vector / 2
    on_wall[walls] = segment
    middle[walls] += sag
    first_half = np.zeros((len(vector), 3), complex)
    first_half[walls] = curves.bulges(start, (start + end) / 2)
    # Flattening the arcs into a cusp by a hair leaves its tip a positive Jacobian.
    cusps = np.append(division.cusps, np.zeros(len(mesh.points)))[origin[walls]]
    first_half[walls, :2] *= 1 - np.minimum(2 * cusps / abs(middle[walls]), 0.01)[:, None]
    face_of = np.zeros(len(vector), int)
    face_of[h] = face

    inner = h[on_wall[h] < 0]
    region = components(len(polygons), face_of[inner], face_of[inner ^ 1])
    beside, left = region[face_of[walls[left != OUTSIDE]]], left[left != OUTSIDE]
    filling = np.zeros(region.max() + 1, int)
    filling[beside] = left
    clash = beside[filling[beside] != left]
    if len(clash):
        raise TangleError(np.unique(segment[np.isin(region[face_of[walls]], clash)]))

    center, spokes = _spokes(h, before, face, vector, middle, first_half)
    offsets = np.stack([0 * center, middle[h], middle[before ^ 1], center], axis=1)
    corners = division.torus.centred(np.array(mesh.points))[origin[h], None] + offsets
    sides = np.stack([first_half[h], spokes[before], first_half[before ^ 1], spokes[h]], axis=1)
    points, edges = len(mesh.points), len(vector) // 2
    nodes = np.stack([origin[h], points + h // 2, points + before // 2, points + edges + face], 1)
    free = np.ones(points + edges + len(polygons), bool)
    free[: len(division.nodes)] = free[points + walls // 2] = False
    lengths = abs(offsets[:, 1:3])
    free[nodes[(counts[face] == 4) & (lengths.min(axis=1) < _GAP * lengths.max(axis=1))]] = False
    wedge = (on_wall[h] >= 0) & (on_wall[before] >= 0)
    corners, quality = _smoothed(corners, sides, nodes, free, wedge)

    on_wall[walls[division.frozen[division.piece[segment]]]] = -1
    # A face's longest wall is to blame, and a curved one more than a straight one.
    blame = np.where(on_wall >= 0, abs(vector) + _SAG_BLAME * abs(middle - vector / 2), 0)[h]
    culprit = on_wall[h[np.lexsort((blame, face))[np.cumsum(counts) - 1]]]
    halves = np.stack([h, len(vector) + before, before ^ 1, len(vector) + h], axis=1)
    quads = Quads(corners, np.pad(sides, ((0, 0), (0, 0), (0, 1))), filling[region[face]])
    return Blocks(quads, nodes, halves, quality, culprit[face])


def _smoothed(
    corners: Array, sides: Array, nodes: Array, free: Array, wedge: Array
) -> tuple[Array, Array]:
    """The corners and the blocks' quality, smoothed except where that spoils a block."""
    original = _quality(BlendedPatches.between(corners, sides), wedge)
    moved = smooth(corners, sides, nodes, free)
    while True:
        patches = BlendedPatches.between(np.where(free[nodes], moved, corners), sides)
        quality = _quality(patches, wedge)
        spoilt = nodes[quality < np.minimum(original, GOOD_SINE / 2)]
        if not free[spoilt].any():
            return patches.corners, quality
        free[spoilt] = False


def _spokes(
    h: Array, before: Array, face: Array, vector: Array, middle: Array, first_half: Array
) -> tuple[Array, Array]:
    """Each face's centre as seen from the origins of h, and the bulges from sides to centres."""
    counts = np.bincount(face)
    first = np.cumsum(counts) - counts
    corner = np.zeros(len(h), complex)
    for step in range(1, counts.max()):
        rows = first[counts > step] + step
        corner[rows] = corner[rows - 1] + vector[h[rows - 1]]
    # A quadrilateral has the centre of its transfinite map. Weighting other faces by the lengths
    # of their sides keeps the angles of a thin wedge.
    quad, after = counts[face] == 4, np.zeros(len(vector), int)
    after[before] = h
    # The bulge of a side must not reach the narrow end of a gap opposite.
    bulging = np.ones(len(vector), bool)
    bulging[h] = ~quad | (abs(vector[after[after[h]]]) > _GAP * abs(vector[h]))
    coons = vector[h] / 2 + bulging[h] * (2 * middle[h] - vector[h])
    weight = np.where(quad, 1, abs(vector[h]))
    target = corner + np.where(quad, coons, middle[h])
    center = np.add.reduceat(weight * target, first) / np.add.reduceat(weight, first)

    # A spoke between two sides that run alongside it bends as they do.
    beside = np.array([before ^ 1, after[h]])
    alongside = quad | (abs(np.log(middle[beside[0]] / middle[beside[1]])) < 0.5)
    a, b, sweep = np.moveaxis(first_half[beside], -1, 0) * bulging[np.array([before, after[h]])]
    widest = abs(sweep).max(axis=0)
    share = sweep / np.where(widest > 0, widest, 1)
    spokes = np.zeros_like(first_half)
    bulges = [(a * share**2).mean(axis=0), (b * share**3).mean(axis=0), widest]
    spokes[h] = np.stack(bulges, axis=1) * alongside[:, None]
    return center[face] - corner, spokes


def _quality(patches: BlendedPatches, wedge: Array) -> Array:
    """The least sine between each block's grid lines. A `wedge` answers only for its own angle."""
    grid = np.sort(np.append(check_grid(), [1e-3, 1 - 1e-3]))
    blocks = np.arange(len(wedge))[:, None, None]
    _, by_u, by_v = patches.evaluate(blocks, grid[:, None], grid)
    angle = np.angle(by_v * by_u.conj())
    tip = angle[:, 0, 0]
    allowed = np.where(wedge & (tip > 0) & (tip < 0.5), 2 * tip, 1)
    sine = np.sin(angle)
    # Lines shear harmlessly just inside the narrow end of a gap, so there they need only not fold.
    speeds = np.minimum(abs(by_u), abs(by_v))
    narrow = speeds.min(axis=(1, 2)) < 2 * _GAP * speeds.max(axis=(1, 2))
    at_corners = sine[:, [0, 0, -1, -1], [0, -1, 0, -1]].min(axis=1)
    least = np.minimum(at_corners, np.where(narrow, 1e4, 1.5) * sine.min(axis=(1, 2)))
    return least / allowed
