"""One goal's modes at one wave vector after another: solve, estimate, refine.

The discretisation is improved whenever a wave vector shows that it has to be, and earlier results
stand. In a long sweep, a reduction answers wherever it can prove its answer.
"""

from __future__ import annotations

import logging
from dataclasses import dataclass, replace

import numpy as np

from pcphot.arrays import Array
from pcphot.core.options import Options
from pcphot.drivers.adaptivity import budget
from pcphot.drivers.adaptivity.estimate import Estimate, estimate_errors
from pcphot.drivers.adaptivity.plan import Plan, first_plan
from pcphot.drivers.adaptivity.reduction import CellReduction, Reduction, reduction_for
from pcphot.drivers.adaptivity.refine import refined
from pcphot.drivers.adaptivity.stage import Stage
from pcphot.drivers.adaptivity.supercell import stage_for
from pcphot.drivers.advice import Watch, describe_search
from pcphot.drivers.choices import Engines, search_solver
from pcphot.drivers.goals import Goal
from pcphot.errors import InputError
from pcphot.fem.transfer import Transfer
from pcphot.physics.scalar.problem import Problem
from pcphot.solvers.search.davidson import Davidson
from pcphot.solvers.search.modes import MEANINGLESS, Modes, relative_error
from pcphot.solvers.search.slices import Start

log = logging.getLogger(__name__)

# No frequency is known better than this, and no residual's square falls below the other.
LEAST_ERROR, LEAST_TOLERANCE = 1e-14, 1e-18


@dataclass(frozen=True, eq=False)
class Outcome:
    """The counted modes. Their `errors` include the discretisation's, where that is estimated."""

    plan: Plan
    problem: Problem
    modes: Modes
    errors: Array
    shortfall: str | None


