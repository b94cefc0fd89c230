"""The petsc engine on any element: shell operators, and multigrid over the degree.

The smoother eliminates each cell's interior and then solves on each cell's sides, which keeps it
good at high degrees. For edge elements it does the same on the potentials of the gradients, which
no curl sees (R. Hiptmair, SIAM J. Numer. Anal. 36, 204, 1998). The coarsest level is factored.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from pcphot.arrays import Array
from pcphot.core.operators import Operator
from pcphot.core.split import Combination
from pcphot.engines.direct.condensed import Interiors
from pcphot.engines.elements import ElementOperators, on_blocks
from pcphot.engines.petsc import factoring, shells
from pcphot.engines.petsc.inverse import KspInverse
from pcphot.engines.petsc.multigrid import SMOOTHING_STEPS, set_up
from pcphot.fem.elements import Elements, times

if TYPE_CHECKING:
    from pcphot.engines.petsc.engine import PetscEngine

# The coarsest degree for a definite operator. Degree 1 would leave thin cells to the smoother.
COARSEST_DEGREE = 2
# One V-cycle can amplify the error of an indefinite form, so its preconditioner is a rough solve.
ROUGH_RTOL = 0.03


class PetscOperators(ElementOperators):
    engine: PetscEngine

    def __init__(self, engine: PetscEngine, elements: Elements) -> None:
        super().__init__(engine, elements)
        self._coarser: dict[int, PetscOperators] = {}

    def inverse(self, form: Combination) -> KspInverse:
        self.engine.ranks.collect_garbage()
        definite = form.is_definite

        def configure(ksp: PETSc.KSP) -> None:
            ksp.setOperators(self._shell(form, self.operator(form)))
            ksp.setType(PETSc.KSP.Type.CG if definite else PETSc.KSP.Type.FGMRES)
            ksp.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
            self._set_multigrid(ksp.getPC(), form)
            ksp.setFromOptions()
            set_up(ksp.getPC())

        return self.engine.inverse_of(configure, definite, None if definite else ROUGH_RTOL)

    def _shell(self, form: Combination, operator: Operator | None = None) -> PETSc.Mat:
        operator = operator or self.cell_by_cell(self.kernel(form.weights), form.k)
        shell = self.engine.shell(operator, self.size, f"elements of degree {self.elements.degree}")
        shell.setOption(PETSc.Mat.Option.HERMITIAN, form.is_hermitian)
        shell.setOption(PETSc.Mat.Option.SPD, form.is_definite)
        return shell

    def _levels(self, form: Combination) -> list[PetscOperators]:
        """Coarsest first. Each level has half the next one's degree."""
        lowest = COARSEST_DEGREE if form.is_definite else self.elements.resolving_degree
        levels, degree = [self], self.elements.degree
        while degree > lowest and levels[0].unknowns > self.elements.factored_up_to:
            degree = max((degree + 1) // 2, lowest)
            if degree not in self._coarser:
                self._coarser[degree] = PetscOperators(self.engine, self.elements.up_to(degree))
            levels.insert(0, self._coarser[degree])
        return levels

    def _set_multigrid(self, pc: PETSc.PC, form: Combination) -> None:
        levels = self._levels(form)
        pc.setType(PETSc.PC.Type.MG)
        pc.setMGLevels(len(levels))
        spread = levels[0].unknowns > factoring.LARGEST_REPLICATED
        factoring.set_direct_solver(pc.getMGCoarseSolve(), levels[0]._assembled(form), spread)
        for n, level in enumerate(levels[1:], 1):
            pc.setMGInterpolation(n, level._injection(levels[n - 1]))
            smoother = pc.getMGSmoother(n)
            smoother.setOperators(pc.getOperators()[0] if level is self else level._shell(form))
            smoother.setType(PETSc.KSP.Type.CHEBYSHEV if form.is_definite else PETSc.KSP.Type.GMRES)
            smoother.setTolerances(max_it=SMOOTHING_STEPS)
            shells.set_preconditioner(smoother, level._smoother(form), "solves on each cell")

    def _injection(self, coarser: PetscOperators) -> PETSc.Mat:
        """An unknown has the same owner on every level, so this needs no messages."""
        order = self.elements.numbering.order[self.layout.owned]
        kept = order <= coarser.elements.degree
        columns = coarser.layout.firsts[self.ranks.rank] + np.arange(coarser.size)
        csr = [part.astype(PETSc.IntType) for part in (np.append(0, np.cumsum(kept)), columns)]
        sizes = (self.size, self.unknowns), (coarser.size, coarser.unknowns)
        ones = np.ones(coarser.size, complex)
        return PETSc.Mat().createAIJ(sizes, csr=(*csr, ones), comm=self.engine.ranks.comm)

    def _with_phases(self, form: Combination, cells: Array) -> Array:
        phases = self.elements.numbering.phases(form.k, cells)
        matrices = self.elements.matrices(form.weights, cells)
        return np.asarray(phases.conj()[:, :, None] * matrices * phases[:, None, :])

    def _assembled(self, form: Combination) -> PETSc.Mat:
        layout, ranks = self.layout, self.engine.ranks
        # A function that is left out has only zeros, which may go anywhere.
        rows = layout.row[self.elements.numbering.index[layout.cells]]
        pieces = [(rows, self._with_phases(form, layout.cells))]
        matrix = factoring.summed(pieces, layout.firsts, ranks)
        matrix.eliminate_zeros()
        return factoring.as_aij(matrix, ranks)

    def _smoother(self, form: Combination) -> Operator:
        on_fields = self._cell_solves(form)
        if not self.elements.gradients:
            return on_fields
        assert isinstance(self.potentials, PetscOperators)
        on_potentials, (G, GH) = self.potentials._cell_solves(form), self.gradient(form.k)
        return lambda residual: on_fields(residual) + G(on_potentials(GH(residual)))

    def _cell_solves(self, form: Combination) -> Operator:
        """Exact in each cell's interior, and additive Schwarz on what that leaves of its sides."""
        numbering, layout = self.elements.numbering, self.layout
        shared, inner = np.flatnonzero(~numbering.interior), np.flatnonzero(numbering.interior)
        sides = numbering.index[:, shared]
        index = sides[layout.cells]
        # The cells of other ranks that touch this one's add to the matrix on its sides.
        near = np.isin(sides, index[index >= 0]).any(axis=1)
        near[layout.cells] = True
        near = np.flatnonzero(near)
        order, own = np.append(shared, inner), np.searchsorted(near, layout.cells)
        matrices = self.elements.matrices(form.weights, near).take(order, 1).take(order, 2)
        used = numbering.index[near][:, order] >= 0
        matrices *= used[:, :, None] & used[:, None, :]
        np.einsum("cii->ci", matrices)[~used] = 1
        inverse, lift, coupling, schur = Interiors(matrices, len(shared)).factors()
        inverse, lift, condense = inverse[own], lift[own], coupling[own] @ inverse[own]
        patches = self._patch_inverses(
            schur, numbering.phases(form.k, near)[:, shared], sides[near], own
        )

        def on_functions(rows: Array, product: Operator) -> Operator:
            def kernel(values: Array) -> Array:
                result = np.zeros_like(values)
                result[:, rows] = product(values)
                return result

            return self.cell_by_cell(kernel, form.k)

        condensed = on_functions(shared, lambda r: times(condense, r[:, inner]))
        on_sides = on_functions(shared, lambda r: patches @ r[:, shared])
        inside = on_functions(
            inner, lambda x: times(inverse, x[:, inner]) - times(lift, x[:, shared])
        )
        is_inner = np.zeros(numbering.size + 1, bool)
        is_inner[numbering.index[:, inner]] = True
        is_inner = is_inner[layout.owned, None]

        @on_blocks
        def solve(residuals: Array) -> Array:
            found = on_sides(residuals - condensed(residuals))
            return found + inside(np.where(is_inner, residuals, found))

        return solve

    def _patch_inverses(self, schur: Array, phases: Array, sides: Array, own: Array) -> Array:
        """The inverse of the assembled Schur complement on the sides of each of the `own` cells."""

        def pairs(numbers: Array) -> tuple[Array, ...]:
            numbers = numbers.clip(0)
            both = np.broadcast_arrays(numbers[:, :, None], numbers[:, None, :])
            return tuple(part.ravel() for part in both)

        values = phases.conj()[:, :, None] * schur * phases[:, None, :]
        matrix = sparse.csr_matrix((values.ravel(), pairs(sides)), (self.unknowns,) * 2)
        index = sides[own]
        blocks = np.asarray(matrix[pairs(index)]).reshape(len(own), *schur.shape[1:])
        # In a cell that is its own neighbour, an unknown's first function stands for the others.
        repeats = np.tril(index[:, :, None] == index[:, None, :], -1).any(axis=2)
        used = (index >= 0) & ~repeats
        blocks *= used[:, :, None] & used[:, None, :]
        np.einsum("cii->ci", blocks)[~used] = 1
        # `cell_by_cell` puts the phases on, so they come off here.
        phases = phases[own] * used
        return np.asarray(phases[:, :, None] * np.linalg.inv(blocks) * phases.conj()[:, None, :])
