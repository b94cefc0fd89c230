"""One discretisation of one goal, and the full search on it."""

from __future__ import annotations

import logging
from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from pcphot.arrays import Array
from pcphot.core.options import Options
from pcphot.core.split import LAMBDA_PER_F2
from pcphot.drivers.adaptivity.estimate import operator_rounding
from pcphot.drivers.adaptivity.plan import Plan
from pcphot.drivers.choices import Engines
from pcphot.drivers.goals import Goal
from pcphot.physics.scalar.acoustic import without_round_off
from pcphot.physics.scalar.counter import ScalarCounter
from pcphot.physics.scalar.problem import Problem
from pcphot.solvers.projected.ritz import Box
from pcphot.solvers.search.modes import Modes
from pcphot.solvers.search.slices import SLICE, Start, find_in_slices
from pcphot.solvers.search.solver import Solver
from pcphot.solvers.search.targets import Region, Target

log = logging.getLogger(__name__)

# A search holds about so many vectors for each mode of its slice, and so many besides.
VECTORS_PER_MODE, OTHER_VECTORS = 12, 30
# A λ that exceeds the estimated round-off by this factor has a certain sign.
CLEAR_OF_ROUND_OFF = 3
BLURRED = (
    "at this contrast, round-off hides whether a mode lies at f = 0; "
    "start the window above 0, or make the metal `pec`"
)


def vectors_needed(modes: int) -> int:
    """The modes of finished slices are held twice while they are joined."""
    return VECTORS_PER_MODE * min(modes, 2 * SLICE) + 2 * modes + OTHER_VECTORS


class Stage:
    """Raises MemoryError if the plan cannot fit. Under MPI, every call is collective."""

    # Whether the search itself runs on a reduced problem, so that no other reduction helps.
    is_reduced = False
    # The largest error of a graded medium's quadrature so far, which a reduction's estimates lack.
    quadrature_error: float | None = None
    # The number of modes at the last wave vector, if they were counted before the search.
    counted: int | None = None

    def __init__(
        self,
        goal: Goal,
        plan: Plan,
        options: Options,
        engines: Engines,
        earlier: Stage | None = None,
    ) -> None:
        self.goal, self.plan, self.options, self.engines = goal, plan, options, engines
        self.discretisation = engines.discretise(plan, vectors_needed(goal.count or 1))
        self.space, self.split = self.discretisation.space, goal.setting.split
        self.counter: ScalarCounter = ScalarCounter(
            self.space, self.split, earlier.counter if earlier else None
        )

    def with_goal(self, goal: Goal) -> Stage:
        stage = copy(self)
        stage.goal = goal
        return stage

    def problem(self, k: Array) -> Problem:
        return Problem(self.discretisation, self.split, k)

    def search(
        self, k: Array, solver: type[Solver], tolerance: float, start: Start | None = None
    ) -> Modes:
        problem, target = self.problem(k), self._sized_target(k)
        return find_in_slices(lambda t: solver(problem, t, tolerance, self.counter), target, start)

    def _sized_target(self, k: Array) -> Target:
        """Weyl's law may promise many modes where a gap holds none, so then they are counted."""
        target, expected = self.goal.target(k), self.goal.estimated_modes
        if not isinstance(target, Region) or expected <= 2 * SLICE:
            return target
        box = target.searched
        counted = self.counter.count(k, Box(box.left, box.right) if target.real else box)
        log.info("Weyl's law gives %d modes, and the count %s", expected, counted)
        expected = self.counted = expected if counted is None else max(counted, 0)
        self._check_memory(expected)
        return self.goal.target(k, expected)

    def _check_memory(self, modes: int) -> None:
        self.engines.choose(self.plan, vectors_needed(modes))

    def rounded_off(self, k: Array, modes: Modes, tolerance: float) -> Modes:
        """The modes with the operator's round-off added, or removed if it exceeds `tolerance`."""
        rounding = np.where(modes.static, 0, modes.rounding + self._rounding)
        found = without_round_off(self.problem(k), modes.with_fields(rounding=rounding), tolerance)
        target = self.goal.target(k)
        if not isinstance(target, Region):
            return found
        # A recomputed frequency may have crossed an end of the window.
        distance = target.distance(found.f)
        found = found.with_fields(distance=distance, wanted=distance == 0)
        if target.wanted.left <= 0 and self._is_blurred_at_zero(k, found, target):
            return replace(found, failure=found.failure or BLURRED)
        return found

    def _is_blurred_at_zero(self, k: Array, modes: Modes, target: Region) -> bool:
        """Whether round-off could carry a mode at f ≈ 0 past the box's left side, count and all.

        That side lies close to 0 where a huge negative ε has a dense row of modes just beyond it.
        """
        if modes.static.sum() < target.static:
            return True
        blur = CLEAR_OF_ROUND_OFF * self._rounding
        near_gamma = k @ k < blur and not target.static
        return bool(near_gamma and LAMBDA_PER_F2 * modes.box.left**2 < blur)

    @cached_property
    def _rounding(self) -> float:
        setting = self.goal.setting
        a, b = (abs(weights) for weights in setting.weights(self.goal.probes))
        # A mass may pass through zero at a probe, but what scales the error, d(λb)/dλ, does not.
        masses = b.max(axis=1)[setting.filled]
        return operator_rounding(self.space, a.max(axis=1) * setting.filled, masses)
