"""A whole band structure: every polarization, piece of the window and wave vector."""

from __future__ import annotations

from dataclasses import replace

from pcphot.analysis.gaps.scopes import SAMPLES_PER_PERIOD
from pcphot.analysis.light_cone import cladding_index
from pcphot.core.options import Options
from pcphot.drivers.bands.request import Request
from pcphot.drivers.bands.solver import BandSolver, Table
from pcphot.drivers.setting import fit_errors
from pcphot.drivers.sharing import Journal, Progress
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.describe import describe
from pcphot.solvers.search.modes import FLOOR
from pcphot.spectra.results import Bands, BandStructure
from pcphot.spectra.sweep import Sweep


def band_structure(
    crystal: Crystal,
    sweep: Sweep,
    options: Options,
    request: Request | None = None,
    progress: Progress | None = None,
    journal: Journal | None = None,
) -> BandStructure:
    """The sweep's modes, and what the request adds: by default, the gaps. Collective."""
    return structure_and_rows(crystal, sweep, options, request or Request(), progress, journal)[0]


def structure_and_rows(
    crystal: Crystal,
    sweep: Sweep,
    options: Options,
    request: Request,
    progress: Progress | None,
    journal: Journal | None,
) -> tuple[BandStructure, dict[str, Table]]:
    """The same, with the rows that it was made from."""
    if request.bulk:
        from pcphot.drivers.bands.bulk import guide_in

        guide_in(crystal)  # refuses any other crystal before the work
    cladding = request.light_line or cladding_index(crystal, sweep)
    if request.bulk:
        request = replace(request, light_line=cladding)
    is_refined = request.gaps and sweep.scope != "points" and len(sweep.k) > 1
    length = max(len(sweep.k), SAMPLES_PER_PERIOD * is_refined)
    solver = BandSolver(
        crystal, sweep, options, request.all_measures(crystal, sweep, options), length
    )
    tables = solver.solve(sweep.k, sweep.polarizations, progress=progress, journal=journal)
    bands, of_bulk = {}, []
    for name in tables:
        bands[name], shortfalls = _completed(solver, name, tables, request)
        of_bulk += shortfalls
    details = (*solver.shortfalls(), *of_bulk), describe(crystal), fit_errors(crystal)
    result = BandStructure(crystal.lattice, sweep, bands, solver.run(), *details, cladding)
    return result, tables


def _completed(
    solver: BandSolver, polarization: str, tables: dict[str, Table], request: Request
) -> tuple[Bands, list[str]]:
    """One polarization's bands, with all that takes further solves."""
    table, shortfalls = tables[polarization], list[str]()
    if request.branches:
        from pcphot.drivers.bands.branches import followed_bands

        bands = followed_bands(solver, polarization, table)
    else:
        bands = solver.bands(polarization, table)
    if request.group_index:
        from pcphot.drivers.group_index import with_group_index

        bands = with_group_index(bands, solver, polarization)
    if request.bulk or request.light_line is not None:
        from pcphot.drivers.bands.guided import with_guidance

        rows = (row for table in tables.values() for pieces in table for row in pieces)
        top = max([FLOOR, *(f for row in rows for f in row["frequency"])])
        bands, shortfalls = with_guidance(bands, solver, polarization, request, top)
    if request.gaps and (gaps := solver.physics.gaps(solver, polarization)) is not None:
        bands = replace(bands, gaps=tuple(gaps))
    return bands, shortfalls
