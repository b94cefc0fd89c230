"""Bravais lattices and their reciprocal lattices."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pcphot.arrays import Array, Point
from pcphot.errors import InputError


@dataclass(frozen=True)
class Lattice:
    """Two lattice vectors in units of a, and optionally a itself in metres."""

    vectors: tuple[Point, Point]
    constant: float | None = None

    def __post_init__(self) -> None:
        basis = np.asarray(self.vectors, dtype=float)
        if basis.shape != (2, 2) or not np.isfinite(basis).all():
            raise InputError("vectors must be two pairs of finite numbers")
        if abs(np.linalg.det(basis)) <= 1e-9 * np.prod(np.linalg.norm(basis, axis=1)):
            raise InputError("vectors must not be parallel or zero")
        if self.constant is not None and not 0 < self.constant < math.inf:
            raise InputError("constant must be a positive length")
        object.__setattr__(self, "vectors", tuple(map(tuple, basis.tolist())))

    @classmethod
    def square(cls, constant: float | None = None) -> Lattice:
        return cls(((1.0, 0.0), (0.0, 1.0)), constant)

    @classmethod
    def hexagonal(cls, constant: float | None = None) -> Lattice:
        return cls(((1.0, 0.0), (0.5, math.sqrt(3) / 2)), constant)

    @cached_property
    def basis(self) -> Array:
        """The lattice vectors as rows."""
        return np.array(self.vectors)

    @cached_property
    def reciprocal(self) -> Array:
        """The reciprocal vectors as rows, with bᵢ·aⱼ = 2π δᵢⱼ."""
        return 2 * np.pi * np.linalg.inv(self.basis).T

    @property
    def area(self) -> float:
        return float(abs(np.linalg.det(self.basis)))

    def fold(self, k: ArrayLike) -> Array:
        """The Cartesian wave vectors (radians per a) in the first zone for fractions `k`."""
        short = reduced_basis(self.reciprocal)
        to_short = np.rint(self.reciprocal @ np.linalg.inv(short))
        fractions = np.asarray(k, dtype=float) @ to_short
        fractions = fractions - np.rint(fractions)
        steps = np.array([(i, j) for i in (0, -1, 1) for j in (0, -1, 1)])
        images = (fractions[..., None, :] + steps) @ short
        lengths = np.linalg.norm(images, axis=-1)
        # On the zone's edge the first image wins, so that a path stays on one side.
        nearest = np.argmax(lengths <= lengths.min(axis=-1, keepdims=True) * (1 + 1e-9), axis=-1)
        return np.take_along_axis(images, nearest[..., None, None], axis=-2)[..., 0, :]


def reduced_basis(basis: Array) -> Array:
    """The two shortest independent vectors of the lattice, by Lagrange's reduction."""
    first, second = np.array(basis, dtype=float)
    while True:
        if second @ second < first @ first * (1 - 1e-12):
            first, second = second, first
        overlap = first @ second / (first @ first)
        if abs(overlap) <= 0.5 + 1e-12:
            return np.array([first, second])
        second = second - round(overlap) * first
