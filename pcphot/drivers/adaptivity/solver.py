"""One goal's modes at one wave vector after another, each to the tolerance.

The discretisation is refined whenever a wave vector shows that it has to be, and earlier results
stand. On each discretisation a reduction answers if it can, and the full search if not.
"""

from __future__ import annotations

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from pcphot.arrays import Array
from pcphot.core.accuracy import Attempt, NoFinerPlanError, to_tolerance
from pcphot.core.ledger import Ledger
from pcphot.core.options import Options
from pcphot.drivers.adaptivity import budget
from pcphot.drivers.adaptivity.plan import Plan, first_plan
from pcphot.drivers.adaptivity.refine import refined
from pcphot.drivers.adaptivity.stage import Assessed, Stage
from pcphot.drivers.advice import Watch, describe_search
from pcphot.drivers.choices import Engines, search_solver
from pcphot.drivers.goals import Goal
from pcphot.errors import InputError
from pcphot.fem.transfer import Transfer
from pcphot.physics.scalar.problem import Problem
from pcphot.solvers.search.davidson import Davidson
from pcphot.solvers.search.modes import MEANINGLESS, Modes
from pcphot.solvers.search.slices import Start

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class ModesOnPlan:
    """The counted modes at one wave vector.

    Attributes:
        plan: The discretisation on which they were found.
        problem: Its model at that wave vector.
        modes: The wanted modes and their neighbours.
        margin: The relative distance from what is wanted to the end of the counted range.
        shortfall: Why they are incomplete or miss the tolerance, if they do.
        of_one_parity: Whether all are known to have the goal's parity.
    """

    plan: Plan
    problem: Problem
    modes: Modes
    margin: float
    shortfall: str | None
    of_one_parity: bool


