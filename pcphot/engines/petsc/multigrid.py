"""PCMG on shell operators: lower the degree, then coarsen the mesh, then factor."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np
from petsc4py import PETSc

from pcphot.arrays import Array
from pcphot.engines.base import Work
from pcphot.engines.petsc import factoring, shells
from pcphot.engines.petsc.ranks import PetscRanks
from pcphot.fem.form import Form
from pcphot.fem.matrix_free.kernel import Kernel
from pcphot.fem.matrix_free.lines import Lines, anisotropy, couplings
from pcphot.fem.space import Space, count_unknowns
from pcphot.fem.transfer import Transfer
from pcphot.mesh.blocks import Mesh

SMOOTHING_STEPS = 3
# Below this many unknowns, a further level costs more in calls than it saves in factoring.
COARSE_ENOUGH = 600
# Point smoothing stalls on cells with a longer side than this, relative to the shorter one.
THIN = 4.0


class Level:
    """One space, and what multigrid needs on it that no form changes."""

    def __init__(self, mesh: Mesh, degree: int, level: int, ranks: PetscRanks) -> None:
        self.space, self.ranks = Space(mesh, degree, level, ranks), ranks
        self._prolongations: dict[tuple[int, int], PETSc.Mat] = {}
        self._lines: tuple[Array, Lines] | None = None

    @cached_property
    def kernel(self) -> Kernel:
        return Kernel(self.space)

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


def changes_sign(form: Form) -> bool:
    """Whether the stiffness has no common half-plane, as in TE with a metal."""
    return bool((np.linalg.eigvalsh(form.stiffness + form.adjoint.stiffness) <= 0).any())


def level_sizes(space: Space, form: Form) -> list[tuple[int, int]]:
    """The degree and level of each multigrid level, finest first.

    An indefinite operator's coarsest level has to resolve its waves, and its surface waves.
    """
    mesh, degree, level = space.mesh, space.degree, space.level
    least_degree, least_nodes = 1, 1.0
    if not form.is_definite:
        wavenumbers = np.sqrt(np.maximum((-form.mass / form.mean_stiffness).real, 0))
        phase = (wavenumbers[mesh.material] * block_sides(mesh).max(axis=0)).max()
        if phase > 0 or changes_sign(form):
            least_degree, least_nodes = 2, max(5 if changes_sign(form) else 3, 1.5 + 0.7 * phase)
    sizes = [(degree, level)]
    while len(sizes) == 1 or count_unknowns(mesh, degree, level) > COARSE_ENOUGH:
        lower = max((degree + 1) // 2, least_degree, int(np.ceil(least_nodes / 2**level)))
        if lower < degree:
            degree = lower
        elif level > 0 and degree * 2 ** (level - 1) >= least_nodes:
            level -= 1
        else:
            break
        sizes.append((degree, level))
    return sizes


def block_sides(mesh: Mesh) -> np.ndarray:
    """Each block's extent along ξ and along η through its centre, shaped (2, blocks)."""
    middle = np.full(len(mesh), 0.5)
    return np.linalg.norm(mesh.map(np.arange(len(mesh)), middle, middle)[1], axis=-2).T


def _has_thin_cells(mesh: Mesh, shape: Array) -> bool:
    """Thin as the operator sees them: a stiff axis of the material counts as a short side."""
    points = np.array([0.1, 0.9])
    jacobian = mesh.map(np.arange(len(mesh))[:, None, None], points, points[:, None])[1]
    in_xi, in_eta = couplings(jacobian, shape[mesh.material])
    return bool((np.maximum(in_xi / in_eta, in_eta / in_xi) > THIN**2).any())


def set_multigrid(
    pc: PETSc.PC, form: Form, finest: Level, level_of: Callable[[int, int], Level]
) -> None:
    """Make `pc`, which has the finest operator already, one V-cycle for the form."""
    levels = [level_of(*size) for size in reversed(level_sizes(finest.space, form))]
    pc.setType(PETSc.PC.Type.MG)
    pc.setMGLevels(len(levels))
    factoring.set_direct_solver(pc.getMGCoarseSolve(), levels[0].assembled(form))
    shape = anisotropy(form)
    thin = _has_thin_cells(finest.space.mesh, shape)
    for n, level in enumerate(levels[1:], 1):
        pc.setMGInterpolation(n, level.prolongation(levels[n - 1]))
        smoother = pc.getMGSmoother(n)
        smoother.setOperators(
            pc.getOperators()[0] if level is finest else level.shell(form, Work())
        )
        smoother.setType(PETSc.KSP.Type.GMRES if changes_sign(form) else PETSc.KSP.Type.CHEBYSHEV)
        smoother.setTolerances(max_it=SMOOTHING_STEPS)
        if thin:
            smoother.getPC().setType(PETSc.PC.Type.PYTHON)
            smoother.getPC().setPythonContext(shells.LineShell(level.lines(shape).factor(form)))
        else:
            smoother.getPC().setType(PETSc.PC.Type.JACOBI)
