"""From a request to the result of `emission`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pcphot.core.options import Options, whole_number
from pcphot.drivers.choices import Engines
from pcphot.drivers.sharing import Journal, Progress, Workers
from pcphot.errors import InputError
from pcphot.files.atomic import PathLike
from pcphot.files.results.checkpoint import Checkpoint
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.describe import describe
from pcphot.spectra.run import Run
from pcphot.studies.emission.request import Dipole
from pcphot.studies.emission.result import Emission, EmittedPowers
from pcphot.studies.emission.solver import PlaneEmitter
from pcphot.studies.frequencies.request import frequency_on
from pcphot.studies.frequencies.sweep import FrequencySweep
from pcphot.values.checks import BadValueError, within

_FINEST_RESOLUTION = 10_000


class MapRequest(NamedTuple):
    """The frequency of a map, and its points per length a. Either may be left to a default."""

    frequency: float | None
    resolution: int | None

    @classmethod
    def of(
        cls, crystal: Crystal, wanted: bool, at: object, resolution: object
    ) -> MapRequest | None:
        """None if no map is wanted. Giving its frequency or its resolution asks for one."""
        with within("at"):
            f = None if at is None else frequency_on(at, (crystal.cell or crystal).lattice)
        with within("resolution"):
            points = whole_number(resolution, 1, _FINEST_RESOLUTION)
        return cls(f, points) if wanted or f or points else None


class _Sweep(FrequencySweep):
    """The ranks share out the frequencies, or a large mesh, as they do wave vectors in `bands`."""

    def __init__(
        self,
        emitter: Callable[[Engines], PlaneEmitter],
        dipole: Dipole,
        options: Options,
        progress: Progress | None,
        journal: Journal | None,
    ) -> None:
        f, names = np.unique(dipole.frequencies), dipole.polarizations
        plain = replace(options, engine="direct", solver="auto", petsc=())
        super().__init__(plain, lambda *task: solver.rows(*task), progress, journal, "source")
        # Every rank refuses a bad request alike, before any of them has tasks of its own.
        plans = [emitter(Engines(plain)).first_plan(name, f) for name in names]
        self._workers = Workers(options, len(f) * len(names), lambda: plans[0].unknowns)
        self._started, self.ranks = self._workers.clock(), self._workers.ranks
        solver = emitter(self._workers.engines)
        self._is_estimated = not options.fixed

    def run(self) -> Run:
        engine = max(row["engine"] for row in self._rows.values())
        return replace(super().run(), engine=engine, discretisation_estimated=self._is_estimated)


def emission_spectrum(
    crystal: Crystal,
    dipole: Dipole,
    options: Options,
    mapped: MapRequest | None = None,
    progress: Progress | None = None,
    journal: Journal | None = None,
) -> Emission:
    """The Purcell factor at the dipole's frequencies, and any map. Collective."""
    options = options.for_crystal(crystal)
    _check(crystal, dipole, options)
    if crystal.slab is not None:
        from pcphot.studies.emission.slab import slab_emission

        if mapped is not None:
            raise InputError("a map of the emission is not available for a slab")
        return slab_emission(crystal, dipole, options)

    def emitter(engines: Engines) -> PlaneEmitter:
        return PlaneEmitter(crystal, dipole, options, engines)

    sweep = _Sweep(emitter, dipole, options, progress, journal)
    rows = list(sweep.rows(dipole.polarizations, dipole.frequencies).values())
    powers, free, errors = (
        np.array([[row[key] for row in one] for one in rows]) for key in ("powers", "free", "error")
    )
    radiated, absorbed = powers.sum(axis=0).T / free.sum(axis=0)
    error = (errors * abs(powers.sum(axis=2))).sum(axis=0) / abs(powers.sum(axis=(0, 2)))
    found, shortfalls = None, sweep.shortfalls()
    if mapped is not None:
        from pcphot.studies.emission.position_map import purcell_map

        f = mapped.frequency or dipole.frequencies[int(np.argmax(radiated + absorbed))]
        found, missed = sweep.ranks.on_first(
            lambda: purcell_map(crystal, dipole, f, mapped.resolution, options)
        )
        shortfalls += missed
    return Emission(
        lattice=crystal.lattice,
        frequency=np.array(dipole.frequencies),
        parts={"": EmittedPowers(radiated + absorbed, error, radiated, absorbed)},
        run=sweep.run(),
        shortfalls=shortfalls,
        input=describe(crystal),
        position=dipole.position,
        dipole=tuple(map(float, dipole.dipole)),
        map=found,
    )


def _check(crystal: Crystal, dipole: Dipole, options: Options) -> None:
    if crystal.open is not True:
        raise InputError(
            "emission needs a finite device, with supercell.open = true: in a crystal or a guide "
            "that repeats, the dipole would repeat too"
        )
    if crystal.slab is None and any(dipole.position[2:]):
        raise BadValueError(
            "emission.position", "has a z, but without a [slab] nothing varies along z"
        )
    if options.solver != "auto":
        raise BadValueError("solver", "chooses an eigensolver, and emission needs none")


def emission_checkpoint(
    path: PathLike, crystal: Crystal, dipole: Dipole, options: Options, resume: bool
) -> Checkpoint:
    """Rows are filed under their polarization and frequency, so a resumed run may ask for more."""
    accuracy = [options.tolerance, options.degree, options.refine]
    return Checkpoint(path, [describe(crystal), dipole.position, dipole.dipole, accuracy], resume)
