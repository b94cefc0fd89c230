"""One goal's modes at one wave vector after another, each to the tolerance.

The discretisation is improved whenever a wave vector shows that it has to be, and earlier results
stand. In a long sweep, a reduced basis answers wherever it can prove its answer.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pcphot.arrays import Array
from pcphot.drivers.adaptivity.estimate import Estimate, estimate_errors, round_off
from pcphot.drivers.adaptivity.plan import Plan, first_plan
from pcphot.drivers.choices import Engines, search_solver
from pcphot.drivers.goals import Goal
from pcphot.drivers.options import Options
from pcphot.errors import InputError
from pcphot.fem.space import Space
from pcphot.fem.transfer import Transfer
from pcphot.solvers.acoustic import slow_mode
from pcphot.solvers.counting import Counter
from pcphot.solvers.davidson import Davidson
from pcphot.solvers.problem import Problem
from pcphot.solvers.reduced_basis import ReducedBasis
from pcphot.solvers.search import Modes, find_modes

ALGEBRAIC_SHARE = 0.35
MOST_IMPROVEMENTS = 10
LARGEST_BASIS = 400
RENEWED_SAMPLES = 7
# The vectors that a basis keeps besides its own.
BASIS_OVERHEAD = 250
# A pilot solve only has to show the size of the discretisation error.
PILOT_TOLERANCE = 1e-4


@dataclass(frozen=True, eq=False)
class Solution:
    """`errors` belongs to the wanted modes, and includes the discretisation's where estimated."""

    plan: Plan
    problem: Problem
    modes: Modes
    errors: Array
    shortfall: str | None


def _with_floor(tails: Array, modes: Modes, tolerance: float) -> Array:
    """One mode's tail can be small by chance, so the others' set a floor."""
    floor = 0.3 * min(tails[modes.wanted].max(initial=0), tolerance)
    return np.where(tails > 0, np.maximum(tails, floor), 0)


