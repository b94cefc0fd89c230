"""The hybrid modes of one goal, at any wave vector in the plane."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pcphot.arrays import Array, Point
from pcphot.core.accuracy import Attempt, NoFinerPlanError
from pcphot.core.ledger import Ledger
from pcphot.core.options import Options
from pcphot.drivers.adaptivity.plan import Plan
from pcphot.drivers.choices import Engines
from pcphot.drivers.equations.counted import CountedModes, Found
from pcphot.drivers.hybrid.equation import LOST_BELOW, HybridEquation
from pcphot.drivers.hybrid.interior import LARGEST_BORDER, ReducedInterior, SearchAt, border_of
from pcphot.drivers.hybrid.plan import next_plan
from pcphot.solvers.search.slices import Start, joined
from pcphot.solvers.search.targets import Region, Target
from pcphot.solvers.solution import Eigenvectors, Solution

# Two bands start at G, and one more for each conducting rod. Their start has spare vectors too.
LONG_WAVES, START_RTOL = 4, 1e-8
# Reducing the cell pays from so many wave vectors, and for up to so many modes. It is given up when
# it declines so often in a row.
SHORTEST_REDUCED, MOST_REDUCED_MODES, MOST_DECLINES = 4, 60, 3
# A reduction may have this many times an iteration's error, since each digit makes it larger.
REDUCTION_FACTOR = 6
LOST = (
    f"with loss or dispersion, round-off hides the hybrid modes below f = {LOST_BELOW:g}; "
    "start the window above that, or move k away from G"
)


class HybridModes(CountedModes):
    """Refines where the error arises, and lists the modes at f = 0 that TM and TE would."""

    equation: HybridEquation

    def __init__(
        self,
        equation: HybridEquation,
        options: Options,
        engines: Engines,
        exact_fields: bool,
        length: int,
    ) -> None:
        super().__init__(equation, options, engines, exact_fields)
        self.plan = equation.first_plan(options)
        cheap = equation.split.definite and equation.goal.estimated_modes <= MOST_REDUCED_MODES
        self._may_reduce = options.may_reduce and cheap and length >= SHORTEST_REDUCED
        self._declines = 0
        self._reduced: dict[Plan, ReducedInterior] = {}

    def at(self, k: Point, piece: int = 0) -> Solution:
        equation = self.equation
        while True:
            solution, goal = self._with_static_modes(super().at(k)), equation.goal
            if len(solution.wanted) >= (goal.count or 0) or solution.shortfall:
                return solution
            if not equation.raise_goal():
                reason = f"only {len(solution.wanted)} modes lie below where modes gather"
                return replace(solution, shortfall=reason)

    def search(self, k: Array, piece: int, plan: Any, coarser: Found | None = None) -> Found:
        if found := self._by_shortcut(k, plan):
            return found
        equation, parts = self.equation, []
        *steps, last = equation.targets(k)
        for step in range(len(steps)):
            modes = super().search(k, step, plan).modes
            parts.append(modes[modes.wanted])
        model, modes, _ = super().search(k, len(steps), plan, coarser)
        if isinstance(last, Region) and isinstance(first := [*steps, last][0], Region) and steps:
            whole = Region(replace(last.wanted, left=first.wanted.left), last.searched, last.real)
            modes = joined([*parts, modes[modes.f.real >= last.wanted.left]], whole)
        if equation.loses_modes(k):
            modes = replace(modes, failure=modes.failure or LOST)
        return Found(model, equation.without_round_off(model, modes))

    def _by_shortcut(self, k: Array, plan: Plan) -> Found | None:
        (operators, counter), equation = self.level(plan), self.equation
        if not self._may_reduce or equation.static_modes(k) or self.engines.ranks.size > 1:
            return None
        if plan not in self._reduced:
            if not 0 < len(border_of(operators.elements)) <= LARGEST_BORDER:
                self._may_reduce = False
                return None
            self._reduced = {
                plan: ReducedInterior(operators, equation.split, counter, equation.top())
            }
        place = SearchAt(k, equation.target(k))
        if (
            answer := self._reduced[plan].attempt(place, REDUCTION_FACTOR * self._accuracy)
        ) is None:
            self._declines += 1
            self._may_reduce = self._declines < MOST_DECLINES
            return None
        self.reduced_cells, self._declines = True, 0
        return Found(equation.model(operators, k), answer[0], answer[1].total)

    def _first_vectors(self, model: Any, target: Target, coarser: Found | None) -> Start | None:
        """Far below the other modes, the long waves must be told from the gradients beside them."""
        if model.split.definite or target.shift > self.equation.goal.high / 2:
            return super()._first_vectors(model, target, coarser)
        shift = 1j * target.shift
        curl_terms = model.split.form(
            model.split.coefficients(shift) * model.split.is_curl_term, model.k
        )
        inverse, curl = model.inverse(shift), model.discretisation.operator(curl_terms)
        vectors = model.random(LONG_WAVES + max(model.elements.holes, 0))
        for operator in (model.mass, model.mass, curl, model.mass):
            vectors = inverse.solve(operator(vectors), START_RTOL)
        return Start(np.full(vectors.shape[1], target.shift), vectors)

    def _refined(self, last: Attempt[Any, Found], ledgers: Sequence[Ledger]) -> Plan:
        self._check_progress(last, ledgers)
        model, modes, _ = last.answer
        if (last.ledger.total - last.ledger["mesh"] > last.ledger.allowed).any():
            raise NoFinerPlanError("round-off is larger")
        errors, rates = self.equation.cell_errors(model, modes[modes.counted])
        return next_plan(last.plan, errors / last.ledger.allowed, rates)

    def _with_static_modes(self, found: Solution) -> Solution:
        """Electrostatic fields are no modes. A static Hz, which has no E, is one."""
        goal = self.equation.goal
        number = goal.setting.static_modes(found.k) * (goal.low == 0)
        moving = np.flatnonzero(found.f != 0)
        wanted = np.append(np.ones(number, bool), np.isin(moving, found.wanted))

        def vectors() -> Eigenvectors:
            model, right, left = found.vectors
            static = right[:, found.f == 0][:, :number]
            static = np.pad(static, ((0, 0), (0, number - static.shape[1])))
            kept = np.hstack([static, right[:, moving]])
            hermitian = left is right
            return Eigenvectors(
                model, kept, kept if hermitian else np.hstack([static, left[:, moving]])
            )

        return replace(
            found,
            f=np.append(np.zeros(number), found.f[moving]),
            errors=np.append(np.zeros(number), found.errors[moving]),
            wanted=np.flatnonzero(wanted)[: goal.count],
            make_vectors=vectors,
        )
