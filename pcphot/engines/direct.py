"""The engine on NumPy and SciPy alone: dense cell matrices and LU, on one rank."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from pcphot.arrays import Array
from pcphot.engines.base import Discretisation, Engine, Inverse, Operator, Work
from pcphot.engines.condensed import Condensed, Skeleton, summation, times
from pcphot.fem.assembly import CellMatrices
from pcphot.fem.form import Form
from pcphot.fem.space import Space
from pcphot.mesh.blocks import Mesh


class DirectEngine(Engine):
    name = "direct"

    def bytes_per_unknown(self, degree: int) -> float:
        return 200 * (degree + 1) ** 4 / degree**2 + 6000

    def discretise(self, mesh: Mesh, degree: int, level: int = 0) -> DirectDiscretisation:
        return DirectDiscretisation(self, Space(mesh, degree, level))

    def gmres(
        self, operator: Operator, preconditioner: Operator, right_side: Array, rtol: float
    ) -> Array:
        return scipy_gmres(operator, preconditioner, right_side, rtol)


def scipy_gmres(
    operator: Operator, preconditioner: Operator, right_side: Array, rtol: float
) -> Array:
    """GMRES on one rank, preconditioned from the right."""
    from scipy.sparse.linalg import LinearOperator, gmres

    shape = (len(right_side),) * 2
    product = LinearOperator(shape, lambda x: operator(preconditioner(x)), dtype=complex)
    return preconditioner(gmres(product, right_side, rtol=rtol, restart=50, maxiter=3)[0])


class DirectDiscretisation(Discretisation):
    def __init__(self, engine: Engine, space: Space) -> None:
        super().__init__(engine, space)
        self.matrices = CellMatrices(space)

    @cached_property
    def _sum(self) -> Array:
        return summation(self.matrices.index, self.space.size)

    @cached_property
    def _skeleton(self) -> Skeleton:
        return Skeleton(self.matrices)

    def operator(self, form: Form) -> Operator:
        cell_matrices, index = self.matrices.of(form), self.matrices.index

        def apply(vectors: Array) -> Array:
            block = np.asarray(vectors, complex).reshape(len(vectors), -1)
            self.engine.work.applications += block.shape[1]
            on_cells = times(cell_matrices, block[index]).reshape(index.size, block.shape[1])
            return (self._sum @ on_cells.view(float)).view(complex).reshape(vectors.shape)

        return apply

    def condensed(self, form: Form) -> Condensed:
        return Condensed(self._skeleton, self.matrices.of(form))

    def inverse(self, form: Form) -> Inverse:
        return _Factored(self.condensed(form), self.engine.work)


class _Factored(Inverse):
    def __init__(self, condensed: Condensed, work: Work) -> None:
        self._condensed, self._work = condensed, work

    def solve(self, right_sides: Array, rtol: float) -> Array:
        return self.precondition(right_sides)

    def precondition(self, right_sides: Array) -> Array:
        block = np.asarray(right_sides, complex).reshape(len(right_sides), -1)
        self._work.inner_iterations += block.shape[1]
        return self._condensed.solve(block).reshape(right_sides.shape)
