"""The visible boundaries between materials, as a graph of lines and arcs."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from pcphot.arrays import Array
from pcphot.geometry.curves import Curves
from pcphot.mesh.planar.crossings import find_crossings
from pcphot.mesh.planar.drawing import Drawing
from pcphot.mesh.planar.nearby import feet
from pcphot.mesh.planar.plane import Torus, components, cross, dot, place
from pcphot.mesh.stitch import MeshError

OUTSIDE = -1
"""The material beyond the border of a tile, where nothing is meshed."""


@dataclass(frozen=True)
class Interfaces:
    """Curves that meet only at `vertices`, or touch.

    `ends` (n, 2) indexes the vertices, and is −1 for a whole oval or an endless line.
    `sides` (n, 2) holds the material on the left and on the right.
    """

    curves: Curves
    ends: Array
    sides: Array
    vertices: Array

    def __len__(self) -> int:
        return len(self.ends)

    @property
    def on_border(self) -> Array:
        """Which interfaces are sides of a tile."""
        return self.sides[:, 1] == OUTSIDE

    def inside(self, border: Array) -> Interfaces:
        """These interfaces, and after them the sides of an anticlockwise polygon round them."""
        ahead = np.roll(np.arange(len(border)), -1)
        lines = Curves.of(
            [(a, 0, 0, b - a, 0, 1) for a, b in zip(border, border[ahead], strict=True)]
        )
        ends = len(self.vertices) + np.stack([np.arange(len(border)), ahead], axis=1)
        return Interfaces(
            Curves(*map(np.append, self.curves, lines)),
            np.vstack([self.ends, ends]),
            np.vstack([self.sides, np.tile([0, OUTSIDE], (len(border), 1))]),
            np.append(self.vertices, border),
        )

    def leaving(self) -> Array:
        """The unit tangents (n, 2) that point from the ends into the curves."""
        curves = self.curves
        tangents = np.stack([curves.tangent(curves.low), -curves.tangent(curves.high)], axis=1)
        return tangents / abs(tangents)


def find_interfaces(drawing: Drawing, tolerance: float) -> Interfaces:
    """Points and curves that are within `tolerance` of each other count as one."""
    torus, outlines = drawing.torus, drawing.outlines()
    if not len(outlines.center):
        return Interfaces(outlines, np.zeros((0, 2), int), np.zeros((0, 2), int), outlines.center)
    crossings, repeated = find_crossings(torus, outlines, tolerance)
    outlines = outlines.take(~repeated)
    parts = outlines.take(~outlines.closed)
    vertices = np.concatenate([parts.point(parts.low), parts.point(parts.high), crossings])
    if len(vertices):
        vertices = vertices[np.unique(torus.identify(vertices, tolerance), return_index=True)[1]]
    owner, curves, ends = _cut(torus, outlines, vertices, tolerance)

    # Three probes on each side outvote one that falls where curves touch.
    t = curves.parameters([0.2871, 0.4563, 0.7319])
    normal = 1j * curves.tangent(t) / abs(curves.tangent(t))
    probes = curves.point(t)[..., None] + tolerance * normal[..., None] * np.array([1, -1])
    paint = drawing.paint(probes)
    sides = np.sort(paint.material, axis=0)[1]
    # A graded material counts from the centre of each shape, so it jumps between two of them.
    other_origin = abs(paint.origin[..., 0] - paint.origin[..., 1]) > tolerance
    other_origin |= (paint.shape[..., 0] < 0) != (paint.shape[..., 1] < 0)
    parting = (sides[:, 0] != sides[:, 1]) | (
        drawing.graded[sides[:, 0]] & (other_origin.sum(axis=0) > 1)
    )
    guided = np.full(len(outlines.center), -2)
    guided[: len(drawing.guides)] = [guide.material for guide in drawing.guides]
    parting |= (guided[owner] == -1) | (guided[owner] == sides[:, 0])
    # Of pieces that coincide, one stays.
    marks = torus.identify(curves.point(curves.parameters([0.3, 0.7])), tolerance)
    keep = np.flatnonzero(parting)
    keep = np.sort(keep[np.unique(np.sort(marks.T[keep], axis=1), axis=0, return_index=True)[1]])
    graph = Interfaces(curves.take(keep), ends[keep], sides[keep], vertices)
    loose = np.bincount(graph.ends[graph.ends >= 0], minlength=len(vertices)) == 1
    if loose.any():
        raise MeshError(
            f"the boundaries at {place(vertices[loose][0])} are too close to tell apart"
        )
    return _snapped(torus, _joined(graph, owner[keep], tolerance)) if len(graph) else graph


def _cut(
    torus: Torus, outlines: Curves, vertices: Array, tolerance: float
) -> tuple[Array, Curves, Array]:
    """The outlines cut at each vertex on them: each piece's outline, the pieces, their ends."""
    curve, vertex, t, _ = feet(torus, outlines, 2 * tolerance, vertices)
    order = np.lexsort((t, curve))
    first = np.searchsorted(curve[order], np.arange(len(outlines.center) + 1))
    cuts = list(zip(t[order].tolist(), vertex[order].tolist(), strict=True))
    rows = []
    for index, closed in enumerate(outlines.closed.tolist()):
        stops = cuts[first[index] : first[index + 1]]
        if closed:
            stops = stops or [(0.0, -1)]
            stops.append((stops[0][0] + math.tau, stops[0][1]))
        rows += [(index, *a, *b) for a, b in pairwise(stops) if b[0] > a[0]]
    owner, low, start, high, end = map(np.array, zip(*rows, strict=True))
    return owner, outlines.take(owner).between(low, high), np.stack([start, end], axis=1)


