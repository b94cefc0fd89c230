"""Finding the tiles that are copies of each other, moved, turned or mirrored."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pcphot.arrays import Array
from pcphot.geometry.curves import Curves
from pcphot.geometry.symmetry import Operation
from pcphot.mesh.planar.orbits import Group
from pcphot.mesh.planar.plane import Torus
from pcphot.mesh.tiling.inclusions import Inclusions
from pcphot.mesh.tiling.polygons import Tiling

_SAME_PLACE = 1e-12
"""In lengths of the cell. Copies differ by the round-off of their places, and by no more."""


class Kinds(NamedTuple):
    """Tile t is the tile `originals[kind[t]]`, turned by `operations[operation[t]]`.

    `fixed[g, k]` says whether operation g maps the original of kind k onto itself.
    """

    operations: list[Operation]
    originals: Array
    kind: Array
    operation: Array
    fixed: Array

    def stabiliser(self, kind: int) -> list[Operation]:
        return [g for g, fixes in zip(self.operations, self.fixed[:, kind], strict=True) if fixes]


def find_kinds(
    inclusions: Inclusions, tiling: Tiling, group: Group, paces: Array | complex = 0j
) -> Kinds:
    """Tiles are compared by a 64-bit sum over their sides and shapes, which needs no order.

    `paces` belong to the sides, which start at the tiling's corners.
    """
    drawing = inclusions.drawing
    operations = [Operation(g.turn, g.reflects) for g in group.operations]
    tolerance = _SAME_PLACE * abs(group.torus.second)

    def turned(vectors: Array) -> Array:
        return np.array([g.rotate(vectors) for g in operations])

    def labels(points: Array) -> Array:
        side = 4 * abs(points).max() + 1
        return Torus(side, 1j * side).identify(points, tolerance)

    curves = Curves(*map(np.concatenate, zip(*(f.curves for f in drawing.figures), strict=True)))
    # An oval is known by its centre, its size and the sum of its squared axes; an open curve by
    # its middle and by the sum and the squared difference of its ends.
    start, middle, end = curves.point(curves.parameters([0.0, 0.5, 1.0]))
    major, minor, closed = turned(curves.major), turned(curves.minor), curves.closed
    marks = [
        turned(np.where(closed, curves.center, middle)),
        np.where(closed, abs(major) + 1j * abs(minor), turned(start + end)),
        np.where(
            closed,
            (major**2 + minor**2) / abs(curves.major + curves.drift),
            turned(end - start) ** 2,
        ),
    ]
    figure = np.repeat(range(len(drawing.figures)), [len(f.concave) for f in drawing.figures])
    figures = _sums(_hashed(closed, *labels(np.array(marks))), figure, len(drawing.figures))

    # The order of drawing matters only where the material changes.
    order = np.argsort(inclusions.of_shape, kind="stable")
    tile, material = inclusions.of_shape[order], drawing.material[order]
    layer = np.cumsum(np.diff(material, prepend=0) != 0)
    layer -= layer[np.searchsorted(tile, tile)]
    places = labels(turned(inclusions.offsets[order]))
    shapes = _hashed(figures[:, drawing.figure[order]], places, material, layer)
    count = len(tiling.sites)
    sums = _sums(shapes, tile, count)
    side = tiling.corners[tiling.following] - tiling.corners
    # The side times α is the same from either end.
    marks = [
        turned(tiling.corners),
        turned(side * np.real(paces)),
        turned(tiling.corners + side / 2),
    ]
    corner, lead, middle = labels(np.array(marks))
    sides = _hashed(corner) + _hashed(
        middle, lead, np.rint(1e6 * np.asarray(paces).imag).astype(int)
    )
    sums += _sums(sides, tiling.tile, count)

    _, originals, kind = np.unique(sums.min(axis=0), return_index=True, return_inverse=True)
    operation = (sums[:, originals[kind]] == sums[0]).argmax(axis=0)
    return Kinds(operations, originals, kind, operation, sums[:, originals] == sums[0, originals])


def _hashed(*columns: Array) -> Array:
    """One well-mixed 64-bit number for each tuple of integers, as in SplitMix64."""
    value = np.zeros(1, np.uint64)
    for column in columns:
        value = value + np.asarray(column).astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
            value = (value ^ (value >> np.uint64(shift))) * np.uint64(factor)
    return value


def _sums(values: Array, owner: Array, count: int) -> Array:
    """The sums of the columns of `values` by their ascending `owner`; the last may own none."""
    sums = np.zeros((len(values), count), np.uint64)
    first = np.flatnonzero(np.diff(owner, prepend=-1))
    sums[:, owner[first]] = np.add.reduceat(values, first, axis=1)
    return sums
