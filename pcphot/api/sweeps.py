"""The public functions that solve at many wave vectors."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Unpack

from pcphot.analysis.scan import Scan
from pcphot.analysis.zone_map import ZoneMap, zone_sweep
from pcphot.api.shared import SolveOptions, on_one_thread, options_of, sweep_of
from pcphot.drivers.bands.measures import VELOCITY
from pcphot.drivers.bands.structure import band_structure
from pcphot.files.results.checkpoint import bands_checkpoint
from pcphot.geometry.crystal import Crystal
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
    checkpoint: PathLike | None = None,
    progress: Callable[[int, int], None] | None = None,
    **options: Unpack[SolveOptions],
) -> BandStructure:
    """Every mode of the sweep: by default, the lowest eight along the lattice's usual path.

    Look at the result's `shortfalls`: they are empty only if it is complete and accurate. Finished
    wave vectors go into the file `checkpoint`, and those already there are not solved again.
    `progress` is called with the number of searches done and their total.
    """
    sweep, chosen = sweep_of(crystal, sweep), options_of(options)
    journal = None
    if checkpoint is not None:
        journal = bands_checkpoint(checkpoint, crystal, sweep, chosen, velocity, resume=True)
    measures = [VELOCITY] * bool(velocity)
    return band_structure(crystal, sweep, chosen, measures, progress, journal)


def scan(
    build: Callable[[float], tuple[Crystal, Sweep]],
    values: Iterable[float],
    parameter: str = "parameter",
    **options: Unpack[SolveOptions],
) -> Scan:
    """The band structure of `build(value)` for each value, and the gaps of each."""
    values = list(values)
    problems = [expect(build(value), tuple, "what `build` returns") for value in values]
    return Scan(parameter, values, [bands(*problem, **options) for problem in problems])


def zone_map(
    crystal: Crystal, sweep: Sweep | None = None, grid: int = 24, **options: Unpack[SolveOptions]
) -> ZoneMap:
    """The sweep's modes on a `grid` × `grid` mesh of the zone, in place of its wave vectors."""
    sweep = sweep_of(crystal, sweep)
    whole_zone = zone_sweep(crystal.lattice, sweep, grid)
    return ZoneMap(bands(crystal, whole_zone, **options))
