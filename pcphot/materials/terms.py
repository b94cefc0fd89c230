"""The dispersive terms of a material, in f = ωa/2πc and with time going as exp(−iωt)."""

from __future__ import annotations

import cmath
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from pcphot.arrays import Array
from pcphot.errors import InputError
from pcphot.materials.rational import Rational
from pcphot.values import limits
from pcphot.values.checks import finite, normalise

# Critical damping has a double pole. Splitting it by this share of the resonance keeps the
# fractions simple: the term changes by the share squared, and round-off grows by its inverse.
_LEAST_SPLIT = 1e-5


def bounded(value: object) -> complex:
    """A real or complex number of a material, within the limit on its size."""
    number = complex(value) if isinstance(value, complex | np.complexfloating) else finite(value)
    if max(abs(finite(number.real)), abs(finite(number.imag))) > limits.LARGEST_MATERIAL_NUMBER:
        raise InputError(f"is past the limit of {limits.LARGEST_MATERIAL_NUMBER:g}; check its unit")
    return complex(number)


def _real(value: object) -> float:
    return bounded(finite(value)).real


def _rate(value: object) -> float:
    if finite(value) < 0:
        raise InputError("must not be negative")
    return _real(value)


class Term(ABC):
    """One summand of ε(f) or μ(f). A new model is a frozen dataclass with these four methods.

    All else, such as its loss, its poles and its auxiliary fields, is derived from them.
    """

    @abstractmethod
    def value(self, f: Array) -> Array:
        """The term at complex frequencies."""

    @abstractmethod
    def slope(self, f: Array) -> Array:
        """Its derivative by f."""

    @abstractmethod
    def times_f_squared(self) -> Rational:
        """f² times the term, in partial fractions. The factor cancels a pole at 0."""

    @abstractmethod
    def scaled(self, unit: float) -> Term:
        """The same term in f, if its numbers are in a unit that equals f = `unit`."""

    @property
    def vanishes(self) -> bool:
        return self.times_f_squared().is_zero

    @property
    def lossless(self) -> bool:
        """Whether it is real at every real frequency."""
        product = self.times_f_squared()
        return (product - product.mirrored()).is_zero

    @property
    def has_pole_at_zero(self) -> bool:
        with np.errstate(all="ignore"):
            return not np.isfinite(self.value(np.array(0j)))


@dataclass(frozen=True)
class Lorentz(Term):
    """The term strength / (resonance² − f² − i·damping·f). Resonance 0 makes it a Drude term.

    `resonance` and `damping` are values of f, and `strength` is one of f².

    >>> float(Lorentz(strength=3.0, resonance=2.0).value(np.array(1.0)).real)
    1.0
    """

    strength: float
    resonance: float = 0.0
    damping: float = 0.0

    def __post_init__(self) -> None:
        normalise(self, strength=_real, resonance=_rate, damping=_rate)

    def scaled(self, unit: float) -> Lorentz:
        return Lorentz(self.strength * unit**2, self.resonance * unit, self.damping * unit)

    def value(self, f: Array) -> Array:
        return self.strength / (self.resonance**2 - f * (f + 1j * self.damping))

    def slope(self, f: Array) -> Array:
        denominator = self.resonance**2 - f * (f + 1j * self.damping)
        return self.strength * (2 * f + 1j * self.damping) / denominator**2

    def times_f_squared(self) -> Rational:
        if self.resonance == 0 and self.damping == 0:
            return Rational.of((-self.strength, 0, 0))
        if self.resonance == 0:
            pole = -1j * self.damping
            return Rational.of((-self.strength, 0, 0), [(pole, -self.strength * pole)])
        half_split = cmath.sqrt(self.resonance**2 - self.damping**2 / 4)
        if abs(half_split) < _LEAST_SPLIT * self.resonance:
            half_split = _LEAST_SPLIT * self.resonance
        pole, other = half_split - 0.5j * self.damping, -half_split - 0.5j * self.damping
        residue = -self.strength / (2 * half_split)
        fractions = [(pole, residue * pole**2), (other, -residue * other**2)]
        return Rational.of((-self.strength, 0, 0), fractions)


@dataclass(frozen=True)
class PolePair(Term):
    """The term residue / (f − pole) − conj(residue) / (f + conj(pole)).

    Both numbers are complex values of f. A passive term has Im `pole` ≤ 0.
    """

    pole: complex
    residue: complex

    def __post_init__(self) -> None:
        normalise(self, pole=bounded, residue=bounded)

    def scaled(self, unit: float) -> PolePair:
        return PolePair(self.pole * unit, self.residue * unit)

    def _fractions(self) -> list[tuple[complex, complex]]:
        return [(self.pole, self.residue), (-self.pole.conjugate(), -self.residue.conjugate())]

    def value(self, f: Array) -> Array:
        return np.asarray(sum(residue / (f - pole) for pole, residue in self._fractions()))

    def slope(self, f: Array) -> Array:
        return np.asarray(sum(-residue / (f - pole) ** 2 for pole, residue in self._fractions()))

    def times_f_squared(self) -> Rational:
        fractions = self._fractions()
        polynomial = (sum(r * p for p, r in fractions), sum(r for _, r in fractions), 0)
        return Rational.of(polynomial, [(p, r * p**2) for p, r in fractions])
