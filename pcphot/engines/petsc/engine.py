"""The engine on shell matrices and multigrid-preconditioned KSP."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from petsc4py import PETSc

from pcphot.arrays import Array
from pcphot.engines.base import Discretisation, Engine, Inverse, Operator, Work
from pcphot.engines.petsc import shells
from pcphot.engines.petsc.multigrid import Level, changes_sign, set_multigrid
from pcphot.engines.petsc.ranks import PetscRanks, placed
from pcphot.errors import ConvergenceError
from pcphot.fem.form import Form
from pcphot.fem.matrix_free.lines import load_compiler
from pcphot.mesh.blocks import Mesh

MOST_ITERATIONS = 300


class PetscEngine(Engine):
    name = "petsc"
    ranks: PetscRanks

    def __init__(self, communicator: Any = None) -> None:
        super().__init__(PetscRanks(communicator))
        load_compiler()
        # Discretisations of one mesh share their levels for as long as any of them lives.
        self.levels: WeakValueDictionary[tuple[int, int, int], Level] = WeakValueDictionary()

    def bytes_per_unknown(self, degree: int) -> float:
        return 700

    def discretise(self, mesh: Mesh, degree: int, level: int = 0) -> PetscDiscretisation:
        return PetscDiscretisation(self, mesh, degree, level)

    def shell(self, operator: Operator, size: int, name: str) -> PETSc.Mat:
        return shells.matrix(shells.OperatorShell(operator, name), size, size, self.ranks.comm)

    def gmres(
        self, operator: Operator, preconditioner: Operator, right_side: Array, rtol: float
    ) -> Array:
        ksp = PETSc.KSP().create(self.ranks.comm)
        ksp.setOperators(self.shell(operator, len(right_side), "projected operator"))
        ksp.setType(PETSc.KSP.Type.FGMRES)
        ksp.setTolerances(max_it=MOST_ITERATIONS)
        ksp.setFromOptions()
        set_preconditioner(ksp, preconditioner, "projected multigrid")
        return KspInverse(ksp, self.ranks, self.work).solve(right_side, rtol)


def set_preconditioner(ksp: PETSc.KSP, operator: Operator, name: str) -> None:
    ksp.getPC().setType(PETSc.PC.Type.PYTHON)
    ksp.getPC().setPythonContext(shells.OperatorShell(operator, name))


class PetscDiscretisation(Discretisation):
    engine: PetscEngine

    def __init__(self, engine: PetscEngine, mesh: Mesh, degree: int, level: int) -> None:
        self.engine, self._mesh = engine, mesh
        self._levels: dict[tuple[int, int], Level] = {}
        self.finest = self._level(degree, level)
        super().__init__(engine, self.finest.space)

    def _level(self, degree: int, level: int) -> Level:
        key = id(self._mesh), degree, level
        found = self.engine.levels.get(key) or Level(self._mesh, degree, level, self.engine.ranks)
        self._levels[degree, level] = self.engine.levels[key] = found
        return found

    def operator(self, form: Form) -> Operator:
        return shells.FormShell(self.finest.kernel, form, self.engine.work)

    def inverse(self, form: Form) -> KspInverse:
        ranks, work = self.engine.ranks, self.engine.work
        ranks.collect_garbage()
        ksp = PETSc.KSP().create(ranks.comm)
        ksp.setOperators(self.finest.shell(form, work))
        definite = form.is_definite
        ksp.setType(PETSc.KSP.Type.CG if definite else PETSc.KSP.Type.FGMRES)
        ksp.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
        ksp.setTolerances(max_it=MOST_ITERATIONS)
        set_multigrid(ksp.getPC(), form, self.finest, self._level)
        ksp.setFromOptions()
        return KspInverse(ksp, ranks, work, definite, None if definite else _rough(form))


def _rough(form: Form) -> float:
    return 0.01 if changes_sign(form) else 0.1


class KspInverse(Inverse):
    """`precondition` is one cycle of the KSP's preconditioner, or a solve to `rough_rtol`."""

    def __init__(
        self,
        ksp: PETSc.KSP,
        ranks: PetscRanks,
        work: Work,
        definite: bool = False,
        rough_rtol: float | None = None,
    ) -> None:
        self.ksp, self._work, self._definite, self._rough_rtol = ksp, work, definite, rough_rtol
        size = ksp.getOperators()[0].getLocalSize()[0]
        self._right_side, self._solution = ranks.vector(size), ranks.vector(size)
        self._rtol_is_given = PETSc.Options().hasName("ksp_rtol")
        # With the KSP's options in play, even single cycles go through it, to be seen there.
        self._cycle_in_ksp = any(name.startswith("ksp_") for name in PETSc.Options().getAll())

    def solve(self, right_sides: Array, rtol: float) -> Array:
        if not self._rtol_is_given:
            self.ksp.setTolerances(rtol=rtol)
        return self._by_columns(self._solve, right_sides)

    def precondition(self, right_sides: Array) -> Array:
        if self._rough_rtol or self._cycle_in_ksp:
            return self.solve(right_sides, self._rough_rtol or 1e-3)
        return self.cycle(right_sides)

    def cycle(self, right_sides: Array) -> Array:
        self._work.inner_iterations += 1 if right_sides.ndim == 1 else right_sides.shape[1]
        return self._by_columns(self.ksp.getPC().apply, right_sides)

    def _solve(self, right_side: PETSc.Vec, solution: PETSc.Vec) -> None:
        self.ksp.solve(right_side, solution)
        self._work.inner_iterations += self.ksp.getIterationNumber()
        # Error bounds rest on the definite solves. A poor indefinite one only costs outer steps.
        if self._definite and self.ksp.getConvergedReason() < 0:
            share = self.ksp.getResidualNorm() / right_side.norm()
            if not share < 0.1:
                raise ConvergenceError(f"a linear solve left {share:.0e} of its residual")

    def _by_columns(self, action: Callable[[PETSc.Vec, PETSc.Vec], None], block: Array) -> Array:
        rows = np.ascontiguousarray(np.atleast_2d(block.T), complex)
        results = np.zeros_like(rows)
        for row, result in zip(rows, results, strict=True):
            with placed(self._right_side, row) as b, placed(self._solution, result) as x:
                action(b, x)
        return results.T.reshape(block.shape)