class Sweeper:
    """`length` is the number of wave vectors to come. `sharp` asks for accurate vectors too."""

    def __init__(
        self,
        goal: Goal,
        options: Options,
        engines: Engines,
        solver: str,
        length: int = 1,
        sharp: bool = False,
    ) -> None:
        self._goal, self._options, self._engines = goal, options, engines
        self._split, self._solver = goal.setting.split, search_solver(solver)
        self._length, self._sharp = length, sharp
        self._algebraic = options.tolerance * (0.5 if options.fixed else ALGEBRAIC_SHARE)
        self._piloting = not options.fixed
        self._limit: str | None = None
        self._improvements = 0
        # The solves that the basis came from.
        self._samples: list[tuple[Array, Space, Array]] = []
        setting = goal.setting
        in_range = setting.modes_below(goal.high) - setting.modes_below(max(goal.low, 1e-9))
        self._expected = goal.count or int(abs(in_range)) + 1
        try:
            self._adopt(first_plan(goal, options))
        except MemoryError as error:
            raise InputError(f"the problem is too large: {error}") from None

    def _adopt(self, plan: Plan) -> None:
        if self._options.fixed and plan.unknowns < (self._goal.count or 0):
            raise InputError(
                f"{self._goal.count} modes were asked of {plan.unknowns} unknowns; "
                "raise --degree or --refine"
            )
        self._engines.choose(plan, 12 * self._expected + 40)
        self._basis: ReducedBasis | None = None
        if plan.critical.any() and not self._options.fixed:
            self._algebraic = max(self._algebraic, PILOT_TOLERANCE)
        self._plan, self._discretisation = plan, self._engines.discretise(plan, 0)
        self._counter = Counter(self._discretisation.space, self._split)
        # At a corner the series falls as a power of the degree, the slower the lower the exponent.
        per_corner = np.maximum(plan.degree / 2, 1 / np.maximum(plan.exponents, 0.01))
        self._slowness = np.append(per_corner / np.maximum(plan.exponents, 1), 1)[plan.at_corner]

    def solve(self, k: Array) -> Solution:
        tolerance, start, self._improvements = self._options.tolerance, None, 0
        self._renew_samples()
        while True:
            problem = Problem(self._discretisation, self._split, k)
            modes = self._modes(problem, start)
            if not modes.doubt and modes.wanted.sum() < (self._goal.count or 0):
                if self._goal.widen():
                    start, self._basis = modes.spanning, None
                    continue
                modes = replace(modes, doubt="the modes crowd too closely below a pole of ε")
            errors = modes.errors + round_off(problem.space, modes)
            if self._options.fixed:
                break
            piloting, self._piloting = self._piloting, False
            left = tolerance - (0 if piloting else errors)
            # A guard need only be resolved well enough to stay on its side.
            allowed = np.maximum(np.maximum(left, 0.5 * tolerance), 0.3 * modes.slack)
            tails = modes.tails
            if tails is None or (_with_floor(tails, modes, tolerance) > allowed).any():
                estimate = estimate_errors(problem, modes.f, modes.vectors, self._slowness)
                tails, excess = estimate.errors, replace(estimate, errors=estimate.errors / allowed)
                if (tails > allowed).any() and self._improve(excess):
                    space, finer = problem.space, self._discretisation.space
                    same_blocks = finer.mesh is space.mesh
                    start = Transfer(space, finer)(modes.spanning) if same_blocks else None
                    continue
            errors = errors + _with_floor(tails, modes, tolerance)
            if not piloting:
                break
            start = modes.spanning
        errors = errors[modes.wanted]
        return Solution(self._plan, problem, modes, errors, modes.doubt or self._missed(errors))

    def _improve(self, excess: Estimate) -> bool:
        """Adopt a better plan, with room to spare for the wave vectors to come."""
        self._improvements += 1
        if self._limit or self._improvements > MOST_IMPROVEMENTS:
            return False
        plan = self._plan.improved(excess, 0.5 if self._length > 1 else 0.8)
        try:
            if plan is not None:
                self._adopt(plan)
        except MemoryError as error:
            self._limit, plan = str(error), None
        return plan is not None

    def _missed(self, errors: Array) -> str | None:
        if not (errors > self._options.tolerance).any():
            return None
        reason = self._limit or "round-off or the limits on refinement stand in the way"
        if self._plan.critical.any():
            mesh = self._plan.ungraded
            position = np.array(mesh.corners[int(np.argmin(self._plan.exponents))].position)
            basis = mesh.lattice.basis
            x, y = position - np.rint(position @ np.linalg.inv(basis)) @ basis
            reason = (
                f"the field is unbounded at the sharp metal corner at ({x:.4g}, {y:.4g}), "
                "which only rounding the corner can cure"
            )
        return f"the tolerance was not reached: {reason}"

    def _modes(self, problem: Problem, start: Array | None) -> Modes:
        target, complete = self._goal.target(problem.k), False
        if self._basis is not None:
            modes = self._basis.modes(problem.k, target, self._algebraic, self._counter)
            complete = not modes.doubt
        if not complete or self._sharp:
            start = start if self._basis is None else modes.spanning
            tolerance = self._algebraic * (0.25 if self._keeps_basis() else 1)
            if self._sharp:
                tolerance = min(tolerance, max(self._options.tolerance**2, 1e-18))
            if self._piloting:
                tolerance = max(tolerance, PILOT_TOLERANCE)
            solver = Davidson if self._piloting else self._solver
            modes = find_modes(solver(problem, target, tolerance, self._counter), start)
            if not complete and not self._piloting and self._keeps_basis():
                self._enrich(problem, modes.spanning)
        return self._with_slow_mode(problem, modes)

    def _keeps_basis(self) -> bool:
        size = min(LARGEST_BASIS, 20 * self._expected + 40)
        needed = 16 * self._plan.unknowns * (size + BASIS_OVERHEAD)
        return (
            self._length > 6
            and not self._plan.critical.any()
            and needed < 0.2 * self._engines.memory
        )

    def _enrich(self, problem: Problem, vectors: Array) -> None:
        if self._basis is None or len(self._basis) + vectors.shape[1] > LARGEST_BASIS:
            target = self._goal.target(np.zeros(2))
            self._basis = ReducedBasis(self._discretisation, self._split, target, self._slowness)
        self._basis.extend(vectors, 1e-3 * self._algebraic**0.5)
        if len(self._samples) < RENEWED_SAMPLES:
            self._samples.append((problem.k, problem.space, vectors))

    def _renew_samples(self) -> None:
        """Bring samples of a lower degree up to this one, for a third of the cost of new ones."""
        space, samples = self._discretisation.space, self._samples
        self._samples = [sample for sample in samples if sample[1] is space]
        for k, coarser, vectors in samples:
            renewed = any((k == sample[0]).all() for sample in self._samples)
            if coarser.mesh is space.mesh and not renewed and self._keeps_basis():
                problem = Problem(self._discretisation, self._split, k)
                solver = Davidson(
                    problem, self._goal.target(k), 0.25 * self._algebraic, self._counter
                )
                self._enrich(
                    problem, find_modes(solver, Transfer(coarser, space)(vectors)).spanning
                )

    def _with_slow_mode(self, problem: Problem, modes: Modes) -> Modes:
        goal = self._goal
        if goal.low > 0.01 * goal.high or not goal.has_slow_mode(problem.k):
            return modes
        f, u = slow_mode(problem, goal.setting.shortest_reciprocal / (2 * np.pi * 4))
        if f.real > goal.high or f.real > max(modes.fence.left, 0) > 0:
            return modes
        f = f.real if self._split.lossless else f
        return modes.with_first(f, u, f.real >= goal.low, instead=modes.fence.left <= 0)
