"""A whole band structure: every polarization, piece of the window and wave vector."""

from __future__ import annotations

from collections.abc import Sequence

from pcphot.analysis.fields import ModeField
from pcphot.drivers.bands.measures import Measure
from pcphot.drivers.bands.solver import BandSolver
from pcphot.drivers.choices import Engines
from pcphot.drivers.options import Options
from pcphot.drivers.setting import fit_errors
from pcphot.drivers.sharing import Journal, Progress
from pcphot.drivers.spectrum import Spectrum
from pcphot.errors import ConvergenceError, InputError
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.describe import describe
from pcphot.spectra.results import BandStructure
from pcphot.spectra.sweep import Sweep


def band_structure(
    crystal: Crystal,
    sweep: Sweep,
    options: Options,
    measures: Sequence[Measure] = (),
    progress: Progress | None = None,
    journal: Journal | None = None,
) -> BandStructure:
    """The sweep's modes, with the further columns that `measures` compute. Collective."""
    solver = BandSolver(crystal, sweep, options, measures)
    tables = solver.solve(sweep.k, sweep.polarizations, progress=progress, journal=journal)
    bands = {name: solver.bands(name, table) for name, table in tables.items()}
    details = tuple(solver.shortfalls()), describe(crystal), fit_errors(crystal)
    return BandStructure(crystal.lattice, sweep, bands, solver.run(), *details)


def mode_fields(crystal: Crystal, sweep: Sweep, options: Options) -> list[ModeField]:
    """Every mode of the sweep with its field. Anything short of that raises ConvergenceError."""
    engines, fields = Engines(options), []
    for name in sweep.polarizations:
        spectrum = Spectrum(crystal, sweep, name, options, engines, 1, exact_fields=True)
        if spectrum.shortfalls:
            raise InputError(spectrum.shortfalls[0])
        for k in sweep.k:
            solution = spectrum.at(k)
            if solution.shortfall:
                raise ConvergenceError(f"{name} at k = {k}: {solution.shortfall}")
            problem, right, _ = solution.vectors
            fields += [
                ModeField(problem.space, problem.split, complex(f), k, right[:, n], solution.k)
                for n, f in zip(solution.wanted, solution.f[solution.wanted], strict=True)
            ]
    return fields
