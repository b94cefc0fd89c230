"""Where lines and ovals cross, and where they come closest."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator

import numpy as np

from pcphot.arrays import Array
from pcphot.geometry.curves import Curves, Oval
from pcphot.mesh.planar.nearby import curves_near
from pcphot.mesh.planar.plane import Torus, cross, dot


class Profile:
    """The signed distance from another curve's whole line or oval, along an oval.

    The other curve's equation becomes c₀ + Re(c₁ e^{it} + c₂ e^{2it}) = 0 on the oval.
    """

    def __init__(self, oval: Oval, curves: Curves, other: int) -> None:
        self._oval = oval
        self._other = curves.oval(other) if curves.drift[other] == 0 else None
        if self._other is None:
            unit = complex(curves.drift[other]) / abs(curves.drift[other])
            self._c0 = cross(unit, oval.center - complex(curves.center[other]))
            self._c1, self._c2 = complex(cross(unit, oval.major), -cross(unit, oval.minor)), 0j
        else:
            center = self._other.normalised(oval.center)
            a, b = (self._other.normalised(self._other.center + axis) for axis in oval[1:])
            self._c0 = abs(center) ** 2 + (abs(a) ** 2 + abs(b) ** 2) / 2 - 1
            self._c1 = 2 * complex(dot(center, a), -dot(center, b))
            self._c2 = complex((abs(a) ** 2 - abs(b) ** 2) / 2, -dot(a, b))

    def distance(self, t: float) -> float:
        """Exact in sign, and to first order in size."""
        turn = cmath.rect(1, t)
        if self._other is None:
            return float(self._c0 + (self._c1 * turn).real)
        oval, other = self._oval, self._other
        polar = other.normalised(oval.center + oval.major * turn.real + oval.minor * turn.imag)
        slope = math.hypot(polar.real / abs(other.major), polar.imag / abs(other.minor))
        return float((abs(polar) - 1) * abs(polar) / slope) if slope else -abs(other.minor)

    def extremes(self) -> list[float]:
        """Ascending values of t in [0, 2π), between which the equation is monotonic."""
        c1, c2 = self._c1, self._c2
        if abs(c2) <= 1e-9 * abs(c1) + 1e-14:
            angles = [-cmath.phase(c1), math.pi - cmath.phase(c1)]
        else:
            roots = np.roots([2 * c2, c1, 0, -c1.conjugate(), -2 * c2.conjugate()])
            angles = np.angle(roots).tolist()
        return sorted(float(angle) % math.tau for angle in angles)

    def roots(self, tolerance: float) -> list[float] | None:
        """Crossings deeper than `tolerance`, or None if the curves coincide."""
        signs = [(t, d > 0) for t in self.extremes() if abs(d := self.distance(t)) > tolerance]
        if not signs:
            return None
        roots = []
        following = [*signs[1:], (signs[0][0] + math.tau, signs[0][1])]
        for (low, sign), (high, other) in zip(signs, following, strict=True):
            if sign != other:
                for _ in range(54):
                    middle = (low + high) / 2
                    low, high = (
                        (middle, high) if (self.distance(middle) > 0) == sign else (low, middle)
                    )
                roots.append(low)
        return roots


def profiles(
    curves: Curves, first: Array, second: Array, shift: Array
) -> Iterator[tuple[int, int, complex, Profile]]:
    """For the pairs with an arc: the arc, the other curve, the arc's shift, and their profile."""
    curved = curves.curved
    for i, j, vector in zip(first.tolist(), second.tolist(), shift.tolist(), strict=True):
        arc, other, vector = (j, i, vector) if curved[j] else (i, j, -vector)
        if curved[arc]:
            yield arc, other, vector, Profile(curves.oval(arc).moved(vector), curves, other)


def find_crossings(torus: Torus, curves: Curves, tolerance: float) -> tuple[Array, Array]:
    """The points where outlines cross, and a mask of the ovals that repeat another.

    Curves that merely touch do not cross.
    """
    i, j, shift = curves_near(torus, curves, tolerance)
    straight = ~curves.curved[i] & ~curves.curved[j]
    start, along = curves.center[i[straight]], curves.drift[i[straight]]
    offset, across = (curves.center[j] + shift)[straight] - start, curves.drift[j[straight]]
    # The heights of each line's ends above the other line.
    own = np.array([cross(across, -offset), cross(across, along - offset)]) / abs(across)
    other = np.array([cross(along, offset), cross(along, offset + across)]) / abs(along)
    meet = (own.prod(axis=0) < 0) & (other.prod(axis=0) < 0)
    meet &= np.minimum(abs(own), abs(other)).min(axis=0) > tolerance / 2
    points = (start[meet] + along[meet] * own[0, meet] / (own[0] - own[1])[meet]).tolist()

    repeated, closed = np.zeros(len(curves.center), bool), curves.closed
    for arc, partner, vector, profile in profiles(curves, i, j, shift):
        roots = profile.roots(tolerance)
        if roots is None and closed[arc] and closed[partner]:
            repeated[min(arc, partner)] = True
        for t in roots or ():
            point = curves.oval(arc).point(t)
            if _holds(curves, arc, point) and _holds(curves, partner, point + vector):
                points.append(point + vector)
    return np.array(points, complex), repeated


def _holds(curves: Curves, index: int, point: complex) -> bool:
    """Whether a point of a curve's whole line or oval lies between the curve's ends."""
    if curves.drift[index]:
        return bool(0 <= ((point - curves.center[index]) / curves.drift[index]).real <= 1)
    t, low = cmath.phase(curves.oval(index).normalised(point)), curves.low[index]
    return bool((t - low) % math.tau <= curves.high[index] - low)
