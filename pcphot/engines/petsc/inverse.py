"""A KSP as an inverse on arrays, and the check on one that the user's options have changed."""

from __future__ import annotations

import logging
from collections.abc import Callable
from functools import cached_property

import numpy as np
from petsc4py import PETSc

from pcphot.arrays import Array
from pcphot.core.operators import Inverse, Work
from pcphot.engines.petsc import options
from pcphot.engines.petsc.failures import guarded
from pcphot.engines.petsc.ranks import PetscRanks, placed
from pcphot.errors import ConvergenceError

log = logging.getLogger(__name__)

# A definite solve that leaves more of its residual than this has broken down.
BROKEN_DOWN = 0.1
# The tolerance of a solve that stands in for one cycle, so that a monitor has something to show.
WATCHED_RTOL = 1e-3
# A KSP's own measure of the residual may be this much below the true one without being at fault.
NORM_MISMATCH = 10.0
# Below this relative residual, round-off and not the solver decides what is left.
ATTAINABLE_RTOL = 1e-9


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
        self.ksp, self._ranks, self._work = ksp, ranks, work
        self._definite, self._rough_rtol = definite, rough_rtol
        size = ksp.getOperators()[0].getLocalSize()[0]
        self._right_side, self._solution = ranks.vector(size), ranks.vector(size)
        if not ksp.getOptionsPrefix() and any(n.startswith("ksp_") for n in options.given()):
            self._rough_rtol = rough_rtol or WATCHED_RTOL

    def solve(self, right_sides: Array, rtol: float) -> Array:
        self.ksp.setTolerances(rtol=rtol)
        return self._by_columns(self._solve, right_sides)

    def precondition(self, right_sides: Array) -> Array:
        if self._rough_rtol:
            return self.solve(right_sides, self._rough_rtol)
        return self.cycle(right_sides)

    def cycle(self, right_sides: Array) -> Array:
        self._work.inner_iterations += 1 if right_sides.ndim == 1 else right_sides.shape[1]
        return self._by_columns(self.ksp.getPC().apply, right_sides)

    def _iterate(self, right_side: PETSc.Vec, solution: PETSc.Vec) -> None:
        self.ksp.solve(right_side, solution)
        self._work.inner_iterations += self.ksp.getIterationNumber()

    def _solve(self, right_side: PETSc.Vec, solution: PETSc.Vec) -> None:
        self._iterate(right_side, solution)
        # Error bounds rest on the definite solves. A poor indefinite one only costs outer steps.
        if self._definite and self.ksp.getConvergedReason() < 0:
            share = self.ksp.getResidualNorm() / right_side.norm()
            if not share < BROKEN_DOWN:
                raise ConvergenceError(f"a linear solve left {share:.0e} of its residual")

    def _by_columns(self, action: Callable[[PETSc.Vec, PETSc.Vec], None], block: Array) -> Array:
        rows = np.ascontiguousarray(np.atleast_2d(block.T), complex)
        results = np.zeros_like(rows)
        with guarded(self.ksp):
            for row, result in zip(rows, results, strict=True):
                with placed(self._right_side, row) as b, placed(self._solution, result) as x:
                    action(b, x)
        return results.T.reshape(block.shape)


class CheckedInverse(KspInverse):
    """A KSP that options have changed, so that nothing is known of what it returns.

    Error estimates take bᴴx for b's dual norm, and a solve that stops early makes that too small.
    So `standard`, the same inverse as no option touches it, finishes any solve whose true residual
    is too large. A definite solve is also scaled to its least error in energy, and then gets one
    standard cycle, which leaves bᴴx at least as good as that cycle alone would make it.
    """

    def __init__(
        self,
        ksp: PETSc.KSP,
        ranks: PetscRanks,
        work: Work,
        definite: bool,
        rough_rtol: float | None,
        standard: Callable[[], KspInverse],
    ) -> None:
        super().__init__(ksp, ranks, work, definite, rough_rtol)
        self._make_standard = standard
        self._given_rtol = ksp.getTolerances()[0] if "ksp_rtol" in options.given() else None

    @cached_property
    def _standard(self) -> KspInverse:
        return self._make_standard()

    def solve(self, right_sides: Array, rtol: float) -> Array:
        rtol = rtol if self._given_rtol is None else self._given_rtol
        self.ksp.setTolerances(rtol=rtol)
        return self._finished(right_sides, self._by_columns(self._iterate, right_sides), rtol)

    def cycle(self, right_sides: Array) -> Array:
        return self._finished(right_sides, super().cycle(right_sides), np.inf)

    def _finished(self, right_sides: Array, solutions: Array, rtol: float) -> Array:
        dots = self._ranks.column_dots
        b, x = (np.atleast_2d(block.T).T for block in (right_sides, solutions))
        x = np.where(np.isfinite(dots(x, x)), x, 0)
        Ax = self._by_columns(self.ksp.getOperators()[0].mult, x)
        share = np.sqrt(dots(b - Ax, b - Ax).real / (dots(b, b).real + 1e-300))
        # Even the loosest solve must shrink the residual. A single cycle need not.
        allowed = max(NORM_MISMATCH * rtol, ATTAINABLE_RTOL)
        short = share > (allowed if np.isinf(rtol) else min(allowed, (1 + rtol) / 2))
        # The multiple of x that is best: in energy if there is one, and else in the residual.
        test = x if self._definite else Ax
        scale = dots(test, b) / (dots(test, Ax) + 1e-300)
        x, r = scale * x, b - scale * Ax
        if short.any():
            log.warning(
                "with PETSc's options as given, linear solves stop short of their tolerance, "
                "so pcphot's standard solver finishes them"
            )
            x += self._standard.solve(r, min(rtol, BROKEN_DOWN))
        elif self._definite:
            x += self._standard.cycle(r)
        return x.reshape(right_sides.shape)
