"""Bravais lattices and their reciprocal lattices."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pcphot.arrays import Array, Point
from pcphot.errors import InputError
from pcphot.values import checks


@dataclass(frozen=True)
class Lattice:
    """Two lattice vectors in units of a, and optionally a itself in metres."""

    vectors: tuple[Point, Point]
    constant: float | None = None

    def __post_init__(self) -> None:
        checks.normalise(self, vectors=_independent)
        if self.constant is not None:
            checks.normalise(self, constant=_positive)

    @classmethod
    def square(cls, constant: float | None = None) -> Lattice:
        return cls(((1.0, 0.0), (0.0, 1.0)), constant)

    @classmethod
    def hexagonal(cls, constant: float | None = None) -> Lattice:
        return cls(((1.0, 0.0), (0.5, math.sqrt(3) / 2)), constant)

    @classmethod
    def rectangular(cls, width: float, height: float, constant: float | None = None) -> Lattice:
        return cls(((width, 0.0), (0.0, height)), constant)

    @classmethod
    def centered_rectangular(
        cls, width: float, height: float, constant: float | None = None
    ) -> Lattice:
        """Points at the corners and the centre of a rectangle."""
        return cls(((width, 0.0), (width / 2, height / 2)), constant)

    @classmethod
    def oblique(
        cls, first: float, second: float, angle: float, constant: float | None = None
    ) -> Lattice:
        """Vectors of two lengths, `angle` degrees apart."""
        turn = math.radians(angle)
        return cls(((first, 0.0), (second * math.cos(turn), second * math.sin(turn))), constant)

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

    def direction(self, angle: float) -> tuple[int, int]:
        """The coprime (i, j) for which i a₁ + j a₂ points along `angle`, in degrees.

        The angle of a short vector may be rounded to 0.01°; that of a long one must be exact.
        """
        from fractions import Fraction

        short = reduced_basis(self.basis)
        wanted = np.array([math.cos(math.radians(angle)), math.sin(math.radians(angle))])
        parts = wanted @ np.linalg.inv(short)
        major = int(np.argmax(abs(parts)))
        for longest, tolerance in ((12, 1e-4), (500, 1e-11)):
            ratio = Fraction(parts[1 - major] / parts[major]).limit_denominator(longest)
            steps = np.roll([ratio.denominator, ratio.numerator], major) * np.sign(parts[major])
            vector = steps @ short
            if np.linalg.norm(vector / np.linalg.norm(vector) - wanted) <= tolerance:
                i, j = np.rint(vector @ np.linalg.inv(self.basis))
                return int(i), int(j)
        first, second = (math.degrees(math.atan2(y, x)) for x, y in self.vectors)
        raise InputError(
            f"{angle:g}° is not a direction of the lattice, as {first:.6g}° and {second:.6g}° are"
        )


def _independent(vectors: object) -> tuple[Point, Point]:
    first, second = map(checks.position, checks.two(vectors))
    basis = np.array([first, second])
    if abs(np.linalg.det(basis)) <= 1e-9 * np.prod(np.linalg.norm(basis, axis=1)):
        raise InputError("must not be parallel or zero")
    checks.lengths(np.linalg.norm(basis, axis=1))
    checks.lengths(np.linalg.norm(reduced_basis(basis), axis=1))
    return first, second


def _positive(constant: object) -> float:
    metres = checks.finite(constant)
    if not 1e-12 <= metres <= 10:
        raise InputError(f"must be a length between 1 pm and 10 m, not {metres:g} m")
    return metres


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
