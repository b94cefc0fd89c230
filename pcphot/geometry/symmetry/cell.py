"""A lattice of complex numbers, with the few operations that the search for symmetry needs."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pcphot.arrays import Array
from pcphot.geometry.lattice import reduced_basis
from pcphot.geometry.symmetry.group import Operation

_NEIGHBOURS = [(i, j) for i in (0, 1, -1) for j in (0, 1, -1)]


class LatticeBasis(NamedTuple):
    """The two shortest vectors of a lattice, as x + iy."""

    first: complex
    second: complex

    @classmethod
    def of(cls, first: complex, second: complex) -> LatticeBasis:
        rows = reduced_basis(np.array([[first.real, first.imag], [second.real, second.imag]]))
        return cls(complex(*rows[0]), complex(*rows[1]))

    def fractions(self, z: Array) -> tuple[Array, Array]:
        area = (self.first.conjugate() * self.second).imag
        return (z * (-self.second.conjugate() / area)).imag, (
            z * (self.first.conjugate() / area)
        ).imag

    def wrapped(self, z: Array) -> Array:
        """The image of z in the cell around the origin."""
        along, across = self.fractions(z)
        return z - np.rint(along) * self.first - np.rint(across) * self.second

    @property
    def neighbours(self) -> Array:
        """Zero and the eight lattice vectors around it."""
        return np.array([i * self.first + j * self.second for i, j in _NEIGHBOURS])

    def distance(self, z: Array) -> Array:
        """From z to the nearest lattice point."""
        return abs(self.wrapped(z)[..., None] + self.neighbours).min(axis=-1)

    def point_group(self, allowed: float) -> list[Operation]:
        """The rotations and reflections that move no basis vector further than `allowed` from a
        lattice point. The rotations come first, by rising angle."""
        found = []
        for image in self.neighbours[1:].tolist():
            if abs(abs(image) - abs(self.first)) <= allowed:
                for reflects in (False, True):
                    turn = image / (self.first.conjugate() if reflects else self.first)
                    found.append(Operation(turn / abs(turn), reflects))
        missed = abs(self.wrapped(np.array([g.rotate(self.second) for g in found])))
        kept = [g for g, miss in zip(found, missed.tolist(), strict=True) if miss <= allowed]
        return sorted(kept, key=lambda g: (g.reflects, round(g.angle, 3) % 360))

    def with_translation(self, shift: complex, parts: int) -> LatticeBasis:
        """The finer lattice that also holds `shift`, of which `parts` make a lattice vector."""
        i, j = (round(float(x) * parts) for x in self.fractions(np.array(shift)))
        # Euclid's algorithm on the first column leaves one vector with an entry there.
        one, other = (parts, 0), (i, j)
        while other[0]:
            steps = one[0] // other[0]
            one, other = other, (one[0] - steps * other[0], one[1] - steps * other[1])
        first = (one[0] * self.first + one[1] * self.second) / parts
        return LatticeBasis.of(first, math.gcd(other[1], parts) * self.second / parts)
