"""The discretisation error of each mode, and where in the mesh it arises."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pcphot.arrays import Array
from pcphot.fem.space import Space
from pcphot.fem.tail import missing_energy, tail_energies
from pcphot.solvers.acoustic import STATIC
from pcphot.solvers.problem import Problem
from pcphot.solvers.search import Modes
from pcphot.solvers.targets import relative_error


@dataclass(frozen=True, eq=False)
class Estimate:
    """`errors` is relative, per mode. The rest is this rank's, and shaped (cells, modes)."""

    problem: Problem
    errors: Array
    shares: Array
    rates: Array

    @cached_property
    def by_block(self) -> Array:
        """The errors, shaped (blocks, modes). Collective."""
        return self._sum_cells(self.shares) * self.errors

    @cached_property
    def decay(self) -> Array:
        """The factor by which one more degree should shrink each block's error. Collective."""
        weights = self.shares * self.errors + 1e-300
        return self._sum_cells(weights * self.rates).sum(axis=1) / self._sum_cells(weights).sum(
            axis=1
        )

    def _sum_cells(self, values: Array) -> Array:
        space = self.problem.space
        totals = np.zeros((len(space.mesh), values.shape[1]))
        np.add.at(totals, space.block, values)
        return space.ranks.sum(totals)


def round_off(space: Space, modes: Modes) -> Array:
    """The relative error that rounding leaves. The slow mode, whose error is 0, is free of it."""
    in_eigenvalue = 2e-15 * space.degree * space.unknowns**0.5 / space.mesh.lattice.area
    errors = relative_error(np.array(in_eigenvalue), modes.f)
    return 1e-14 + np.where(modes.errors > 0, errors, 0)


def estimate_errors(problem: Problem, f: Array, vectors: Array, slowness: Array) -> Estimate:
    """For vectors scaled like Ritz coordinates. `slowness` multiplies each block's part."""
    split, space = problem.split, problem.space
    weights = split.weights(split.coefficients(np.where(f == 0, STATIC, f)))
    energies, rates = missing_energy(tail_energies(space, vectors, *map(abs, weights)))
    energies *= slowness[space.block, None]
    totals = space.ranks.sum(energies.sum(axis=0))
    errors = np.where(f == 0, 0, relative_error(totals, f))
    return Estimate(problem, errors, energies / (totals + 1e-300), rates)
