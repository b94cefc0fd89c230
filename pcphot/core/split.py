"""The split form T(f, k) = Σₜ cₜ(f) Bₜ(k): fixed Hermitian operators times functions of f.

A *form* names one operator, such as T at one frequency, without holding its matrix. The split form
makes forms, and an engine turns them into operators and inverses.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pcphot.arrays import Array

if TYPE_CHECKING:
    from pcphot.materials.rational import Rational

# λ = ω² = (2πf)², in units with a = c = 1.
LAMBDA_PER_F2 = 4 * np.pi**2


def frequency(eigenvalue: complex) -> complex:
    """f from λ = (2πf)², with Re f ≥ 0."""
    return complex(np.sqrt(complex(eigenvalue) / LAMBDA_PER_F2))


@dataclass(frozen=True, eq=False)
class Combination:
    """The form Σₜ weightsₜ Bₜ(k) of an element's Hermitian terms Bₜ.

    Attributes:
        weights: One number for each term.
        k: The Cartesian wave vector, in radians per a.
        is_definite: Whether the operator is known to be Hermitian and positive definite.
    """

    weights: Array
    k: Array
    is_definite: bool = False

    @property
    def adjoint(self) -> Combination:
        return replace(self, weights=self.weights.conj())

    @property
    def is_hermitian(self) -> bool:
        return not self.weights.imag.any()


class Split:
    """T = A − λM, with A ≥ 0 as term 0 and M > 0 as term 1. Other equations override it.

    Attributes:
        definite: Whether T is of that kind.
        lossless: Whether T is Hermitian at real f.
        linear: Whether T is linear in λ, as it is without dispersion.
        polarization: The field's name in messages.
    """

    definite = lossless = linear = True
    polarization = "scalar"

    def coefficients(self, f: ArrayLike) -> Array:
        """cₜ(f), with the terms along the first axis."""
        f = np.asarray(f, complex)
        return np.array([np.ones_like(f), -LAMBDA_PER_F2 * f**2])

    def slopes(self, f: ArrayLike) -> Array:
        """dcₜ/dλ, with the terms along the first axis."""
        f = np.asarray(f, complex)
        return np.array([np.zeros_like(f), -np.ones_like(f)])

    def rationals(self) -> list[Rational]:
        """The coefficients in partial fractions, which NLEIGS needs."""
        from pcphot.materials.rational import Rational

        return [Rational.of((1, 0, 0)), Rational.of((0, 0, -LAMBDA_PER_F2))]

    def form(self, coefficients: Array, k: Array) -> Any:
        """Σₜ coefficientsₜ Bₜ(k)."""
        c = np.asarray(coefficients, complex)
        positive = self.definite and not c.imag.any() and c[0].real >= 0 and c[1].real > 0
        return Combination(c, k, bool(positive))

    def term_forms(self, k: Array) -> list[Any]:
        """Each Bₜ(k)."""
        return [self.form(unit, k) for unit in np.eye(len(self.coefficients(1.0)))]

    def mass_form(self, k: Array) -> Any:
        """A positive definite mass, which turns a field into the source that excites it."""
        return self.term_forms(k)[1]

    def energy_form(self, k: Array, frequencies: Array, shift: float) -> Any:
        """A definite form like A + (2π shift)² M, in whose dual norm residuals are measured.

        Where the materials vary over the `frequencies`, it has their least weights.
        """
        return self.form(self.coefficients(1j * shift).real, k)

    @property
    def linearizable(self) -> bool:
        """Whether `Model.linearized` exists, as SLEPc's EPS and the power method need."""
        return self.definite

    @property
    def lowest_resonance(self) -> float:
        """The least λ at which a coefficient has a real pole."""
        return np.inf
