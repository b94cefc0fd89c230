"""PCMG on shell operators: one V-cycle, with Chebyshev smoothing by points or by lines."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np
from petsc4py import PETSc

from pcphot.arrays import Array
from pcphot.core.operators import Work
from pcphot.engines.petsc import factoring, options, shells
from pcphot.engines.petsc.hierarchy import changes_sign, is_stretched, level_sizes
from pcphot.engines.petsc.patches import PatchSkeleton
from pcphot.engines.petsc.ranks import PetscRanks
from pcphot.engines.petsc.substructuring import Substructured
from pcphot.engines.petsc.unwrapped import free_estimator
from pcphot.fem.form import Form
from pcphot.fem.matrix_free.kernel import Kernel
from pcphot.fem.matrix_free.lines import Lines, anisotropy, couplings
from pcphot.fem.space import Space
from pcphot.fem.transfer import Transfer
from pcphot.mesh.blocks import Mesh

# Halving the degree leaves more to the smoother than halving the mesh does.
SMOOTHING_STEPS = 3
# Point smoothing stalls on cells with a longer side than this, relative to the shorter one.
THIN = 4.0
# With fewer unknowns, what the set-up frees is too little to be worth returning to the system.
LARGEST_UNTRIMMED = 100_000


class Level:
    """One space, and what multigrid needs on it that no form changes."""

    def __init__(self, mesh: Mesh, degree: int, level: int, ranks: PetscRanks) -> None:
        self.space, self.ranks = Space(mesh, degree, level, ranks), ranks
        self._prolongations: dict[tuple[int, int], PETSc.Mat] = {}
        self._lines: tuple[Array, Lines] | None = None

    @cached_property
    def kernel(self) -> Kernel:
        return Kernel(self.space)

    @cached_property
    def skeleton(self) -> PatchSkeleton:
        return PatchSkeleton(self.space)

    def lines(self, shape: Array) -> Lines:
        """The lines for this anisotropy. The last ones serve while it is nearly the same."""
        if self._lines is None or not np.allclose(self._lines[0], shape, rtol=0.1, atol=0.02):
            self._lines = shape, Lines(self.space, shape)
        return self._lines[1]

    def shell(self, form: Form, work: Work) -> PETSc.Mat:
        size = self.space.size
        shell = shells.matrix(
            shells.FormShell(self.kernel, form, work), size, size, self.ranks.comm
        )
        shell.setOption(PETSc.Mat.Option.HERMITIAN, form.is_hermitian)
        shell.setOption(PETSc.Mat.Option.SPD, form.is_definite)
        return shell

    def assembled(self, form: Form) -> PETSc.Mat:
        numbers, batches = factoring.global_numbers(self.space), factoring.cell_batches(self.space)
        pieces = [(numbers[cells.index], cells.of(form)) for cells in batches]
        rows = factoring.summed(pieces, self.space.first_unknowns, self.ranks)
        return factoring.as_aij(rows, self.ranks)

    def prolongation(self, coarser: Level) -> PETSc.Mat:
        key = coarser.space.degree, coarser.space.level
        if key not in self._prolongations:
            context = shells.ProlongationShell(Transfer(coarser.space, self.space))
            sizes = self.space.size, coarser.space.size
            self._prolongations[key] = shells.matrix(context, *sizes, self.ranks.comm)
        return self._prolongations[key]


def _has_thin_cells(mesh: Mesh, shape: Array) -> bool:
    """Thin as the operator sees them: a stiff axis of the material counts as a short side."""
    points = np.array([0.1, 0.9])
    jacobian = mesh.map(np.arange(len(mesh))[:, None, None], points, points[:, None])[1]
    in_xi, in_eta = couplings(jacobian, shape[mesh.material])
    return bool((np.maximum(in_xi / in_eta, in_eta / in_xi) > THIN**2).any())


def _set_coarse_solver(ksp: PETSc.KSP, level: Level, form: Form) -> None:
    large = level.space.unknowns > factoring.LARGEST_REPLICATED
    # Options such as -mg_coarse_pc_type need the matrix's entries.
    if not large or options.linear_solvers_are_changed():
        factoring.set_direct_solver(ksp, level.assembled(form), spread=large)
        return
    inverse = Substructured(level.skeleton, form)
    ksp.setOperators(level.shell(form, Work()))
    ksp.setType(PETSc.KSP.Type.PREONLY)
    shells.set_preconditioner(ksp, inverse, "substructuring", inverse.ksp)


def set_multigrid(
    pc: PETSc.PC, form: Form, finest: Level, level_of: Callable[[int, int], Level]
) -> None:
    """Make `pc`, which has the finest operator already, one V-cycle for the form."""
    levels = [level_of(*size) for size in reversed(level_sizes(finest.space, form))]
    pc.setType(PETSc.PC.Type.MG)
    pc.setMGLevels(len(levels))
    _set_coarse_solver(pc.getMGCoarseSolve(), levels[0], form)
    shape = anisotropy(form)
    thin = _has_thin_cells(finest.space.mesh, shape)
    is_complex = changes_sign(form) or is_stretched(form).any()
    for n, level in enumerate(levels[1:], 1):
        pc.setMGInterpolation(n, level.prolongation(levels[n - 1]))
        smoother = pc.getMGSmoother(n)
        smoother.setOperators(
            pc.getOperators()[0] if level is finest else level.shell(form, Work())
        )
        smoother.setType(PETSc.KSP.Type.GMRES if is_complex else PETSc.KSP.Type.CHEBYSHEV)
        smoother.setTolerances(max_it=SMOOTHING_STEPS)
        if thin:
            smoother.getPC().setType(PETSc.PC.Type.PYTHON)
            smoother.getPC().setPythonContext(shells.LineShell(level.lines(shape).factor(form)))
        else:
            smoother.getPC().setType(PETSc.PC.Type.JACOBI)


def set_up(pc: PETSc.PC) -> None:
    """Factor the coarsest level and find the smoothers' intervals, keeping no more than those."""
    pc.setUp()
    if pc.getType() == PETSc.PC.Type.MG:
        factoring.factor(pc.getMGCoarseSolve())
    for n in range(1, pc.getMGLevels() if pc.getType() == PETSc.PC.Type.MG else 0):
        if (smoother := pc.getMGSmoother(n)).getType() == PETSc.KSP.Type.CHEBYSHEV:
            free_estimator(smoother)
    if pc.getOperators()[0].size[0] > LARGEST_UNTRIMMED:
        factoring.return_freed_memory()
