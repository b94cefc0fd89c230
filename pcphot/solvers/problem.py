"""The discrete eigenproblem T(f)u = 0 at one wave vector."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from pcphot.arrays import Array
from pcphot.engines.base import Discretisation, Inverse, Operator
from pcphot.fem.form import Form, bloch_form
from pcphot.operators.split import LAMBDA_PER_F2, SplitForm


class Problem:
    """A split form on a discretisation, at the Cartesian wave vector `k`."""

    def __init__(self, discretisation: Discretisation, split: SplitForm, k: Array) -> None:
        self.discretisation, self.split, self.k = discretisation, split, k
        self.engine, self.space = discretisation.engine, discretisation.space
        self.ranks = self.space.ranks
        self._generator = np.random.default_rng(self.ranks.rank)

    @cached_property
    def terms(self) -> list[Operator]:
        return [self.discretisation.operator(form) for form in self.split.term_forms(self.k)]

    def combine(self, coefficients: Array, vectors: Array) -> Array:
        """Σₜ coefficients[t, j] Bₜ vectors[:, j], for each column j."""
        total = self.terms[0](vectors) * coefficients[0]
        for term, weights in zip(self.terms[1:], coefficients[1:], strict=True):
            total += term(vectors) * weights
        return total

    def form(self, f: complex) -> Form:
        return self.split.form(self.split.coefficients(f), self.k)

    def slope_form(self, f: complex) -> Form:
        """dT/dλ."""
        return self.split.form(self.split.slopes(f), self.k)

    def inverse(self, f: complex, adjoint: bool = False) -> Inverse:
        """T(f)⁻¹, or its adjoint."""
        return self.discretisation.inverse(self.form(f).conj() if adjoint else self.form(f))

    def constant(self) -> Array:
        return np.ones((self.space.size, 1), complex)

    def random(self, count: int) -> Array:
        """Random columns, the same in every run."""
        return self._generator.standard_normal((self.space.size, 2 * count)).view(complex)


def energy_form(split: SplitForm, k: Array, frequencies: Array, shift: float) -> Form:
    """A definite form |a| A(k) + (2π shift)² |b| M with the least weights over `frequencies`."""
    a, minus_lambda_b = split.weights(split.coefficients(frequencies))
    b = np.maximum(abs(minus_lambda_b / frequencies**2).min(axis=1), 0.1 * LAMBDA_PER_F2)
    return bloch_form(abs(a).min(axis=1), shift**2 * b, k)
