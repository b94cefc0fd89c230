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
from pcphot.core.model import Linearized, Model
from pcphot.fem.form import bloch_form
from pcphot.fem.integrals import MaterialSamples
from pcphot.fem.space import Space
from pcphot.physics.coefficients import oscillators
from pcphot.physics.scalar.split import SplitForm


@dataclass(frozen=True, eq=False)
class _Fields:
    """One material's auxiliary fields: where they lie in z, with one b and one η² per row."""

    samples: MaterialSamples
    place: slice
    b: Array
    eta2: Array

    def of(self, z: Array) -> Array:
        return z[self.place].reshape(len(self.b), self.samples.size)


class Linearization(Linearized):
    def __init__(self, model: Model, space: Space, split: SplitForm) -> None:
        super().__init__(model)
        discretisation, k = model.discretisation, model.k
        self._scalar = space.size
        self._fields = []
        for index, mass in enumerate(split.masses):
            if terms := [term for term in oscillators(mass) if term[1]]:
                xi2, eta2 = np.array(terms).T[:, :, None]
                samples = MaterialSamples(space, index)
                place = slice(self.size, self.size + len(terms) * samples.size)
                self._fields.append(_Fields(samples, place, np.sqrt(xi2 * eta2), eta2))
                self.size = place.stop
        alpha = [mass.limit.real for mass in split.masses]
        strengths = [sum(xi2 for xi2, _ in oscillators(mass)) for mass in split.masses]
        self._stiffness = discretisation.operator(bloch_form(split.stiffness[0], strengths, k))
        self._mass = discretisation.operator(bloch_form(0, alpha, k))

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

    def eliminated(self, solve: Callable[[Array], Array], shift: float, right: Array) -> Array:
        """The solution of the shifted block system, by one scalar solve."""
        first = self.field(right)
        for x in self._fields:
            first = first + x.samples.adjoint((x.b / (x.eta2 + shift) * x.of(right)).sum(axis=0))
        u = solve(first)
        fields = [(x.of(right) + x.b * x.samples(u)) / (x.eta2 + shift) for x in self._fields]
        return _joined(u, fields)


def _joined(first: Array, fields: list[Array]) -> Array:
    parts = [part.ravel() for part in fields if part.size]
    return np.concatenate([first, *parts]) if parts else first
