"""A crystal as a Hermitian pencil, with auxiliary fields for its lossless Lorentz terms.

With the mass α + Σ ξ² / (η² − λ), which is ε in TM and μ in TE, and with b = ξη, the problem
for z = (u, x₁, x₂, …) reads

    (A + Σ ξ² M) u − Σ b Sᴴ x = λ α M u,        −b S u + η² x = λ x.

S samples u at the material's quadrature points, with SᴴS = M, so this is exact. A Drude term has
b = 0 and needs no field, and without dispersion z is just u. The stiffness must be constant.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pcphot.arrays import Array
from pcphot.engines.base import Discretisation, Inverse
from pcphot.fem.form import bloch_form
from pcphot.fem.integrals import MaterialSamples
from pcphot.materials.scalar import Scalar
from pcphot.materials.terms import Term
from pcphot.physics.scalar.split import LAMBDA_PER_F2, SplitForm, frequency
from pcphot.solvers.iterations.pencil import Pencil


def _oscillator(term: Term) -> tuple[float, float] | None:
    """(ξ², η²) if the term is ξ² / (η² − λ) with ξ² > 0."""
    product = term.times_f_squared()
    constant, linear, quadratic = product.polynomial
    if not term.lossless or linear or quadratic or len(product.poles) > 2 or constant.real >= 0:
        return None
    resonance = abs(product.poles).max(initial=0.0)
    return -LAMBDA_PER_F2 * float(constant.real), LAMBDA_PER_F2 * float(resonance) ** 2


def _oscillators(mass: Scalar) -> list[tuple[float, float]]:
    return [oscillator for term in mass.poles if (oscillator := _oscillator(term))]


def is_linearizable(split: SplitForm) -> bool:
    """Whether the stiffness is constant and positive, and each mass a sum of oscillators."""

    def fits(mass: Scalar) -> bool:
        return mass.lossless and mass.limit.real > 0 and len(_oscillators(mass)) == len(mass.poles)

    return split.stiffness_is_definite and all(map(fits, split.masses))


def resonances(split: SplitForm) -> list[float]:
    """Each η² that has an auxiliary field, in rising order."""
    return sorted(eta2 for mass in split.masses for _, eta2 in _oscillators(mass) if eta2)


@dataclass(frozen=True, eq=False)
class _Fields:
    """One material's auxiliary fields: where they lie in z, with one b and one η² per row."""

    samples: MaterialSamples
    place: slice
    b: Array
    eta2: Array

    def of(self, z: Array) -> Array:
        return z[self.place].reshape(len(self.b), self.samples.size)


class Linearization:
    def __init__(self, discretisation: Discretisation, split: SplitForm, k: Array) -> None:
        self._discretisation, self._split, self._k = discretisation, split, k
        space = discretisation.space
        self._scalar = self.size = space.size
        self._fields = []
        for index, mass in enumerate(split.masses):
            if terms := [term for term in _oscillators(mass) if term[1]]:
                xi2, eta2 = np.array(terms).T[:, :, None]
                samples = MaterialSamples(space, index)
                place = slice(self.size, self.size + len(terms) * samples.size)
                self._fields.append(_Fields(samples, place, np.sqrt(xi2 * eta2), eta2))
                self.size = place.stop
        alpha = [mass.limit.real for mass in split.masses]
        strengths = [sum(xi2 for xi2, _ in _oscillators(mass)) for mass in split.masses]
        self._stiffness = discretisation.operator(bloch_form(split.stiffness[0], strengths, k))
        self._mass = discretisation.operator(bloch_form(0, alpha, k))

    def field(self, z: Array) -> Array:
        return z[: self._scalar]

    def lift(self, u: Array, eigenvalue: float) -> Array:
        """The z whose auxiliary fields go with u at this eigenvalue."""
        fields = [x.b * x.samples(u) / (x.eta2 - eigenvalue) for x in self._fields]
        return _joined(u, fields)

    def stiffness(self, z: Array) -> Array:
        u = self.field(z)
        first = self._stiffness(u)
        for x in self._fields:
            first -= x.samples.adjoint((x.b * x.of(z)).sum(axis=0))
        return _joined(first, [x.eta2 * x.of(z) - x.b * x.samples(u) for x in self._fields])

    def mass(self, z: Array) -> Array:
        return _joined(self._mass(self.field(z)), [z[self._scalar :]])

    def scalar_inverse(self, shift: float) -> Inverse:
        """T(−shift)⁻¹, which is what remains of the shifted block without its auxiliary fields."""
        coefficients = self._split.coefficients(frequency(-shift)).real
        return self._discretisation.inverse(self._split.form(coefficients, self._k))

    def eliminated(self, solve: Callable[[Array], Array], shift: float, right: Array) -> Array:
        """The solution of the shifted block system, by one scalar solve."""
        first = self.field(right)
        for x in self._fields:
            first = first + x.samples.adjoint((x.b / (x.eta2 + shift) * x.of(right)).sum(axis=0))
        u = solve(first)
        fields = [(x.of(right) + x.b * x.samples(u)) / (x.eta2 + shift) for x in self._fields]
        return _joined(u, fields)

    def pencil(self, shift: float) -> Pencil:
        inverse = self.scalar_inverse(shift)

        def solve(right: Array, rtol: float) -> Array:
            return self.eliminated(lambda b: inverse.solve(b, rtol), shift, right)

        return Pencil(self.stiffness, self.mass, solve, shift, self._discretisation.space.ranks.dot)


def _joined(first: Array, fields: list[Array]) -> Array:
    parts = [part.ravel() for part in fields if part.size]
    return np.concatenate([first, *parts]) if parts else first
