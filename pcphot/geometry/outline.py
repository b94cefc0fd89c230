"""The boundary of a shape: a closed chain of straight lines and ellipse arcs."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pcphot.arrays import Array
from pcphot.geometry.curves import Curves, Oval
from pcphot.geometry.vectors import cross, mapped

FLATTEST_ARC = 1e-4
"""An arc that turns less, in radians, is a line. Its distant centre would cost four digits."""

_SAME_CIRCLE = 1e-9
"""Arcs whose centres and radii agree to this share of the radius are parts of one circle."""

_ASKEW = cmath.rect(1, 0.7)
"""Turns the ray of the inside test away from the directions in which shapes usually abut."""

_PAIRS_AT_ONCE = 200_000


class Outline(NamedTuple):
    """`curves` follow each other anticlockwise round the shape.

    Arcs always run anticlockwise about their own centres, so the chain passes a `concave` one
    from its `high` end to its `low` one.

    >>> half_disk = Outline.through([1, -1], [math.pi, 0])
    >>> round(half_disk.area, 6), half_disk.contains(np.array([0.5j, -0.5j])).tolist()
    (1.570796, [True, False])
    """

    curves: Curves
    concave: Array

    @classmethod
    def oval(cls, major: complex, minor: complex) -> Outline:
        """The ellipse about the origin with these semi-axes, the `minor` one to the left."""
        return cls(Curves.of([(0, major, minor, 0, 0, math.tau)]), np.zeros(1, bool))

    @classmethod
    def through(
        cls, points: Sequence[complex] | Array, turns: Sequence[float] | Array | float = 0.0
    ) -> Outline:
        """Circular arcs from each of `points` to the next, which may run either way round.

        Arc i turns left by `turns[i]` radians, and is a straight line where that is 0.
        """
        start = np.asarray(points, complex)
        turns = np.broadcast_to(turns, start.shape)
        chord, flat = np.roll(start, -1) - start, abs(turns) < FLATTEST_ARC
        half = np.where(flat, 1, turns / 2)
        segments = np.where(flat, 0, abs(chord / np.sin(half)) ** 2 * (turns - np.sin(turns)) / 4)
        if (cross(start - start[0], chord) + segments).sum() < 0:
            return cls.through(np.roll(start[::-1], 1), -turns[::-1])
        center = start + chord / 2 * (1 + 1j / np.tan(half))
        concave = ~flat & (turns < 0)
        major = np.where(flat, 0, start + concave * chord - center)
        center, high = np.where(flat, start, center), np.where(flat, 1, abs(turns))
        curves = Curves(center, major, 1j * major, flat * chord, np.zeros(len(start)), high)
        return cls(curves, concave)._with_whole_arcs()

    @property
    def whole_oval(self) -> Oval | None:
        """The circle or ellipse that this is, if it is one."""
        return self.curves.oval(0) if len(self.concave) == 1 else None

    @property
    def joints(self) -> Array:
        """The point at which each curve is entered."""
        return self.points([0.0])[0]

    @property
    def area(self) -> float:
        curves, joints = self.curves, self.joints
        sweep = curves.high - curves.low
        segments = cross(curves.major, curves.minor) * (sweep - np.sin(sweep))
        chords = cross(joints - joints[0], np.roll(joints, -1) - joints)
        return float((chords + np.where(self.concave, -segments, segments)).sum()) / 2

    @property
    def reach(self) -> float:
        """A little over the greatest distance from the origin."""
        if (oval := self.whole_oval) is not None:
            return abs(oval.center) + abs(oval.major)
        curves, parts = self.curves, 8
        sagitta = abs(curves.major) * (1 - np.cos((curves.high - curves.low) / (2 * parts)))
        return float((abs(self.points(np.linspace(0, 1, parts + 1))) + sagitta).max())

    def points(self, shares: Any) -> Array:
        """The points at the same `shares` of the way along each curve, shaped (shares, curves)."""
        return self.curves.point(self._parameters(shares))

    def tangents(self, shares: Any) -> Array:
        """The derivatives of `points` by the share. The shape lies on their left."""
        sweep = np.where(self.concave, -1, 1) * (self.curves.high - self.curves.low)
        return sweep * self.curves.tangent(self._parameters(shares))

    def moved(self, shift: complex) -> Outline:
        return self._replace(curves=self.curves._replace(center=self.curves.center + shift))

    def turned(self, angle: float) -> Outline:
        """Turned anticlockwise about the origin by `angle` degrees."""
        if not angle:
            return self
        return self._replace(curves=self.curves.turned(cmath.rect(1, math.radians(angle))))

    def transformed(self, matrix: Array) -> Outline:
        """The image under an orthogonal 2 × 2 `matrix`: a rotation or a mirror."""
        curves = self.curves
        center, major, minor, drift = (mapped(matrix, part) for part in curves[:4])
        if np.linalg.det(matrix) > 0:
            return self._replace(curves=Curves(center, major, minor, drift, *curves[4:]))
        low, high = np.where(curves.curved, [-curves.high, -curves.low], curves[4:])
        mirrored = Curves(center + drift, major, -minor, -drift, low, high)
        return Outline(mirrored.take(slice(None, None, -1)), self.concave[::-1])

    def contains(self, points: Array) -> Array:
        """Whether each of the complex `points` lies inside, by the parity of a ray's crossings."""
        if (oval := self.whole_oval) is not None:
            return abs(oval.normalised(points)) < 1
        curves = self.curves.turned(_ASKEW)
        joints, points = _ASKEW * self.joints, _ASKEW * points
        inside = np.zeros(points.shape, bool)
        for index, ends in enumerate(zip(joints, np.roll(joints, -1), strict=True)):
            if curves.drift[index]:
                low, high = sorted(ends, key=lambda end: end.imag)
                level = (low.imag <= points.imag) & (points.imag < high.imag)
                inside ^= level & (cross(high - low, points - low) > 0)
            else:
                start, end = ends[::-1] if self.concave[index] else ends
                inside ^= curves.take(index).crossed_by_ray(points, start.imag, end.imag)
        return inside

    def distance(self, points: Array) -> Array:
        """The distance of each of the complex `points` from the outline, negative inside."""
        flat, count = points.ravel(), len(self.concave)
        centers, radii = self.curves.disks()
        on_curve, nearest = self.points([0.5])[0], np.full(len(flat), np.inf)
        step = max(1, _PAIRS_AT_ONCE // count)
        for first in range(0, len(flat), step):
            some = flat[first : first + step, None]
            at_most = abs(some - on_curve).min(axis=1, keepdims=True)
            point, curve = np.nonzero(abs(some - centers) - 1.001 * radii <= at_most)
            near, target = self.curves.take(curve), some[point, 0]
            np.minimum.at(nearest, first + point, abs(near.point(near.foot(target)) - target))
        return np.where(self.contains(flat), -nearest, nearest).reshape(points.shape)

    def _parameters(self, shares: Any) -> Array:
        shares, curves = np.asarray(shares, float)[:, None], self.curves
        return curves.low + np.where(self.concave, 1 - shares, shares) * (curves.high - curves.low)

    def _with_whole_arcs(self) -> Outline:
        """With one arc for each run of arcs on one circle."""
        curves, radius = self.curves, abs(self.curves.major)
        apart = abs(curves.center - np.roll(curves.center, 1)) + abs(radius - np.roll(radius, 1))
        goes_on = apart < _SAME_CIRCLE * radius
        if goes_on.all():
            circle = Outline.oval(complex(radius.mean()), 1j * radius.mean())
            return circle.moved(complex(curves.center.mean()))
        if not goes_on.any():
            return self
        first = np.flatnonzero(~goes_on)
        run = (np.cumsum(~goes_on) - 1) % len(first)
        kept = np.where(self.concave[first], np.roll(first, -1) - 1, first)
        merged = curves.take(kept)._replace(high=np.bincount(run, curves.high))
        return Outline(merged, self.concave[first])
