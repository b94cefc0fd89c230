"""The discrete eigenproblem T(f)u = 0 at one wave vector."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from pcphot.arrays import Array
from pcphot.engines.base import Discretisation, Inverse, Operator
from pcphot.fem.form import Form, bloch_form
from pcphot.physics.scalar.split import LAMBDA_PER_F2, SplitForm, frequency
from pcphot.solvers.iterations.pencil import Family


class Problem:
    """A split form on a discretisation, at the Cartesian wave vector `k`."""

    def __init__(self, discretisation: Discretisation, split: SplitForm, k: Array) -> None:
        self.discretisation, self.split, self.k = discretisation, split, k
        self.engine, self.space = discretisation.engine, discretisation.space
        self.ranks = self.space.ranks

    @cached_property
    def terms(self) -> list[Operator]:
        return [self.discretisation.operator(form) for form in self.split.term_forms(self.k)]

    @cached_property
    def mass(self) -> Operator:
        """The mass matrix of the whole cell, without weights."""
        return self.discretisation.operator(self._unweighted(stiffness=0))

    @cached_property
    def sobolev(self) -> Operator:
        """K + M, the inner product of H¹."""
        return self.discretisation.operator(self._unweighted(stiffness=1))

    @cached_property
    def _riesz(self) -> Inverse:
        return self.discretisation.inverse(self._unweighted(stiffness=1))

    def _unweighted(self, stiffness: float) -> Form:
        ones = np.ones(len(self.split.materials))
        return bloch_form(stiffness * ones, ones, np.zeros(2))

    def dot(self, left: Array, right: Array) -> complex:
        return complex(self.ranks.dot(left, right))

    def dual_norm(self, residual: Array) -> float:
        """√(rᴴ (K + M)⁻¹ r). Its error is the square of the solve's."""
        return abs(self.dot(residual, self._riesz.solve(residual, 1e-2))) ** 0.5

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
        return self.discretisation.inverse(self.form(f).adjoint if adjoint else self.form(f))

    def family(self) -> Family:
        """T as a function of λ."""
        operator = self.discretisation.operator
        kept: dict[str, Any] = {}

        def preconditioner(eigenvalue: complex) -> Operator:
            # Off the real axis, so that it stays regular as T becomes singular.
            f = frequency(eigenvalue)
            if not kept or abs(f - kept["f"]) > 0.05 * abs(f):
                kept.update(f=f, inverse=self.inverse(f + 0.01j * max(abs(f), 0.01)))
            return kept["inverse"].precondition

        return Family(
            lambda eigenvalue: operator(self.form(frequency(eigenvalue))),
            lambda eigenvalue: operator(self.slope_form(frequency(eigenvalue))),
            preconditioner,
            self.dot,
            self.engine.gmres,
        )

    def constant(self) -> Array:
        return self.space.admissible(np.ones((self.space.size, 1), complex))

    @cached_property
    def _generator(self) -> np.random.Generator:
        return np.random.default_rng(self.ranks.rank)

    def random(self, count: int) -> Array:
        """Random columns, the same in every run."""
        noise = self._generator.standard_normal((self.space.size, 2 * count)).view(complex)
        return self.space.admissible(noise)


def energy_form(split: SplitForm, k: Array, frequencies: Array, shift: float) -> Form:
    """A definite form |a| A(k) + (2π shift)² |b| M with the least weights over `frequencies`."""
    coefficients = split.coefficients(frequencies)
    _, singular, directions = np.linalg.svd(split.tensors(coefficients))
    weakest = np.arange(len(singular)), singular.sum(axis=-1).argmin(axis=1)
    roots = np.sqrt(singular[weakest])[:, :, None] * directions[weakest]
    a = roots.conj().swapaxes(1, 2) @ roots
    a = (a + a.conj().swapaxes(1, 2)) / 2
    a = singular[weakest][:, 0] if split.isotropic else a
    minus_lambda_b = split.weights(coefficients)[1]
    b = np.maximum(abs(minus_lambda_b / frequencies**2).min(axis=1), 0.1 * LAMBDA_PER_F2)
    return bloch_form(a, shift**2 * b, k)
