"""T(f, k) = Σₜ cₜ(f) Bₜ(k): fixed Hermitian operators times scalar functions of frequency.

Material m contributes aₘ Aₘ(k) − λ bₘ Mₘ with λ = (2πf)². TM has a = 1 and b = ε; TE has
a = 1/ε and b = 1. Term 0 gathers the constant real a, and term 1 the constant real b. Every
dispersive or lossy material has a term of its own.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from pcphot.arrays import Array
from pcphot.fem.form import Form, bloch_form
from pcphot.materials.models import Material, times_f_squared
from pcphot.materials.rational import Rational
from pcphot.operators.polarization import POLARIZATIONS

LAMBDA_PER_F2 = 4 * np.pi**2


def frequency(eigenvalue: complex) -> complex:
    """f from λ = (2πf)², with Re f ≥ 0."""
    return complex(np.sqrt(complex(eigenvalue) / LAMBDA_PER_F2))


class SplitForm:
    """In Bₜ, material m has the Hermitian tensor `stiffness[t, m]` and the real `mass[t, m]`."""

    def __init__(self, materials: Sequence[Material], polarization: str) -> None:
        self.materials, self.polarization = tuple(materials), polarization
        self._tm = POLARIZATIONS[polarization].electric
        plain = np.array([m.lossless and not m.dispersive for m in materials])
        self._own = [m for m, is_plain in zip(materials, plain, strict=True) if not is_plain]
        epsilon = np.array([m.epsilon.real for m in materials])

        self.stiffness, self.mass = np.zeros((2, 2 + len(self._own), len(materials)))
        if self._tm:
            self.stiffness[0], self.mass[1, plain] = 1, epsilon[plain]
        else:
            self.stiffness[0, plain], self.mass[1] = 1 / epsilon[plain], 1
        (self.mass if self._tm else self.stiffness)[2:, ~plain] = np.eye(len(self._own))

        self.stiffness = self.stiffness[..., None, None] * np.eye(2)
        self.isotropic = True

        self.lossless = all(m.lossless for m in materials)
        # A Hermitian pencil A − λM with M positive definite: the lowest modes are extremal.
        self.definite = bool(plain.all() and (epsilon > 0).all())

    def coefficients(self, f: ArrayLike) -> Array:
        """cₜ(f), with the terms along the first axis."""
        f = np.asarray(f, complex)
        minus_lambda = -LAMBDA_PER_F2 * f**2
        epsilon = [m.permittivity(f) for m in self._own]
        own = [minus_lambda * e if self._tm else 1 / e for e in epsilon]
        return np.array([np.ones_like(f), minus_lambda, *own])

    def slopes(self, f: ArrayLike) -> Array:
        """dcₜ/dλ, with the terms along the first axis."""
        f = np.asarray(f, complex)
        own = [
            -(m.permittivity(f) + f * m.slope(f) / 2)
            if self._tm
            else -m.slope(f) / (2 * LAMBDA_PER_F2 * f * m.permittivity(f) ** 2)
            for m in self._own
        ]
        return np.array([np.zeros_like(f), -np.ones_like(f), *own])

    def tensors(self, coefficients: Array) -> Array:
        """The stiffness of Σₜ coefficientsₜ Bₜ, shaped (materials, ..., 2, 2)."""
        return np.einsum("tmij,t...->m...ij", self.stiffness, coefficients)

    def weights(self, coefficients: Array) -> tuple[Array, Array]:
        """Half the trace of that stiffness, and the mass, with the materials first."""
        mean = (self.stiffness[..., 0, 0] + self.stiffness[..., 1, 1]).real / 2
        return mean.T @ coefficients, self.mass.T @ coefficients

    def form(self, coefficients: Array, k: Array) -> Form:
        """Σₜ coefficientsₜ Bₜ(k)."""
        return bloch_form(self.tensors(coefficients), self.mass.T @ coefficients, k)

    def term_forms(self, k: Array) -> list[Form]:
        return [bloch_form(a, b, k) for a, b in zip(self.stiffness, self.mass, strict=True)]

    def rationals(self) -> list[Rational]:
        """The coefficients in partial fractions."""
        own = [times_f_squared(m) * -LAMBDA_PER_F2 if self._tm else _inverse(m) for m in self._own]
        return [Rational.of((1, 0, 0)), Rational.of((0, 0, -LAMBDA_PER_F2)), *own]

    def crosses_one_way(self, low: float, high: float) -> bool:
        """Whether T is Hermitian and its eigenvalues fall through 0 as f rises from low to high.

        Then the inertia of T counts the modes. It holds wherever ε is real and does not fall.
        """
        f = np.linspace(low, high, 2000)[1:]
        return self.lossless and all((m.slope(f).real >= 0).all() for m in self._own)


def zeros_of(product: Rational) -> Array:
    """The zeros of ε, given f²ε: those that the factor f² did not put at the origin."""
    roots = product.zeros()
    return roots[abs(roots) > 1e-6 * abs(roots).max(initial=1.0)]


def _inverse(material: Material) -> Rational:
    limit = material.epsilon.real if material.real_part else material.epsilon
    poles = zeros_of(times_f_squared(material)) if material.dispersive else np.empty(0)
    return Rational.of((1 / limit, 0, 0), zip(poles, 1 / material.slope(poles), strict=True))
