"""A job at every point of a grid, shared among the ranks."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from pcphot.core.options import Options
from pcphot.drivers.bands.request import Request
from pcphot.drivers.bands.structure import structure_and_rows
from pcphot.drivers.equations import physics_of
from pcphot.drivers.sharing import Journal, Row, Workers
from pcphot.engines.petsc import runtime
from pcphot.errors import ConvergenceError, InputError
from pcphot.files.results.documents import from_document, to_document
from pcphot.geometry.crystal import Crystal
from pcphot.spectra.sweep import Sweep
from pcphot.studies.scan.grid import ParameterGrid
from pcphot.studies.scan.result import Scan

Progress = Callable[[Any, int], None]


class Solved(NamedTuple):
    """A job's `result`. To follow its modes, `fingerprints` has theirs by polarization."""

    result: Any
    fingerprints: Mapping[str, list[str]] = {}


def scanned(
    grid: ParameterGrid,
    solve: Callable[[int, Progress], Solved],
    options: Options,
    progress: Progress | None = None,
    journal: Journal | None = None,
) -> Scan:
    """Each group of ranks solves a run of the points by itself. Collective.

    Args:
        grid: The points.
        solve: Takes a point's position in the grid, and a function that shows its own progress.
        options: Their `groups` is the number of groups: by default, as many as can be kept busy.
        progress: Is called with the points done, which may be a fraction, and their total.
        journal: Keeps each finished point.
    """
    count = len(grid.points)
    workers = Workers(
        replace(options, groups=options.groups and min(options.groups, count)), count, lambda: 0
    )
    own: dict[int, Any] = {}
    failures: list[Exception] = []

    def work(tasks: Sequence[tuple[int]]) -> Iterator[tuple[tuple[int], Row]]:
        def show(done: float, total: int) -> None:
            if progress:
                progress(len(own) + done / max(total, 1), len(tasks))

        for (n,) in tasks:
            try:
                with runtime.as_world(workers.engines.communicator):
                    result, fingerprints = solve(n, show)
            except (InputError, ConvergenceError) as error:
                # The other groups finish their points, which a resumed scan then has.
                kind = InputError if isinstance(error, InputError) else ConvergenceError
                failures.append(kind(f"at {grid.named(n)}: {error}"))
                return
            own[n] = result
            yield (n,), {"result": to_document(result), "fingerprints": dict(fingerprints)}
            if journal:
                journal.flush()
            show(0, 1)

    rows = workers.share([(n,) for n in range(count)], work, None, journal)
    for failure in (error for some in workers.ranks.allgather(failures) for error in some):
        raise failure
    results = [own[n] if n in own else from_document(rows[n,]["result"]) for n in range(count)]
    fingerprints = [rows[n,]["fingerprints"] for n in range(count)]
    if all(fingerprints):
        from pcphot.studies.scan.following import with_branches

        results = with_branches(results, fingerprints, grid)
    return Scan.on(grid, results)


def common_crystal(problems: Sequence[tuple[Crystal, Sweep]]) -> Crystal | None:
    """That in whose cell to compare the fields, if modes can be followed: at one wave vector."""
    alike = len({(len(sweep.k), sweep.polarization) for _, sweep in problems}) == 1
    is_followed = len(problems) > 1 and alike and len(problems[0][1].k) == 1
    return problems[0][0] if is_followed else None


def solved_bands(
    problem: tuple[Crystal, Sweep],
    options: Options,
    request: Request,
    common: Crystal | None,
    progress: Progress | None,
    journal: Journal | None = None,
) -> Solved:
    """The band structure of one point, with its modes' fingerprints in the `common` cell."""
    options = replace(options, groups=None)
    if common is None:
        return Solved(structure_and_rows(*problem, options, request, progress, journal)[0])
    from pcphot.drivers.bands.branches import FINGERPRINT
    from pcphot.drivers.bands.rows import joined

    measures = [
        *request.measures,
        physics_of(*problem).measure("branches", common, problem[1], options.for_crystal(common)),
    ]
    request = replace(request, measures=measures, branches=False)
    result, tables = structure_and_rows(*problem, options, request, progress, journal)
    return Solved(result, {name: joined(table[0], FINGERPRINT) for name, table in tables.items()})
