"""A scalar function of frequency: an isotropic ε or μ, or one entry of a tensor."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pcphot.arrays import Array
from pcphot.materials.rational import Rational, off_origin
from pcphot.materials.terms import Term


@dataclass(frozen=True)
class Fit:
    """Where a pole model stands for data: the range of f, and the largest `relative_error`.

    `data` gives the measured ε itself, at real f.
    """

    source: str
    low: float
    high: float
    error: float
    data: Term | None = field(default=None, compare=False, repr=False)


def relative_error(model: Array, data: Array) -> Array:
    """|Δε| / max(|ε|, 1), which stays meaningful where ε passes through zero."""
    return np.asarray(abs(model - data) / np.maximum(abs(data), 1))


@dataclass(frozen=True)
class Scalar:
    """`constant` + the sum of `poles`. With `real_part`, only its real part on the real axis.

    `name` is that of the material that it comes from, and is empty for a plain number.
    """

    constant: complex
    poles: tuple[Term, ...] = ()
    real_part: bool = False
    fit: Fit | None = None
    name: str = field(default="", compare=False)

    def __call__(self, f: ArrayLike) -> Array:
        """Its values at real or complex frequencies."""
        f = np.asarray(f, dtype=complex)
        return (self._sum(f) + self._sum(f.conj()).conj()) / 2 if self.real_part else self._sum(f)

    def slope(self, f: ArrayLike) -> Array:
        """Its derivative by f."""
        f = np.asarray(f, dtype=complex)
        if self.real_part:
            return (self._slope(f) + self._slope(f.conj()).conj()) / 2
        return self._slope(f)

    def _sum(self, f: Array) -> Array:
        return sum((pole.value(f) for pole in self.poles), np.full(f.shape, self.constant, complex))

    def _slope(self, f: Array) -> Array:
        return sum((pole.slope(f) for pole in self.poles), np.zeros(f.shape, complex))

    @property
    def dispersive(self) -> bool:
        return bool(self.poles)

    @property
    def limit(self) -> complex:
        """Its value at infinite frequency."""
        return complex(self.constant.real if self.real_part else self.constant)

    @property
    def vanishes(self) -> bool:
        return not self.poles and self.limit == 0

    @cached_property
    def lossless(self) -> bool:
        """Whether it is real at every real frequency."""
        return self.real_part or (self.constant.imag == 0 and all(p.lossless for p in self.poles))

    @cached_property
    def has_pole_at_zero(self) -> bool:
        return any(pole.has_pole_at_zero for pole in self.poles)

    def times_f_squared(self) -> Rational:
        """f² times it, in partial fractions. The factor cancels a Drude term's pole at 0."""
        constant = Rational.of((0, 0, self.constant))
        full = sum((pole.times_f_squared() for pole in self.poles), constant)
        return (full + full.mirrored()) * 0.5 if self.real_part else full

    @cached_property
    def zeros(self) -> Array:
        return off_origin(self.times_f_squared().zeros()) if self.poles else np.empty(0, complex)

    def __repr__(self) -> str:
        if self.poles or self.real_part:
            return f"<{self.name or 'dispersive'}>"
        return repr(self.constant if self.constant.imag else self.constant.real)
