"""The shapes of a crystal file."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import MISSING, fields
from typing import Any

from pcphot.errors import InputError
from pcphot.files.numbers import Values
from pcphot.files.toml_table import Table, as_table, each, key_name
from pcphot.geometry.shape import SHAPE_TYPES
from pcphot.geometry.shapes import Shape
from pcphot.materials.models import Material
from pcphot.values import limits
from pcphot.values.checks import one_of

Readers = Mapping[str, Callable[[Any], Any]]


def shape_readers(values: Values, materials: Mapping[str, Material]) -> Readers:
    """The function that reads each key that a shape can have."""
    return {
        "center": values.point,
        "radius": values.length,
        "diameter": lambda given: values.length(given) / 2,
        "radii": values.point,
        "size": values.point,
        "thickness": values.length,
        "vertices": lambda given: each(given, values.point),
        "points": lambda given: each(given, values.point),
        "sides": values.integer,
        "rounding": values.length,
        "z": values.point,
        "angle": values.angle,
        "material": lambda given: materials[one_of(given, materials, "material")],
    }


def read_shapes(given: object, readers: Readers) -> list[Shape]:
    if isinstance(given, list):
        limits.at_most(len(given), limits.SHAPES, "shapes")
    return each(given, lambda entry: read_shape(entry, readers))


def read_shape(given: object, readers: Readers) -> Shape:
    typed = any(key_name(key) == "type" for key in as_table(given))
    loose = Table(given, ["type", *(map(key_name, as_table(given)) if typed else readers)])
    kind: Any = loose.need("type", _shape_type)
    keys = kind.field_names()
    table = Table(given, ["type", *keys, *["diameter"] * ("radius" in keys)])
    table.exclude("radius", "diameter")
    arguments = {}
    for field in fields(kind):
        key = "diameter" if field.name == "radius" and "diameter" in table else field.name
        if field.name == "center" and "center" not in table and field.default is MISSING:
            arguments["center"] = (0.0, 0.0)
        elif field.name in table or field.default is MISSING:
            if key not in readers:
                raise InputError(f"{kind.__name__}'s key {key} has no entry in shape_readers")
            arguments[field.name] = table.need(key, readers[key])
    shape: Shape = kind(**arguments)
    return shape


def shape_defaults(table: Mapping[str, Any]) -> dict[str, float]:
    """The numbers that this table may leave out, if it is a shape's."""
    names = [given for key, given in table.items() if key_name(key) == "type"]
    try:
        kinds: list[Any] = [_shape_type(name) for name in names]
    except InputError:
        return {}
    return {
        field.name: field.default
        for kind in kinds
        for field in fields(kind)
        if isinstance(field.default, float | int)
    }


def _shape_type(name: object) -> type[Shape]:
    spelt = re.sub(r"[_ ]", "-", name.strip()) if isinstance(name, str) else name
    return SHAPE_TYPES[one_of(spelt, SHAPE_TYPES, "shape type")]
