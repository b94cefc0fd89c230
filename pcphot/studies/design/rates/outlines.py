"""How fast a shape's outline advances along its normal when a parameter changes."""

from __future__ import annotations

import numpy as np

from pcphot.arrays import Array
from pcphot.geometry.outline import Outline
from pcphot.geometry.vectors import cross

SAME_CURVE = 1e-3
"""The share of its length by which a curve may have moved, and still be known as the same."""

INSET = 0.01
"""The share of a curve at each end in which a neighbour might be taken for it, once both moved."""

PAIRS_AT_ONCE = 200_000


class OutlinePoints:
    """Rows of `points`, each on one curve of an outline, with their outward `normals`."""

    def __init__(self, outline: Outline, points: Array) -> None:
        self._outline, self._points = outline, points
        middles = points[:, points.shape[1] // 2]
        self._curve = np.broadcast_to(_nearest_curve(outline, middles)[:, None], points.shape)
        self._own_depth, self.normals = _depth(outline, self._curve, points)

    def depth_in(self, other: Outline, shift: complex) -> Array:
        """How far the points lie inside an outline that is nearly this one, moved by `shift`.

        Each curve counts as continued past its ends, so the depth is smooth up to a corner.
        """
        outline, curve = self._outline, self._curve
        if other is outline and not shift:
            return self._own_depth
        if len(other.concave) > 1 and not _correspond(outline, other):
            curves = outline.curves.take(curve.ravel())
            inset = INSET * (curves.high - curves.low)
            t = curves.foot(self._points.ravel()).clip(curves.low + inset, curves.high - inset)
            curve = _nearest_curve(other, curves.point(t) - shift).reshape(curve.shape)
        return _depth(other, curve.clip(max=len(other.concave) - 1), self._points - shift)[0]


def _correspond(one: Outline, other: Outline) -> bool:
    if len(one.concave) != len(other.concave):
        return False
    moved = abs(one.points([0.5]) - other.points([0.5]))
    return bool((moved <= SAME_CURVE * abs(one.tangents([0.5]))).all())


def _nearest_curve(outline: Outline, points: Array) -> Array:
    count = len(outline.concave)
    if count == 1:
        return np.zeros(len(points), int)
    centers, radii = outline.curves.disks()
    nearest = []
    for some in np.array_split(points[:, None], 1 + len(points) * count // PAIRS_AT_ONCE):
        beside = abs(_depth(outline, np.arange(count), some)[0])
        beyond = (abs(some - centers) - radii).clip(0)
        nearest.append((2 * beside + beyond).argmin(axis=1))
    return np.concatenate(nearest)


def _depth(outline: Outline, curve: Array, points: Array) -> tuple[Array, Array]:
    """The depth behind the whole line or oval of each curve, to first order, and the normal."""
    curves = outline.curves.take(curve)
    offset, curved = points - curves.center, curves.curved
    area = np.where(curved, cross(curves.major, curves.minor), 1)
    on_unit_circle = (cross(offset, curves.minor) + 1j * cross(curves.major, offset)) / area
    tangent = curves.tangent(np.angle(on_unit_circle))
    depth = np.where(curved, (1 - abs(on_unit_circle)) * area, cross(tangent, offset))
    scale = np.where(outline.concave[curve], -1, 1) / abs(tangent)
    return depth * scale, -1j * tangent * scale
