"""The [lattice] of a crystal file."""

from __future__ import annotations

from dataclasses import replace

from pcphot.arrays import Point
from pcphot.errors import InputError
from pcphot.files.numbers import Values
from pcphot.files.toml_table import Table, each, key_name
from pcphot.geometry.lattice import Lattice
from pcphot.values import checks, units
from pcphot.values.checks import BadValueError, one_of

# The keys that each type of lattice needs.
_LATTICES = {
    "square": (),
    "line": (),
    "hexagonal": (),
    "triangular": (),
    "rectangular": ("size",),
    "centered-rectangular": ("size",),
    "oblique": ("size", "angle"),
}


def read_lattice(given: object, values: Values) -> Lattice:
    table = Table(given, ("type", "vectors", "constant", "size", "angle"))
    table.exclude("vectors", "type", "size", "angle")
    constant = table.get("constant", lambda text: units.metres_of(text, values.parameters))
    values = replace(values, constant=constant)
    if "vectors" in table:
        return Lattice(checks.two(table.need("vectors", lambda v: _vectors(v, values))), constant)
    if "type" not in table:
        raise InputError("needs type or vectors")
    kind = table.need("type", _lattice_type)
    for key in ("size", "angle"):
        if key in table and key not in _LATTICES[kind]:
            raise BadValueError(key, f"does not apply to the {kind} lattice")
    if kind == "line":
        return Lattice.line(constant)
    if not _LATTICES[kind]:
        return Lattice.square(constant) if kind == "square" else Lattice.hexagonal(constant)
    first, second = table.need("size", lambda size: checks.lengths(values.point(size)))
    if kind == "rectangular":
        return Lattice.rectangular(first, second, constant)
    if kind == "centered-rectangular":
        return Lattice.centered_rectangular(first, second, constant)
    angle = table.need("angle", values.angle)
    if not 1e-3 < angle < 180 - 1e-3:
        raise BadValueError("angle", "must lie between 0° and 180°")
    return Lattice.oblique(first, second, angle, constant)


def _vectors(given: object, values: Values) -> list[Point]:
    if isinstance(given, list) and len(given) == 3:
        raise InputError(
            "has 3 vectors, but a lattice has two; a finite thickness is given in [slab]"
        )
    return each(checks.two(given), values.point)


def _lattice_type(given: object) -> str:
    if isinstance(given, str):
        given = key_name(given).replace("_", "-").replace("centred", "centered")
    return one_of(given, _LATTICES, "lattice type")
