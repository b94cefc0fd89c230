"""The public function of this study."""

from __future__ import annotations

from typing import Unpack

from pcphot.api.shared import SolveOptions, options_of, sweep_of
from pcphot.api.sweeps import bands
from pcphot.arrays import Point
from pcphot.geometry.crystal import Crystal
from pcphot.spectra.sweep import Sweep
from pcphot.studies.far_field.result import FarFieldMap
from pcphot.studies.far_field.solve import check_resonances, square_about


def far_field_map(
    crystal: Crystal,
    sweep: Sweep,
    around: str | Point = "G",
    reach: float = 0.1,
    grid: int = 11,
    **options: Unpack[SolveOptions],
) -> FarFieldMap:
    """The Q and the far-field polarization of a slab's resonances, on a square of wave vectors.

    A bound state in the continuum shows as a peak of Q, about which the polarization winds.

    Args:
        crystal: A slab.
        sweep: Has the window of the resonances. Its wave vectors are not used.
        around: The middle of the map: a named point, or fractions of the reciprocal vectors.
        reach: Half of the square's side, in 2π/a.
        grid: The number of wave vectors along each side, which must be odd.
        options: As for `bands`.

    Returns:
        The map. Its `sheets()` give each band's f, Q, far field and topological charge.

    Example:
        found = far_field_map(slab, Sweep(["G"], "TE", window=(0.3, 0.43)), reach=0.05)
        [sheet.charge for sheet in found.sheets()]
    """
    sweep = sweep_of(crystal, sweep)
    check_resonances(crystal, sweep)
    square = square_about(crystal, sweep, around, reach, grid, options_of(options))
    return square.unfolded(bands(crystal, square.sweep, gaps=False, **options))
