"""The accuracy loop: solve, estimate, refine, until every error is within what is allowed."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from pcphot.core.ledger import Ledger

log = logging.getLogger(__name__)

# Whatever fixes a discretisation, such as a degree; and whatever a solve on it returns.
Plan = TypeVar("Plan")
Answer = TypeVar("Answer")

# Each refinement aims at the tolerance, so after this many none will reach it.
MOST_REFINEMENTS = 10


class NoFinerPlanError(Exception):
    """Raised by a refinement that cannot help. The message says what stands in the way."""


@dataclass(frozen=True, eq=False)
class Attempt(Generic[Plan, Answer]):
    """One solve with its errors. `obstacle` says why the loop ended here, short of its aim."""

    plan: Plan
    answer: Answer
    ledger: Ledger
    obstacle: str | None = None

    @property
    def shortfall(self) -> str | None:
        return self.obstacle and f"the tolerance was not reached: {self.obstacle}"


def to_tolerance(
    plan: Plan,
    solve: Callable[[Plan, Attempt[Plan, Answer] | None], tuple[Answer, Ledger]],
    refine: Callable[[Attempt[Plan, Answer], Sequence[Ledger]], Plan],
    most_refinements: int = MOST_REFINEMENTS,
) -> Attempt[Plan, Answer]:
    """The first attempt whose ledger is met, or else the last one with its obstacle.

    Args:
        plan: The first discretisation.
        solve: Returns the answer on a plan, and its errors. It also gets the attempt before, to
            start from or to compare with. An error that is not yet known is ∞.
        refine: Returns a better plan than an attempt's, given the ledgers so far. It raises
            `NoFinerPlanError` if there is none.
        most_refinements: After so many, the loop gives up.

    Raises:
        MemoryError: If not even the first plan fits. Later, that is an obstacle like any other.
    """
    last, ledgers = Attempt(plan, *solve(plan, None)), []
    while True:
        log.info("errors on %s: %s", last.plan, last.ledger)
        if last.ledger.met:
            return last
        ledgers.append(last.ledger)
        try:
            if len(ledgers) > most_refinements:
                raise NoFinerPlanError(f"{most_refinements} refinements were not enough")
            plan = refine(last, ledgers)
            last = Attempt(plan, *solve(plan, last))
        except (NoFinerPlanError, MemoryError) as error:
            # NumPy would name the last small array, which tells a user nothing.
            is_ours = type(error).__module__.startswith("pcphot")
            obstacle = str(error) if is_ours else "the memory ran out"
            return Attempt(last.plan, last.answer, last.ledger, obstacle)
