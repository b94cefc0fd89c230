"""The engine on shell matrices and multigrid-preconditioned KSP."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any
from weakref import WeakValueDictionary

from petsc4py import PETSc

from pcphot.arrays import Array
from pcphot.core.operators import Inverse, Operator
from pcphot.engines.base import Discretisation, Engine
from pcphot.engines.petsc import options, runtime, shells
from pcphot.engines.petsc.elements import PetscOperators
from pcphot.engines.petsc.failures import guarded
from pcphot.engines.petsc.hierarchy import changes_sign
from pcphot.engines.petsc.inverse import CheckedInverse, KspInverse
from pcphot.engines.petsc.multigrid import Level, set_multigrid, set_up
from pcphot.engines.petsc.ranks import PetscRanks
from pcphot.fem.elements import Elements
from pcphot.fem.form import Form
from pcphot.fem.matrix_free.lines import load_compiler
from pcphot.mesh.blocks import Mesh

# Multigrid needs tens of iterations at most, so a solve that takes this many will never end.
MOST_ITERATIONS = 300
# An indefinite operator has some outlying eigenvalues, which a restart would have to find again.
RESTART = 100
# One V-cycle can amplify the error of an indefinite form, so its preconditioner is a rough solve.
ROUGH_RTOL = 0.1
# Surface plasmons have large errors with small residuals.
ROUGH_RTOL_WITH_METAL = 0.01
# The options prefix of the KSPs that no option of the user's reaches.
STANDARD_PREFIX = "pcphot_standard_"


class PetscEngine(Engine):
    name = "petsc"
    ranks: PetscRanks

    def __init__(self, communicator: Any = None) -> None:
        super().__init__(PetscRanks(communicator))
        load_compiler()
        runtime.limit_threads()
        # Discretisations of one mesh share their levels for as long as any of them lives.
        self.levels: WeakValueDictionary[tuple[int, int, int], Level] = WeakValueDictionary()

    def bytes_per_unknown(self, degree: int) -> float:
        return 700

    def discretise(self, mesh: Mesh, degree: int, level: int = 0) -> PetscDiscretisation:
        return PetscDiscretisation(self, mesh, degree, level)

    def on_elements(self, elements: Elements) -> PetscOperators:
        return PetscOperators(self, elements)

    def shell(self, operator: Operator, size: int, name: str) -> PETSc.Mat:
        return shells.matrix(shells.OperatorShell(operator, name), size, size, self.ranks.comm)

    def gmres(
        self, operator: Operator, preconditioner: Operator, right_side: Array, rtol: float
    ) -> Array:
        inverse = self.krylov(operator, preconditioner, len(right_side), "projected multigrid")
        return inverse.solve(right_side, rtol)

    def krylov(self, operator: Operator, preconditioner: Operator, size: int, name: str) -> Inverse:
        """FGMRES for any operator, of which this rank has `size` rows. `name` is for -ksp_view."""

        def configure(ksp: PETSc.KSP) -> None:
            ksp.setOperators(self.shell(operator, size, "matrix-free operator"))
            ksp.setType(PETSc.KSP.Type.FGMRES)
            ksp.setGMRESRestart(RESTART)
            ksp.setFromOptions()
            shells.set_preconditioner(ksp, preconditioner, name)

        return self.inverse_of(configure)

    def inverse_of(
        self,
        configure: Callable[[PETSc.KSP], None],
        definite: bool = False,
        rough_rtol: float | None = None,
    ) -> KspInverse:
        """The KSP that `configure` sets up, checked against a twin if options have changed it."""

        def solver(prefix: str | None) -> PETSc.KSP:
            ksp = PETSc.KSP().create(self.ranks.comm)
            ksp.setOptionsPrefix(prefix)
            ksp.setTolerances(max_it=MOST_ITERATIONS)
            with guarded(ksp):
                configure(ksp)
            return ksp

        details = self.ranks, self.work, definite, rough_rtol
        if not options.linear_solvers_are_changed():
            return KspInverse(solver(None), *details)
        return CheckedInverse(
            solver(None), *details, lambda: KspInverse(solver(STANDARD_PREFIX), *details)
        )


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
        self.engine.ranks.collect_garbage()
        definite = form.is_definite

        def configure(ksp: PETSc.KSP) -> None:
            ksp.setOperators(self.finest.shell(form, self.engine.work))
            ksp.setType(PETSc.KSP.Type.CG if definite else PETSc.KSP.Type.FGMRES)
            ksp.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
            set_multigrid(ksp.getPC(), form, self.finest, self._level)
            ksp.setFromOptions()
            set_up(ksp.getPC())

        rough_rtol = ROUGH_RTOL_WITH_METAL if changes_sign(form) else ROUGH_RTOL
        return self.engine.inverse_of(configure, definite, None if definite else rough_rtol)
