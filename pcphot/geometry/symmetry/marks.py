"""A drawing as a set of marks, which a symmetry must map onto itself.

A circle is one mark. An ellipse has one for each end of its long axis, a polygon one for each
side, and a layer one for each face. So it does not matter how a shape was written down.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pcphot.arrays import Array
from pcphot.geometry.lattice import Lattice
from pcphot.geometry.shapes import Circle, Ellipse, Layer, Polygon, Rectangle, Shape

ROUND, SIDE, SPLINE, LAYER, CROSSING = range(5)


class Outline(NamedTuple):
    """One shape: its marks' `arrows` count from `place`, and turn with it; `size` does not.

    The shape lies within `reach` of its place, and is about `width` from its middle to its edge.
    """

    kind: int
    place: complex
    arrows: Sequence[tuple[complex, complex]]
    size: float
    reach: float
    width: float


def outline_of(shape: Shape, lattice: Lattice) -> Outline | None:
    """None for a kind of shape that is not known here, and so has no known symmetry."""
    if isinstance(shape, Circle):
        radius = shape.radius
        return Outline(ROUND, complex(*shape.center), ((0, 0),), radius, radius, radius)
    if isinstance(shape, Ellipse):
        first, second = shape.radii
        # The arrows vanish with the difference of the radii, which leaves a circle's mark.
        arrow = (first - second) * _direction(shape.angle) * (1 if first > second else 1j)
        arrows = ((arrow, arrow), (-arrow, -arrow))
        short, long = sorted(shape.radii)
        return Outline(ROUND, complex(*shape.center), arrows, short, long, short)
    if isinstance(shape, Layer):
        along = complex(*(np.array(lattice.direction(shape.angle)) @ lattice.basis))
        arrow = 1j * along * lattice.area / abs(along) ** 2  # To the layer's next image.
        arrows, half = ((arrow, arrow), (-arrow, -arrow)), shape.thickness / 2
        return Outline(LAYER, complex(*shape.center), arrows, half, math.inf, half)
    if isinstance(shape, Rectangle):
        (x, y), turn = shape.size, _direction(shape.angle) / 2
        corners = [complex(i * x, j * y) * turn for i, j in ((1, 1), (-1, 1), (-1, -1), (1, -1))]
        return _sides(SIDE, complex(*shape.center), corners, 0)
    if isinstance(shape, Polygon):
        return _sides(SIDE, 0, [complex(*vertex) for vertex in shape.vertices], 0)
    return None


def _direction(degrees: float) -> complex:
    return cmath.rect(1, math.radians(degrees))


def _sides(kind: int, origin: complex, corners: list[complex], rounding: float) -> Outline:
    """Each side runs anticlockwise, from its first arrow to its second."""
    middle = sum(corners) / len(corners)
    corners = [corner - middle for corner in corners]
    sides = list(zip(corners, [*corners[1:], corners[0]], strict=True))
    twice_area = sum((start.conjugate() * end).imag for start, end in sides)
    if twice_area < 0:
        sides = [(end, start) for start, end in sides]
    width = abs(twice_area) / sum(abs(end - start) for start, end in sides)
    return Outline(kind, origin + middle, sides, rounding, max(map(abs, corners)), width)


class Marks(NamedTuple):
    """Arrays with an entry for each mark. `owner` is the position of its shape in the drawing."""

    owner: Array
    kind: Array
    medium: Array
    place: Array
    start: Array
    end: Array
    size: Array

    @classmethod
    def of(cls, outlines: Sequence[Outline], media: Sequence[int]) -> Marks:
        kind, place, arrows, size, _, _ = zip(*outlines, strict=True)
        owner = np.repeat(np.arange(len(outlines)), [len(some) for some in arrows])
        start, end = np.array([pair for some in arrows for pair in some], complex).T
        kinds, places = np.array(kind)[owner], np.array(place, complex)[owner]
        return cls(owner, kinds, np.array(media)[owner], places, start, end, np.array(size)[owner])

    def take(self, which: Array | slice) -> Marks:
        return Marks(*(column[which] for column in self))

    def looks(self) -> Array:
        """All but the place, as real columns."""
        start, end = self.start, self.end
        columns = self.kind, self.medium, self.size, start.real, start.imag, end.real, end.imag
        return np.array(columns, float).T
