"""The public functions that solve at many wave vectors."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Unpack

from pcphot.analysis.zone.zone_map import ZoneMap, check_zone, zone_sweep
from pcphot.api.shared import SolveOptions, on_one_thread, options_of, sweep_of
from pcphot.drivers.bands.request import Request
from pcphot.drivers.bands.structure import band_structure
from pcphot.files.results.checkpoint import bands_checkpoint
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.symmetry import symmetry_of
from pcphot.spectra.sweep import Sweep
from pcphot.values.checks import expect

if TYPE_CHECKING:
    from pcphot.files.atomic import PathLike
    from pcphot.spectra.results import BandStructure


@on_one_thread
def bands(
    crystal: Crystal,
    sweep: Sweep | None = None,
    *,
    velocity: bool = False,
    group_index: bool = False,
    labels: bool = False,
    branches: bool = False,
    bulk: bool = False,
    light_line: float | None = None,
    colour: str | None = None,
    gaps: bool = True,
    checkpoint: PathLike | None = None,
    progress: Callable[[int, int], None] | None = None,
    **options: Unpack[SolveOptions],
) -> BandStructure:
    """Every mode of the sweep, as f = ωa/2πc, and the gaps between them.

    Args:
        crystal: The crystal.
        sweep: The modes and wave vectors: by default, the lowest eight along the usual path.
        velocity: Also give group velocities, in units of c.
        group_index: Also give c/|v| along the path, and as `gvd` its derivative by f.
        labels: Also give each mode's Mulliken symbol and parity.
        branches: Follow the modes by their fields, so that the picture shows true crossings.
        bulk: For a guide, also give the ranges that its unedited crystal fills.
        light_line: The index of a cladding, whose light cone the picture shades. With this or
            `bulk`, each mode is marked as `guided` or not.
        colour: Also compute what the picture is to be coloured by: "parity", the "position" of the
            energy across a guide, or a material's name for its share of the energy.
        gaps: Settle the gaps, by solving between the wave vectors.
        checkpoint: A file for finished wave vectors. Those already there are not solved again.
        progress: Called with the number of the sweep's searches that are done, and their total.
        options: `tolerance`, the relative error allowed in each f, and the other solver options.

    Returns:
        The band structure. Its `shortfalls` are empty only if it is complete and accurate.

    Example:
        rods = Crystal(Lattice.square(), [Circle((0, 0), 0.2, Material("rod", 8.9))])
        result = bands(rods)
        result["TM"].frequency[:, 0], band_gaps(result)
    """
    sweep, chosen = sweep_of(crystal, sweep), options_of(options)
    request = Request(velocity, labels, branches, bulk, light_line, colour, gaps, (), group_index)
    journal = None
    if checkpoint is not None:
        journal = bands_checkpoint(
            checkpoint, crystal, sweep, chosen, request.velocity, resume=True
        )
    return band_structure(crystal, sweep, chosen, request, progress, journal)


def zone_map(
    crystal: Crystal, sweep: Sweep | None = None, grid: int = 24, **options: Unpack[SolveOptions]
) -> ZoneMap:
    """The sweep's modes over the whole zone, for densities of states and contours.

    Args:
        crystal: The crystal.
        sweep: Says which modes are wanted. Its wave vectors are not used.
        grid: The number of wave vectors along each side of the zone.
        options: As for `bands`.

    Example:
        density_of_states(zone_map(crystal, grid=16, tolerance=1e-4))
    """
    check_zone(expect(crystal, Crystal, "crystal"))
    sweep, reciprocal = sweep_of(crystal, sweep), symmetry_of(crystal, use=False).reciprocal
    whole_zone = zone_sweep(crystal.lattice, sweep, grid, reciprocal)
    return ZoneMap(bands(crystal, whole_zone, gaps=False, **options))
