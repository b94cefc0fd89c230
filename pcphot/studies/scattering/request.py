"""What `scattering` is asked, from Python and from the [scattering] of a crystal file."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from pcphot.errors import InputError
from pcphot.files.crystal.reader import Context, CrystalFile
from pcphot.files.toml_table import Table
from pcphot.geometry.crystal import Crystal
from pcphot.spectra.spellings import polarization_of
from pcphot.studies.frequencies.request import frequencies_of, on_lattice, read_frequencies
from pcphot.values.checks import items, normalise, one_of, within

# The step from one cell to the next along each port's guide, outward and in lattice vectors.
DIRECTIONS = {
    "left": (-1, 0),
    "right": (1, 0),
    "top": (0, 1),
    "bottom": (0, -1),
    "top-left": (-1, 1),
    "bottom-right": (1, -1),
    "top-right": (1, 1),
    "bottom-left": (-1, -1),
}


@dataclass(frozen=True)
class Scattering:
    """Light that enters a supercell by the guides at its `ports`, and leaves by them.

    Past every side, the outermost cells repeat for ever.

    Args:
        frequencies: One or several values of f = ωa/2πc, or such as "1550 nm" if the lattice has
            a constant. They must lie in the cladding's gap.
        ports: "left" and "right" are along a₁, and "top" and "bottom" along a₂. A hexagonal
            crystal also has "top-left" and "bottom-right", along a₂ − a₁ and back.
        polarization: "TM", "TE" or "both".

    Example:
        >>> Scattering([0.35, 0.38], ["left", "Top left"], "TM").ports
        ('left', 'top-left')
    """

    frequencies: Sequence[float]
    ports: Sequence[str]
    polarization: str = "both"

    def __post_init__(self) -> None:
        normalise(self, frequencies=frequencies_of, ports=_ports, polarization=_in_plane)

    @property
    def polarizations(self) -> tuple[str, ...]:
        return ("TM", "TE") if self.polarization == "both" else (self.polarization,)


def port_name(given: object) -> str:
    spelt = re.sub(r"[\s_]+", "-", given.strip()) if isinstance(given, str) else given
    return one_of(spelt, DIRECTIONS, "port")


def _ports(given: object) -> tuple[str, ...]:
    names = given.split(",") if isinstance(given, str) else items(given, "a list of ports")
    if not names:
        raise InputError("must not be empty")
    for index, name in enumerate(names):
        with within(f"[{index}]"):
            names[index] = port_name(name)
            if names[index] in names[:index]:
                raise InputError(f"{names[index]} is listed twice")
    return tuple(names)


def _in_plane(given: object) -> str:
    if (name := polarization_of(given)) == "hybrid":
        raise InputError("must be TM, TE or both: ports carry light in the plane of a 2D crystal")
    return name


def read_scattering(
    path: str | os.PathLike[str], changes: Mapping[str, object] | None = None
) -> tuple[Crystal, Scattering]:
    """The crystal in a TOML file and its [scattering], as the arguments of `scattering`.

    `changes` overrides values by dotted key, as in `read_crystal`. Measured data are interpolated.
    """
    return CrystalFile(path, changes).at_real_frequencies("scattering", scattering_in)


def scattering_in(given: object, context: Context) -> Scattering:
    table = Table(given, ("frequencies", "ports", "polarization"))
    f = table.need("frequencies", lambda given: read_frequencies(given, context.values))
    request = Scattering(f, table.need("ports", _ports), **table.present(polarization=_in_plane))
    return on_lattice(request, (context.crystal.cell or context.crystal).lattice)
