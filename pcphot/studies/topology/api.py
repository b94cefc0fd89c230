"""The Python form of `pcphot topology`."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Unpack

from pcphot.api.shared import SolveOptions, on_one_thread, options_of, sweep_of
from pcphot.studies.topology.journal import topology_checkpoint
from pcphot.studies.topology.solve import DEFAULT_GRID, band_topology

if TYPE_CHECKING:
    from pcphot.files.atomic import PathLike
    from pcphot.geometry.crystal import Crystal
    from pcphot.spectra.sweep import Sweep
    from pcphot.studies.topology.result import Topology


@on_one_thread
def topology(
    crystal: Crystal,
    sweep: Sweep | None = None,
    grid: int = DEFAULT_GRID,
    *,
    checkpoint: PathLike | None = None,
    progress: Callable[[int, int], None] | None = None,
    **options: Unpack[SolveOptions],
) -> Topology:
    """Chern numbers, Berry curvature, Wilson loops and Zak phases of lossless bands.

    Args:
        crystal: A lossless crystal. Its materials may be dispersive, anisotropic or gyrotropic.
        sweep: Its polarization, and its `count` or `window`. Of a count, the last band only bounds
            those below it. The wave vectors are not used.
        grid: The plaquettes along each reciprocal vector, before refinement.
        checkpoint: A file for finished wave vectors. Those already there are not solved again.
        progress: Called with the number of the grid's wave vectors that are done, and their total.
        options: As for `bands`.

    Returns:
        The result. `result["TM"]` lists each band, or each group of bands that touch.

    Example:
        for group in topology(*read_crystal("magnetised-rods.toml"))["TM"]:
            print(group.bands, group.chern)
    """
    sweep, chosen, journal = sweep_of(crystal, sweep), options_of(options), None
    if checkpoint is not None:
        journal = topology_checkpoint(checkpoint, crystal, sweep, chosen, grid, resume=True)
    return band_topology(crystal, sweep, chosen, grid, progress, journal)
