"""Smooth maps of the unit square, of which blocks are parts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from pcphot.arrays import Array
from pcphot.geometry.symmetry import Operation

SIDE_ENDS = np.array([[0, 1], [2, 3], [0, 2], [1, 3]])
"""The corners at which each side starts and ends."""


class Patches(Protocol):
    def evaluate(self, patch: Array, u: Array, v: Array) -> tuple[Array, Array, Array]:
        """The complex point and its derivatives by u and v. They broadcast to a common shape."""


class Quads(NamedTuple):
    """Loose quadrilaterals with curved sides.

    `corners` (n, 4) lie at (0,0), (1,0), (0,1), (1,1). `sides` (n, 4, 4) holds the `Bulge` and
    then the pace of the sides v=0, v=1, u=0, u=1.
    """

    corners: Array
    sides: Array
    material: Array

    @classmethod
    def straight(cls, corners: Array, material: Array | int) -> Quads:
        return cls(corners, np.zeros((*corners.shape, 4), complex), np.full(len(corners), material))

    @classmethod
    def joined(cls, parts: Sequence[Quads]) -> Quads:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    @property
    def patches(self) -> BlendedPatches:
        return BlendedPatches.between(self.corners, self.sides)

    def take(self, which: Array) -> Quads:
        return Quads(*(column[which] for column in self))

    def turned(self, operation: Operation) -> Quads:
        """Turned or mirrored about the origin. A mirror swaps u and v, to keep det > 0."""
        corners, sides = operation.rotate(self.corners), operation.rotate(self.sides)
        sides[..., 2:] = self.sides[..., 2:]
        if operation.reflects:
            corners, sides = corners[:, [0, 2, 1, 3]], sides[:, [2, 3, 0, 1]]
        return Quads(corners, sides, self.material)


def bilinear(corners: Array, u: Array, v: Array) -> tuple[Array, Array, Array]:
    """The bilinear map with `corners` (..., 4), and its derivatives by u and v."""
    origin = corners[..., 0]
    along, up = corners[..., 1] - origin, corners[..., 2] - origin
    twist = (corners[..., 3] - corners[..., 2]) - along
    by_v = up + twist * u
    return (origin + along * u) + by_v * v, along + twist * v, by_v


def reversed_pace(pace: Array | complex) -> Array:
    """The pace of the same side, run the other way."""
    return -np.conj(pace)


@dataclass(frozen=True, eq=False)
class BlendedPatches:
    """Transfinite blends (Gordon and Hall): the bilinear map plus each side's departure from it.

    A side with the `pace` α + iβ is at t + t(1 − t)(α + β(1 − 2t)) of its way at the coordinate t.
    """

    corners: Array
    cosine: Array
    sine: Array
    sweep: Array
    pace: Array

    @classmethod
    def between(cls, corners: Array, sides: Array) -> BlendedPatches:
        """From the `corners` and `sides` of `Quads`. The paces may be left out."""
        pace = sides[..., 3] if sides.shape[-1] > 3 else np.zeros(corners.shape, complex)
        return cls(corners, sides[..., 0], sides[..., 1], sides[..., 2].real, pace)

    def evaluate(self, patch: Array, u: Array, v: Array) -> tuple[Array, Array, Array]:
        point, by_u, by_v = bilinear(self.corners[patch], u, v)
        if self.sweep[patch, :2].any() or self.pace[patch, :2].any():
            blend, by_u_blend, by_v_blend = self._blend(patch, 0, u, v)
            point, by_u, by_v = point + blend, by_u + by_u_blend, by_v + by_v_blend
        if self.sweep[patch, 2:].any() or self.pace[patch, 2:].any():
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
        pace = self.pace[patch, side]
        if not pace.any():
            return self._bulge(patch, side, t)
        factor = pace.real + pace.imag * (1 - 2 * t)
        lead, gain = t * (1 - t) * factor, (1 - 2 * t) * factor - 2 * t * (1 - t) * pace.imag
        start, end = SIDE_ENDS[side]
        chord = self.corners[patch, end] - self.corners[patch, start]
        bulge, slope = self._bulge(patch, side, t + lead)
        return bulge + chord * lead, slope * (1 + gain) + chord * gain

    def _bulge(self, patch: Array, side: int, t: Array) -> tuple[Array, Array]:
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
