"""Straight lines and ellipse arcs."""

from __future__ import annotations

import cmath
import math
from typing import Any, NamedTuple

import numpy as np

from pcphot.model.shapes import Circle, Ellipse
from pcphot.mesh.plane import cross

Bulge = tuple[complex, complex, float]
"""An arc up to translation: t ↦ a·cos(sweep·t) + b·sin(sweep·t) on [0, 1], as (a, b, sweep)."""

STRAIGHT: Bulge = (0j, 0j, 0.0)

CONTACT_GAP = 2e-9
"""Curves that touch are parted by this much at the one vertex, in units of the cell's width.

A block in a cusp would have a zero Jacobian there.
"""


class Oval(NamedTuple):
    """The anticlockwise ellipse t ↦ center + major·cos t + minor·sin t."""

    center: complex
    major: complex
    minor: complex

    @classmethod
    def of(cls, shape: Circle | Ellipse) -> Oval:
        center = complex(*shape.center)
        if isinstance(shape, Circle):
            return cls(center, complex(shape.radius), 1j * shape.radius)
        (a, b), axis = shape.radii, cmath.rect(1, math.radians(shape.angle))
        if a < b:
            a, b, axis = b, a, 1j * axis
        return cls(center, a * axis, 1j * b * axis)

    @property
    def aspect(self) -> float:
        return abs(self.major) / abs(self.minor)

    def point(self, t: Any) -> Any:
        return self.center + self.major * np.cos(t) + self.minor * np.sin(t)

    def tangent(self, t: Any) -> Any:
        return self.minor * np.cos(t) - self.major * np.sin(t)

    def normalised(self, points: Any) -> Any:
        """`points` in the coordinates where this is the unit circle and t is the angle."""
        offset, area = points - self.center, cross(self.major, self.minor)
        return (cross(offset, self.minor) + 1j * cross(self.major, offset)) / area

    def moved(self, shift: complex) -> Oval:
        return Oval(self.center + shift, self.major, self.minor)

    def scaled(self, factor: float) -> Oval:
        return Oval(self.center, self.major * factor, self.minor * factor)

    def bulge(self, start: float, end: float) -> Bulge:
        cos, sin, major, minor = math.cos(start), math.sin(start), self.major, self.minor
        return major * cos + minor * sin, minor * cos - major * sin, end - start
