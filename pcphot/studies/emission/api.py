"""The public function for a dipole's emission."""

from __future__ import annotations

from collections.abc import Callable
from typing import Unpack

from pcphot.api.shared import SolveOptions, on_one_thread, options_of
from pcphot.files.atomic import PathLike
from pcphot.geometry.crystal import Crystal
from pcphot.studies.emission.request import Dipole
from pcphot.studies.emission.result import Emission
from pcphot.studies.emission.sweep import MapRequest, emission_checkpoint, emission_spectrum
from pcphot.studies.frequencies.request import on_lattice
from pcphot.values.checks import expect


@on_one_thread
def emission(
    crystal: Crystal,
    dipole: Dipole,
    *,
    map: bool = False,
    at: float | str | None = None,
    resolution: int | None = None,
    checkpoint: PathLike | None = None,
    progress: Callable[[int, int], None] | None = None,
    **options: Unpack[SolveOptions],
) -> Emission:
    """The power that a dipole emits in an open device, over that in the endless background.

    Args:
        crystal: That of a `Supercell` with `open=True`.
        dipole: Its frequencies, position and direction.
        map: Also give the factor against position, as the result's `map`.
        at: The map's frequency. By default, the dipole's with the largest factor.
        resolution: The map's points per length a.
        checkpoint: A file for finished frequencies. Those already in it are not solved again.
        progress: Is called with the number of frequencies done and their total.
        **options: `tolerance` is the relative error allowed in the factor.

    Returns:
        A result whose `shortfalls` are empty only if it is accurate.

    Example:
        >>> from pcphot import Circle, Lattice, Material
        >>> wire = Crystal(Lattice.square(), [Circle((0, 0), 0.3, Material("Si", 12))], open=True)
        >>> print(emission(wire, Dipole(0.35, (0.15, 0), "z"), tolerance=1e-4).purcell.round(2))
        [2.45]
    """
    unit = expect(crystal, Crystal, "crystal").cell or crystal
    dipole, chosen = on_lattice(expect(dipole, Dipole, "dipole"), unit.lattice), options_of(options)
    mapped, journal = MapRequest.of(crystal, map, at, resolution), None
    if checkpoint:
        journal = emission_checkpoint(checkpoint, crystal, dipole, chosen, resume=True)
    return emission_spectrum(crystal, dipole, chosen, mapped, progress, journal)
