"""A crystal's shapes as outlines, and the material that they leave at a point."""

from __future__ import annotations

import cmath
import math
from typing import Any

import numpy as np

from pcphot.arrays import Array
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.shapes import Circle, Ellipse, Layer, Polygon, Rectangle
from pcphot.mesh.planar.curves import Curves, Oval
from pcphot.mesh.planar.nearby import points_near
from pcphot.mesh.planar.plane import Torus, cross


class Drawing:
    """The shapes, each moved into the cell around the origin. A layer is one period long."""

    def __init__(self, crystal: Crystal) -> None:
        self.torus = torus = Torus.of(crystal.lattice)
        index = {material: i for i, material in enumerate(crystal.materials)}
        self._materials = [index[shape.material] for shape in crystal.shapes]
        self._layers = [isinstance(shape, Layer) for shape in crystal.shapes]
        self._figures: list[Oval | Array] = []
        centers, radii = [], []
        for shape in crystal.shapes:
            if isinstance(shape, Circle | Ellipse):
                oval = Oval.of(shape)
                center, radius = oval.center, abs(oval.major)
                self._figures.append(oval.moved(-complex(torus.rounded(center))))
            else:
                vertices = _vertices(shape, crystal)
                center = complex(vertices.mean())
                radius = abs(vertices - center).max()
                self._figures.append(vertices - torus.rounded(center))
            centers.append(torus.centred(center))
            radii.append(radius)
        self._centers, self._radii = np.array(centers, complex), np.array(radii, float)

    def outlines(self) -> Curves:
        """Whole ovals and straight sides, visible or not."""
        rows: list[tuple[Any, ...]] = []
        for figure, layer in zip(self._figures, self._layers, strict=True):
            if isinstance(figure, Oval) and abs(figure.minor) > abs(self.torus.second):
                rows.clear()  # It covers the plane.
            elif isinstance(figure, Oval):
                rows.append((*figure, 0, 0, 2 * math.pi))
            else:
                sides = zip(figure, np.roll(figure, -1), strict=True)
                rows += [(a, 0, 0, b - a, 0, 1) for a, b in sides][:: 2 if layer else 1]
        return Curves.of(rows)

    def material_at(self, points: Array) -> Array:
        flat = points.ravel()
        shape, point, shift = points_near(self.torus, self._centers, 1.001 * self._radii, flat)
        first = np.searchsorted(shape, np.arange(len(self._figures) + 1))
        material = np.zeros(len(flat), int)
        for index, figure in enumerate(self._figures):
            part = slice(first[index], first[index + 1])
            near = flat[point[part]] + shift[part]
            if isinstance(figure, Oval):
                inside = abs(figure.normalised(near)) < 1
            elif self._layers[index]:
                along = figure[1] - figure[0]
                inside = (cross(along, near - figure[0]) > 0) & (cross(along, near - figure[3]) < 0)
            else:
                inside = _in_polygon(figure, near)
            material[point[part][inside]] = self._materials[index]
        return material.reshape(points.shape)


def _vertices(shape: Polygon | Rectangle | Layer, crystal: Crystal) -> Array:
    if isinstance(shape, Polygon):
        return np.array([complex(*vertex) for vertex in shape.vertices])
    if isinstance(shape, Layer):
        along = complex(*(crystal.lattice.direction(shape.angle) @ crystal.lattice.basis))
        across = 1j * shape.thickness * along / abs(along)
    else:
        axis = cmath.rect(1, math.radians(shape.angle))
        along, across = shape.size[0] * axis, 1j * shape.size[1] * axis
    offsets = np.array([-along - across, along - across, along + across, across - along])
    return complex(*shape.center) + offsets / 2


def _in_polygon(vertices: Array, points: Array) -> Array:
    """By the parity of crossings. The ray is askew, because seams between shapes seldom are."""
    turn = cmath.rect(1, 0.7)
    vertices, points = vertices * turn, points * turn
    inside = np.zeros(len(points), bool)
    for start, end in zip(vertices.tolist(), np.roll(vertices, -1).tolist(), strict=True):
        low, high = (start, end) if start.imag < end.imag else (end, start)
        level = (low.imag <= points.imag) & (points.imag < high.imag)
        inside ^= level & (cross(high - low, points - low) > 0)
    return inside
