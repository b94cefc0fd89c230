"""What `emission` is asked, from Python and from the [emission] of a crystal file."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pcphot.arrays import Array
from pcphot.errors import InputError
from pcphot.files.crystal.reader import Context, CrystalFile
from pcphot.files.toml_table import Table, each
from pcphot.geometry.crystal import Crystal
from pcphot.studies.frequencies.request import frequencies_of, on_lattice, read_frequencies
from pcphot.values.checks import finite, items, normalise, one_of, position, within

_AXES = {"x": (1.0, 0.0, 0.0), "y": (0.0, 1.0, 0.0), "z": (0.0, 0.0, 1.0)}


@dataclass(frozen=True)
class Dipole:
    """An electric dipole that oscillates at each of some frequencies. In 2D it is a line of them.

    Args:
        frequencies: One or several values of f = ωa/2πc, or such as "1550 nm" if the lattice has
            a constant.
        position: (x, y) in units of a. In a slab it may have a z, which is 0 by default.
        dipole: Its direction as (x, y, z), of any length, or "x", "y" or "z". In 2D the part along
            z emits TM light, and the part in the plane TE.

    Example:
        >>> Dipole(0.39, position=(0.1, 0), dipole="z").dipole
        (0.0, 0.0, 1.0)
    """

    frequencies: Sequence[float]
    position: Sequence[float]
    dipole: Sequence[float] | str

    def __post_init__(self) -> None:
        normalise(self, frequencies=frequencies_of, position=_position, dipole=_direction)

    @property
    def direction(self) -> Array:
        """The unit vector."""
        scaled = np.array(self.dipole) / abs(np.array(self.dipole)).max()
        return np.asarray(scaled / np.linalg.norm(scaled))

    @property
    def polarizations(self) -> tuple[str, ...]:
        """Those that it excites in a 2D crystal."""
        x, y, z = self.direction
        return ("TM",) * bool(z) + ("TE",) * bool(x or y)


def _numbers(given: object, lengths: tuple[int, ...], wanted: str) -> tuple[float, ...]:
    values = items(given, wanted)
    if len(values) not in lengths:
        raise InputError(f"must be {wanted}, and has {len(values)} numbers")
    for index, value in enumerate(values):
        with within(f"[{index}]"):
            values[index] = finite(value)
    return tuple(values)


def _position(given: object) -> tuple[float, ...]:
    values = _numbers(given, (2, 3), "[x, y] or [x, y, z]")
    return (*position(values[:2]), *values[2:])


def _direction(given: object) -> tuple[float, ...]:
    if isinstance(given, str):
        return _AXES[one_of(given, _AXES, "axis")]
    if not any(values := _numbers(given, (3,), "a direction [x, y, z]")):
        raise InputError("must not be zero")
    return values


def read_emission(
    path: str | os.PathLike[str], changes: Mapping[str, object] | None = None
) -> tuple[Crystal, Dipole]:
    """The crystal in a TOML file and its [emission], as the arguments of `emission`.

    `changes` overrides values by dotted key, as in `read_crystal`. Measured data are interpolated.
    """
    return CrystalFile(path, changes).at_real_frequencies("emission", dipole_in)


def dipole_in(given: object, context: Context) -> Dipole:
    table, values = Table(given, ("position", "dipole", "frequencies")), context.values

    def listed(read: Callable[[object], float]) -> Callable[[object], object]:
        return lambda given: each(given, read) if isinstance(given, list) else given

    request = Dipole(
        table.need("frequencies", lambda given: read_frequencies(given, values)),
        table.need("position", lambda given: _position(listed(values.length)(given))),
        table.need("dipole", lambda given: _direction(listed(values.number)(given))),
    )
    return on_lattice(request, (context.crystal.cell or context.crystal).lattice)
