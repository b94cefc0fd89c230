"""The [materials] of a crystal file."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from pcphot.errors import InputError
from pcphot.files.crystal_values import Values, boolean
from pcphot.files.toml_table import Table, as_table, each, printable
from pcphot.model import limits, units
from pcphot.model.checks import BadValue, within
from pcphot.model.materials import AIR, Lorentz, Material, PolePair
from pcphot.model.sweep import Sweep

_KEYS = ("epsilon", "index", "poles", "unit", "real_part", "file", "at")


def read_materials(
    given: object, values: Values, sweep: Sweep, folder: Path
) -> dict[str, Material]:
    """The file's materials by name, with air unless the file has its own."""
    table = as_table(given)
    limits.at_most(len(table), limits.MATERIALS, "materials")
    materials = {}
    for name, entry in table.items():
        with within(printable(name)):
            materials[name] = _material(name, Table(entry, _KEYS), values, sweep, folder)
    if not any(name.casefold() == "air" for name in materials):
        materials["air"] = AIR
    return materials


def _material(name: str, table: Table, values: Values, sweep: Sweep, folder: Path) -> Material:
    table.exclude("file", "epsilon", "index", "poles")
    table.exclude("epsilon", "index")
    at = table.get("at", values.frequency)
    material = _modelled(name, table, values)
    if at is not None:
        with within("at"), np.errstate(all="ignore"):
            epsilon = complex(material.permittivity(at))
            if not np.isfinite(epsilon):
                raise InputError("the permittivity has a pole there")
            material = Material(name, epsilon)
    if not table.get("real_part", boolean):
        return material
    return replace(material, real_part=True)


def _modelled(name: str, table: Table, values: Values) -> Material:
    if "index" in table:
        index = table.need("index", values.complex_number)
        if index.real < 0:
            raise BadValue("index", "n must not be negative")
        key, epsilon = "index", index * index
    elif "epsilon" in table:
        key, epsilon = "epsilon", table.need("epsilon", values.complex_number)
    else:
        raise InputError("needs epsilon, index or file")
    unit = table.get("unit", lambda given: _pole_unit(given, values)) or 1.0
    poles = table.get("poles", lambda given: _poles(given, values, unit)) or []
    with within(key):
        return Material(name, epsilon, poles)


def _pole_unit(given: object, values: Values) -> float:
    """The unit of the poles' numbers as a value of f."""
    name = units.unit_name(given)
    if units.UNITS[name].kind == "length":
        raise InputError('must be a unit of frequency: "c/a", "rad c/a", "eV" or "THz"')
    return float(units.to_frequency(1.0, name, values.constant))


def _poles(given: object, values: Values, unit: float) -> list[Lorentz | PolePair]:
    if isinstance(given, list):
        limits.at_most(len(given), limits.POLES, "poles")
    return each(given, lambda entry: _pole(entry, values).scaled(unit))


def _pole(given: object, values: Values) -> Lorentz | PolePair:
    table = Table(given, ("strength", "resonance", "damping", "pole", "residue"))
    if "pole" in table or "residue" in table:
        table.exclude("pole", "strength", "resonance", "damping")
        return PolePair(*(table.need(key, values.complex_number) for key in ("pole", "residue")))
    optional = table.present(resonance=values.number, damping=values.number)
    for key, value in optional.items():
        if value < 0:
            raise BadValue(key, "must not be negative")
    return Lorentz(table.need("strength", values.number), **optional)
