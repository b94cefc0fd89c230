"""One discretisation of one goal: its reduction, the full search on it, and their errors."""

from __future__ import annotations

import logging
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from pcphot.arrays import Array
from pcphot.core.ledger import Ledger
from pcphot.core.options import Options
from pcphot.core.split import LAMBDA_PER_F2
from pcphot.drivers.adaptivity import budget
from pcphot.drivers.adaptivity.estimate import MeshErrors, estimate_errors, operator_rounding
from pcphot.drivers.adaptivity.plan import Plan
from pcphot.drivers.choices import Engines
from pcphot.drivers.goals import Goal
from pcphot.engines.direct.engine import DirectDiscretisation, DirectEngine
from pcphot.geometry.symmetry import Operation, symmetry_of
from pcphot.physics.scalar.acoustic import without_round_off
from pcphot.physics.scalar.counter import ScalarCounter
from pcphot.physics.scalar.problem import Problem
from pcphot.shortcuts import choice
from pcphot.shortcuts.reduction import BlochProblems, Reduction
from pcphot.solvers.projected.ritz import Box
from pcphot.solvers.search.davidson import Davidson
from pcphot.solvers.search.modes import MEANINGLESS, Modes, relative_error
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


@dataclass(frozen=True, eq=False)
class Assessed:
    """Modes whose errors have been estimated.

    Attributes:
        stage: Where they were found.
        modes: The modes.
        excess: If the mesh is too coarse, its errors in units of what is allowed.
        rough: Whether the search was only a trial, which must be repeated.
    """

    stage: Stage
    modes: Modes
    excess: MeshErrors | None
    rough: bool


