"""A crystal's modes at batches of wave vectors, on all ranks."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from pcphot.arrays import Array, Point
from pcphot.drivers.adaptivity.plan import first_plan
from pcphot.drivers.bands.equivalence import class_keys, equivalences
from pcphot.drivers.bands.measures import Measure, Site, directions_along, implied_measures
from pcphot.drivers.bands.rows import bands_of, row_of
from pcphot.drivers.options import Options
from pcphot.drivers.sharing import Journal, Progress, Row, Workers
from pcphot.drivers.spectrum import Spectrum
from pcphot.geometry.crystal import Crystal
from pcphot.spectra.results import Bands, Run
from pcphot.spectra.sweep import Sweep

# Wave vectors far apart come first, to show the hardest cases and build the basis early.
SPREAD_FIRST = 64
# Adaptivity typically ends with this many times the unknowns that it starts from.
GROWTH = 3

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
        self.crystal, self.sweep, self.options = crystal, sweep, options
        names, length = sweep.polarizations, length or len(sweep.k)
        self.workers = Workers(options, len(sweep.k) * len(names), self._unknowns)
        self._started = self.workers.clock()
        share = min(length, -(-length * len(names) // self.workers.groups))
        how = options, self.workers.engines, share, any(m.exact_fields for m in measures)
        self.spectra = {name: Spectrum(crystal, sweep, name, *how) for name in names}
        self.measures = {
            name: [*measures, *implied_measures(spectrum.setting)]
            for name, spectrum in self.spectra.items()
        }
        self.group = equivalences(crystal, options)
        self._solved: list[tuple[str, Point, Row]] = []

    def _unknowns(self) -> int:
        probes = [
            Spectrum(self.crystal, self.sweep, p, self.options) for p in self.sweep.polarizations
        ]
        sizes = [first_plan(goal, self.options).unknowns for s in probes for goal in s.pieces]
        return max(sizes, default=0) * (1 if self.options.fixed else GROWTH)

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
        lattice = self.crystal.lattice
        measures = {name: self.measures[name] * measured for name in polarizations}
        stand_in = list(range(len(k)))
        if all(measure.invariant for some in measures.values() for measure in some):
            first: dict[tuple[int, int], int] = {}
            stand_in = [first.setdefault(key, n) for n, key in enumerate(class_keys(k, self.group))]
        along = (
            directions_along(np.array(k) @ lattice.reciprocal) if directions is None else directions
        )
        folded = lattice.fold(k)

        def work(tasks: Sequence[Task]) -> Iterator[tuple[Task, Row]]:
            for (name, piece), run in groupby(tasks, lambda task: task[:2]):
                places, spectrum = np.array([task.place for task in run]), self.spectra[name]
                for place in places[list(_spread_order(folded[places]))].tolist():
                    site = Site(spectrum.setting, k[place], along[place])
                    row = row_of(spectrum.at(k[place], piece), site, measures[name])
                    yield Task(name, piece, place), row

        def usable(task: Task, row: Row) -> bool:
            return all(name in row for m in measures[task.polarization] for name in m.columns)

        pieces = {name: range(len(self.spectra[name].pieces)) for name in polarizations}
        distinct = sorted(set(stand_in))
        tasks = [Task(name, n, i) for name in pieces for n in pieces[name] for i in distinct]
        rows = self.workers.share(tasks, work, progress, journal, usable)
        self._solved += [(task.polarization, k[task.place], rows[task]) for task in tasks]
        return {
            name: [[rows[Task(name, n, place)] for n in pieces[name]] for place in stand_in]
            for name in pieces
        }

    def bands(self, polarization: str, table: Table) -> Bands:
        spectrum = self.spectra[polarization]
        columns = ["frequency", "error", *["imag"] * (not spectrum.setting.split.lossless)]
        columns += [name for measure in self.measures[polarization] for name in measure.columns]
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