class Sweeper:
    """`length` is the number of wave vectors to come. `exact_fields` asks for accurate vectors."""

    def __init__(
        self,
        goal: Goal,
        options: Options,
        engines: Engines,
        solver: str,
        length: int = 1,
        exact_fields: bool = False,
    ) -> None:
        self._options, self._solver = options, search_solver(solver)
        self._length, self._exact_fields = length, exact_fields
        plan = first_plan(goal, options)
        if options.fixed and plan.unknowns < (goal.count or 0):
            raise InputError(
                f"{goal.count} modes were asked of {plan.unknowns} unknowns; "
                "raise --degree or --refine"
            )
        log.info("%s: the first mesh has %s", goal.setting.split.polarization, plan)
        try:
            self._stage = stage_for(goal, plan, options, engines, length)
        except MemoryError as error:
            raise InputError(f"the problem is too large: {error}") from None
        self._reduction = reduction_for(self._stage, length)
        self._coarser: tuple[Stage, Reduction] | None = None
        self._watch = Watch(self._explain)
        # The first solve is a rough trial, since its mesh is seldom the last.
        self._trial = not options.fixed

    def solve(self, k: Array) -> Outcome:
        """The modes at the Cartesian k. Under MPI this is collective."""
        if outcome := self._from_coarser(k):
            return outcome
        start, obstacle, worst = None, None, []
        with self._watch:
            while True:
                modes, trial = self._solve(k, start), self._trial
                self._trial = False
                errors, excess = self._estimate(self._stage, k, modes, trial)
                space, again = self._stage.space, False
                if excess:
                    worst.append(errors[excess.errors > 1].max())
                    try:
                        obstacle = budget.reason_to_stop(worst)
                        again = not obstacle and self._refine(k, excess, len(worst) - 1)
                    except MemoryError as error:
                        obstacle = str(error)
                if not (again or trial):
                    break
                start = Start.of(modes) if self._stage.space.mesh is space.mesh else None
                if start and again:
                    start = Start(start.f, Transfer(space, self._stage.space)(start.vectors))
                # This holds the old discretisation.
                del excess
        return self._outcome(self._stage, k, modes, errors, obstacle)

    def _outcome(
        self, stage: Stage, k: Array, modes: Modes, errors: Array, obstacle: str | None = None
    ) -> Outcome:
        plan, counted = stage.plan, modes.counted
        missed = budget.shortfall(plan, errors, modes.distance, self._options.tolerance, obstacle)
        return Outcome(
            plan, stage.problem(k), modes[counted], errors[counted], modes.failure or missed
        )

    def _from_coarser(self, k: Array) -> Outcome | None:
        """A refinement late in a sweep is for a few wave vectors. The rest need no new basis."""
        if self._coarser is None:
            return None
        stage, reduction = self._coarser
        modes = reduction.modes(k, budget.iteration_tolerance(self._options, stage.plan))
        if modes is None or modes.failure or modes.wanted.sum() < (stage.goal.count or 0):
            return None
        modes = stage.rounded_off(k, modes, budget.ROUND_OFF_SHARE * self._options.tolerance)
        errors, excess = self._estimate(stage, k, modes)
        return None if excess else self._outcome(stage, k, modes, errors)

    def _solve(self, k: Array, start: Start | None) -> Modes:
        """The modes on the present stage. For a count, the search rises until it has enough."""
        while True:
            stage = self._stage
            modes = self._reduced_or_searched(k, start)
            modes = stage.rounded_off(k, modes, budget.ROUND_OFF_SHARE * self._options.tolerance)
            if modes.failure or modes.wanted.sum() >= (stage.goal.count or 0):
                return modes
            if not (higher := stage.goal.raised()):
                return replace(modes, failure="the modes crowd too closely below a pole of ε")
            log.info("too few modes: the search rises to f = %.6g", higher.high)
            self._stage, start = stage.with_goal(higher), Start.of(modes)
            self._reduction = reduction_for(self._stage, self._length)

    def _reduced_or_searched(self, k: Array, start: Start | None) -> Modes:
        stage, reduction = self._stage, self._reduction
        tolerance = budget.iteration_tolerance(self._options, stage.plan)
        reduced = reduction.modes(k, tolerance)
        proven = reduced is not None and not reduced.failure
        if reduced is not None and proven and not self._exact_fields:
            return reduced
        self._watch.start()
        start = start if reduced is None else Start.of(reduced)
        if self._trial:
            return stage.search(k, Davidson, max(tolerance, budget.TRIAL_TOLERANCE), start)
        accuracy = reduction.accuracy * tolerance
        if self._exact_fields:
            # A vector's error is the square root of its frequency's.
            accuracy = min(accuracy, max(self._options.tolerance**2, LEAST_TOLERANCE))
        modes = stage.search(k, self._solver, accuracy, start)
        if not proven:
            reduction.learn(k, modes, tolerance)
        return modes

    def _estimate(
        self, stage: Stage, k: Array, modes: Modes, trial: bool = False
    ) -> tuple[Array, Estimate | None]:
        """Each mode's whole error. If any is too large, the mesh's over what is allowed it."""
        tolerance = self._options.tolerance
        spent = modes.errors + relative_error(modes.rounding, modes.f) + LEAST_ERROR
        if self._options.fixed:
            return spent, None
        allowed = budget.allowed_errors(tolerance, 0 if trial else spent, modes.distance)
        # A pair that is no mode is rough on every mesh.
        allowed[modes.errors > MEANINGLESS] = np.inf
        # Where the fields matter too, their periodic parts must be resolved.
        whole_wave = modes.carries_phase and not self._exact_fields
        unseen = stage.quadrature_error if stage.space.mesh.medium.is_graded else 0.0
        if (
            modes.discretisation is not None
            and unseen is not None
            and whole_wave == modes.carries_phase
        ):
            rough = budget.reported_errors(
                modes.discretisation + unseen * ~modes.static, modes.wanted, tolerance
            )
            if (rough <= allowed).all():
                return spent + rough, None
        found = estimate_errors(stage.problem(k), modes.f, modes.vectors, stage.plan, whole_wave)
        stage.quadrature_error = max(unseen or 0.0, found.quadrature)
        errors = spent + budget.reported_errors(found.errors, modes.wanted, tolerance)
        excess = replace(found, errors=found.errors / allowed)
        return errors, excess if (excess.errors > 1).any() else None

    def _refine(self, k: Array, excess: Estimate, earlier: int) -> bool:
        """Move on to a better plan, if there is one. Raises MemoryError if that cannot fit."""
        stage, reduced_cell = self._stage, isinstance(self._reduction, CellReduction)
        aim = budget.AIM_IN_SWEEP if self._length > 1 else budget.AIM
        # Where refinements keep falling short, the error falls more slowly than it is predicted to.
        aim /= 2 ** max(earlier - 1, 0)
        decay = excess.decay * (budget.CAUTION if reduced_cell and self._length > 1 else 1)
        plan = refined(stage.plan, excess.by_block, decay, aim, reduced_cell or stage.is_reduced)
        if plan is None:
            return False
        worst = excess.errors.max()
        log.info("at k = %s an error is %.2g times too large: refined to %s", k, worst, plan)
        self._stage = stage_for(stage.goal, plan, stage.options, stage.engines, self._length, stage)
        if self._reduction.established and not self._exact_fields:
            self._coarser = stage, self._reduction
        self._reduction = reduction_for(self._stage, self._length, self._reduction)
        return True

    def _explain(self) -> str:
        goal, plan = self._stage.goal, self._stage.plan
        modes = goal.estimated_modes if self._stage.counted is None else self._stage.counted
        return describe_search(goal.setting, goal.box, modes, plan.unknowns, plan.layers.sum() > 0)
