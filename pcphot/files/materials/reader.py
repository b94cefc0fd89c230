"""Reading measured optical constants. docs/materials.md describes the formats."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from pathlib import Path

from pcphot.errors import InputError
from pcphot.files.numbers import Values
from pcphot.files.text import naming, read_text
from pcphot.geometry.lattice import Lattice
from pcphot.materials.measured import Measured
from pcphot.materials.models import Material
from pcphot.spectra.sweep import Sweep
from pcphot.values import units
from pcphot.values.checks import within


def read_measured(path: str | os.PathLike[str], unit: str | None = None) -> Measured:
    """The data in a refractiveindex.info file or a table. `unit` is that of a table's axis."""
    path = Path(path)
    unit = None if unit is None else axis_unit(unit)
    with naming(path):
        text = read_text(path)
        listed = re.search(r"(?im)^data *:\s*^ *-", text)
        if not listed and path.suffix.casefold() not in (".yml", ".yaml"):
            from pcphot.files.materials.csv_table import parse_table

            return parse_table(text, path.name, unit)
        if unit not in (None, "um"):
            raise InputError(f"a refractiveindex.info file is in um, not {unit}")
        from pcphot.files.materials.database import parse_database_file

        return parse_database_file(text, path.name)


def axis_unit(given: object) -> str:
    """The name of a physical unit of wavelength, frequency or energy."""
    name = units.unit_name(given)
    if units.UNITS[name].kind not in ("length", "frequency"):
        raise InputError(f'a table needs a physical unit, such as "nm" or "eV", not {name}')
    return name


def read_material(
    path: str | os.PathLike[str],
    lattice: Lattice | None = None,
    *,
    window: Sequence[float | str] | None = None,
    at: float | str | None = None,
    max_decay: float | str | None = None,
    unit: str | None = None,
    name: str | None = None,
) -> Material:
    """A material from measured data: a passive fit over `window`, or the constant ε `at`.

    Frequencies are f = a/λ, or text such as "1550 nm" or "2 eV". They need the `lattice`, with its
    constant; only an `at` that has a unit does not. `max_decay` is that of the sweep.
    """
    if (window is None) == (at is None):
        raise InputError("give either window or at, and only one of them")
    if not isinstance(lattice, Lattice | None):
        raise InputError("lattice: must be a Lattice")
    data, name = read_measured(path, unit), name or Path(path).stem
    values = Values(constant=None if lattice is None else lattice.constant)
    with naming(Path(path)):
        if at is not None:
            with within("at"):
                return data.constant_at(name, values.wavelength(at))
        with within("window"):
            ends = values.window(window)
        with within("max_decay"):
            decay = None if max_decay is None else values.decay(max_decay)
        sweep = Sweep([(0, 0)], window=ends, max_decay=decay)
        with within("window"):
            return data.fitted(name, sweep.window, sweep.decay_limit, values.constant)
