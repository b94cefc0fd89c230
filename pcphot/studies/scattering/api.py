"""The public functions for devices with ports."""

from __future__ import annotations

from collections.abc import Callable
from typing import Unpack

from pcphot.api.shared import SolveOptions, on_one_thread, options_of
from pcphot.files.atomic import PathLike
from pcphot.geometry.crystal import Crystal
from pcphot.studies.frequencies.request import on_lattice
from pcphot.studies.scattering.fields import PortField, port_fields
from pcphot.studies.scattering.request import Scattering
from pcphot.studies.scattering.result import ScatteringMatrix
from pcphot.studies.scattering.sweep import scattering_checkpoint, scattering_matrix
from pcphot.values.checks import expect


@on_one_thread
def scattering(
    crystal: Crystal,
    request: Scattering,
    *,
    resolve: bool = False,
    checkpoint: PathLike | None = None,
    progress: Callable[[int, int], None] | None = None,
    **options: Unpack[SolveOptions],
) -> ScatteringMatrix:
    """The matrix S that takes the waves which enter a device by its guides to those which leave.

    Args:
        crystal: That of a `Supercell`. Past every side its outermost cells repeat for ever.
        request: The ports, and frequencies in the cladding's gap.
        resolve: Add frequencies where a resonance falls between the given ones, sort them all,
            and list the `resonances` with their Q.
        checkpoint: A file for finished frequencies. Those already in it are not solved again.
        progress: Is called with the number of frequencies done and their total.
        **options: `tolerance` is the absolute error allowed in each entry of S and of |S|².

    Returns:
        A result whose `shortfalls` are empty only if it is accurate.

    Example:
        >>> from pcphot import Circle, Lattice, Material, Supercell
        >>> rods = Crystal(Lattice.square(), [Circle((0, 0), 0.18, Material("rod", 11.56))])
        >>> blocked = Supercell(rods, (5, 3)).remove([("-2..-1", 0), ("1..2", 0)]).crystal
        >>> result = scattering(blocked, Scattering(0.36, ["left", "right"], "TM"), tolerance=1e-2)
        >>> print(result["TM"].power[0].sum(axis=0).round(2))
        [1. 1.]
    """
    request, chosen = _placed(crystal, request), options_of(options)
    journal = None
    if checkpoint:
        journal = scattering_checkpoint(checkpoint, crystal, request, chosen, resume=True)
    return scattering_matrix(
        crystal, request, chosen, resolve=resolve, progress=progress, journal=journal
    )


@on_one_thread
def scattering_fields(
    crystal: Crystal, request: Scattering, **options: Unpack[SolveOptions]
) -> list[PortField]:
    """The field for each polarization, frequency and incoming channel, in that order.

    Each has `channel`, `at(points)` and `on_grid(cells, resolution)`. A shortfall is logged as a
    warning.
    """
    return port_fields(crystal, _placed(crystal, request), options_of(options))


def _placed(crystal: Crystal, request: Scattering) -> Scattering:
    unit = expect(crystal, Crystal, "crystal").cell or crystal
    return on_lattice(expect(request, Scattering, "request"), unit.lattice)