class AdaptiveSolver:
    """Solves, estimates and refines. Under MPI, every call is collective.

    Args:
        goal: The modes that are wanted.
        options: The tolerance and the user's choices.
        engines: Where the work is done.
        solver: The name of the full search's solver.
        length: About how many wave vectors will be asked for.
        exact_fields: Whether the vectors must meet the tolerance too.
    """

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
        self._first_plan = plan = first_plan(goal, options)
        if options.fixed and plan.unknowns < (goal.count or 0):
            raise InputError(
                f"{goal.count} modes were asked of {plan.unknowns} unknowns; "
                "raise --degree or --refine"
            )
        log.info("%s: the first mesh has %s", goal.setting.split.polarization, plan)
        try:
            self._stage = Stage(goal, plan, options, engines, length)
        except MemoryError as error:
            raise InputError(f"the problem is too large: {error}") from None
        self._coarser: Stage | None = None
        # The fewest unknowns for which the memory has run out.
        self._too_many = math.inf
        self._watch = Watch(self._explain)
        # The first solve is a rough trial, since its mesh is seldom the last.
        self._trial = not options.fixed

    def solve(self, k: Array) -> tuple[ModesOnPlan, Ledger]:
        """The modes at the Cartesian k, and their relative errors."""
        last = self._from_coarser(k)
        if last is None:
            last = self._to_tolerance(k)
        stage, modes = last.answer.stage, last.answer.modes
        reason = modes.failure or budget.shortfall(
            stage.plan, last.ledger.total, modes.distance, self._options.tolerance, last.obstacle
        )
        # A search that has failed may leave pairs that are no modes at all.
        kept = modes.counted & (modes.errors <= MEANINGLESS)
        counted = {source: errors[kept] for source, errors in last.ledger.entries.items()}
        margin = _margin(stage.goal, modes)
        halved = modes.carries_phase and stage.reduction and stage.reduction.is_halved
        of_one_parity = bool(halved and stage.goal.parity)
        found = ModesOnPlan(
            stage.plan, stage.problem(k), modes[kept], margin, reason, of_one_parity
        )
        return found, Ledger(last.ledger.allowed[kept], counted)

    def _to_tolerance(self, k: Array) -> Attempt[Stage, Assessed]:
        """A stage with room at other wave vectors may lack it here. The first one then serves."""
        try:
            with self._watch:
                last = to_tolerance(self._stage, partial(self._solve, k), self._refine)
        except MemoryError:
            if self._stage.plan is self._first_plan:
                raise
            last = None
        if last is None:
            goal, engines = self._stage.goal, self._stage.engines
            self._too_many, self._coarser = self._stage.plan.unknowns, None
            self._stage = Stage(goal, self._first_plan, self._options, engines, self._length)
            return self._to_tolerance(k)
        if self._stage.plan is not last.answer.stage.plan:
            self._too_many = self._stage.plan.unknowns
        self._stage = last.answer.stage
        return last

    def _from_coarser(self, k: Array) -> Attempt[Stage, Assessed] | None:
        """A refinement late in a sweep is for a few wave vectors. The rest need no new basis."""
        if (stage := self._coarser) is None or stage.reduction is None:
            return None
        answer = stage.reduction.attempt(k, budget.iteration_tolerance(self._options, stage.plan))
        if answer is None or answer[0].wanted.sum() < (stage.goal.count or 0):
            return None
        last = Attempt(stage, *stage.assess(k, *answer))
        return last if last.ledger.met else None

    def _solve(
        self, k: Array, stage: Stage, before: Attempt[Stage, Assessed] | None
    ) -> tuple[Assessed, Ledger]:
        """The modes on one stage. For a count, the search rises until it has enough."""
        start = None if before is None else _carried_over(before.answer, stage)
        while True:
            self._stage = stage
            modes, ledger, rough = self._modes(k, stage, start)
            assessed, ledger = stage.assess(k, modes, ledger, self._exact_fields, rough)
            modes = assessed.modes
            if not modes.failure and modes.wanted.sum() < (stage.goal.count or 0):
                if not (higher := stage.goal.raised()):
                    crowded = replace(
                        modes, failure="the modes crowd too closely below a pole of ε"
                    )
                    return replace(assessed, modes=crowded), ledger
                log.info("too few modes: the search rises to f = %.6g", higher.high)
                stage = stage.with_goal(higher)
            else:
                self._trial = False
                if not (rough and ledger.met):
                    return assessed, ledger
            start = Start.of(modes)

    def _modes(self, k: Array, stage: Stage, start: Start | None) -> tuple[Modes, Ledger, bool]:
        """The reduction's answer or else the search's, and whether that was only a trial."""
        reduction, trial = None if stage.is_tiled else stage.reduction, self._trial
        tolerance = aim = budget.iteration_tolerance(self._options, stage.plan)
        answer = guess = None
        if reduction is not None:
            if (answer := reduction.attempt(k, tolerance)) and not self._exact_fields:
                return *answer, False
            guess = answer[0] if answer else reduction.best_guess
            start, aim = Start.of(guess) if guess else start, reduction.snapshot_share * tolerance
        self._watch.start()
        if trial:
            return *stage.iterate(k, Davidson, max(tolerance, budget.TRIAL_TOLERANCE), start), True
        if self._exact_fields:
            aim = min(aim, budget.tolerance_for_fields(self._options))
        modes, ledger = stage.iterate(k, self._solver, aim, start)
        if modes.failure and guess:
            # A basis that falls short can be full of spurious pairs, which hold the search back.
            log.info("the search starts again, as it would for this wave vector alone")
            modes, ledger = stage.iterate(k, self._solver, aim)
        if reduction is not None and not (answer or modes.failure):
            reduction.learn(k, Start.of(modes), tolerance)
        return modes, ledger, False

    def _refine(self, last: Attempt[Stage, Assessed], ledgers: Sequence[Ledger]) -> Stage:
        try:
            return self._finer(last.answer, ledgers)
        except (NoFinerPlanError, MemoryError):
            if not last.answer.rough:
                raise
            return last.answer.stage

    def _finer(self, assessed: Assessed, ledgers: Sequence[Ledger]) -> Stage:
        stage, excess = assessed.stage, assessed.excess
        if excess is None:
            raise NoFinerPlanError(budget.AT_LIMIT)
        budget.check_progress(ledgers)
        costly = stage.reduction is not None and stage.reduction.is_costly
        aim = budget.AIM_IN_SWEEP if self._length > 1 else budget.AIM
        # Where refinements keep falling short, the error falls more slowly than it is predicted to.
        aim /= 2 ** max(len(ledgers) - 2, 0)
        cautious = costly and not stage.is_tiled and self._length > 1
        decay = excess.decay * (budget.CAUTION if cautious else 1)
        if (plan := refined(stage.plan, excess.by_block, decay, aim, alike=costly)) is None:
            raise NoFinerPlanError(budget.AT_LIMIT)
        if plan.unknowns >= self._too_many:
            raise NoFinerPlanError(f"the memory ran out at {self._too_many:,} unknowns")
        finer = Stage(stage.goal, plan, self._options, stage.engines, self._length, stage)
        if stage.reduction is not None and stage.reduction.established and not self._exact_fields:
            self._coarser = stage
        return finer

    def _explain(self) -> str:
        goal, plan = self._stage.goal, self._stage.plan
        modes = goal.estimated_modes if self._stage.counted is None else self._stage.counted
        return describe_search(goal.setting, goal.box, modes, plan.unknowns, plan.layers.sum() > 0)


def _margin(goal: Goal, modes: Modes) -> float:
    box = modes.box
    high = max(modes.f[modes.wanted].real[: goal.count], default=0) if goal.count else goal.high
    return float(min(1 - high / box.right, 1 - box.left / goal.low if goal.low else 1))


def _carried_over(before: Assessed, stage: Stage) -> Start | None:
    """The modes of an earlier stage as a start, if the mesh is the same."""
    if before.stage.space.mesh is not stage.space.mesh:
        return None
    start = Start.of(before.modes)
    if before.stage.space is stage.space:
        return start
    return Start(start.f, Transfer(before.stage.space, stage.space)(start.vectors))
