"""Inclusions. Lengths are Cartesian, in units of a; angles are in degrees, anticlockwise."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from pcphot.arrays import Array, Point
from pcphot.errors import InputError
from pcphot.geometry.lattice import Lattice
from pcphot.geometry.outline import Outline
from pcphot.geometry.polygons import centroid, check_simple, simple_polygon
from pcphot.geometry.shape import OPTIONAL, Shape, a_material, heights
from pcphot.geometry.splines import rounded_outline, spline_outline
from pcphot.geometry.vectors import mapped
from pcphot.materials.models import Material
from pcphot.values import limits
from pcphot.values.checks import finite, integer, length, lengths, normalise, position, within

_BOX = np.array([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j]) / 2


@dataclass(frozen=True)
class Circle(Shape):
    """A disk.

    Args:
        center: Its middle, in units of a.
        radius: In units of a.
        material: What fills it.
        z: In a slab, the heights (low, high) that it fills. By default, all.

    Example:
        >>> rod = Circle((0, 0), 0.2, Material("alumina", 8.9))
    """

    center: Point
    radius: float
    material: Material

    def __post_init__(self) -> None:
        normalise(self, center=position, radius=length, material=a_material, z=heights)

    def draw(self) -> Outline:
        return Outline.oval(self.radius, 1j * self.radius)


@dataclass(frozen=True)
class Ellipse(Shape):
    """An ellipse.

    Args:
        center: Its middle, in units of a.
        radii: The two semi-axes.
        material: What fills it.
        angle: The direction of the first semi-axis, in degrees.
        z: In a slab, the heights (low, high) that it fills. By default, all.

    Example:
        >>> rod = Ellipse((0, 0), (0.3, 0.1), Material("alumina", 8.9), angle=30)
    """

    center: Point
    radii: Point
    material: Material
    angle: float = 0.0

    def __post_init__(self) -> None:
        normalise(
            self, center=position, radii=lengths, material=a_material, z=heights, angle=finite
        )

    def draw(self) -> Outline:
        a, b = self.radii
        return Outline.oval(a, 1j * b) if a >= b else Outline.oval(1j * b, -a)


@dataclass(frozen=True)
class Rectangle(Shape):
    """A rectangle.

    Args:
        center: Its middle, in units of a.
        size: The lengths of its two sides.
        material: What fills it.
        angle: The direction of the first side, in degrees.
        rounding: The radius of the arc that replaces each corner.
        z: In a slab, the heights (low, high) that it fills. By default, all.

    Example:
        >>> slot = Rectangle((0, 0), (0.6, 0.2), Material("silica", 2.1), rounding=0.1)
    """

    center: Point
    size: Point
    material: Material
    angle: float = 0.0
    rounding: float = field(default=0.0, metadata=OPTIONAL)

    def __post_init__(self) -> None:
        normalise(self, center=position, size=lengths, material=a_material, z=heights, angle=finite)
        _check_rounding(self)

    def draw(self) -> Outline:
        return rounded_outline(mapped(np.diag(self.size), _BOX), self.rounding)


@dataclass(frozen=True)
class RegularPolygon(Shape):
    """A polygon with equal sides and angles.

    Args:
        center: Its middle, in units of a.
        sides: How many it has.
        radius: The distance from the middle to a vertex.
        material: What fills it.
        angle: The direction of the first vertex, in degrees.
        rounding: The radius of the arc that replaces each corner.
        z: In a slab, the heights (low, high) that it fills. By default, all.

    Example:
        >>> hole = RegularPolygon((0, 0), 3, 0.35, Material("silica", 2.1), angle=90, rounding=0.05)
    """

    center: Point
    sides: int
    radius: float
    material: Material
    angle: float = 0.0
    rounding: float = 0.0

    def __post_init__(self) -> None:
        normalise(
            self, center=position, sides=_sides, radius=length, material=a_material, z=heights
        )
        normalise(self, angle=finite)
        _check_rounding(self)

    def draw(self) -> Outline:
        vertices = self.radius * np.exp(2j * np.pi * np.arange(self.sides) / self.sides)
        return rounded_outline(vertices, self.rounding)


class _Traced(Shape, in_files=False):
    """A shape given by a list of points, which are turned about (0, 0) and moved by `center`.

    Without a `center`, its origin is the centroid of the polygon through the points.
    """

    angle: float
    _points_field: str

    @cached_property
    def _pivot(self) -> complex:
        """The origin, among the points as they were given."""
        return centroid(self._points) if self.center is None else 0j

    @property
    def _points(self) -> Array:
        return np.array(getattr(self, self._points_field)) @ np.array([1, 1j])

    @property
    def origin(self) -> complex:
        return self._pivot * _turn(self.angle) if self.center is None else complex(*self.center)

    @property
    def extent(self) -> float:
        return self._span

    @cached_property
    def _span(self) -> float:
        return math.hypot(*np.ptp(getattr(self, self._points_field), axis=0))

    def moved(self, shift: Point) -> Self:
        if self.center is not None:
            return super().moved(shift)
        step = complex(*position(shift)) / _turn(self.angle)
        points = tuple((x + step.real, y + step.imag) for x, y in getattr(self, self._points_field))
        place = {self._points_field: points, "_pivot": self._pivot + step}
        return self._with(_outline=self._outline, **place)

    def _check_place(self) -> None:
        normalise(
            self,
            **{self._points_field: simple_polygon},
            material=a_material,
            z=heights,
            angle=finite,
        )
        if self.center is not None:
            normalise(self, center=position)


@dataclass(frozen=True)
class Polygon(_Traced):
    """A polygon that does not cross itself.

    Args:
        vertices: They may run either way round. One that repeats its neighbour is dropped.
        material: What fills it.
        center: Moves the points, after they are turned.
        angle: Turns the points about (0, 0), in degrees.
        rounding: The radius of the arc that replaces each corner.
        z: In a slab, the heights (low, high) that it fills. By default, all.

    Example:
        >>> corners = [(-0.2, -0.1), (0.2, -0.1), (0, 0.25)]
        >>> hole = Polygon(corners, Material("silica", 2.1), center=(0.5, 0), rounding=0.02)
    """

    vertices: Sequence[Point]
    material: Material
    center: Point | None = field(default=None, metadata=OPTIONAL)
    angle: float = field(default=0.0, metadata=OPTIONAL)
    rounding: float = field(default=0.0, metadata=OPTIONAL)

    _points_field = "vertices"

    def __post_init__(self) -> None:
        self._check_place()
        _check_rounding(self)
        if self.rounding:
            with within("rounding"):
                check_simple(self._outline.moved(self.origin), "the rounded polygon")

    def draw(self) -> Outline:
        return rounded_outline(self._points - self._pivot, self.rounding)


@dataclass(frozen=True)
class Spline(_Traced):
    """The smooth closed curve through some points.

    It has two circular arcs between each two points, and its tangent is continuous.

    Args:
        points: They may run either way round.
        material: What fills it.
        center: Moves the points, after they are turned.
        angle: Turns the points about (0, 0), in degrees.
        z: In a slab, the heights (low, high) that it fills. By default, all.

    Example:
        >>> egg = Spline([(0.35, 0), (0, 0.2), (-0.2, 0), (0, -0.2)], Material("alumina", 8.9))
    """

    points: Sequence[Point]
    material: Material
    center: Point | None = None
    angle: float = 0.0

    _points_field = "points"

    def __post_init__(self) -> None:
        self._check_place()
        with within("points"):
            check_simple(self._outline.moved(self.origin), "the curve through them")

    def draw(self) -> Outline:
        return spline_outline(self._points - self._pivot)


@dataclass(frozen=True)
class Layer(Shape):
    """An endless strip in the plane.

    Args:
        center: A point on its middle line.
        thickness: Its width in the plane, in units of a.
        material: What fills it.
        angle: The direction in which it runs, in degrees. It must be one of the lattice's.
        z: In a slab, the heights (low, high) that it fills. By default, all.

    Example:
        >>> vein = Layer((0, 0), 0.2, Material("silicon", 12), angle=90)
    """

    center: Point
    thickness: float
    material: Material
    angle: float = 0.0

    def __post_init__(self) -> None:
        normalise(
            self, center=position, thickness=length, material=a_material, z=heights, angle=finite
        )

    def outline(self, lattice: Lattice) -> Outline:
        """One period of the strip. Curves 0 and 2 are its faces, and 1 and 3 are only seams."""
        along = np.array(lattice.direction(self.angle)) @ lattice.basis
        across = self.thickness * np.array([-along[1], along[0]]) / np.hypot(*along)
        return Outline.through(mapped(np.stack([along, across], axis=1), _BOX))

    @property
    def extent(self) -> float:
        return self.thickness

    def transformed(self, matrix: Array) -> Layer:
        center, along = mapped(matrix, self.origin), mapped(matrix, _turn(self.angle))
        angle = math.degrees(cmath.phase(along))
        return replace(self, center=(center.real, center.imag), angle=angle)


def moved(shape: Shape, shift: Point) -> Shape:
    """The same shape, displaced by `shift`."""
    return shape.moved(shift)


def _turn(degrees: float) -> complex:
    return cmath.rect(1, math.radians(degrees))


def _sides(value: object) -> int:
    sides = integer(value)
    if sides < 3:
        raise InputError(f"must be at least 3, not {sides}")
    limits.at_most(sides, limits.POLYGON_VERTICES, "sides")
    return sides


def _check_rounding(shape: Rectangle | RegularPolygon | Polygon) -> None:
    normalise(shape, rounding=finite)
    if shape.rounding != 0:
        normalise(shape, rounding=length)
        with within("rounding"):
            shape.draw()  # Refuses arcs that do not fit.
