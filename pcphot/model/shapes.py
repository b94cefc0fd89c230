"""Inclusions. Lengths are Cartesian, in units of a; angles are in degrees, anticlockwise."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from pcphot.arrays import Point
from pcphot.model.materials import Material


@dataclass(frozen=True)
class Circle:
    center: Point
    radius: float
    material: Material


@dataclass(frozen=True)
class Ellipse:
    """`angle` is the direction of the first radius."""

    center: Point
    radii: Point
    material: Material
    angle: float = 0.0


@dataclass(frozen=True)
class Polygon:
    vertices: Sequence[Point]
    material: Material


@dataclass(frozen=True)
class Rectangle:
    """`angle` is the direction of the first side."""

    center: Point
    size: Point
    material: Material
    angle: float = 0.0


@dataclass(frozen=True)
class Layer:
    """An endless strip through `center`. It runs at `angle`, which must be a lattice direction."""

    center: Point
    thickness: float
    material: Material
    angle: float = 0.0


Shape = Circle | Ellipse | Polygon | Rectangle | Layer
