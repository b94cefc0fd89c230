"""The inertia and the determinant of a form's matrix, with the work spread over the ranks.

Each rank eliminates the insides of its own patches of cells. SuperLU_DIST factors what remains, as
P S Pᵀ = L U without row exchanges. So U's diagonal has both the determinant and, by Sylvester's
law, the inertia of a Hermitian S. MUMPS gives no inertia of a complex matrix.
"""

from __future__ import annotations

import logging
import os
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from pcphot.arrays import Array
from pcphot.engines.direct import condensed
from pcphot.engines.direct.condensed import Interiors
from pcphot.engines.petsc import factoring
from pcphot.engines.petsc.failures import guarded
from pcphot.engines.petsc.patches import PatchSkeleton
from pcphot.engines.petsc.unwrapped import diagonal_of_u
from pcphot.fem.form import Form
from pcphot.fem.space import Space

log = logging.getLogger(__name__)

# Without row exchanges a tiny pivot can spoil the factors. They are trusted only if a solve with
# them has at most this backward error, which is far below that of the discretisation.
LARGEST_BACKWARD_ERROR = 1e-8
# SuperLU_DIST sets up with a dense array of every row times this many columns; its own is 256.
WIDEST_SUPERNODE = 64
_PREFIX = "pcphot_count_"
_SETTINGS = {"rowperm": "NOROWPERM", "equil": "false", "replacetinypivot": "false"}


class SpreadPivots:
    """For the forms on one space. Calls are collective, and may raise LinAlgError on all ranks."""

    def __init__(self, space: Space) -> None:
        self.space, self._skeleton = space, PatchSkeleton(space)
        self._ranks = self._skeleton.ranks

    def negative_eigenvalues(self, form: Form) -> int:
        rows, inside = self._condensed(form, Interiors.negative_eigenvalues)
        if not _can_spread(self._ranks.size):
            return int(inside.real + self._on_first(rows, condensed.negative_eigenvalues).real)
        return int(inside.real + (self._pivots(rows).real < 0).sum())

    def log_determinant(self, form: Form) -> complex:
        """With its imaginary part known up to multiples of 2π."""
        rows, inside = self._condensed(form, Interiors.log_determinant)
        if not _can_spread(self._ranks.size):
            return inside + self._on_first(rows, condensed.log_determinant)
        return complex(inside + np.log(self._pivots(rows)).sum())

    def _condensed(
        self, form: Form, measure: Callable[[Interiors], Any]
    ) -> tuple[sparse.csr_array, complex]:
        """This rank's rows of S, and the sum of `measure` over the insides of all patches."""
        pieces, inside = [], 0j
        try:
            for cells, patches in self._skeleton.batches():
                in_cells = Interiors(cells.of(form), cells.boundary)
                in_patches = Interiors(patches.matrices(in_cells.schur()), patches.outer.shape[1])
                inside += measure(in_cells) + measure(in_patches)
                pieces.append((patches, in_patches.schur()))
        except np.linalg.LinAlgError:
            inside = np.nan
        inside = _finite(self._ranks.sum(np.array(inside, complex)))
        return self._skeleton.rows(pieces), inside

    def _pivots(self, rows: sparse.csr_array) -> Array:
        """The diagonal of U, on every rank."""
        matrix, pc = factoring.as_aij(rows, self._ranks), PETSc.PC().create(self._ranks.comm)
        factoring.return_freed_memory()
        pc.setOptionsPrefix(_PREFIX)
        pc.setOperators(matrix)
        pc.setType(PETSc.PC.Type.LU)
        pc.setFactorSolverType("superlu_dist")
        os.environ.setdefault("SUPERLU_MAXSUP", str(WIDEST_SUPERNODE))
        database = PETSc.Options(f"{_PREFIX}mat_superlu_dist_")
        for name, value in _SETTINGS.items():
            database.setValue(name, value)
        with guarded(pc):
            try:
                pc.setUp()
            finally:
                for name in _SETTINGS:
                    database.delValue(name)
            pivots = diagonal_of_u(pc.getFactorMatrix()) if _is_accurate(matrix, pc) else None
        pc.destroy()
        matrix.destroy()
        factoring.return_freed_memory()
        if pivots is None:
            raise np.linalg.LinAlgError("a tiny pivot spoilt the factors")
        return pivots

    def _on_first(self, rows: sparse.csr_array, measure: Callable[[Any], Any]) -> complex:
        parts = self._ranks.alltoall([rows] + [None] * (self._ranks.size - 1))

        def measured() -> complex:
            try:
                return measure(sparse.csc_array(sparse.vstack(parts)))
            except (np.linalg.LinAlgError, RuntimeError):
                return np.nan

        return _finite(self._ranks.on_first(measured))


def _finite(value: Any) -> complex:
    if not np.isfinite(value):
        raise np.linalg.LinAlgError("a pivot is zero")
    return complex(value)


@cache
def _can_spread(ranks: int) -> bool:
    available = factoring.has_package("superlu_dist")
    if not available and ranks > 1:
        log.warning("this PETSc has no SuperLU_DIST, so one rank factors the matrix of the count")
    return available


def _is_accurate(matrix: PETSc.Mat, pc: PETSc.PC) -> bool:
    solution, right_side = matrix.createVecs()
    residual = right_side.duplicate()
    right_side.setRandom()
    pc.apply(right_side, solution)
    matrix.mult(solution, residual)
    residual.axpy(-1, right_side)
    scale = matrix.norm(PETSc.NormType.INFINITY) * solution.norm()
    accurate = bool(residual.norm() < LARGEST_BACKWARD_ERROR * scale)
    for vector in (solution, right_side, residual):
        vector.destroy()
    return accurate
