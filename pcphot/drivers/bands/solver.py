"""A crystal's modes at batches of wave vectors, on all ranks."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import NamedTuple

import numpy as np

from pcphot.analysis.gaps.openings import uncovered
from pcphot.arrays import Array, Point
from pcphot.core.options import Options
from pcphot.drivers.bands.measures import Measure, Site, directions_along
from pcphot.drivers.bands.rows import bands_of, row_of
from pcphot.drivers.equations import physics_of
from pcphot.drivers.sharing import Journal, Progress, Row, Workers
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.equivalence import class_keys
from pcphot.spectra.results import Bands, Run
from pcphot.spectra.sweep import Sweep, lattice_of_paths

# Wave vectors far apart come first, to show the hardest cases and build the basis early.
SPREAD_FIRST = 64

# For each wave vector, a row for each piece of the window.
Table = list[list[Row]]


class Task(NamedTuple):
    """One search: a piece of the window, at the wave vector in that place of a batch."""

    polarization: str
    piece: int
    place: int


class BandSolver:
    """Finds the sweep's modes at any wave vectors. Every call is collective.

    `length` is about how many wave vectors will be asked for in all.
    """

    def __init__(
        self,
        crystal: Crystal,
        sweep: Sweep,
        options: Options,
        measures: Sequence[Measure] = (),
        length: int | None = None,
    ) -> None:
        if any(measure.exact_outlines for measure in measures):
            options = replace(options, may_smooth=False)
        options, self.physics = options.for_crystal(crystal), physics_of(crystal, sweep)
        self.crystal, self.sweep, self.options = crystal, sweep, options
        names, length = sweep.polarizations, length or len(sweep.k)
        self._length = length
        self.workers = Workers(
            options,
            len(sweep.k) * len(names),
            partial(self.physics.unknowns, crystal, sweep, options),
        )
        self._started = self.workers.clock()
        share = min(length, -(-length * len(names) // self.workers.groups))
        how = options, self.workers.engines, share, any(m.exact_fields for m in measures)
        self.spectra = {name: self.physics.source(crystal, sweep, name, *how) for name in names}
        self.measures = {
            name: [*measures, *self.physics.implied_measures(spectrum)]
            for name, spectrum in self.spectra.items()
        }
        self._known: dict[str, dict[tuple[int, int], list[Row]]] = {name: {} for name in names}
        self._solved: list[tuple[str, Point, Row]] = []

    def for_sweep(self, sweep: Sweep) -> BandSolver:
        """A solver of the same crystal for other modes, whose shortfalls this one reports too."""
        other = BandSolver(self.crystal, sweep, self.options, length=self._length)
        other._solved = self._solved
        return other

    def equivalences(self, polarization: str) -> Array:
        """The integer matrices M for which the fractions k and k M have the same frequencies."""
        return self.physics.k_maps(self.crystal, self.sweep, polarization, self.options)

    def ranges(self, polarization: str) -> list[Point]:
        """The frequencies that each piece of the window covers. A count has one, without end."""
        if self.sweep.window is None:
            return [(0.0, math.inf)]
        return list(uncovered(self.sweep.window, self.spectra[polarization].excluded))

    def solve(
        self,
        k: Sequence[Point],
        polarizations: Sequence[str],
        *,
        measured: bool = True,
        directions: Array | None = None,
        progress: Progress | None = None,
        journal: Journal | None = None,
    ) -> dict[str, Table]:
        """The rows at the fractions `k`, with the measures' columns if they are `measured`."""
        lattice, folded = lattice_of_paths(self.crystal), self.crystal.lattice.fold(k)
        along = (
            directions_along(np.array(k) @ lattice.reciprocal) if directions is None else directions
        )
        measures = {name: self.measures[name] * measured for name in polarizations}
        ranges = {name: self.ranges(name) for name in polarizations}
        keys = {name: class_keys(k, self.equivalences(name)) for name in polarizations}
        stand_ins = {name: _stand_ins(keys[name], measures[name]) for name in polarizations}

        def work(tasks: Sequence[Task]) -> Iterator[tuple[Task, Row]]:
            for (name, piece), run in groupby(tasks, lambda task: task[:2]):
                places, spectrum = np.array([task.place for task in run]), self.spectra[name]
                for place in places[list(_spread_order(folded[places]))].tolist():
                    site = Site(spectrum.setting, k[place], along[place])
                    solution = spectrum.at(k[place], piece)
                    row = row_of(solution, site, measures[name], ranges[name][piece])
                    yield Task(name, piece, place), row

        def usable(task: Task, row: Row) -> bool:
            return all(name in row for m in measures[task.polarization] for name in m.columns)

        tasks = [
            Task(name, piece, place)
            for name, places in stand_ins.items()
            for piece in range(len(ranges[name]))
            for place in sorted(set(places))
        ]
        rows = self.workers.share(tasks, work, progress, journal, usable)
        self._solved += [(task.polarization, k[task.place], rows[task]) for task in tasks]
        tables = {}
        for name, places in stand_ins.items():
            pieces = range(len(ranges[name]))
            tables[name] = [[rows[Task(name, n, place)] for n in pieces] for place in places]
            self._known[name] = dict(zip(keys[name], tables[name], strict=True)) | self._known[name]
        return tables

    def frequencies(self, k: Sequence[Point], polarization: str) -> Table:
        """Rows that may lack the measures' columns. Only what is not yet known is solved."""
        keys = class_keys(k, self.equivalences(polarization))
        new = [
            point
            for point, key in zip(k, keys, strict=True)
            if key not in self._known[polarization]
        ]
        if new:
            self.solve(new, [polarization], measured=False)
        return [self._known[polarization][key] for key in keys]

    def bands(self, polarization: str, table: Table) -> Bands:
        spectrum = self.spectra[polarization]
        columns = [
            "frequency",
            "error",
            *["imag"] * (not self.physics.has_real_frequencies(spectrum)),
        ]
        columns += [name for measure in self.measures[polarization] for name in measure.columns]
        columns = [name for name in columns if not name.startswith("_")]
        return bands_of(table, columns, spectrum.excluded)

    def run(self) -> Run:
        """The record of all that has been solved so far."""
        nothing = {"engine": "petsc" if self.workers.engines.needs_petsc else "direct"}
        rows = (row for _, _, row in self._solved)
        largest: Row = max(rows, key=lambda row: row["unknowns"], default=nothing)
        solvers = dict.fromkeys(name for s in self.spectra.values() for name in s.solvers)
        return Run(
            largest["engine"],
            ", ".join(solvers) or self.options.solver,
            self.workers.ranks.size,
            largest.get("unknowns", 0),
            self.workers.clock() - self._started,
            self.options.tolerance,
            largest.get("degree", 0),
            not self.options.fixed,
            any(spectrum.reduced_cells for spectrum in self.spectra.values()),
        )

    def shortfalls(self) -> list[str]:
        """One line for each reason, with its first wave vector and its largest error."""
        affected = defaultdict(list)
        for polarization, k, row in self._solved:
            if row["shortfall"]:
                affected[polarization, row["shortfall"]].append((k, max(row["error"], default=0)))
        lines = [text for spectrum in self.spectra.values() for text in spectrum.shortfalls]
        for (polarization, reason), places in affected.items():
            x, y = places[0][0]
            others = f" and {len(places) - 1} more" if len(places) > 1 else ""
            worst = f"errors up to {max(error for _, error in places):.0e}"
            lines.append(f"{polarization} at k = ({x:.4g}, {y:.4g}){others}: {reason} ({worst})")
        return lines


def _stand_ins(keys: Sequence[tuple[int, int]], measures: Sequence[Measure]) -> list[int]:
    """For each wave vector, the place of the one that is solved for it."""
    if not all(measure.invariant for measure in measures):
        return list(range(len(keys)))
    first: dict[tuple[int, int], int] = {}
    return [first.setdefault(key, place) for place, key in enumerate(keys)]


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
