"""Elements along z: continuous ones for E in the plane, and their derivatives for Ez."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pcphot.arrays import Array
from pcphot.fem import basis
from pcphot.fem.hcurl.element import line_derivative, line_functions


@dataclass(frozen=True, eq=False)
class ZElements:
    """Intervals between the rising `faces`, each of its own degree p.

    The continuous functions φ are the hats and the integrated Legendre polynomials, numbered
    upward. The discontinuous ones are ψ = L₀ … Lₚ₋₁ over the interval's length, so that each φ′ is
    a sum of ψ with coefficients ±1.
    """

    faces: Array
    degrees: Array

    def __len__(self) -> int:
        return len(self.degrees)

    @cached_property
    def lengths(self) -> Array:
        return np.diff(self.faces)

    @cached_property
    def starts(self) -> Array:
        """The number of each interval's first φ and first ψ, and lastly the number of ψ."""
        return np.append(0, np.cumsum(self.degrees))

    @property
    def size(self) -> int:
        """The number of ψ. There is one more φ."""
        return int(self.starts[-1])

    def part(self, first: int, stop: int) -> ZElements:
        """Some neighbouring intervals."""
        return ZElements(self.faces[first : stop + 1], self.degrees[first:stop])

    @cached_property
    def mass(self) -> Array:
        """∫ φ φ."""
        matrix = np.zeros((self.size + 1,) * 2)
        for start, degree, length in zip(self.starts, self.degrees, self.lengths, strict=False):
            points, weights = basis.gauss(degree + 1)
            values = line_functions(degree, points)[0][:, _upward(degree)]
            own = slice(start, start + degree + 1)
            matrix[own, own] += length * (values.T * weights) @ values
        return matrix

    @cached_property
    def norms(self) -> Array:
        """∫ ψ². The ψ are orthogonal."""
        return np.repeat(1 / self.lengths, self.degrees)

    @cached_property
    def derivative(self) -> Array:
        """The map from the coefficients of φ to those of ψ in the derivative."""
        matrix = np.zeros((self.size, self.size + 1))
        for start, p in zip(self.starts, self.degrees, strict=False):
            matrix[start : start + p, start : start + p + 1] = line_derivative(p)[:, _upward(p)]
        return matrix

    def interval_of(self, z: Array) -> Array:
        """The interval that holds each height. On a face, the upper one counts."""
        return np.searchsorted(self.faces[1:-1], z, side="right")

    def values(self, z: Array, interval: Array | None = None) -> tuple[Array, Array]:
        """All φ and all ψ at some heights, as rows. `interval` chooses the side of a face."""
        interval = self.interval_of(z) if interval is None else interval
        continuous, broken = np.zeros((len(z), self.size + 1)), np.zeros((len(z), self.size))
        for n in np.unique(interval).tolist():
            here, start, degree = interval == n, self.starts[n], self.degrees[n]
            phi, legendre = line_functions(degree, (z[here] - self.faces[n]) / self.lengths[n])
            continuous[here, start : start + degree + 1] = phi[:, _upward(degree)]
            broken[here, start : start + degree] = legendre / self.lengths[n]
        return continuous, broken


def _upward(degree: int) -> list[int]:
    """The lower hat, the bubbles, and the upper hat."""
    return [0, *range(2, degree + 1), 1]
