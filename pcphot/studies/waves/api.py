"""The public functions that solve at given frequencies."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Unpack

from pcphot.api.shared import SolveOptions, on_one_thread, options_of
from pcphot.geometry.crystal import Crystal
from pcphot.studies.waves.checkpoint import wave_checkpoint
from pcphot.studies.waves.fields import BlochWave, StackField, bloch_fields, lit_fields
from pcphot.studies.waves.requests import Request, Stack, WaveSweep, on_lattice
from pcphot.studies.waves.results import ComplexBands, StackSpectrum
from pcphot.studies.waves.stack import stack_spectrum
from pcphot.studies.waves.wavenumbers import complex_bands
from pcphot.values.checks import expect

if TYPE_CHECKING:
    from pcphot.files.atomic import PathLike


@on_one_thread
def wavenumbers(
    crystal: Crystal,
    sweep: WaveSweep,
    *,
    checkpoint: PathLike | None = None,
    progress: Callable[[int, int], None] | None = None,
    **options: Unpack[SolveOptions],
) -> ComplexBands:
    """Every propagating and evanescent Bloch wave at each frequency of the sweep.

    Parameters
    ----------
    checkpoint
        A file for finished frequencies. Those already in it are not solved again.
    progress
        Is called with the number of solves done and their total.
    options
        `tolerance` is the absolute error allowed in t. `degree` and `refine` fix the mesh.

    Returns
    -------
    A result whose `shortfalls` are empty only if it is complete and accurate.

    Examples
    --------
    >>> from pcphot import Lattice, Material
    >>> glass = Crystal(Lattice.square(), background=Material("glass", 2.25))
    >>> wavenumbers(glass, WaveSweep(0.2, "TM"))["TM"].real[0].round(6).tolist()
    [0.3, -0.3]
    """
    sweep, chosen = _placed(crystal, sweep, WaveSweep, "sweep"), options_of(options)
    journal = wave_checkpoint(checkpoint, crystal, sweep, chosen, True) if checkpoint else None
    return complex_bands(crystal, sweep, chosen, progress, journal)


@on_one_thread
def stack(
    crystal: Crystal,
    sample: Stack,
    *,
    bands: bool = False,
    resolve: bool = False,
    checkpoint: PathLike | None = None,
    progress: Callable[[int, int], None] | None = None,
    **options: Unpack[SolveOptions],
) -> StackSpectrum:
    """The reflectance, transmittance and diffraction orders of some rows of the crystal.

    Parameters
    ----------
    bands
        Also find the endless crystal's bands, which the picture shows beside the spectrum.
    resolve
        Add frequencies where a resonance falls between the given ones. All are then sorted.
    checkpoint, progress, options
        As in `wavenumbers`. `tolerance` is the absolute error allowed in each share of the power.

    Returns
    -------
    A result whose `shortfalls` are empty only if it is accurate.

    Examples
    --------
    >>> from pcphot import Lattice, Material
    >>> on_glass = Stack(0.2, rows=1, polarization="TM", exit=Material("glass", 2.25))
    >>> stack(Crystal(Lattice.square()), on_glass)["TM"].reflectance.round(6).tolist()
    [0.04]
    """
    sample, chosen = _placed(crystal, sample, Stack, "sample"), options_of(options)
    journal = None
    if checkpoint:
        journal = wave_checkpoint(checkpoint, crystal, sample, chosen, True, bands)
    return stack_spectrum(
        crystal, sample, chosen, bands=bands, resolve=resolve, progress=progress, journal=journal
    )


@on_one_thread
def bloch_waves(
    crystal: Crystal, sweep: WaveSweep, **options: Unpack[SolveOptions]
) -> list[BlochWave]:
    """The waves of `wavenumbers` with their fields: by polarization, frequency and their order.

    Each has `t`, `at(points)` and `on_grid(cells, resolution)`. A shortfall is logged as a warning.
    """
    return bloch_fields(crystal, _placed(crystal, sweep, WaveSweep, "sweep"), options_of(options))


@on_one_thread
def stack_fields(
    crystal: Crystal, sample: Stack, **options: Unpack[SolveOptions]
) -> list[StackField]:
    """The field of a lit stack, for each polarization and, within it, each frequency.

    Each has `at(points)` and `on_grid(cells, resolution)`. A shortfall is logged as a warning.
    """
    return lit_fields(crystal, _placed(crystal, sample, Stack, "sample"), options_of(options))


def _placed(crystal: Crystal, request: Request, kind: type[Request], name: str) -> Request:
    return on_lattice(expect(request, kind, name), expect(crystal, Crystal, "crystal").lattice)
