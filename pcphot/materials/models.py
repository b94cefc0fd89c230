"""Permittivity as a function of the frequency f = ωa/2πc, with time going as exp(−iωt)."""

from __future__ import annotations

import cmath
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pcphot.arrays import Array
from pcphot.errors import InputError
from pcphot.materials.rational import Rational
from pcphot.values import limits
from pcphot.values.checks import BadValueError, finite, items, normalise, shown


def _bounded(value: object) -> complex:
    number = complex(value) if isinstance(value, complex | np.complexfloating) else finite(value)
    if max(abs(finite(number.real)), abs(finite(number.imag))) > limits.LARGEST_MATERIAL_NUMBER:
        raise InputError(f"is past the limit of {limits.LARGEST_MATERIAL_NUMBER:g}; check its unit")
    return complex(number)


def _real(value: object) -> float:
    return _bounded(finite(value)).real


def _rate(value: object) -> float:
    if finite(value) < 0:
        raise InputError("must not be negative")
    return _real(value)


@dataclass(frozen=True)
class Lorentz:
    """The term strength / (resonance² − f² − i·damping·f). Resonance 0 makes it a Drude term."""

    strength: float
    resonance: float = 0.0
    damping: float = 0.0

    def __post_init__(self) -> None:
        normalise(self, strength=_real, resonance=_rate, damping=_rate)

    def scaled(self, unit: float) -> Lorentz:
        """The same term in f, if its numbers are in a unit that equals f = `unit`."""
        return Lorentz(self.strength * unit**2, self.resonance * unit, self.damping * unit)

    def _value(self, f: Array) -> Array:
        return self.strength / (self.resonance**2 - f * (f + 1j * self.damping))

    def _slope(self, f: Array) -> Array:
        denominator = self.resonance**2 - f * (f + 1j * self.damping)
        return self.strength * (2 * f + 1j * self.damping) / denominator**2

    def _times_f_squared(self) -> Rational:
        if self.resonance == 0 and self.damping == 0:
            return Rational.of((-self.strength, 0, 0))
        if self.resonance == 0:
            pole = -1j * self.damping
            return Rational.of((-self.strength, 0, 0), [(pole, -self.strength * pole)])
        # Critical damping has a double pole; a hair's split keeps the fractions simple.
        half_split = cmath.sqrt(self.resonance**2 - self.damping**2 / 4)
        if abs(half_split) < 1e-5 * self.resonance:
            half_split = 1e-5 * self.resonance
        pole, other = half_split - 0.5j * self.damping, -half_split - 0.5j * self.damping
        residue = -self.strength / (2 * half_split)
        fractions = [(pole, residue * pole**2), (other, -residue * other**2)]
        return Rational.of((-self.strength, 0, 0), fractions)


@dataclass(frozen=True)
class PolePair:
    """The term residue / (f − pole) − conj(residue) / (f + conj(pole))."""

    pole: complex
    residue: complex

    def __post_init__(self) -> None:
        normalise(self, pole=_bounded, residue=_bounded)

    def scaled(self, unit: float) -> PolePair:
        """The same term in f, if its numbers are in a unit that equals f = `unit`."""
        return PolePair(self.pole * unit, self.residue * unit)

    def _fractions(self) -> list[tuple[complex, complex]]:
        return [(self.pole, self.residue), (-self.pole.conjugate(), -self.residue.conjugate())]

    def _value(self, f: Array) -> Array:
        return np.asarray(sum(residue / (f - pole) for pole, residue in self._fractions()))

    def _slope(self, f: Array) -> Array:
        return np.asarray(sum(-residue / (f - pole) ** 2 for pole, residue in self._fractions()))

    def _times_f_squared(self) -> Rational:
        fractions = self._fractions()
        polynomial = (sum(r * p for p, r in fractions), sum(r for _, r in fractions), 0)
        return Rational.of(polynomial, [(p, r * p**2) for p, r in fractions])


@dataclass(frozen=True)
class Fit:
    """Where a pole model stands for data: the range of f, and the largest `relative_error`."""

    source: str
    low: float
    high: float
    error: float


def relative_error(model: Array, data: Array) -> Array:
    """|Δε| / max(|ε|, 1), which stays meaningful where ε passes through zero."""
    return np.asarray(abs(model - data) / np.maximum(abs(data), 1))


@dataclass(frozen=True)
class Material:
    """ε(f) = `epsilon` + the sum of `poles`. With `real_part`, only Re ε on the real axis.

    >>> metal = Material("metal", 1.0, [Lorentz(strength=1.0)])
    >>> float(metal.permittivity(0.5).real)
    -3.0
    """

    name: str
    epsilon: complex
    poles: Sequence[Lorentz | PolePair] = ()
    real_part: bool = False
    fit: Fit | None = None

    def __post_init__(self) -> None:
        normalise(self, name=_name, epsilon=_bounded, poles=_terms)
        acting = [p for p in self.poles if (p.strength if isinstance(p, Lorentz) else p.residue)]
        if abs(self.epsilon) < 1 / limits.LARGEST_MATERIAL_NUMBER and not acting:
            raise BadValueError("epsilon", "must not be zero")
        if self.real_part and self.epsilon.real == 0 and not acting:
            raise BadValueError("real_part", "leaves a permittivity of zero")
        object.__setattr__(self, "poles", tuple(acting))

    def permittivity(self, f: ArrayLike) -> Array:
        """ε at real or complex frequencies."""
        f = np.asarray(f, dtype=complex)
        if self.real_part:
            return (self._full.permittivity(f) + self._full.permittivity(f.conj()).conj()) / 2
        return sum((pole._value(f) for pole in self.poles), np.full(f.shape, self.epsilon))

    def slope(self, f: ArrayLike) -> Array:
        """dε/df at real or complex frequencies."""
        f = np.asarray(f, dtype=complex)
        if self.real_part:
            return (self._full.slope(f) + self._full.slope(f.conj()).conj()) / 2
        return sum((pole._slope(f) for pole in self.poles), np.zeros(f.shape, complex))

    @property
    def dispersive(self) -> bool:
        return bool(self.poles)

    @cached_property
    def lossless(self) -> bool:
        """Whether ε is real at every real frequency."""
        return self.real_part or (
            self.epsilon.imag == 0
            and all(
                p.damping == 0 if isinstance(p, Lorentz) else p.pole.imag == p.residue.imag == 0
                for p in self.poles
            )
        )

    @cached_property
    def _full(self) -> Material:
        return replace(self, real_part=False)


def _name(value: object) -> str:
    if not isinstance(value, str):
        raise InputError(f"must be text, not {shown(value)}")
    return value


def _terms(value: object) -> list[Lorentz | PolePair]:
    terms = items(value, "a list of Lorentz or PolePair terms")
    limits.at_most(len(terms), limits.POLES, "poles")
    for index, term in enumerate(terms):
        if not isinstance(term, Lorentz | PolePair):
            raise BadValueError(f"[{index}]", f"must be a Lorentz or a PolePair, not {shown(term)}")
    return terms


def times_f_squared(material: Material) -> Rational:
    """f² ε(f) in partial fractions. The factor cancels a Drude term's pole at 0."""
    constant = Rational.of((0, 0, material.epsilon))
    full = sum((pole._times_f_squared() for pole in material.poles), constant)
    return (full + full.mirrored()) * 0.5 if material.real_part else full


AIR = Material("air", 1.0)
