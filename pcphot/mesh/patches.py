"""Smooth maps of the unit square, of which blocks are parts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from pcphot.arrays import Array
from pcphot.geometry.curves import STRAIGHT, Bulge


class Patches(Protocol):
    def evaluate(self, patch: Array, u: Array, v: Array) -> tuple[Array, Array, Array]:
        """The complex point and its derivatives by u and v. They broadcast to a common shape."""


class Quad(NamedTuple):
    """Corners at (0,0), (1,0), (0,1), (1,1), and the shapes of the sides v=0, v=1, u=0, u=1."""

    corners: tuple[complex, complex, complex, complex]
    material: int
    sides: tuple[Bulge, Bulge, Bulge, Bulge] = (STRAIGHT,) * 4


def bilinear(corners: Array, u: Array, v: Array) -> tuple[Array, Array, Array]:
    """The bilinear map with `corners` (..., 4), and its derivatives by u and v."""
    origin = corners[..., 0]
    along, up = corners[..., 1] - origin, corners[..., 2] - origin
    twist = (corners[..., 3] - corners[..., 2]) - along
    by_v = up + twist * u
    return (origin + along * u) + by_v * v, along + twist * v, by_v


@dataclass(frozen=True, eq=False)
class BlendedPatches:
    """Transfinite blends: the bilinear map plus each side's departure from its chord."""

    corners: Array
    cosine: Array
    sine: Array
    sweep: Array

    @classmethod
    def of(cls, quads: Sequence[Quad]) -> BlendedPatches:
        sides = np.array([quad.sides for quad in quads], complex)
        return cls.between(np.array([quad.corners for quad in quads], complex), sides)

    @classmethod
    def between(cls, corners: Array, sides: Array) -> BlendedPatches:
        """From the `corners` (n, 4) and `sides` (n, 4, 3) of quads."""
        return cls(corners, sides[..., 0], sides[..., 1], sides[..., 2].real)

    def evaluate(self, patch: Array, u: Array, v: Array) -> tuple[Array, Array, Array]:
        point, by_u, by_v = bilinear(self.corners[patch], u, v)
        if self.sweep[patch, :2].any():
            blend, by_u_blend, by_v_blend = self._blend(patch, 0, u, v)
            point, by_u, by_v = point + blend, by_u + by_u_blend, by_v + by_v_blend
        if self.sweep[patch, 2:].any():
            blend, by_v_blend, by_u_blend = self._blend(patch, 2, v, u)
            point, by_u, by_v = point + blend, by_u + by_u_blend, by_v + by_v_blend
        return point, by_u, by_v

    def _blend(
        self, patch: Array, side: int, along: Array, across: Array
    ) -> tuple[Array, Array, Array]:
        low, low_slope = self._departure(patch, side, along)
        high, high_slope = self._departure(patch, side + 1, along)
        change = high - low
        return low + change * across, low_slope + (high_slope - low_slope) * across, change

    def _departure(self, patch: Array, side: int, t: Array) -> tuple[Array, Array]:
        a, b, sweep = self.cosine[patch, side], self.sine[patch, side], self.sweep[patch, side]
        if not sweep.any():
            return np.zeros(()), np.zeros(())
        # 1 − cos by the half angle keeps short arcs precise.
        versine, sine = 2 * np.sin(sweep / 2 * t) ** 2, np.sin(sweep * t)
        chord = b * np.sin(sweep) - a * (2 * np.sin(sweep / 2) ** 2)
        return b * sine - a * versine - chord * t, sweep * (b * (1 - versine) - a * sine) - chord


@dataclass(frozen=True, eq=False)
class PolynomialPatches:
    """Σ coefficients[patch, i, j] (u − ½)ⁱ (v − ½)ʲ, for the cells of a user's mesh."""

    coefficients: Array

    def evaluate(self, patch: Array, u: Array, v: Array) -> tuple[Array, Array, Array]:
        u, v = u - 0.5, v - 0.5
        point = by_u = by_v = np.zeros((), complex)
        powers = range(self.coefficients.shape[1] - 1, -1, -1)
        for i in powers:
            row = slope = np.zeros((), complex)
            for j in powers:
                row, slope = row * v + self.coefficients[patch, i, j], slope * v + row
            point, by_u, by_v = point * u + row, by_u * u + point, by_v * u + slope
        return point, by_u, by_v
