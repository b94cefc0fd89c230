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
from pcphot.drivers.hybrid.equation import HybridEquation
from pcphot.drivers.hybrid.plan import next_plan
from pcphot.solvers.solution import Eigenvectors, Solution


class HybridModes(CountedModes):
    """Refines where the error arises, and lists the modes at f = 0 that TM and TE would."""

    equation: HybridEquation

    def __init__(
        self, equation: HybridEquation, options: Options, engines: Engines, exact_fields: bool
    ) -> None:
        super().__init__(equation, options, engines, exact_fields)
        self.plan = equation.first_plan(options)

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
        model, modes = super().search(k, piece, plan, coarser)
        return Found(model, self.equation.without_round_off(model, modes))

    def _refined(self, last: Attempt[Any, Found], ledgers: Sequence[Ledger]) -> Plan:
        self._check_progress(last, ledgers)
        model, modes = last.answer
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
