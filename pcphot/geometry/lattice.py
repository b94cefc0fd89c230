"""Bravais lattices and their reciprocal lattices."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pcphot.arrays import Array, Point
from pcphot.errors import InputError
from pcphot.values import checks, units

Length = float | str

# Lengths and angles that agree to this share differ by the round-off of a few operations.
_SAME = 1e-9
# Lagrange's reduction leaves a tie as it is. This share keeps round-off from breaking it.
_TIE = 1e-12
# For the longest lattice vector of each class, in steps, the error allowed in its angle in radians.
# A short vector's angle may be rounded to 0.01°; long vectors lie too close together for that.
_DIRECTIONS = ((12, 1e-4), (500, 1e-11))
# A constant outside this range, in metres, has lost its unit.
_SHORTEST, _LONGEST = 1e-12, 10


@dataclass(frozen=True, init=False)
class Lattice:
    """Two lattice vectors, and optionally the length a that they are measured in.

    Attributes:
        vectors: a₁ and a₂, Cartesian and in units of a. With a `constant`, any length may also be
            given as in a file, such as "400 nm".
        constant: a in metres, or given as such as "420 nm". Frequencies with units need it.
        is_line: Whether the crystal is uniform along y, as `Lattice.line` makes it.

    Example:
        >>> Lattice.rectangular(1, "630 nm", constant="420 nm").area
        1.5
    """

    vectors: tuple[Point, Point]
    constant: float | None = None
    is_line: bool = field(default=False, repr=False)

    def __init__(
        self, vectors: ArrayLike, constant: Length | None = None, is_line: bool = False
    ) -> None:
        with checks.within("constant"):
            metres = _metres(constant)
        with checks.within("vectors"):
            object.__setattr__(self, "vectors", _independent(vectors, metres))
        object.__setattr__(self, "constant", metres)
        object.__setattr__(self, "is_line", bool(is_line))
        if is_line and (self.vectors[0][1] or self.vectors[1] != (0, 1)):
            raise InputError("a line lattice repeats along x alone, and keeps a₂ = (0, 1)")

    @classmethod
    def line(cls, constant: Length | None = None) -> Lattice:
        """Period 1 along x and uniform along y, for gratings.

        a₂ = (0, 1) is no period, and only sets the unit of ky. So a wave vector is (kx, ky) in
        2π/a, and ky is never folded.
        """
        return cls(((1.0, 0.0), (0.0, 1.0)), constant, is_line=True)

    @classmethod
    def square(cls, constant: Length | None = None) -> Lattice:
        """a₁ = (1, 0) and a₂ = (0, 1)."""
        return cls(((1.0, 0.0), (0.0, 1.0)), constant)

    @classmethod
    def hexagonal(cls, constant: Length | None = None) -> Lattice:
        """a₁ = (1, 0) and a₂ = (1/2, √3/2)."""
        return cls(((1.0, 0.0), (0.5, math.sqrt(3) / 2)), constant)

    @classmethod
    def rectangular(cls, width: Length, height: Length, constant: Length | None = None) -> Lattice:
        """a₁ = (width, 0) and a₂ = (0, height)."""
        width, height = _lengths(constant, width=width, height=height)
        return cls(((width, 0.0), (0.0, height)), constant)

    @classmethod
    def centered_rectangular(
        cls, width: Length, height: Length, constant: Length | None = None
    ) -> Lattice:
        """Points at the corners and the centre of a rectangle."""
        width, height = _lengths(constant, width=width, height=height)
        return cls(((width, 0.0), (width / 2, height / 2)), constant)

    @classmethod
    def oblique(
        cls, first: Length, second: Length, angle: float | str, constant: Length | None = None
    ) -> Lattice:
        """Vectors of two lengths, `angle` degrees apart."""
        first, second = _lengths(constant, first=first, second=second)
        with checks.within("angle"):
            turn = math.radians(units.angle_of(angle))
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

    @cached_property
    def _short_reciprocal(self) -> tuple[Array, Array]:
        """The shortest reciprocal vectors, and the integer matrix that takes fractions to them."""
        short = reduced_basis(self.reciprocal)
        return short, np.rint(self.reciprocal @ np.linalg.inv(short))

    def fold(self, k: ArrayLike) -> Array:
        """The Cartesian wave vectors (radians per a) in the first zone for fractions `k`."""
        if self.is_line:
            given = np.asarray(k, dtype=float)
            return (given - np.rint(given) * [1, 0]) @ self.reciprocal
        short, to_short = self._short_reciprocal
        fractions = np.asarray(k, dtype=float) @ to_short
        fractions = fractions - np.rint(fractions)
        steps = np.array([(i, j) for i in (0, -1, 1) for j in (0, -1, 1)])
        images = (fractions[..., None, :] + steps) @ short
        lengths = np.linalg.norm(images, axis=-1)
        # On the zone's edge the first image wins, so that a path stays on one side.
        nearest = np.argmax(lengths <= lengths.min(axis=-1, keepdims=True) * (1 + _SAME), axis=-1)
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
        for longest, tolerance in _DIRECTIONS:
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


def _length(given: object, metres: float | None) -> float:
    return units.length_of(given, metres) if isinstance(given, str) else checks.finite(given)


def _lengths(constant: Length | None, **given: Length) -> list[float]:
    with checks.within("constant"):
        metres = _metres(constant)
    lengths = []
    for name, length in given.items():
        with checks.within(name):
            lengths.append(_length(length, metres))
    return lengths


def _independent(vectors: object, metres: float | None) -> tuple[Point, Point]:
    rows = ([_length(x, metres) for x in checks.two(row)] for row in checks.two(vectors))
    first, second = map(checks.position, rows)
    basis = np.array([first, second])
    if abs(np.linalg.det(basis)) <= _SAME * np.prod(np.linalg.norm(basis, axis=1)):
        raise InputError("must not be parallel or zero")
    checks.lengths(np.linalg.norm(basis, axis=1))
    checks.lengths(np.linalg.norm(reduced_basis(basis), axis=1))
    return first, second


def _metres(constant: object) -> float | None:
    if constant is None:
        return None
    metres = units.metres_of(constant) if isinstance(constant, str) else checks.finite(constant)
    if not _SHORTEST <= metres <= _LONGEST:
        raise InputError(f"must be a length between 1 pm and 10 m, not {metres:g} m")
    return metres


def reduced_basis(basis: Array) -> Array:
    """The two shortest independent vectors of the lattice, by Lagrange's reduction."""
    first, second = np.array(basis, dtype=float)
    while True:
        if second @ second < first @ first * (1 - _TIE):
            first, second = second, first
        overlap = first @ second / (first @ first)
        if abs(overlap) <= 0.5 + _TIE:
            return np.array([first, second])
        second = second - round(overlap) * first
