"""The model of the scalar equation, on the elements of `fem.space`."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from pcphot.arrays import Array
from pcphot.core.model import Model
from pcphot.core.operators import Inverse, Operator
from pcphot.engines.base import Discretisation
from pcphot.fem.form import Form, bloch_form
from pcphot.physics.scalar.linearization import Linearization
from pcphot.physics.scalar.split import SplitForm


class Problem(Model):
    """−∇·a∇u = λ b u, for the periodic part u of the Bloch wave u exp(ik·r)."""

    discretisation: Discretisation
    split: SplitForm

    def __init__(self, discretisation: Discretisation, split: SplitForm, k: Array) -> None:
        super().__init__(discretisation, split, k)
        self.space = discretisation.space

    @cached_property
    def sobolev(self) -> Operator:
        """K + M, the inner product of H¹."""
        return self.discretisation.operator(self._sobolev_form)

    @cached_property
    def _riesz(self) -> Inverse:
        return self.discretisation.inverse(self._sobolev_form)

    @property
    def _sobolev_form(self) -> Form:
        return bloch_form(1, np.ones(len(self.split.materials)), np.zeros(2))

    def dual_norm(self, residual: Array) -> float:
        """√(rᴴ (K + M)⁻¹ r). Its error is the square of the solve's."""
        return abs(self.dot(residual, self._riesz.solve(residual, 1e-2))) ** 0.5

    def admissible(self, vectors: Array) -> Array:
        return self.space.admissible(vectors)

    def constant(self) -> Array:
        return self.admissible(np.ones((self.size, 1), complex))

    def linearized(self) -> Linearization:
        return Linearization(self, self.space, self.split)
