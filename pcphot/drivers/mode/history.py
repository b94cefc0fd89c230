"""Watches an iteration: records each step, bounds its error, and says when to stop or refine."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pcphot.arrays import Array
from pcphot.drivers.mode.methods import Method
from pcphot.engines.base import Work
from pcphot.operators.pencil import Iterate
from pcphot.operators.split import LAMBDA_PER_F2, frequency
from pcphot.solvers.problem import Problem
from pcphot.solvers.targets import relative_error
from pcphot.spectra.results import Step

MOST_STEPS = 1000
PATIENCE = 12
# What the coarsest mesh's relative error is taken to be, before a second one shows it.
FIRST_MESH_ERROR = 1e-2


class History:
    """`applications` and the inner iterations leave out the work of measuring."""

    def __init__(self, method: Method, tolerance: float) -> None:
        self._located, self._iteration, self._tolerance = (
            method.located,
            method.iteration,
            tolerance,
        )
        # Newton's eigenvalue is no better than its residual, and one more step costs little.
        self._aim = tolerance * (1e-3 if method.name == "newton" else 1)
        self.steps: list[Step] = []
        self.last: Iterate | None = None
        self.applications, self.error, self.converged = 0, np.inf, False

    def begin(self, problem: Problem, final: bool) -> None:
        """Go on with a new mesh, which is the last if `final`."""
        self._problem, self._final, self._seen = problem, final, replace(problem.engine.work)
        self._coarser = None if self.last is None else self.last.eigenvalue
        self._residuals: list[float] = []

    def observe(self, eigenvalue: complex, u: Array) -> bool:
        problem, work = self._problem, self._problem.engine.work
        spent = Work(
            work.applications - self._seen.applications,
            work.inner_iterations - self._seen.inner_iterations,
        )
        f, operator = frequency(eigenvalue or 1e-60), problem.discretisation.operator
        u = u / abs(problem.dot(u, operator(problem.slope_form(f))(u))) ** 0.5
        r = operator(problem.form(f))(u)
        residual, size = problem.dual_norm(r), abs(problem.dot(u, problem.sobolev(u))) ** 0.5
        # Stopping on the first-order bound leaves the field as accurate as the frequency.
        first_order = bound = residual * size
        if problem.split.lossless:
            gap = 2 * LAMBDA_PER_F2 * max(abs(f), self._located.gap / 2) * self._located.gap
            amplification = 4 * size**2 / gap + 1 / abs(problem.form(f).mean_stiffness).min()
            bound = min(bound, abs(problem.dot(u, r)) + amplification * residual**2)
        first_order, self.error = relative_error(np.array([first_order, bound]), np.array(f))

        space = problem.space
        self.steps.append(
            Step(
                space.level,
                space.unknowns,
                float(eigenvalue.real),
                residual,
                spent.inner_iterations,
            )
        )
        self.last, self._seen = Iterate(eigenvalue, u), replace(work)
        self.applications += spent.applications
        self._residuals.append(residual)
        if self._iteration.residual:
            reached = self.converged = residual <= self._iteration.residual
        else:
            reached, self.converged = first_order <= self._aim, self.error <= self._tolerance
        # A number of steps per mesh is kept to, since they also improve the next mesh's start.
        reached = reached and (self._final or self._iteration.steps_per_mesh == "auto")
        return bool(reached or self._is_stuck() or self._should_refine(eigenvalue, first_order))

    def _is_stuck(self) -> bool:
        earlier, recent = self._residuals[:-PATIENCE], self._residuals[-PATIENCE:]
        at_round_off = recent[-1] < 1e-11 and len(recent) > 1 and recent[-1] > 0.95 * recent[-2]
        stalled = bool(earlier) and min(recent) > 0.99 * min(earlier)
        return at_round_off or stalled or len(self._residuals) == MOST_STEPS or np.isnan(recent[-1])

    def _should_refine(self, eigenvalue: complex, error: float) -> bool:
        if self._final:
            return False
        if self._iteration.steps_per_mesh != "auto":
            return len(self._residuals) == self._iteration.steps_per_mesh
        if self._coarser is None:
            return error <= FIRST_MESH_ERROR
        # Each refinement divides the eigenvalue's error by 4 to the power of the degree.
        change = abs(eigenvalue - self._coarser) / abs(2 * eigenvalue)
        return error <= change / (4**self._problem.space.degree - 1)
