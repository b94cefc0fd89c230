"""Plane geometry. Inside the mesher a point or a vector is the complex number x + iy."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from pcphot.arrays import Array
from pcphot.geometry.lattice import Lattice, reduced_basis
from pcphot.geometry.vectors import cross as cross
from pcphot.geometry.vectors import dot as dot

_HILBERT_LEVELS = 10


def as_pairs(points: Array) -> Array:
    """Complex points as (..., 2) coordinates."""
    return np.stack([points.real, points.imag], axis=-1)


def place(point: complex) -> str:
    """A point as it appears in messages."""
    return f"({round(point.real, 9) + 0:.6g}, {round(point.imag, 9) + 0:.6g})"


def ragged_range(counts: Array) -> tuple[Array, Array]:
    """All pairs (i, j) with 0 ≤ j < counts[i], as two arrays."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]


def renumber(keys: Array) -> Array:
    """Labels 0, 1, … in the order of `keys`."""
    return np.unique(keys.ravel(), return_inverse=True)[1].reshape(keys.shape)


def components(count: int, first: Array, second: Array) -> Array:
    """Labels 0, 1, … of the connected parts of a graph with edges (first[i], second[i])."""
    label = np.arange(count)
    while (label[first] != label[second]).any():
        ends = label[first], label[second]
        np.minimum.at(label, np.maximum(*ends), np.minimum(*ends))
        while (label[label] != label).any():
            label = label[label]
    return np.unique(label, return_inverse=True)[1]


@dataclass(frozen=True)
class Torus:
    """The plane modulo a lattice, with its shortest basis in anticlockwise order."""

    first: complex
    second: complex

    @classmethod
    def of(cls, lattice: Lattice) -> Torus:
        first, second = (complex(*vector) for vector in reduced_basis(lattice.basis))
        return cls(first, second if cross(first, second) > 0 else -second)

    @property
    def area(self) -> float:
        return float(cross(self.first, self.second))

    @property
    def width(self) -> float:
        """The length of the shortest lattice vector."""
        return abs(self.first)

    def fractions(self, points: Any) -> tuple[Any, Any]:
        return cross(points, self.second) / self.area, cross(self.first, points) / self.area

    def vector(self, i: Any, j: Any) -> Any:
        return i * self.first + j * self.second

    def rounded(self, points: Any) -> Any:
        """The lattice vectors whose fractions are nearest to those of `points`."""
        return self.vector(*np.rint(self.fractions(points)))

    def centred(self, points: Any) -> Any:
        """The images of `points` in the cell around the origin."""
        return points - self.rounded(points)

    def steps(self, reach: float, margin: float = 0.5) -> Array:
        """The lattice vectors that can bring a point with fractions ≤ `margin` within `reach`."""
        i, j = (int(reach * abs(v) / self.area + margin + 1e-9) for v in (self.second, self.first))
        return self.vector(np.arange(-i, i + 1)[:, None], np.arange(-j, j + 1)).ravel()

    def identify(self, points: Array, tolerance: float) -> Array:
        """Labels 0, 1, … that agree for points that are equal up to a lattice vector."""
        label = np.zeros(points.size, int)
        if not points.size:
            return label.reshape(points.shape)
        across = (self.second, self.first)
        for fraction, vector in zip(self.fractions(points.ravel()), across, strict=True):
            # Cut the circle of fractions open in its widest gap.
            ordered = np.sort(fraction % 1)
            gaps = np.diff(ordered, append=ordered[0] + 1)
            fraction = (fraction - ordered[gaps.argmax()] - gaps.max() / 2) % 1
            order = np.lexsort((fraction, label))
            apart = np.diff(fraction[order]) > tolerance * abs(vector) / self.area
            label[order] = np.append(0, np.cumsum(apart | (np.diff(label[order]) != 0)))
        return label.reshape(points.shape)


def hilbert_order(points: Array) -> Array:
    """The order in which a Hilbert curve visits `points`, so that any run of them is compact."""
    if len(points) < 3:
        return np.arange(len(points))
    x, y = points.real - points.real.min(), points.imag - points.imag.min()
    # A long thin set lies along the side of the square that the curve starts and ends on.
    x, y = (x, y) if x.max() >= y.max() else (y, x)
    size = 1 << _HILBERT_LEVELS
    x, y = ((z * (size - 1) / (x.max() or 1)).round().astype(np.int64) for z in (x, y))
    code = np.zeros(len(points), np.int64)
    while size := size >> 1:
        right, up = x >= size, y >= size
        code = 4 * code + ((3 * right) ^ up)
        x, y = x % size, y % size
        x, y = np.where(up, [x, y], np.where(right, [size - 1 - y, size - 1 - x], [y, x]))
    return np.argsort(code, kind="stable")