class Stage:
    """A plan with its operators, for `length` wave vectors. Under MPI, every call is collective.

    What the `earlier` stage has factored or learnt is used again.

    Raises:
        MemoryError: If the plan cannot fit.
    """

    # The largest error of a graded medium's quadrature so far, which a reduction's estimates lack.
    _quadrature_error: float | None = None
    # The number of modes at the last wave vector, if they were counted before the search.
    counted: int | None = None

    def __init__(
        self,
        goal: Goal,
        plan: Plan,
        options: Options,
        engines: Engines,
        length: int = 1,
        earlier: Stage | None = None,
    ) -> None:
        self.goal, self.plan, self.options, self.engines = goal, plan, options, engines
        self.split, self._length, self._tiling = goal.setting.split, length, None
        if options.may_reduce and engines.ranks.size == 1 and not plan.critical.any():
            size = plan.mesh, plan.degree, plan.level
            self._tiling = choice.tiling_of(*size, self.split, length, engines.memory)
        self.discretisation = (
            DirectDiscretisation(DirectEngine(), self._tiling.space)
            if self._tiling
            else engines.discretise(plan, vectors_needed(goal.count or 1))
        )
        self.space = self.discretisation.space
        self.counter: ScalarCounter = ScalarCounter(
            self.space,
            self.split,
            earlier.counter if earlier else None,
            choice.tiled_determinants(self._tiling) if self._tiling else None,
            coarse=options.shortcuts,
            length=length,
        )
        self.reduction: Reduction | None = self._reduction(earlier.reduction if earlier else None)

    def __str__(self) -> str:
        return str(self.plan)

    @property
    def is_tiled(self) -> bool:
        return self._tiling is not None

    def with_goal(self, goal: Goal) -> Stage:
        stage = copy(self)
        stage.goal = goal
        stage.reduction = stage._reduction(None)
        return stage

    def _reduction(self, earlier: Reduction | None) -> Reduction | None:
        """The reduction that suits this stage, if the options allow any."""
        goal, plan, options = self.goal, self.plan, self.options
        if not options.shortcuts:
            return None
        problems = BlochProblems(
            self.discretisation,
            self.split,
            self._sized_target if self._tiling else goal.target,
            goal.probes,
            goal.count,
            goal.estimated_modes,
            goal.setting.modes_below,
            plan.corner_factors,
            plan.fine,
            self._length,
            self.engines.memory,
        )
        if self._tiling:
            return choice.supercell_reduction(
                problems, self._tiling, self.counter, *self._mirrors()
            )
        if options.may_reduce and self.space.ranks.size == 1:
            group = partial(symmetry_of, goal.setting.crystal, options.tolerance)
            if cell := choice.cell_reduction(
                problems, partial(group, use=options.symmetry), earlier
            ):
                return cell
        if plan.critical.any():
            return None
        return choice.snapshot_basis(problems, self.counter, self._improved, earlier)

    def _mirrors(self) -> tuple[list[Operation], tuple[int, ...]]:
        """The reflections by which a supercell may be split, and the parities that are wanted."""
        setting, options = self.goal.setting, self.options
        # Without conductors at most one mode is static, and without profiles the group is certain.
        if not (options.symmetry and self.split.definite and setting.mesh.medium.is_plain):
            return [], ()
        if self.goal.parity:
            return [self.goal.parity[0]], self.goal.parity[1:]
        group = symmetry_of(setting.crystal, options.tolerance)
        return [g for g in group.operations if g.reflects], (1, -1)

    def _improved(self, k: Array, tolerance: float, start: Start) -> Modes:
        return self.search(k, Davidson, tolerance, start)

    def problem(self, k: Array) -> Problem:
        return Problem(self.discretisation, self.split, k)

    def search(
        self, k: Array, solver: type[Solver], tolerance: float, start: Start | None = None
    ) -> Modes:
        problem, target = self.problem(k), self._sized_target(k)
        return find_in_slices(lambda t: solver(problem, t, tolerance, self.counter), target, start)

    def iterate(
        self, k: Array, solver: type[Solver], tolerance: float, start: Start | None = None
    ) -> tuple[Modes, Ledger]:
        """The search on the reduced supercell if there is one, with that reduction's errors."""
        if self._tiling and (supercell := self.reduction):
            if start is not None:
                supercell.learn(k, start, tolerance)
            if answer := supercell.attempt(k, tolerance):
                return answer
            if guess := supercell.best_guess:
                vectors = vectors_needed(len(guess.f))
                each = self.discretisation.engine.bytes_per_unknown(self.plan.degree) + 16 * vectors
                if each * self.plan.unknowns > self.engines.memory:
                    return guess, Ledger.of(tolerance)
                start = Start.of(guess)
        return self.search(k, solver, tolerance, start), Ledger.of(tolerance)

    def _sized_target(self, k: Array) -> Target:
        """Weyl's law may promise many modes where a gap holds none, so then they are counted."""
        target, expected = self.goal.target(k), self.goal.estimated_modes
        if not isinstance(target, Region) or expected <= 2 * SLICE:
            return target
        box = target.searched
        counted = self.counter.count(k, Box(box.left, box.right) if target.real else box)
        log.info("Weyl's law gives %d modes, and the count %s", expected, counted)
        expected = self.counted = expected if counted is None else max(counted, 0)
        if not self._tiling:
            self.engines.choose(self.plan, vectors_needed(expected))
        return self.goal.target(k, expected)

    def assess(
        self,
        k: Array,
        modes: Modes,
        ledger: Ledger,
        exact_fields: bool = False,
        rough: bool = False,
    ) -> tuple[Assessed, Ledger]:
        """Add the iteration's, the round-off's and the mesh's errors to a reduction's `ledger`."""
        tolerance, reduction = self.options.tolerance, ledger["reduction"]
        modes = modes.with_fields(errors=modes.errors + reduction)
        modes = self.rounded_off(k, modes, budget.ROUND_OFF_SHARE * tolerance)
        # A mode near f = 0 may have been recomputed without the reduction.
        reduction = np.minimum(reduction, modes.errors)
        round_off = relative_error(modes.rounding, modes.f) + budget.LEAST_ERROR
        errors = {"reduction": reduction, "iteration": modes.errors - reduction}
        spent = modes.errors + round_off
        allowed = budget.allowed_errors(tolerance, spent, modes.distance)
        if rough:
            allowed = spent + budget.allowed_errors(tolerance, 0 * spent, modes.distance)
        # A pair that is no mode is rough on every mesh.
        allowed[modes.errors > MEANINGLESS] = np.inf
        ledger, excess = Ledger.of(allowed, round_off=round_off, **errors), None
        if not self.options.fixed:
            of_mesh, excess = self._mesh_errors(k, modes, allowed - spent, exact_fields)
            ledger = ledger.plus(mesh=of_mesh)
        return Assessed(self, modes, excess, rough), ledger

    def _mesh_errors(
        self, k: Array, modes: Modes, allowed: Array, exact_fields: bool
    ) -> tuple[Array, MeshErrors | None]:
        """The errors, and if any is too large, where they arise in units of what is `allowed`."""
        reported = partial(
            budget.reported_errors, wanted=modes.wanted, tolerance=self.options.tolerance
        )
        # Where the fields matter too, their periodic parts must be resolved.
        whole_wave = modes.carries_phase and not exact_fields
        quadrature = self._quadrature_error if self.space.mesh.medium.is_graded else 0.0
        # A reduction's own figure spares us the vectors, as long as it calls for no refinement.
        cheap = modes.discretisation if whole_wave == modes.carries_phase else None
        if cheap is not None and quadrature is not None:
            errors = reported(cheap + quadrature * ~modes.static)
            if (errors <= allowed).all():
                return errors, None
        found = estimate_errors(self.problem(k), modes.f, modes.vectors, self.plan, whole_wave)
        self._quadrature_error = max(quadrature or 0.0, found.quadrature)
        excess = replace(found, errors=found.errors / allowed)
        return reported(found.errors), excess if (excess.errors > 1).any() else None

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
