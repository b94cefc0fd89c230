"""The exact inverse of a large coarsest level, by substructuring.

Each rank eliminates the insides of its cells and then of its patches, by dense batched algebra.
Only the unknowns that patches share go to PETSc's direct solver.
"""

from __future__ import annotations

import numpy as np
from petsc4py import PETSc

from pcphot.arrays import Array
from pcphot.engines.direct.condensed import Interiors, summation, times
from pcphot.engines.petsc import factoring
from pcphot.engines.petsc.patches import PatchSkeleton
from pcphot.engines.petsc.ranks import placed
from pcphot.fem.form import Form


class _Elimination:
    """One step of block Gaussian elimination, of each row of `inner` onto that of `outer`."""

    def __init__(self, factors: list[Array], outer: Array, inner: Array) -> None:
        self._inverse, self._lift, self._coupling = factors
        self._outer, self._inner = outer[..., None], inner[..., None]
        self._touched, index = np.unique(outer, return_inverse=True)
        self._sum = summation(index, len(self._touched))

    def forward(self, vector: Array) -> None:
        vector[self._inner] = solved = times(self._inverse, vector[self._inner])
        vector[self._touched] -= self._sum @ times(self._coupling, solved).ravel()

    def backward(self, vector: Array) -> None:
        vector[self._inner] -= times(self._lift, vector[self._outer])


class Substructured:
    """A form's inverse, as a function of one vector. `ksp` solves on the skeleton. Collective."""

    def __init__(self, skeleton: PatchSkeleton, form: Form) -> None:
        self._skeleton, self._steps, complements = skeleton, [], []
        for cells, patches in skeleton.batches():
            *factors, on_edges = Interiors(cells.of(form), cells.boundary).factors()
            self._steps.append(_Elimination(factors, *np.hsplit(cells.index, [cells.boundary])))
            in_patches = Interiors(patches.matrices(on_edges), patches.outer.shape[1])
            *factors, on_outer = in_patches.factors()
            self._steps.append(_Elimination(factors, patches.outer, patches.inner))
            complements.append((patches, on_outer))
        ranks, size = skeleton.ranks, len(skeleton.owned)
        self.ksp = PETSc.KSP().create(ranks.comm)
        matrix = factoring.as_aij(skeleton.rows(complements), ranks)
        factoring.set_direct_solver(self.ksp, matrix, spread=True)
        factoring.factor(self.ksp)
        self._right_side, self._solution = ranks.vector(size), ranks.vector(size)

    def __call__(self, right_side: Array) -> Array:
        nodes, shared = self._skeleton.space.nodes, self._skeleton.owned
        vector = np.concatenate([right_side, np.zeros(len(nodes.ghosts))])
        owned, ghosts = np.split(vector, [len(right_side)])
        for step in self._steps:
            step.forward(vector)
        nodes.exchange.add_to_owners(ghosts, owned)
        solved = np.empty(len(shared), complex)
        with placed(self._right_side, owned[shared]) as b, placed(self._solution, solved) as x:
            self.ksp.solve(b, x)
        owned[shared] = solved
        ghosts[:] = nodes.exchange.fetch(owned)
        for step in reversed(self._steps):
            step.backward(vector)
        return owned