def _joined(graph: Interfaces, owner: Array, tolerance: float) -> Interfaces:
    """The graph without the vertices at which a line or an oval simply goes on."""
    curves, ends = graph.curves, graph.ends.ravel()
    degree = np.append(np.bincount(ends[ends >= 0], minlength=len(graph.vertices)), 0)
    passing = np.flatnonzero(degree[ends] == 2)
    one, two = passing[np.argsort(ends[passing], kind="stable")].reshape(-1, 2).T
    leaving, a, b = graph.leaving().ravel(), one // 2, two // 2
    length = abs(curves.drift) * (curves.high - curves.low)
    kink = abs(cross(leaving[one], leaving[two]))
    straight = (kink * np.minimum(length[a], length[b]) <= tolerance / 10) & (kink < 1e-8)
    straight &= ~curves.curved[a] & ~curves.curved[b] & (dot(leaving[one], leaving[two]) < 0)
    t = np.stack([curves.low, curves.high], axis=1).ravel()
    smooth = straight | (curves.curved[a] & (owner[a] == owner[b]) & (np.cos(t[one] - t[two]) == 1))
    inner = np.zeros(len(ends), bool)
    inner[one[smooth]] = inner[two[smooth]] = True

    chain = components(len(graph), a[smooth], b[smooth])
    span = np.bincount(chain, np.where(curves.curved, curves.high - curves.low, length))
    leader = np.unique(chain, return_index=True)[1]
    outer: list[list[int]] = [[] for _ in leader]
    for end in np.flatnonzero(~inner).tolist():
        outer[chain[end // 2]].append(end)
    rows: list[tuple[Any, ...]] = []
    new_ends, sides = [], []
    for index, tips in enumerate(outer):
        start, stop = sorted(tips, key=lambda end: end % 2) or (2 * leader[index], -1)
        piece = curves.take(start // 2)
        if piece.curved:
            rows.append((*piece[:5], piece.low + span[index]))
        else:
            origin = piece.point(piece.high if start % 2 else piece.low)
            rows.append((origin, 0, 0, leaving[start] * span[index], 0, 1))
        new_ends.append((ends[start], ends[stop]) if tips else (-1, -1))
        sides.append(graph.sides[start // 2, :: -1 if start % 2 else 1])
    used, renumbered = np.unique(np.append(-1, new_ends), return_inverse=True)
    return Interfaces(
        Curves.of(rows),
        renumbered[1:].reshape(-1, 2) - 1,
        np.array(sides),
        graph.vertices[used[1:]],
    )


def _snapped(torus: Torus, graph: Interfaces) -> Interfaces:
    """The graph with each line run exactly between its vertices, so that no two lines cross."""
    curves = graph.curves
    lines = np.flatnonzero(~curves.curved & (graph.ends[:, 0] >= 0))
    center, drift = curves.center.copy(), curves.drift.copy()
    start, end = graph.vertices[graph.ends[lines]].T
    center[lines], drift[lines] = start, end - start + torus.rounded(drift[lines] - (end - start))
    return replace(graph, curves=curves._replace(center=center, drift=drift))
