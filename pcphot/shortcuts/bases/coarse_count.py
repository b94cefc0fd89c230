"""A first, cheap count for a very fine mesh, on a subspace with a quarter of its unknowns."""

from __future__ import annotations

from typing import Any

import numpy as np

from pcphot.arrays import Array
from pcphot.core.split import LAMBDA_PER_F2
from pcphot.engines.direct.condensed import negative_eigenvalues
from pcphot.fem.assembly import CellMatrices
from pcphot.fem.space import Space
from pcphot.materials.profiles import Grid
from pcphot.physics.scalar.counter import ScalarCounter
from pcphot.physics.scalar.split import SplitForm
from pcphot.shortcuts.bases.reduced_basis import monomials, taylor_forms
from pcphot.solvers.projected.ritz import Box

# With fewer nodes than this along a lattice vector, the subspace misplaces modes too often.
FEWEST_NODES = 40


class CoarseCounter(ScalarCounter):
    """Counts the modes of a definite problem by the inertia of Pᵀ T P, and if need be of T.

    P interpolates bilinearly from a regular grid with twice the spacing of the space's nodes. Where
    that count differs from what was found, the space's own decides.
    """

    def __init__(self, space: Space, split: SplitForm) -> None:
        from scipy import sparse

        super().__init__(space, split)
        basis, cells = space.mesh.lattice.basis, CellMatrices(space)
        lengths = np.linalg.norm(basis, axis=1)
        shape = np.rint(lengths * (space.size / lengths.prod()) ** 0.5 / 2).astype(int)
        self._pieces: list[Any] = []
        if shape.min() < FEWEST_NODES or space.fixed is not None:
            return
        nodes = np.empty((space.size, 2))
        nodes[cells.index] = cells.positions
        corners, weights = Grid(np.ones(shape)).on(basis).stencil(*nodes.T)
        rows = np.broadcast_to(np.arange(space.size), corners.shape)
        places = rows.ravel(), corners.ravel()
        P = sparse.csr_array((weights.ravel(), places), (space.size, shape.prod()))
        forms, self._terms, self._powers = taylor_forms(split)
        self._pieces = [(P.T @ cells.assembled(form).tocsr() @ P).tocsc() for form in forms]

    def missing(
        self, k: Array, box: Box, found: Array, nearby: Array, settle: bool = True
    ) -> int | None:
        try:
            if self._pieces and self._below(k, box.right) - self._below(k, box.left) == len(found):
                return 0
        except (np.linalg.LinAlgError, RuntimeError):
            pass  # P lacks full rank where the nodes are far from evenly spread.
        return super().missing(k, box, found, nearby, settle)

    def _below(self, k: Array, f: float) -> int:
        if f <= 0:
            return 0
        factors = monomials(k)[self._powers] * np.array([1, -LAMBDA_PER_F2 * f**2])[self._terms]
        return negative_eigenvalues(sum(c * B for c, B in zip(factors, self._pieces, strict=True)))
