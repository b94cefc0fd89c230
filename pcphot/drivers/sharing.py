"""Independent tasks shared among groups of ranks, with progress and a journal to resume from."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, Protocol, TypeVar

from pcphot.core.options import Options
from pcphot.core.ranks import Ranks
from pcphot.drivers.choices import Engines
from pcphot.errors import InputError

log = logging.getLogger(__name__)

# With fewer unknowns than this on each rank, sharing a mesh gains less than it costs.
UNKNOWNS_PER_RANK = 50_000

# A task is a tuple of strings and numbers, and its row is anything that JSON can hold.
Task = TypeVar("Task", bound=tuple)
Row = dict[str, Any]
Progress = Callable[[int, int], None]


class Journal(Protocol):
    """Keeps finished rows, so that a run can go on after it was stopped."""

    def earlier(self) -> dict[Any, Row]: ...

    def add(self, group: int, task: tuple, row: Row) -> None: ...

    def flush(self) -> None: ...


class Workers:
    """The job's ranks, split into groups that each solve their own tasks. All calls are collective.

    `tasks` is how many there will be. `unknowns` estimates the size of one, and is called only
    when that decides the number of groups. `engines` are those of this rank's group.
    """

    def __init__(self, options: Options, tasks: int, unknowns: Callable[[], int]) -> None:
        everyone = Engines(options)
        self.ranks, self.clock = everyone.ranks, everyone.clock
        self.groups = _group_count(options, self.ranks, tasks, unknowns)
        self.group = self.ranks.rank * self.groups // self.ranks.size
        self.engines = everyone.group(self.group) if self.groups > 1 else everyone
        if self.ranks.size > 1:
            log.info("%d ranks work in %d groups", self.ranks.size, self.groups)

    def share(
        self,
        tasks: Sequence[Task],
        solve: Callable[[Sequence[Task]], Iterable[tuple[Task, Row]]],
        progress: Progress | None = None,
        journal: Journal | None = None,
        usable: Callable[[Task, Row], bool] = lambda task, row: True,
    ) -> dict[Task, Row]:
        """The row of every task, on every rank.

        Each group gives a run of consecutive tasks to `solve`, which yields them with their rows
        in any order. Tasks for which the journal has a `usable` row are not solved again.
        """
        earlier = self.ranks.on_first(journal.earlier) if journal else {}
        rows = {t: earlier[t] for t in tasks if t in earlier and usable(t, earlier[t])}
        left = [task for task in tasks if task not in rows]
        first, end = (len(left) * n // self.groups for n in (self.group, self.group + 1))
        speaks = self.engines.ranks.rank == 0
        finished = dict(
            _recorded(
                solve(left[first:end]),
                self.group,
                journal if speaks else None,
                progress,
                end - first,
            )
        )
        for some in self.ranks.allgather(finished if speaks else {}):
            rows.update(some)
        return rows


def _recorded(
    solved: Iterable[tuple[Task, Row]],
    group: int,
    journal: Journal | None,
    progress: Progress | None,
    total: int,
) -> Iterator[tuple[Task, Row]]:
    try:
        for done, (task, row) in enumerate(solved, 1):
            if journal:
                journal.add(group, task, row)
            if progress:
                progress(done, total)
            yield task, row
    finally:
        if journal:
            journal.flush()


def _group_count(options: Options, job: Ranks, tasks: int, unknowns: Callable[[], int]) -> int:
    ranks = job.size
    if options.groups is not None and options.groups > ranks:
        raise InputError(
            f"groups: {options.groups} groups need at least as many ranks, not {ranks}"
        )
    if not job.share_meshes:
        return ranks
    # PETSc's monitors and views of several groups would come out mixed together.
    if options.groups or ranks == 1 or not tasks or options.petsc:
        return options.groups or 1
    return max(1, min(tasks, ranks // max(1, unknowns() // UNKNOWNS_PER_RANK)))
