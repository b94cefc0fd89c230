"""Symmetry operations, and what they do to points and to wave vectors."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pcphot.arrays import Array, Point
from pcphot.geometry.lattice import Lattice

# The round-off in fractions of the reciprocal vectors, after a path has been laid through them.
K_ROUND_OFF = 1e-12
# A glide done twice is a translation of the crystal. No such is shorter than this share of a cell.
_LEAST_GLIDE = 2e-3


@dataclass(frozen=True)
class Operation:
    """A rigid motion of z = x + iy: z → `turn` z + `shift`, with conj z for z if it `reflects`.

    One that `reverses` is a symmetry only together with time reversal, which transposes ε and μ.
    """

    turn: complex = 1
    reflects: bool = False
    shift: complex = 0
    reverses: bool = False

    def rotate(self, z: Array | complex) -> Array:
        """The linear part, applied to vectors given as complex numbers."""
        return self.turn * (z.conjugate() if self.reflects else z)  # type: ignore[return-value]

    def __call__(self, z: Array | complex) -> Array:
        return self.rotate(z) + self.shift

    def after(self, first: Operation) -> Operation:
        """The product that applies `first` and then this."""
        turn, shift = complex(self.rotate(first.turn)), complex(self(first.shift))
        return Operation(
            turn, self.reflects != first.reflects, shift, self.reverses != first.reverses
        )

    @property
    def inverse(self) -> Operation:
        turn = self.turn if self.reflects else self.turn.conjugate()
        shift = -complex(Operation(turn, self.reflects).rotate(self.shift))
        return Operation(turn, self.reflects, shift, self.reverses)

    @property
    def matrix(self) -> Array:
        """The Cartesian R of r → R r + t."""
        x, y = self.rotate(1 + 0j), self.rotate(1j)
        return np.array([[x.real, y.real], [x.imag, y.imag]])

    @property
    def translation(self) -> Array:
        """The Cartesian t of r → R r + t, in units of a."""
        return np.array([self.shift.real, self.shift.imag])

    @property
    def angle(self) -> float:
        """In degrees: the angle of a rotation, or the direction of a mirror's line."""
        return math.degrees(cmath.phase(self.turn)) / (2 if self.reflects else 1)


@dataclass(frozen=True, eq=False)
class Symmetry:
    """A crystal's space group, up to its translations.

    `operations` starts with the identity and has one member for each rotation and reflection.
    `at_center` has those that leave `center` in place: the most symmetric point nearest to the
    origin. The others exist only in groups with a glide, or with magnetic order.

    In a `reciprocal` crystal k and −k have the same frequencies, and no operation `reverses`.
    `unsought` says why only the identity is listed, where the crystal could not be searched.
    Fractions that differ by at most `k_precision` count as one wave vector.

    Where the operations were only `sampled` on a graded ε, a narrow feature may break them. They
    may then name a mode, whose field is tested too, but must not stand in for a solve.
    """

    lattice: Lattice
    operations: tuple[Operation, ...] = (Operation(),)
    at_center: tuple[Operation, ...] = (Operation(),)
    center: Point = (0.0, 0.0)
    reciprocal: bool = False
    unsought: str | None = None
    k_precision: float = K_ROUND_OFF
    sampled: bool = False

    @property
    def name(self) -> str:
        """The point group of the operations that need no time reversal, such as "C4v"."""
        return point_group_name([g for g in self.operations if not g.reverses])

    def on_fractions(self, operation: Operation) -> Array:
        """The integer matrix that takes fractions k to those of R k, as `k @ matrix`."""
        lattice = self.lattice
        return np.rint(lattice.reciprocal @ operation.matrix.T @ lattice.basis.T / (2 * np.pi))

    @cached_property
    def k_maps(self) -> Array:
        """Integer matrices, the identity first: k and `k @ matrix` have the same frequencies.

        This is the rule for equivalent wave vectors. An operation takes k to R k, time reversal
        takes it to −k, and a reciprocal lattice vector changes nothing.

        >>> Symmetry(Lattice.square(), reciprocal=True).k_maps[1].tolist()
        [[-1.0, 0.0], [0.0, -1.0]]
        """
        proven = self.operations[:1] if self.sampled else self.operations
        maps = [self.on_fractions(g) * (-1 if g.reverses else 1) for g in proven]
        maps += [-matrix for matrix in maps] if self.reciprocal else []
        return np.array(list({tuple(matrix.flat): matrix + 0.0 for matrix in maps}.values()))

    def fixes(self, operation: Operation, k: ArrayLike, reverse: bool = False) -> Array:
        """Whether R k is k, or with `reverse` −k, up to a reciprocal vector. k may have rows."""
        k = np.asarray(k, float) % 1
        moved = k @ self.on_fractions(operation) + (k if reverse else -k)
        return abs(moved - np.rint(moved)).max(axis=-1) <= self.k_precision

    def is_glide(self, operation: Operation) -> bool:
        """Whether it reflects and then moves along its line, so that no point stays in place."""
        twice = abs(operation(operation.shift))
        return operation.reflects and twice > _LEAST_GLIDE * self.lattice.area**0.5

    def off_first_vector(self, mirror: Operation) -> tuple[float, bool]:
        """A key that sorts mirrors by their angle from a₁, and on a tie anticlockwise first."""
        x, y = self.lattice.vectors[0]
        angle = round(math.remainder(mirror.angle - math.degrees(math.atan2(y, x)), 180))
        return abs(angle), angle < 0

    def little_group(self, k: ArrayLike) -> tuple[Operation, ...]:
        """The operations that map the modes at fractions `k` onto each other: u(r) → u(g⁻¹r)."""
        return tuple(g for g in self.operations if not g.reverses and self.fixes(g, k))

    def conjugations(self, k: ArrayLike) -> tuple[Operation, ...]:
        """The operations that map the problem at `k` onto its transpose: u(r) → conj u(g⁻¹r).

        Without loss that maps modes onto modes, and one whose square is 1 makes the problem real.
        """
        allowed = (g for g in self.operations if g.reverses or self.reciprocal)
        return tuple(g for g in allowed if self.fixes(g, k, reverse=True))


def point_group_name(operations: list[Operation] | tuple[Operation, ...]) -> str:
    """The Schoenflies symbol: C1, Cs, C2, C2v and so on up to C6v."""
    order = sum(not g.reflects for g in operations)
    if order == len(operations):
        return f"C{order}"
    return "Cs" if order == 1 else f"C{order}v"
