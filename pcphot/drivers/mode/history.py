"""Watches an iteration: records each step, bounds its error, and says when to stop or refine."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pcphot.arrays import Array
from pcphot.core.operators import Work
from pcphot.core.pencil import Iterate
from pcphot.core.split import LAMBDA_PER_F2, frequency
from pcphot.drivers.mode.methods import Method
from pcphot.fem.space import Space
from pcphot.physics.scalar.problem import Problem
from pcphot.solvers.search.targets import relative_error
from pcphot.spectra.results import Step

# The power method gains a digit in tens of steps where two modes are close.
MOST_STEPS = 1000
# An iteration is stuck if this many steps bring its least residual down by less than a hundredth.
PATIENCE, LEAST_PROGRESS = 12, 0.99
# Below this residual round-off is near, and one step that gains under a twentieth is the last.
ROUND_OFF, LEAST_PROGRESS_AT_ROUND_OFF = 1e-11, 0.95
# Newton's eigenvalue is no better than its residual, and one more step costs little.
NEWTON_MARGIN = 1e-3
# Stands in for λ = 0, where the slope of a Drude term is 0/0.
NEARLY_ZERO = 1e-60
# What the coarsest mesh's relative error is taken to be, before a second one shows it.
FIRST_MESH_ERROR = 1e-2


class History:
    """`applications` and the inner iterations leave out the work of measuring."""

    def __init__(self, method: Method, tolerance: float) -> None:
        self._located, self._iteration = method.located, method.iteration
        self._tolerance = tolerance
        self._aim = tolerance * (NEWTON_MARGIN if method.name == "newton" else 1)
        self.steps: list[Step] = []
        self.last: Iterate | None = None
        self.applications, self.error, self.converged = 0, np.inf, False

    def begin(self, problem: Problem, final: bool) -> None:
        """Go on with a new mesh, which is the last if `final`."""
        self._problem, self._final, self._seen = problem, final, replace(problem.engine.work)
        self._coarser = None if self.last is None else self.last.eigenvalue
        self._residuals: list[float] = []
        self._least_profile = _least_profile(problem.space)

    def observe(self, eigenvalue: complex, u: Array) -> bool:
        """Record one step, and say whether it should be the last on this mesh."""
        problem, work = self._problem, self._problem.engine.work
        spent = Work(
            work.applications - self._seen.applications,
            work.inner_iterations - self._seen.inner_iterations,
        )
        f = frequency(eigenvalue or NEARLY_ZERO)
        u = (
            u
            / abs(problem.dot(u, problem.discretisation.operator(problem.slope_form(f))(u))) ** 0.5
        )
        residual, first_order, self.error = self._bounds(f, u)
        space = problem.space
        size = space.level, space.unknowns
        self.steps.append(Step(*size, float(eigenvalue.real), residual, spent.inner_iterations))
        self.last, self._seen = Iterate(eigenvalue, u), replace(work)
        self.applications += spent.applications
        self._residuals.append(residual)
        if self._iteration.residual:
            reached = self.converged = residual <= self._iteration.residual
        else:
            # Stopping on the first-order bound leaves the field as accurate as the frequency.
            reached, self.converged = first_order <= self._aim, self.error <= self._tolerance
        # A number of steps per mesh is kept to, since they also improve the next mesh's start.
        reached = reached and (self._final or self._iteration.steps_per_mesh == "auto")
        return bool(reached or self._is_stuck() or self._should_refine(eigenvalue, first_order))

    def _bounds(self, f: complex, u: Array) -> tuple[float, float, float]:
        """The residual's dual norm ρ, and the first-order and the best bound on f's error.

        For |uᴴT′u| = 1, the error in λ is at most ρ ‖u‖ in H¹. Without loss it is also at most
        |uᴴTu| + ρ² ‖T⁻¹‖, with T⁻¹ taken on the other modes (Kato and Temple).
        """
        problem, form, gap = self._problem, self._problem.form(f), self._located.gap
        r = problem.discretisation.operator(form)(u)
        residual, size = problem.dual_norm(r), abs(problem.dot(u, problem.sobolev(u))) ** 0.5
        first_order = bound = residual * size
        if problem.split.lossless:
            # The nearest modes bound T⁻¹ by their distance in λ, and the far ones by the stiffness.
            gap_in_lambda = 2 * LAMBDA_PER_F2 * max(abs(f), gap / 2) * gap
            softest = abs(np.linalg.eigvals(form.stiffness)).min() * self._least_profile
            inverse_norm = 4 * size**2 / gap_in_lambda + 1 / softest
            bound = min(bound, abs(problem.dot(u, r)) + inverse_norm * residual**2)
        first_order, bound = relative_error(np.array([first_order, bound]), np.array(f))
        return residual, first_order, bound

    def _is_stuck(self) -> bool:
        earlier, recent = self._residuals[:-PATIENCE], self._residuals[-PATIENCE:]
        slowed = len(recent) > 1 and recent[-1] > LEAST_PROGRESS_AT_ROUND_OFF * recent[-2]
        at_round_off = slowed and recent[-1] < ROUND_OFF
        stalled = bool(earlier) and min(recent) > LEAST_PROGRESS * min(earlier)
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


def _least_profile(space: Space) -> float:
    """The least factor that a graded material puts on the stiffness, or 1. Collective."""
    if not space.mesh.medium.stiffness:
        return 1.0
    factors = (space.profiles(cells)[0] for cells in space.chunks())
    least = min((some[some > 0].min(initial=1) for some in factors), default=1)
    return float(min(space.ranks.allgather(least)))
