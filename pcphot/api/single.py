"""The public functions that return modes with their fields."""

from __future__ import annotations

from typing import TYPE_CHECKING, Unpack

from pcphot.api.shared import SolveOptions, on_one_thread, options_of, sweep_of
from pcphot.drivers.bands.structure import mode_fields
from pcphot.drivers.mode.single import compare_solvers, one_mode
from pcphot.drivers.options import Iteration, whole_number
from pcphot.errors import InputError
from pcphot.geometry.crystal import Crystal
from pcphot.spectra.sweep import Sweep
from pcphot.values.checks import expect, within
from pcphot.values.limits import BANDS
from pcphot.values.units import frequency_of

if TYPE_CHECKING:
    from pcphot.analysis.fields import ModeField
    from pcphot.arrays import Point
    from pcphot.drivers.mode.single import Mode


@on_one_thread
def modes(crystal: Crystal, sweep: Sweep, **options: Unpack[SolveOptions]) -> list[ModeField]:
    """Every mode of the sweep with its field, by polarization, wave vector and frequency."""
    return mode_fields(crystal, sweep_of(crystal, sweep), options_of(options))


@on_one_thread
def mode(
    crystal: Crystal,
    k: Point,
    polarization: str = "TM",
    *,
    near: float | str | None = None,
    band: int | None = None,
    window: Point | None = None,
    iteration: Iteration | None = None,
    **options: Unpack[SolveOptions],
) -> Mode:
    """The lowest mode, the `band`-th, or the one nearest to `near`, with its history.

    Where poles leave "lowest" undefined, modes are numbered within `window`.
    """
    which = _which(crystal, k, polarization, window, near, band)
    return one_mode(
        *which, options_of(options), expect(iteration or Iteration(), Iteration, "iteration")
    )


@on_one_thread
def compare(
    crystal: Crystal,
    k: Point,
    polarization: str = "TM",
    *,
    near: float | str | None = None,
    band: int | None = None,
    window: Point | None = None,
    iteration: Iteration | None = None,
    **options: Unpack[SolveOptions],
) -> dict[str, Mode]:
    """The result of `mode` from each solver that fits the problem."""
    which = _which(crystal, k, polarization, window, near, band)
    settings = options_of(options), expect(iteration or Iteration(), Iteration, "iteration")
    return compare_solvers(*which, *settings)


def _which(
    crystal: Crystal,
    k: Point,
    polarization: str,
    window: Point | None,
    near: float | str | None,
    band: int | None,
) -> tuple[Crystal, Sweep, float | None, int | None]:
    sweep = sweep_of(crystal, Sweep([k], polarization, None if window else 1, window))
    if sweep.polarization == "both":
        raise InputError('polarization: one mode is either "TM" or "TE"')
    with within("near"):
        f = None if near is None else frequency_of(near, crystal.lattice)
    with within("band"):
        return crystal, sweep, f, whole_number(band, 1, BANDS)
