"""The discretisation error of each mode, and where in the mesh it arises."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pcphot.arrays import Array
from pcphot.drivers.adaptivity.plan import Plan
from pcphot.fem.graded import quadrature_errors
from pcphot.fem.space import Space
from pcphot.fem.tail import missing_energy, tail_energies
from pcphot.physics.scalar.acoustic import STATIC
from pcphot.physics.scalar.problem import Problem
from pcphot.solvers.search.modes import relative_error

# The observed error of a product with the stiffness, in units of its entries' last digit.
ROUNDINGS = 10
TINY = np.finfo(float).tiny


@dataclass(frozen=True, eq=False)
class MeshErrors:
    """`errors` is relative, per mode, and at most `quadrature` of it comes from graded media.

    The rest is this rank's, and shaped (cells, modes).
    """

    problem: Problem
    errors: Array
    quadrature: float
    shares: Array
    rates: Array

    @cached_property
    def by_block(self) -> Array:
        """The errors, shaped (blocks, modes). Collective."""
        return self._sum_cells(self.shares) * self.errors

    @cached_property
    def decay(self) -> Array:
        """The factor by which one more degree should shrink each block's error. Collective."""
        weights = self.shares * self.errors + TINY
        weighted, total = (self._sum_cells(w).sum(axis=1) for w in (weights * self.rates, weights))
        return weighted / total

    def _sum_cells(self, values: Array) -> Array:
        space = self.problem.space
        totals = np.zeros((len(space.mesh), values.shape[1]))
        np.add.at(totals, space.block, values)
        return space.ranks.sum(totals)


def operator_rounding(space: Space, stiffness: Array, mass: Array) -> float:
    """The error in λ from rounding the stiffness, for a field of unit mass spread over the cell.

    `stiffness` and `mass` hold each material's largest |a| and least |b|. Thin cells add to it, as
    their matrices grow with their aspect ratio. Collective.
    """
    in_xi, in_eta, _ = space.mean_metric
    squares = space.ranks.sum(np.sum((stiffness[space.material] * (in_xi + in_eta) / 2) ** 2))
    size = space.degree**2 * squares**0.5 / (mass.min() * space.mesh.lattice.area)
    return float(ROUNDINGS * np.finfo(float).eps * size)


def estimate_errors(
    problem: Problem, f: Array, vectors: Array, plan: Plan, carries_phase: bool = False
) -> MeshErrors:
    """For vectors scaled like Ritz coordinates, on the `plan`'s discretisation.

    A mode with f = 0 exactly is known without the mesh, and has no error. Collective.
    """
    split, space = problem.split, problem.space
    weights = split.weights(split.coefficients(np.where(f == 0, STATIC, f)))
    a, b = map(abs, weights)
    tails = tail_energies(space, vectors, a, b, problem.k if carries_phase else None)
    energies, rates = missing_energy(tails, space.degree, plan.fine)
    energies *= plan.corner_factors[space.block, None]
    quadrature = quadrature_errors(space, vectors, problem.k, a, b)
    energies += quadrature
    totals = space.ranks.sum(np.array([energies.sum(axis=0), quadrature.sum(axis=0)]))
    errors, of_quadrature = np.where(f == 0, 0, relative_error(totals, f))
    shares = energies / (totals[0] + TINY)
    return MeshErrors(problem, errors, float(of_quadrature.max(initial=0)), shares, rates)
