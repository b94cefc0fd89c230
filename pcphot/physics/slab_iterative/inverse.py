"""A slab's inverse by a Krylov method, preconditioned stratum by stratum.

Each face between two strata belongs to the one that holds more of the field. The other is solved
first with that face held at zero, then the owner with the face free, and then the other again.
This is the Dirichlet–Neumann method. Its iterations depend on the contrast between the strata and
on the number of modes below the frequency, but not on the mesh, its grading or the degree.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from pcphot.arrays import Array
from pcphot.core.operators import Inverse, Operator
from pcphot.physics.slab.form import SlabForm
from pcphot.physics.slab_iterative.spread import SpreadSlab
from pcphot.physics.slab_iterative.stratum import StratumSolver

if TYPE_CHECKING:
    from pcphot.engines.petsc.engine import PetscEngine

# The field of a pattern decays over about this length, in a. Beyond it, thickness adds no weight.
DECAY_LENGTH = 0.2
# What a solve leaves of the residual where the caller takes it for exact.
EXACT_RTOL = 1e-9


class IterativeSolver:
    """The inverses of one form at any wave vector. Every call is collective."""

    def __init__(self, engine: PetscEngine, form: SlabForm) -> None:
        self.engine, self.form, space = engine, form, form.space
        self.slab = SpreadSlab(space, engine.ranks)
        claims = [_claim(form, n) for n in range(len(space.strata))]
        pinned = space.parts(space.fixed[:, None])[0].all(axis=(0, 2))
        turns: dict[int, int] = {}
        self._turns: list[list[StratumSolver]] = []
        for n in np.lexsort(np.transpose(claims)[::-1]).tolist():
            # A stratum owns its faces toward those that came before it, and toward the outside.
            stratum, outside = space.strata[n], (-1, len(claims))
            ends = stratum.continuous.start, stratum.continuous.stop - 1
            lower, upper = (
                (other in turns or other in outside) and not pinned[end]
                for other, end in zip((n - 1, n + 1), ends, strict=True)
            )
            turns[n] = 1 + max(turns.get(n - 1, -1), turns.get(n + 1, -1))
            self._turns += [[]] * (turns[n] == len(self._turns))
            solver = StratumSolver(self.slab, stratum, form.matrices[n], (lower, upper))
            self._turns[turns[n]].append(solver)

    def preconditioner(self, operator: Operator, k: Array) -> Operator:
        """Block elimination: the strata in their turns, and then back substitution."""
        turns = [[solver.at(k) for solver in turn] for turn in self._turns]

        def apply(right_side: Array) -> Array:
            parts, earlier = list[Array](), np.zeros_like(right_side)
            for turn in turns:
                residual = right_side - operator(earlier) if parts else right_side
                parts.append(np.sum([solve(residual) for solve in turn], axis=0))
                earlier = earlier + parts[-1]
            later = parts.pop()
            for turn in turns[-2::-1]:
                coupling = operator(later)
                later = later + parts.pop() - np.sum([solve(coupling) for solve in turn], axis=0)
            return np.where(self.slab.free, later, right_side)

        return apply

    def spread_inverse(self, k: Array) -> Inverse:
        """At the Cartesian k, on each rank's own entries."""
        operator, name = self.slab.operator(self.form, k), "strata, diagonalised along z"
        return self.engine.krylov(operator, self.preconditioner(operator, k), self.slab.size, name)

    def at(self, k: Array) -> Inverse:
        """The same on whole vectors, which every rank gives and gets."""
        return _OnWholeVectors(self.slab, self.spread_inverse(k))


def _claim(form: SlabForm, number: int) -> tuple[float, float]:
    """A stratum's claim to its faces: first its conductors, which pin them, and then its ε."""
    stratum = form.space.strata[number]
    masses = abs(np.trace(form.weights[stratum.filling, 1], axis1=1, axis2=2))
    conducting = form.space.conducting[:, stratum.intervals[0]].mean()
    return conducting, masses.mean() * min(stratum.column.lengths.sum(), DECAY_LENGTH)


class _OnWholeVectors(Inverse):
    def __init__(self, slab: SpreadSlab, inverse: Inverse) -> None:
        self._slab, self._inverse = slab, inverse

    def solve(self, right_sides: Array, rtol: float = 0.0) -> Array:
        slab, columns = self._slab, right_sides.reshape(len(right_sides), -1)
        solutions = np.empty(columns.shape, complex)
        for n, column in enumerate(columns.T):
            own = slab.own(np.ascontiguousarray(column)) * slab.free
            solutions[:, n] = slab.whole(self._inverse.solve(own, rtol or EXACT_RTOL))
        return solutions.reshape(right_sides.shape)

    def precondition(self, right_sides: Array) -> Array:
        return self.solve(right_sides)
