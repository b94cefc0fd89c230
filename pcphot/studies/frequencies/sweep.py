"""A sweep over frequency: its ranks, its checkpoint, and the record of the run."""

from __future__ import annotations

import itertools
import logging
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from pcphot.arrays import Array
from pcphot.core.options import Options
from pcphot.drivers.sharing import Journal, Progress, Row, Workers
from pcphot.errors import InputError
from pcphot.spectra.results import Run
from pcphot.studies.frequencies.request import MOST_FREQUENCIES

log = logging.getLogger(__name__)

# Takes about how many frequencies' worth of work has been done that has not yet yielded rows.
Report = Callable[[float], None]
# Takes a polarization and ascending frequencies, and yields each one's place with its row. Besides
# its results, a row has an "error", a "shortfall", and the "unknowns" and "degree" that gave it.
# Its "refusal", if it has one, is raised on every rank.
Solve = Callable[[str, Array, Report], Iterable[tuple[int, Row]]]
Task = tuple[str, float]


def ticker(report: Report, frequencies: int, usual: int) -> Callable[[], None]:
    """To be called at each solve for some frequencies that end together, after `usual` solves."""
    solves = itertools.count()
    return lambda: report(-frequencies * math.expm1(-1.5 * next(solves) / usual))


class FrequencySweep:
    """Solves batches of frequencies, each rank a run of them by itself. Calls are collective.

    Args:
        options: The tolerance is recorded. A choice of engine or solver gets a warning.
        solve: Yields the rows of some frequencies, in a form that JSON can hold.
        progress: Is called with the number of rows done and their total.
        journal: Keeps the finished rows, so that a stopped run can go on.
        method: The solver's name in the record of the run.
        unknowns: Estimates the size of one solve, if `solve` can use either of the `engines`. Ranks
            may then share a mesh, and a row names its "engine".

    Attributes:
        engines: Those of this rank's group.
    """

    def __init__(
        self,
        options: Options,
        solve: Solve,
        progress: Progress | None,
        journal: Journal | None,
        method: str = "scattering",
        unknowns: Callable[[], int] | None = None,
    ) -> None:
        self._options = replace(options, solver="auto")
        if unknowns is None:
            self._options = replace(self._options, engine="direct", groups=None, petsc=())
        if unknowns and options.solver != "auto":
            log.warning(
                "at a given frequency there is no eigenproblem, so the solver has no effect"
            )
        elif not unknowns and (
            options.engine == "petsc" or options.solver != "auto" or options.petsc
        ):
            log.warning(
                "at a given frequency there is one method, which is direct and needs no PETSc"
            )
        self._workers = Workers(self._options, MOST_FREQUENCIES, unknowns or (lambda: 0))
        self.engines = self._workers.engines
        self._solve, self._progress, self._method = solve, progress, method
        self._journal = _ReadOnce(journal) if journal else None
        self._rows: dict[Task, Row] = {}
        self._started = self._workers.clock()

    def rows(self, polarizations: Sequence[str], f: Sequence[float]) -> dict[str, list[Row]]:
        """The row of each frequency. Those that an earlier call has solved are not solved again."""
        # With the polarizations mixed, every rank gets a narrow range and its share of both.
        tasks = [(name, x) for x in sorted(set(f)) for name in polarizations]
        tasks = [task for task in tasks if task not in self._rows]
        self._rows |= self._workers.share(tasks, self._work, None, self._journal)
        for refusal in (row["refusal"] for row in self._rows.values() if "refusal" in row):
            raise InputError(refusal)
        if not any(row["unknowns"] for row in self._rows.values()):
            raise InputError(self.shortfalls()[0])
        return {name: [self._rows[name, x] for x in f] for name in polarizations}

    def _work(self, tasks: Sequence[Task]) -> Iterator[tuple[Task, Row]]:
        done = shown = len(self._rows) // self._workers.groups
        total = done + len(tasks)

        def report(ahead: float) -> None:
            nonlocal shown
            shown = max(shown, min(done + int(ahead), total - (done < total)))
            if self._progress:
                self._progress(shown, total)

        for name, some in itertools.groupby(sorted(tasks), lambda task: task[0]):
            f = [x for _, x in some]
            for place, row in self._solve(name, np.array(f), report):
                yield (name, f[place]), row
                done += 1
                report(0)

    def run(self) -> Run:
        unknowns, degree = max((row["unknowns"], row["degree"]) for row in self._rows.values())
        seconds, ranks = self._workers.clock() - self._started, self._workers.ranks.size
        engine = max(row.get("engine", "direct") for row in self._rows.values())
        return Run(engine, self._method, ranks, unknowns, seconds, self._options.tolerance, degree)

    def shortfalls(self) -> tuple[str, ...]:
        """One line for each reason, with its first frequency and its largest error."""
        affected = defaultdict(list)
        for (name, f), row in sorted(self._rows.items()):
            if row["shortfall"]:
                affected[name, row["shortfall"]].append((f, np.max(row["error"], initial=0)))
        lines = []
        for (name, reason), places in affected.items():
            others = f" and {len(places) - 1} more" if len(places) > 1 else ""
            worst = max(error for _, error in places)
            errors = f" (errors up to {worst:.0e})" * bool(0 < worst < np.inf)
            lines.append(f"{name} at f = {places[0][0]:.9g}{others}: {reason}{errors}")
        return tuple(lines)


class _ReadOnce:
    """A journal for several batches. A run that starts afresh discards the file on reading it."""

    def __init__(self, journal: Journal) -> None:
        self._journal, self.add, self.flush = journal, journal.add, journal.flush

    @cached_property
    def _earlier(self) -> dict[Any, Row]:
        return self._journal.earlier()

    def earlier(self) -> dict[Any, Row]:
        return self._earlier
