"""A dispersive or lossy material as a sum of fixed Hermitian weights times functions of f."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pcphot.arrays import Array
from pcphot.core.split import LAMBDA_PER_F2
from pcphot.errors import InputError
from pcphot.materials.rational import Rational
from pcphot.materials.scalar import Scalar
from pcphot.materials.tensor import Tensor, determinant
from pcphot.physics.scalar.polarization import stiffness_of

# An orthogonal basis of the Hermitian 2 × 2 matrices, and the sum of the first two.
ALONG_X, ALONG_Y = np.diag([1.0, 0.0]), np.diag([0.0, 1.0])
SHEAR, TWIST = np.array([[0.0, 1.0], [1.0, 0.0]]), np.array([[0, -1j], [1j, 0]])
ISOTROPIC = np.eye(2)

# A residue is an integral round a circle that reaches this share of the way to the next pole. The
# trapezoidal rule then errs by the share to the power of its nodes: 2e-17.
_REACH, _NODES = 0.3, 32
# Roots this close, relatively, are one double root that round-off has parted.
_DOUBLE_ROOT = 1e-7


class Coefficient(Protocol):
    def value(self, f: Array) -> Array: ...

    def slope(self, f: Array) -> Array:
        """The derivative by λ = (2πf)²."""

    def rational(self) -> Rational: ...


@dataclass(frozen=True)
class Mass:
    """−λ b(f)."""

    b: Scalar

    def value(self, f: Array) -> Array:
        return -LAMBDA_PER_F2 * f**2 * self.b(f)

    def slope(self, f: Array) -> Array:
        return -(self.b(f) + f * self.b.slope(f) / 2)

    def rational(self) -> Rational:
        return self.b.times_f_squared() * -LAMBDA_PER_F2


@dataclass(frozen=True)
class Reciprocal:
    """1 / t(f): the stiffness of an isotropic material, or one entry of a diagonal one."""

    t: Scalar

    def value(self, f: Array) -> Array:
        return 1 / self.t(f)

    def slope(self, f: Array) -> Array:
        return -self.t.slope(f) / (2 * LAMBDA_PER_F2 * f * self.t(f) ** 2)

    def rational(self) -> Rational:
        _check_limit(self.t.limit)
        poles = self.t.zeros
        return Rational.of(
            (1 / self.t.limit, 0, 0), zip(poles, 1 / self.t.slope(poles), strict=True)
        )


@dataclass(frozen=True, eq=False)
class Component:
    """The coefficient of the Hermitian matrix `basis` in Tᵀ / det T."""

    tensor: Tensor
    basis: Array

    def _of(self, a: Array) -> Array:
        return np.asarray(np.einsum("...ij,ji", a, self.basis) / (abs(self.basis) ** 2).sum())

    def value(self, f: Array) -> Array:
        return self._of(stiffness_of(self.tensor, f))

    def slope(self, f: Array) -> Array:
        return self._of(stiffness_of(self.tensor, f, slope=True)) / (2 * LAMBDA_PER_F2 * f)

    def rational(self) -> Rational:
        limit = np.reshape([entry.limit for entry in self.tensor.block], (2, 2))
        _check_limit(complex(determinant(limit)))
        poles: list[complex] = []
        for root in self.tensor.singular_points:
            if all(abs(root - pole) > _DOUBLE_ROOT * abs(root) for pole in poles):
                poles.append(root)
        circle = _REACH * np.exp(2j * np.pi * (np.arange(_NODES) + 0.5) / _NODES)
        fractions = []
        for pole in poles:
            steps = circle * min(abs(pole - other) for other in (0, *poles) if other != pole)
            fractions.append((pole, complex((self.value(pole + steps) * steps).mean())))
        return Rational.of((complex(self._of(limit.T) / determinant(limit)), 0, 0), fractions)


def _check_limit(limit: complex) -> None:
    if limit == 0:
        raise InputError("this solver needs ε and μ to have inverses at infinite frequency")


def stiffness_parts(tensor: Tensor) -> tuple[Array, list[tuple[Array, Coefficient]]]:
    """Tᵀ / det T as a constant matrix plus matrices times coefficients, all Hermitian."""
    if tensor.diagonal:
        constant = np.zeros((2, 2))
        parts: list[tuple[Array, Coefficient]] = []
        crossed = [(ALONG_X, tensor.yy), (ALONG_Y, tensor.xx)]
        for basis, entry in [(ISOTROPIC, tensor.xx)] if tensor.scalar_in_plane else crossed:
            if entry.lossless and not entry.dispersive:
                constant += basis / entry.limit.real
            else:
                parts.append((basis, Reciprocal(entry)))
        return constant, parts
    if tensor.hermitian_in_plane and not tensor.dispersive_in_plane:
        a = stiffness_of(tensor, 1.0)
        return (a + a.conj().T) / 2, []
    bases = [ISOTROPIC] if tensor.xx == tensor.yy else [ALONG_X, ALONG_Y]
    if not (tensor.xy.times_f_squared() + tensor.yx.times_f_squared()).is_zero:
        bases.append(SHEAR)
    if not tensor.symmetric:
        bases.append(TWIST)
    return np.zeros((2, 2)), [(basis, Component(tensor, basis)) for basis in bases]


def oscillators(mass: Scalar) -> list[tuple[float, float]]:
    """(ξ², η²) for each of its terms that is a lossless ξ² / (η² − λ) with ξ² > 0."""
    found = []
    for term in mass.poles:
        product = term.times_f_squared()
        constant, linear, quadratic = product.polynomial
        if term.lossless and not (linear or quadratic) and len(product.poles) <= 2:
            resonance = float(abs(product.poles).max(initial=0.0))
            found.append((-LAMBDA_PER_F2 * float(constant.real), LAMBDA_PER_F2 * resonance**2))
    return [(xi2, eta2) for xi2, eta2 in found if xi2 > 0]
