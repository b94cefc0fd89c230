"""Rational functions of frequency in partial fractions."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from pcphot.arrays import Array

# Poles this close, relatively, are one, and a singular value this far below the first is zero.
# It allows for numbers that were typed with nine digits.
_SAME = 1e-8
# Round-off moves a double root at 0 by its own square root, 1e-8 of the largest root.
_AT_ORIGIN = 1e-6


@dataclass(frozen=True, eq=False)
class Rational:
    """c₀ + c₁ f + c₂ f² + Σ residue / (f − pole), with distinct poles."""

    polynomial: Array
    poles: Array
    residues: Array

    @classmethod
    def of(
        cls, polynomial: Iterable[complex], fractions: Iterable[tuple[complex, complex]] = ()
    ) -> Rational:
        """From (c₀, c₁, c₂) and (pole, residue) pairs. Equal poles are merged."""
        merged: dict[complex, complex] = {}
        for pole, residue in fractions:
            merged[pole] = merged.get(pole, 0) + residue
        kept = {pole: residue for pole, residue in merged.items() if residue != 0}
        return cls(*(np.array(list(part), complex) for part in (polynomial, kept, kept.values())))

    def __add__(self, other: Rational) -> Rational:
        fractions = [pair for r in (self, other) for pair in zip(r.poles, r.residues, strict=True)]
        return Rational.of(self.polynomial + other.polynomial, fractions)

    def __mul__(self, factor: complex) -> Rational:
        return Rational(self.polynomial * factor, self.poles, self.residues * factor)

    def __sub__(self, other: Rational) -> Rational:
        return self + other * -1

    @property
    def is_zero(self) -> bool:
        return not (self.polynomial.any() or self.residues.any())

    def mirrored(self) -> Rational:
        """The function that equals this one's complex conjugate on the real axis."""
        return Rational(self.polynomial.conj(), self.poles.conj(), self.residues.conj())

    def zeros(self) -> Array:
        """The finite zeros."""
        return singular_points([[self]])


def singular_points(matrix: Sequence[Sequence[Rational]]) -> Array:
    """The finite f at which a square matrix of rational functions is singular.

    With each residue factored as C B, they are eigenvalues of the linear pencil on
    (x, f x, B x / (f − pole), …). Only as many rows of B are kept as the residue's rank, since the
    others would make each pole a root.
    """
    from scipy.linalg import eigvals

    n = len(matrix)
    polynomial = np.array([[entry.polynomial for entry in row] for row in matrix])
    residues: dict[complex, Array] = {}
    for i, j in np.ndindex(n, n):
        for pole, residue in zip(matrix[i][j].poles, matrix[i][j].residues, strict=True):
            same = next((p for p in residues if abs(p - pole) <= _SAME * abs(pole)), pole)
            residues.setdefault(same, np.zeros((n, n), complex))[i, j] += residue
    poles, columns, rows = [], [], []
    for pole, residue in residues.items():
        u, sizes, vh = np.linalg.svd(residue)
        for rank in np.flatnonzero(sizes > _SAME * sizes[0]):
            poles.append(pole)
            columns.append(u[:, rank] * sizes[rank])
            rows.append(vh[rank])

    size = 2 * n + len(poles)
    left, right = np.zeros((size, size), complex), np.eye(size, dtype=complex)
    left[:n, n : 2 * n] = np.eye(n)
    left[n : 2 * n] = -np.column_stack([polynomial[..., 0], polynomial[..., 1], *columns])
    right[n : 2 * n, n : 2 * n] = polynomial[..., 2]
    left[2 * n :, :n] = np.reshape(rows, (-1, n))
    left[2 * n :, 2 * n :] = np.diag(poles)
    roots = eigvals(left, right)
    return np.asarray(roots[np.isfinite(roots)])


def off_origin(roots: Array) -> Array:
    """The roots of a function, from those of f² times it."""
    return roots[abs(roots) > _AT_ORIGIN * abs(roots).max(initial=1.0)]
