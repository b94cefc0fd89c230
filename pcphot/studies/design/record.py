"""What every search keeps: its evaluations, their budget, and a journal to resume from.

A search is deterministic. To resume, it starts again and is told from the journal all that was
solved before, so it ends just as if it had never stopped.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from pcphot.arrays import Array
from pcphot.core.options import whole_number
from pcphot.core.ranks import MpiRanks
from pcphot.drivers.sharing import Journal, Row
from pcphot.engines.petsc import runtime
from pcphot.errors import ConvergenceError, InputError
from pcphot.studies.design.optimum import Evaluation
from pcphot.values.checks import BadValueError, integer, within

Report = Callable[[int, float, Array], None]

MANY_PARAMETERS = 60
"""Past this the history leaves out their values, and a gap is widened by soft maxima."""


class OutOfEvaluationsError(Exception):
    pass


class UnsolvableError(InputError):
    """A design cannot be solved, or has lost a mode. A search can step back from that."""


class Record:
    """A search runs over the points z of the unit cube, which stands for the `bounds`.

    Args:
        names: Of the parameters.
        bounds: A pair (low, high) for each, or one pair for all.
        evaluations: The most to make.
        report: Is called after each evaluation with its number, its objective and x.
        improved: Is called with x whenever that is the best so far.
        journal: Keeps every solve.
    """

    def __init__(
        self,
        names: Sequence[str],
        bounds: ArrayLike,
        evaluations: int,
        report: Report | None = None,
        improved: Callable[[Array], None] | None = None,
        journal: Journal | None = None,
    ) -> None:
        with within("evaluations"):
            self.most = whole_number(integer(evaluations), 3, 1_000_000) or 3
        self.names, self.bounds = names, checked_bounds(names, bounds)
        self.span, self.history = np.ptp(self.bounds, axis=1), list[Evaluation]()
        self.ran_out = False
        self.improved = improved or (lambda x: None)
        self._report, ranks = report, MpiRanks(runtime.world())
        self._solved = ranks.on_first(journal.earlier) if journal else {}
        self._journal = journal if ranks.rank == 0 else None

    def x(self, z: Array) -> Array:
        low, high = self.bounds.T
        return np.asarray((low + z * self.span).clip(low, high))

    def z(self, x: Array) -> Array:
        return np.asarray(((x - self.bounds[:, 0]) / self.span).clip(0, 1))

    def named(self, x: Array) -> str:
        return named(self.names, x)

    def check_budget(self, kept: int = 0) -> None:
        """Raise OutOfEvaluationsError unless more evaluations are left than are to be `kept`."""
        if len(self.history) + kept >= self.most:
            self.ran_out = True
            raise OutOfEvaluationsError

    def add(self, objective: float, z: Array, feasible: bool = True) -> None:
        values = self.x(z).tolist() if len(z) <= MANY_PARAMETERS else []
        self.history.append(Evaluation(objective, tuple(values), feasible))
        if self._report:
            self._report(len(self.history), objective, self.x(z))

    def solved(self, what: object, x: Array, solve: Callable[[], Row]) -> Row:
        """The row that `solve` makes for `what` at x, unless it is known. Collective."""
        if (task := (json.dumps(what), *x.tolist())) not in self._solved:
            try:
                # Through JSON, so that a row is the same when it is read again.
                row = json.loads(json.dumps(solve()))
            except (InputError, ConvergenceError) as error:
                row = {"failure": f"at {self.named(x)}: {error}"}
            except MemoryError as error:  # Another run may have more, so no journal keeps this.
                raise UnsolvableError(
                    f"at {self.named(x)}: {str(error) or 'out of memory'}"
                ) from None
            self._solved[task] = row
            if self._journal:
                self._journal.add(0, task, row)
                self._journal.flush()
        if "failure" in self._solved[task]:
            raise UnsolvableError(self._solved[task]["failure"])
        return self._solved[task]


def named(names: Sequence[str], x: Array, most: int = 12) -> str:
    """
    >>> named(["r", "n"], np.array([0.25, 3]))
    'r = 0.25, n = 3'
    """
    values = [f"{name} = {value:.6g}" for name, value in zip(names[:most], x, strict=False)]
    return ", ".join(values + ["..."] * (len(names) > most))


def checked_bounds(names: Sequence[str], given: ArrayLike) -> Array:
    """Shaped (parameters, 2)."""
    try:
        bounds = np.broadcast_to(np.array(given, float), (len(names), 2))
    except (TypeError, ValueError):
        problem = f"must be one pair (low, high), or {len(names)} of them"
        raise BadValueError("bounds", problem) from None
    for name, (low, high) in zip(names, bounds, strict=True):
        if not -np.inf < low < high < np.inf:
            raise InputError(f"{name}: needs finite bounds with low < high, not {low:g}, {high:g}")
    return bounds
