"""The public functions that solve at given frequencies."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Unpack

from pcphot.api.shared import SolveOptions, on_one_thread, options_of
from pcphot.geometry.crystal import Crystal
from pcphot.studies.frequencies.request import on_lattice
from pcphot.studies.waves.checkpoint import wave_checkpoint
from pcphot.studies.waves.fields import BlochWave, StackField, lit_fields
from pcphot.studies.waves.requests import Stack, WaveSweep
from pcphot.studies.waves.results import ComplexBands, StackSpectrum
from pcphot.studies.waves.stack import stack_spectrum
from pcphot.studies.waves.wavenumbers import complex_bands, solver_for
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

    Args:
        crystal: An endless crystal. Along z it may be an open device, such as a fibre.
        sweep: The frequencies, and the line k = origin + t direction on which t is sought.
        checkpoint: A file for finished frequencies. Those already in it are not solved again.
        progress: Is called with the number of solves done and their total.
        **options: `tolerance` is the absolute error allowed in t. `degree` and `refine` fix the
            mesh.

    Returns:
        A result whose `shortfalls` are empty only if it is complete and accurate.

    Example:
        >>> from pcphot import Lattice, Material
        >>> glass = Crystal(Lattice.square(), background=Material("glass", 2.25))
        >>> wavenumbers(glass, WaveSweep(0.2, "TM"))["TM"].real[0].round(6).tolist()
        [0.3, -0.3]
    """
    sweep, chosen = _sweep_on(crystal, sweep), options_of(options)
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

    Args:
        crystal: An endless crystal, whose first lattice vector lies along x.
        sample: The rows, the two outer materials and the incident wave.
        bands: Also find the endless crystal's bands, which `plot(result, bands=True)` shows.
        resolve: Add frequencies where a resonance falls between the given ones, sort them all,
            and list the `resonances` of each polarization with their Q.
        checkpoint: As in `wavenumbers`.
        progress: As in `wavenumbers`.
        **options: `tolerance` is the absolute error allowed in each share of the power.

    Returns:
        A result whose `shortfalls` are empty only if it is accurate.

    Example:
        >>> from pcphot import Lattice, Material
        >>> on_glass = Stack(0.2, rows=1, polarization="TM", exit=Material("glass", 2.25))
        >>> stack(Crystal(Lattice.square()), on_glass)["TM"].reflectance.round(6).tolist()
        [0.04]
    """
    sample, chosen = _stack_on(crystal, sample), options_of(options)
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
    sweep, chosen = _sweep_on(crystal, sweep), options_of(options).for_crystal(crystal)
    solvers = (solver_for(crystal, sweep, name, chosen) for name in sweep.polarizations)
    return [wave for solver in solvers for f in sweep.frequencies for wave in solver.fields(f)]


@on_one_thread
def stack_fields(
    crystal: Crystal, sample: Stack, **options: Unpack[SolveOptions]
) -> list[StackField]:
    """The field of a lit stack, for each polarization and, within it, each frequency.

    Each has `at(points)` and `on_grid(cells, resolution)`. A shortfall is logged as a warning.
    """
    return lit_fields(crystal, _stack_on(crystal, sample), options_of(options))


def _sweep_on(crystal: Crystal, sweep: WaveSweep) -> WaveSweep:
    return expect(sweep, WaveSweep, "sweep").for_crystal(expect(crystal, Crystal, "crystal"))


def _stack_on(crystal: Crystal, sample: Stack) -> Stack:
    return on_lattice(expect(sample, Stack, "sample"), expect(crystal, Crystal, "crystal").lattice)
