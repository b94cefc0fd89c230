"""A whole band structure: every polarization, piece of the window and wave vector."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import groupby
from typing import Protocol

import numpy as np

from pcphot.analysis.fields import ModeField
from pcphot.arrays import Array
from pcphot.drivers.adaptivity.plan import first_plan
from pcphot.drivers.adaptivity.sweeper import Sweeper
from pcphot.drivers.bands.rows import Row, Task, bands_of, row_of
from pcphot.drivers.choices import Engines, choose_solver
from pcphot.drivers.goals import Goal, goals_of
from pcphot.drivers.options import Options
from pcphot.drivers.setting import Setting, fit_errors
from pcphot.errors import ConvergenceError, InputError
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.describe import describe
from pcphot.mesh.build import build_mesh
from pcphot.spectra.results import BandStructure, Run
from pcphot.spectra.sweep import Sweep

# With fewer unknowns than this on each rank, sharing a mesh gains less than it costs.
UNKNOWNS_PER_RANK = 50_000
# Wave vectors far apart come first, to show the hardest cases and build the basis early.
SPREAD_FIRST = 64

Progress = Callable[[int, int], None]


class Journal(Protocol):
    """Keeps finished rows, so that a run can go on after it was stopped."""

    def earlier(self) -> dict[Task, Row]: ...

    def add(self, group: int, task: Task, row: Row) -> None: ...

    def flush(self) -> None: ...


def band_structure(
    crystal: Crystal,
    sweep: Sweep,
    options: Options,
    velocity: bool = False,
    progress: Progress | None = None,
    journal: Journal | None = None,
) -> BandStructure:
    engines = Engines(options)
    ranks, clock = engines.ranks, engines.clock
    started = clock()
    mesh = build_mesh(crystal)
    settings = {name: Setting(crystal, mesh, name) for name in sweep.polarizations}
    goals = {name: goals_of(setting, sweep) for name, setting in settings.items()}
    searches = {(name, n): goal for name in goals for n, goal in enumerate(goals[name].searches)}
    solvers = {key: choose_solver(options, g.setting.split, g.high) for key, g in searches.items()}

    folded = crystal.lattice.fold(sweep.k)
    stand_in = np.arange(len(folded)) if velocity else _first_equivalent(folded)
    directions = _directions(np.array(sweep.k) @ crystal.lattice.reciprocal) if velocity else None
    rows = ranks.on_first(journal.earlier) if journal else {}
    tasks = [Task(*key, place) for key in searches for place in np.unique(stand_in).tolist()]
    tasks = [task for task in tasks if task not in rows]

    groups = _group_count(options, ranks.size, len(tasks), list(searches.values()))
    group = ranks.rank * groups // ranks.size
    engines = engines.group(group) if groups > 1 else engines
    mine = tasks[len(tasks) * group // groups : len(tasks) * (group + 1) // groups]
    finished: dict[Task, Row] = {}
    try:
        for key, run in groupby(mine, lambda task: task[:2]):
            places, goal = np.array([task.place for task in run]), searches[key]
            sweeper = Sweeper(goal, options, engines, solvers[key], len(places), sharp=velocity)
            for place in places[list(_spread_order(folded[places]))].tolist():
                direction = None if directions is None else directions[place]
                row = row_of(sweeper.solve(folded[place]), goal.count, direction)
                task = Task(key[0], key[1], place)
                finished[task] = row
                if journal and engines.ranks.rank == 0:
                    journal.add(group, task, row)
                if progress:
                    progress(len(finished), len(mine))
    finally:
        if journal:
            journal.flush()
    for some in ranks.allgather(finished if engines.ranks.rank == 0 else {}):
        rows.update(some)

    bands = {}
    for name, found in goals.items():
        pieces = range(len(found.searches))
        table = [[rows[Task(name, piece, place)] for piece in pieces] for place in stand_in]
        bands[name] = bands_of(table, settings[name].split.lossless, found.excluded, velocity)
    largest = max(rows.values(), key=lambda row: row.unknowns, default=None)
    run_record = Run(
        largest.engine if largest else "petsc" if engines.needs_petsc else "direct",
        ", ".join(dict.fromkeys(solvers.values())) or options.solver,
        ranks.size,
        largest.unknowns if largest else 0,
        clock() - started,
        options.tolerance,
        largest.degree if largest else 0,
        not options.fixed,
    )
    shortfalls = [text for found in goals.values() for text in found.shortfalls]
    shortfalls += _shortfalls(rows, sweep)
    details = tuple(shortfalls), describe(crystal), fit_errors(crystal)
    return BandStructure(crystal.lattice, sweep, bands, run_record, *details)


def mode_fields(crystal: Crystal, sweep: Sweep, options: Options) -> list[ModeField]:
    """Every mode of the sweep with its field. Anything short of that raises ConvergenceError."""
    engines, mesh, fields = Engines(options), build_mesh(crystal), []
    for name in sweep.polarizations:
        setting = Setting(crystal, mesh, name)
        goals = goals_of(setting, sweep)
        if goals.shortfalls:
            raise InputError(goals.shortfalls[0])
        (goal,) = goals.searches
        solver = choose_solver(options, setting.split, goal.high)
        sweeper = Sweeper(goal, options, engines, solver, sharp=True)
        for k, folded in zip(sweep.k, crystal.lattice.fold(sweep.k), strict=True):
            solution = sweeper.solve(folded)
            if solution.shortfall:
                raise ConvergenceError(f"{name} at k = {k}: {solution.shortfall}")
            modes, space = solution.modes, solution.problem.space
            fields += [
                ModeField(space, setting.split, complex(modes.f[n]), k, modes.vectors[:, n], folded)
                for n in np.flatnonzero(modes.wanted)[: goal.count]
            ]
    return fields


def _first_equivalent(folded: Array) -> Array:
    """For each wave vector, the first with the same frequencies: k, or by reciprocity −k."""
    first: dict[tuple[float, ...], int] = {}
    keys = (max(tuple(k), tuple(-k)) for k in np.round(folded, 13))
    return np.array([first.setdefault(key, place) for place, key in enumerate(keys)])


def _directions(k: Array) -> Array:
    """Unit vectors toward the next wave vector; at the last one, back to the one before."""
    steps = np.diff(k, axis=0, append=k[-2:][:1])
    steps[~steps.any(axis=1)] = 1, 0
    return steps / np.linalg.norm(steps, axis=1, keepdims=True)


def _spread_order(k: Array) -> Iterator[int]:
    """Each next wave vector as far as can be from all before it; after a while, the rest."""
    distance = np.full(len(k), np.inf)
    place = int(np.argmax(np.linalg.norm(k, axis=1)))
    for _ in range(min(len(k), SPREAD_FIRST)):
        yield place
        distance = np.minimum(distance, np.linalg.norm(k - k[place], axis=1))
        distance[place] = -1
        place = int(np.argmax(distance))
    yield from np.flatnonzero(distance >= 0).tolist()


def _group_count(options: Options, ranks: int, tasks: int, goals: list[Goal]) -> int:
    if options.groups is not None and options.groups > ranks:
        raise InputError(
            f"groups: {options.groups} groups need at least as many ranks, not {ranks}"
        )
    if options.engine == "direct":
        return ranks
    # PETSc's monitors and views of several groups would come out mixed together.
    if options.groups or ranks == 1 or not tasks or options.petsc:
        return options.groups or 1
    growth = 1 if options.fixed else 3
    unknowns = growth * max(first_plan(goal, options).unknowns for goal in goals)
    return max(1, min(tasks, ranks // max(1, unknowns // UNKNOWNS_PER_RANK)))


def _shortfalls(rows: dict[Task, Row], sweep: Sweep) -> list[str]:
    """One line for each reason, with the first wave vector and the largest error."""
    affected = defaultdict(list)
    for task, row in sorted(rows.items()):
        if row.shortfall:
            affected[task.polarization, row.shortfall].append(
                (task.place, max(row.error, default=0))
            )
    lines = []
    for (polarization, reason), places in affected.items():
        x, y = sweep.k[places[0][0]]
        others = f" and {len(places) - 1} more" if len(places) > 1 else ""
        worst = max(error for _, error in places)
        lines.append(
            f"{polarization} at k = ({x:.4g}, {y:.4g}){others}: {reason} (errors up to {worst:.0e})"
        )
    return lines
