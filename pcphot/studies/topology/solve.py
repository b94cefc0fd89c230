"""The topology of a crystal's bands: the solves that its invariants ask for."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

from pcphot.arrays import Point
from pcphot.core.options import Options, whole_number
from pcphot.drivers.bands.measures import Measure, Site
from pcphot.drivers.bands.solver import BandSolver
from pcphot.drivers.equations import physics_of
from pcphot.drivers.equations.scalar import PHYSICS as SCALAR
from pcphot.drivers.setting import fit_errors
from pcphot.drivers.sharing import Journal, Progress
from pcphot.errors import ConvergenceError, InputError
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.describe import describe
from pcphot.geometry.symmetry import symmetry_of
from pcphot.solvers.solution import Solution
from pcphot.spectra.sweep import Sweep
from pcphot.studies.topology.invariants import Invariants, invariants
from pcphot.studies.topology.journal import STATES, BatchJournal
from pcphot.studies.topology.links import Links
from pcphot.studies.topology.result import Topology
from pcphot.studies.topology.states import Sampler, States, quadrature_rule
from pcphot.values.checks import within

DEFAULT_GRID = 24
"""A multiple of 6 has G, X, M and K among its nodes, where most bands that touch do so."""

SMALLEST_GRID, LARGEST_GRID = 4, 200

MOST_ADDED = 4000
"""Solves in one refinement. A very narrow gap along a whole curve would take many more."""

MOST_BYTES = 2e9
"""For the modes of the grid, which every rank keeps, and again for those that refinement adds."""

GENERIC_K = (0.37, 0.21)
"""A wave vector of no symmetry, whose solve settles the mesh that the overlaps are taken on."""


def band_topology(
    crystal: Crystal,
    sweep: Sweep,
    options: Options,
    grid: int = DEFAULT_GRID,
    progress: Progress | None = None,
    journal: Journal | None = None,
) -> Topology:
    """Of the sweep's `count` or `window`. Its wave vectors are not used. Collective."""
    with within("grid"):
        n = whole_number(grid, SMALLEST_GRID, LARGEST_GRID) or DEFAULT_GRID
    if (physics := physics_of(crystal, sweep)) is not SCALAR:
        raise physics.refusal("topology")
    if sweep.count == 1:
        raise InputError("bands.count must be at least 2: the last band only bounds the one below")
    nodes = [(i / n, j / n) for i in range(n) for j in range(n)]
    sweep = Sweep(nodes, sweep.polarization, sweep.count, sweep.window)
    samplers: dict[str, Sampler] = {}

    def sample(solution: Solution, site: Site) -> dict[str, States]:
        if not len(solution.wanted):
            return {}
        return {STATES: samplers[site.setting.split.polarization].states(solution)}

    solver = BandSolver(crystal, sweep, options, [Measure((STATES,), sample)])
    for name in sweep.polarizations:
        _check_defined(solver, name)
    known = solver.workers.ranks.on_first(journal.earlier) if journal else {}
    batches = partial(BatchJournal, journal, known) if journal else None
    found, solved = dict[str, Invariants](), 0
    for name in sweep.polarizations:
        samplers[name], links = _links(solver, name, n, progress, batches)
        found[name] = invariants(links, options.tolerance, window=sweep.count is None)
        solved += links.solved
    doubts = [
        f"{name} bands {contact.bands[0]} and {contact.bands[1]} come too close to tell whether "
        f"they touch ({contact.gap:.1e} at k = ({contact.k[0]:.4g}, {contact.k[1]:.4g})), so they "
        "count as one group; a finer grid may part them"
        for name in found
        for contact in found[name].undecided
    ]
    return Topology(
        crystal.lattice,
        n,
        {name: some.groups for name, some in found.items()},
        {name: some.zak for name, some in found.items()},
        {name: some.contacts for name, some in found.items()},
        solved,
        solver.run(),
        (*solver.shortfalls(), *doubts),
        describe(crystal),
        fit_errors(crystal),
    )


def _check_defined(solver: BandSolver, name: str) -> None:
    spectrum = solver.spectra[name]
    split = spectrum.setting.split
    if not split.lossless:
        lossy = ", ".join(m.name for m in split.materials if not m.lossless)
        raise InputError(
            f"topology needs lossless bands, and {lossy} has loss or gain: such modes are not "
            "orthogonal, and their bands can swap round an exceptional point. Remove the loss, or "
            "set real_part = true for that material"
        )
    if len(solver.ranges(name)) != 1 or spectrum.excluded:
        raise InputError(
            f"the {name} bands crowd without end at a frequency in this window, so they form no "
            "finite groups; choose a window on one side of it"
        )


def _links(
    solver: BandSolver,
    name: str,
    grid: int,
    progress: Progress | None,
    batches: Callable[..., Journal] | None,
) -> tuple[Sampler, Links]:
    crystal, spectrum = solver.crystal, solver.spectra[name]
    first = spectrum.at(GENERIC_K)
    bands = solver.sweep.count or len(first.wanted)
    if not bands:
        raise InputError(f"the window holds no {name} mode at k = {GENERIC_K}, so no whole band")
    rule = quadrature_rule(first.vectors.problem.space, spectrum.setting.mesh)
    # Groups of ranks might settle on different meshes, and their modes must be comparable.
    rule = solver.workers.ranks.allgather(rule)[0]
    sampler = Sampler(rule, spectrum.setting.split, first.f.real.max())

    def solve(k: Sequence[Point]) -> list[States]:
        if not k:
            return []
        # Only the first batch is known to be a large share of the work.
        shown = None if links.solved else progress
        journal = batches(k, rule) if batches else None
        rows = [row for (row,) in solver.solve(k, [name], progress=shown, journal=journal)[name]]
        for (x, y), row in zip(k, rows, strict=True):
            if (count := len(row["frequency"])) != bands:
                place = f"{count} {name} modes at k = ({x:.4g}, {y:.4g})"
                if row["shortfall"]:
                    raise ConvergenceError(f"there are {place}, not {bands}: {row['shortfall']}")
                raise InputError(
                    f"the window cuts through a band: it holds {place} and {bands} at "
                    f"{GENERIC_K}. Put both of its ends in gaps, or give bands.count"
                )
        return [row.pop(STATES) for row in rows]

    reciprocal = solver.options.symmetry and symmetry_of(crystal, polarization=name).reciprocal
    each = sampler.states(first).nbytes
    if (needed := each * grid**2 / (1 + reciprocal)) > MOST_BYTES:
        raise InputError(
            f"the modes on a grid of {grid} need {needed / 1e9:.0f} GB, past the limit of "
            f"{MOST_BYTES / 1e9:.0f} GB; take a coarser grid or fewer bands"
        )
    spare = min(MOST_ADDED, int(MOST_BYTES / each))
    links = Links(crystal.lattice, grid, solve, sampler.overlap, reciprocal, spare)
    return sampler, links
