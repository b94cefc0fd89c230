"""The public functions that shine a plane wave on a slab."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Unpack

from pcphot.api.shared import SolveOptions, on_one_thread, options_of
from pcphot.geometry.crystal import Crystal
from pcphot.studies.spectrum.request import Incidence
from pcphot.studies.spectrum.result import SlabSpectrum
from pcphot.studies.spectrum.solve import slab_spectrum, spectrum_checkpoint
from pcphot.values.checks import expect

if TYPE_CHECKING:
    from pcphot.files.atomic import PathLike
    from pcphot.studies.spectrum.field import LitField


@on_one_thread
def spectrum(
    crystal: Crystal,
    incidence: Incidence,
    *,
    resolve: bool = False,
    checkpoint: PathLike | None = None,
    progress: Callable[[int, int], None] | None = None,
    **options: Unpack[SolveOptions],
) -> SlabSpectrum:
    """What a slab reflects, transmits and absorbs of a plane wave, order by order.

    Args:
        crystal: A periodic slab.
        incidence: The wave, which comes from above.
        resolve: Add frequencies where a resonance falls between the given ones, sort them all,
            and list the `resonances` of each polarization with their Q.
        checkpoint: A file for finished frequencies. Those already in it are not solved again.
        progress: Is called with the number of frequencies done and their total.
        **options: `tolerance` is the absolute error allowed in each share of the power.

    Returns:
        A result whose `shortfalls` are empty only if it is accurate.

    Example:
        >>> from pcphot import Lattice, Material, Slab
        >>> glass = Crystal(Lattice.line(), slab=Slab(0.5, below=Material("glass", 2.25)))
        >>> spectrum(glass, Incidence(0.2))["s"].reflectance.round(3).tolist()
        [0.04]
    """
    expect(crystal, Crystal, "crystal")
    incidence, chosen = expect(incidence, Incidence, "incidence"), options_of(options)
    journal = None
    if checkpoint:
        journal = spectrum_checkpoint(checkpoint, crystal, incidence, chosen, True)
    how = {"resolve": resolve, "progress": progress, "journal": journal}
    return slab_spectrum(crystal, incidence, chosen, **how)  # type: ignore[arg-type]


@on_one_thread
def spectrum_fields(
    crystal: Crystal, incidence: Incidence, **options: Unpack[SolveOptions]
) -> list[LitField]:
    """The field of a lit slab, for each polarization and, within it, each frequency.

    The incident wave has |E| = 1. Each field has `at(points)`, `across` and `in_volume`, as a
    slab's mode has, and `plot` draws it. A shortfall is logged as a warning.
    """
    from pcphot.studies.spectrum.field import lit_fields

    expect(crystal, Crystal, "crystal")
    return lit_fields(crystal, expect(incidence, Incidence, "incidence"), options_of(options))
