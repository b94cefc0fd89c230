"""The [materials] of a crystal file."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pcphot.errors import InputError
from pcphot.files.numbers import Values, boolean
from pcphot.files.text import beside
from pcphot.files.toml_table import Table, as_table, each, printable
from pcphot.materials.models import AIR, Lorentz, Material, PolePair
from pcphot.spectra.sweep import Sweep
from pcphot.values import limits, units
from pcphot.values.checks import BadValueError, within

if TYPE_CHECKING:
    from pcphot.materials.measured import Measured

_KEYS = ("epsilon", "index", "poles", "unit", "real_part", "file", "at")


def read_materials(
    given: object, values: Values, sweep: Sweep, folder: Path
) -> tuple[dict[str, Material], dict[str, Measured]]:
    """The materials by name, with air unless the file has its own, and the measured ones' data."""
    entries = as_table(given)
    limits.at_most(len(entries), limits.MATERIALS, "materials")
    materials, measured = {}, {}
    for name, entry in entries.items():
        with within(printable(name)):
            table = Table(entry, _KEYS)
            table.exclude("file", "epsilon", "index", "poles")
            table.exclude("epsilon", "index")
            if "file" in table:
                measured[name] = _data(table, folder)
            materials[name] = _material(name, table, values, sweep, measured.get(name))
    if not any(name.casefold() == "air" for name in materials):
        materials["air"] = AIR
    return materials, measured


def _data(table: Table, folder: Path) -> Measured:
    from pcphot.files.materials.reader import axis_unit, read_measured

    unit = table.get("unit", axis_unit)
    return table.need("file", lambda file: read_measured(beside(folder, file), unit))


def _material(
    name: str, table: Table, values: Values, sweep: Sweep, data: Measured | None
) -> Material:
    if data is None:
        model = _modelled(name, table, values)
        material = table.get("at", lambda at: _frozen(model, values.frequency(at))) or model
    elif "at" in table:
        material = table.need("at", lambda at: data.constant_at(name, values.wavelength(at)))
    else:
        with within("file"):
            material = data.fitted(name, sweep.window, sweep.decay_limit, values.constant)
    return replace(material, real_part=True) if table.get("real_part", boolean) else material


def _frozen(material: Material, f: float) -> Material:
    with np.errstate(all="ignore"):
        epsilon = complex(material.permittivity(f))
    if not np.isfinite(epsilon):
        raise InputError("the permittivity has a pole there")
    return Material(material.name, epsilon)


def _modelled(name: str, table: Table, values: Values) -> Material:
    if "index" in table:
        index = table.need("index", values.complex_number)
        if index.real < 0:
            raise BadValueError("index", "n must not be negative")
        key, epsilon = "index", index * index
    elif "epsilon" in table:
        key, epsilon = "epsilon", table.need("epsilon", values.complex_number)
    else:
        raise InputError("needs epsilon, index or file")
    unit = table.get("unit", lambda given: _pole_unit(given, values)) or 1.0
    poles = table.get("poles", lambda given: _poles(given, values, unit)) or []
    try:
        return Material(name, epsilon, poles)
    except BadValueError as error:
        raise BadValueError(key, error.problem) from None


def _pole_unit(given: object, values: Values) -> float:
    """The unit of the poles' numbers as a value of f."""
    name = units.unit_name(given)
    if units.UNITS[name].kind == "length":
        raise InputError('must be a unit of frequency: "c/a", "rad c/a", "eV" or "THz"')
    return float(units.to_frequency(1.0, name, values.constant))


def _poles(given: object, values: Values, unit: float) -> list[Lorentz | PolePair]:
    if isinstance(given, list):
        limits.at_most(len(given), limits.POLES, "poles")
    return each(given, lambda entry: _pole(entry, values, unit))


def _pole(given: object, values: Values, unit: float) -> Lorentz | PolePair:
    """A term in f. Its numbers are scaled first, because in rad/s they are past the limits."""
    table = Table(given, ("strength", "resonance", "damping", "pole", "residue"))
    if "pole" in table or "residue" in table:
        table.exclude("pole", "strength", "resonance", "damping")
        pole, residue = (table.need(key, values.complex_number) for key in ("pole", "residue"))
        return PolePair(pole * unit, residue * unit)
    rates = table.present(resonance=values.number, damping=values.number)
    strength = table.need("strength", values.number)
    return Lorentz(strength * unit**2, **{key: rate * unit for key, rate in rates.items()})
