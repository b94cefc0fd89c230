"""The counted modes of any `Equation`, to a tolerance, on either engine."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pcphot.arrays import Array, Point
from pcphot.core.accuracy import Attempt, NoFinerPlanError, to_tolerance
from pcphot.core.ledger import Ledger
from pcphot.core.options import Options
from pcphot.drivers.choices import Engines, choose_solver, search_solver
from pcphot.engines.elements import ElementOperators
from pcphot.physics.equation import ElementModel, Equation
from pcphot.solvers.counts.counting import Counter
from pcphot.solvers.search.modes import FLOOR, Modes, relative_error
from pcphot.solvers.search.slices import Start, find_in_slices
from pcphot.solvers.search.targets import Target
from pcphot.solvers.solution import Eigenvectors, Solution

# Two more degrees divide the error by ten or more, so the change overstates what remains.
STEP = 2
# The iteration's share of the tolerance. Its error also blurs the change between two degrees.
ITERATION_SHARE = 0.05
# The mesh may move a neighbour by this share of its distance from being wanted.
NEIGHBOUR_SHARE = 0.3
# No frequency is known better than this, and no residual's square falls below the other.
LEAST_ERROR, LEAST_TOLERANCE = 1e-13, 1e-18
# Two refinements that leave this share of the error have not found its cause.
STALLED = 0.5


class Found(NamedTuple):
    """The modes of a model, with the error that a shortcut added to each counted one."""

    model: ElementModel
    modes: Modes
    reduction: Array | float = 0.0


class Degree(int):
    def __str__(self) -> str:
        return f"degree {int(self)}"


class CountedModes:
    """A `ModeSource` that raises the degree until the change from the last one is small enough.

    A subclass that refines the mesh too has its own kind of `plan`, and overrides `_refined`.

    Args:
        equation: It holds the sweep, which says what is wanted.
        options: The tolerance, the solver and the engine.
        engines: Those of this rank's group; by default, of the whole job.
        exact_fields: Whether the iteration must make fields as accurate as the frequencies.
    """

    reduced_cells = False

    def __init__(
        self,
        equation: Equation,
        options: Options,
        engines: Engines | None = None,
        exact_fields: bool = False,
    ) -> None:
        self.setting = self.equation = equation
        self.excluded, self.shortfalls = equation.excluded, equation.shortfalls
        self.options, self.engines = options, engines or Engines(options)
        self.solvers = [choose_solver(options, equation.split, equation.top())]
        self.plan: Any = Degree(options.degree or equation.first_degree)
        self._accuracy = ITERATION_SHARE * options.tolerance
        if exact_fields:
            # A vector's error is the square root of its frequency's.
            self._accuracy = min(self._accuracy, max(options.tolerance**2, LEAST_TOLERANCE))
        self._levels: dict[Any, tuple[ElementOperators, Counter]] = {}

    def at(self, k: Point, piece: int = 0) -> Solution:
        """The modes at k, in fractions of the reciprocal vectors. Collective."""
        folded = self.equation.lattice.fold(k)

        def solve(degree: Degree, before: Attempt[Degree, Found] | None) -> tuple[Found, Ledger]:
            return self._estimated(folded, piece, degree, before.answer if before else None)

        last = to_tolerance(self.plan, solve, self._refined)
        self.plan, (model, modes, _) = last.plan, last.answer
        counted = modes[modes.counted]
        return Solution(
            folded,
            counted.f,
            last.ledger.total,
            np.flatnonzero(counted.wanted)[: self.equation.sweep.count],
            modes.failure or last.shortfall,
            model.engine.name,
            model.unknowns,
            model.discretisation.elements.degree,
            lambda: Eigenvectors(model, counted.vectors, counted.left),
        )

    def level(self, plan: Any) -> tuple[ElementOperators, Counter]:
        """The operators and the counter of a plan. Those of one lower degree are kept too."""
        if plan not in self._levels:
            kept = self._levels.items() if isinstance(plan, int) else ()
            self._levels = {n: level for n, level in kept if n >= plan - STEP}
            operators = self.engines.on_elements(self.equation.elements(plan))
            counter = self.equation.counter(operators, self.options.shortcuts)
            self._levels[plan] = operators, counter
        return self._levels[plan]

    def search(self, k: Array, piece: int, plan: Any, coarser: Found | None = None) -> Found:
        """Every mode of the target at the Cartesian k, on the elements of one plan."""
        operators, counter = self.level(plan)
        model, solver = self.equation.model(operators, k), search_solver(self.solvers[0])
        target = self.equation.target(k, piece)
        modes = find_in_slices(
            lambda part: solver(model, part, self._accuracy, counter),
            target,
            self._first_vectors(model, target, coarser),
        )
        return Found(model, modes)

    def _first_vectors(
        self, model: ElementModel, target: Target, coarser: Found | None
    ) -> Start | None:
        return coarser and _start(coarser, model.discretisation)

    def _estimated(
        self, k: Array, piece: int, degree: int, coarser: Found | None
    ) -> tuple[Found, Ledger]:
        found = self.search(k, piece, degree, coarser)
        modes, tolerance = found.modes[found.modes.counted], self.options.tolerance
        ledger = Ledger.of(
            np.maximum(tolerance, NEIGHBOUR_SHARE * modes.distance),
            iteration=modes.errors,
            reduction=found.reduction,
            round_off=relative_error(modes.rounding, modes.f) + LEAST_ERROR,
        )
        if self.options.fixed:
            return found, ledger
        errors = self.equation.mesh_errors(found.model, modes)
        if errors is None:
            coarser = coarser or self.search(k, piece, degree - STEP, found)
            errors = _changes(coarser.modes.f, modes.f)
        return found, ledger.plus(mesh=errors)

    def _check_progress(self, last: Attempt[Any, Found], ledgers: Sequence[Ledger]) -> None:
        if self.options.fixed or last.answer.modes.failure:
            raise NoFinerPlanError("the iteration did not converge")
        if len(ledgers) > 2 and ledgers[-1].excess > STALLED * ledgers[-3].excess:
            raise NoFinerPlanError("refining no longer lowers the error")

    def _refined(self, last: Attempt[Any, Found], ledgers: Sequence[Ledger]) -> Any:
        self._check_progress(last, ledgers)
        if last.plan + STEP > self.equation.highest_degree:
            raise NoFinerPlanError(f"{last.plan} is the highest")
        return Degree(last.plan + STEP)


def _start(other: Found, operators: ElementOperators) -> Start | None:
    """The modes of another degree as a start, if the two have the same cells."""
    theirs, ours = other.model.discretisation, operators
    shared = min(theirs.elements.degree, ours.elements.degree)
    masks = [one.elements.numbering.order <= shared for one in (theirs, ours)]
    cells = {len(one.elements.numbering.index) for one in (theirs, ours)}
    if len(cells) > 1 or masks[0].sum() != masks[1].sum() or not len(other.modes.f):
        return None
    spanning = other.modes.spanning
    vectors = np.zeros((ours.unknowns, spanning.shape[1]), complex)
    vectors[masks[1]] = other.model.whole(spanning)[masks[0]]
    return Start.of(other.modes, vectors[ours.layout.owned])


def _changes(coarse: Array, fine: Array) -> Array:
    """How far each fine mode lies from a coarse one of its own, relatively; 1 if it has none."""
    from scipy.optimize import linear_sum_assignment

    distances = abs(fine[:, None] - coarse) / np.maximum(abs(fine), FLOOR)[:, None]
    changes, pairs = np.ones(len(fine)), linear_sum_assignment(distances**2)
    changes[pairs[0]] = distances[pairs]
    return changes
