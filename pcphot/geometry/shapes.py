"""Inclusions. Lengths are Cartesian, in units of a; angles are in degrees, anticlockwise."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass

from pcphot.arrays import Point
from pcphot.errors import InputError
from pcphot.geometry.polygons import simple_polygon
from pcphot.materials.models import Material
from pcphot.values.checks import finite, length, lengths, normalise, position, shown


def a_material(value: object) -> Material:
    if not isinstance(value, Material):
        raise InputError(f"must be a Material, not {shown(value)}")
    return value


@dataclass(frozen=True)
class Circle:
    center: Point
    radius: float
    material: Material

    def __post_init__(self) -> None:
        normalise(self, center=position, radius=length, material=a_material)


@dataclass(frozen=True)
class Ellipse:
    """`angle` is the direction of the first radius."""

    center: Point
    radii: Point
    material: Material
    angle: float = 0.0

    def __post_init__(self) -> None:
        normalise(self, center=position, radii=lengths, material=a_material, angle=finite)


@dataclass(frozen=True)
class Polygon:
    """The vertices may run either way round. One that repeats its neighbour is dropped."""

    vertices: Sequence[Point]
    material: Material

    def __post_init__(self) -> None:
        normalise(self, vertices=simple_polygon, material=a_material)


@dataclass(frozen=True)
class Rectangle:
    """`angle` is the direction of the first side."""

    center: Point
    size: Point
    material: Material
    angle: float = 0.0

    def __post_init__(self) -> None:
        normalise(self, center=position, size=lengths, material=a_material, angle=finite)


@dataclass(frozen=True)
class Layer:
    """An endless strip through `center`. It runs at `angle`, which must be a lattice direction."""

    center: Point
    thickness: float
    material: Material
    angle: float = 0.0

    def __post_init__(self) -> None:
        normalise(self, center=position, thickness=length, material=a_material, angle=finite)


Shape = Circle | Ellipse | Polygon | Rectangle | Layer


def moved(shape: Shape, shift: Point) -> Shape:
    """The same shape, displaced by `shift`."""
    dx, dy = position(shift)
    twin = copy.copy(shape)  # A shift keeps a shape valid, so its checks need not run again.
    if isinstance(shape, Polygon):
        object.__setattr__(twin, "vertices", tuple((x + dx, y + dy) for x, y in shape.vertices))
    else:
        object.__setattr__(twin, "center", (shape.center[0] + dx, shape.center[1] + dy))
    return twin


def extent(shape: Shape) -> float:
    """The largest distance across a shape, roughly; for a layer, its thickness."""
    match shape:
        case Circle():
            return 2 * shape.radius
        case Ellipse():
            return 2 * max(shape.radii)
        case Rectangle():
            return math.hypot(*shape.size)
        case Layer():
            return shape.thickness
        case Polygon():
            return math.hypot(*(max(x) - min(x) for x in zip(*shape.vertices, strict=True)))
