"""Rational functions of frequency in partial fractions."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from pcphot.arrays import Array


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
        """The finite zeros, as eigenvalues of the pencil on (1, f, 1 / (f − pole), …)."""
        from scipy.linalg import eigvals

        size = 2 + len(self.poles)
        left, right = np.zeros((size, size), complex), np.eye(size, dtype=complex)
        left[0, 1] = 1
        left[1] = -np.concatenate([self.polynomial[:2], self.residues])
        right[1, 1] = self.polynomial[2]
        left[2:, 0] = 1
        left[2:, 2:] = np.diag(self.poles)
        roots = eigvals(left, right)
        return roots[np.isfinite(roots)]
