"""Reading a crystal file. docs/crystal-file.md describes the format."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from pcphot.arrays import Point
from pcphot.errors import InputError
from pcphot.files.crystal.changes import apply_change
from pcphot.files.crystal.materials import read_materials
from pcphot.files.crystal.shapes import read_shapes, shape_readers
from pcphot.files.numbers import Values, read_parameters
from pcphot.files.text import beside, naming, read_text
from pcphot.files.toml_table import Table, each, key_name, parse_toml, printable
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.imported import ImportedMesh
from pcphot.geometry.lattice import Lattice
from pcphot.materials.models import Material
from pcphot.spectra.sweep import Sweep
from pcphot.values import checks, limits, units
from pcphot.values.checks import BadValueError, one_of, within

if TYPE_CHECKING:
    from pcphot.materials.measured import Measured

_KEYS = ("background", "lattice", "materials", "shapes", "bands", "parameters", "supercell", "mesh")
_BANDS_KEYS = ("polarization", "k", "path", "between", "count", "window", "max_decay")
# The keys that each type of lattice needs.
_LATTICES = {
    "square": (),
    "hexagonal": (),
    "triangular": (),
    "rectangular": ("size",),
    "centered-rectangular": ("size",),
    "oblique": ("size", "angle"),
}


def read_crystal(
    path: str | os.PathLike[str], changes: Mapping[str, object] | None = None
) -> tuple[Crystal, Sweep]:
    """The crystal in a TOML file, and the modes that it asks for.

    `changes` overrides values by dotted key, such as "shapes.0.radius", "shapes.*.radius" or the
    name of a parameter. Any fault raises an `InputError` that names the file and the key.
    """
    return read_crystal_file(path, changes)[:2]


def read_crystal_file(
    path: str | os.PathLike[str], changes: Mapping[str, object] | None = None
) -> tuple[Crystal, Sweep, dict[str, Measured]]:
    """As `read_crystal`, and also the data of each measured material, by name."""
    path = Path(path)
    with naming(path):
        document = parse_toml(read_text(path))
        for key, value in (changes or {}).items():
            with within(printable(key)):
                apply_change(document, key, value, _KEYS)
        return _interpret(Table(document, _KEYS), path.parent)


def _interpret(table: Table, folder: Path) -> tuple[Crystal, Sweep, dict[str, Measured]]:
    table.exclude("mesh", "shapes", "supercell")
    values = Values(table.get("parameters", read_parameters) or {})
    lattice = table.need("lattice", lambda given: _lattice(given, values))
    values = replace(values, constant=lattice.constant)
    whole = lattice
    if "supercell" in table:
        from pcphot.files.crystal.supercell import read_supercell, supercell_lattice

        whole = table.need("supercell", lambda given: supercell_lattice(given, lattice, values))
    sweep = table.get("bands", lambda given: _sweep(given, values, whole)) or Sweep.along(whole)
    materials, measured = table.get(
        "materials", lambda given: read_materials(given, values, sweep, folder)
    ) or read_materials({}, values, sweep, folder)
    readers = shape_readers(values, materials)
    background = table.get("background", readers["material"])
    if "mesh" in table:
        mesh = table.need("mesh", lambda name: _mesh(beside(folder, name), materials))
        background = background or next(iter(mesh.regions.values()))
        return Crystal(lattice, (), background, mesh), sweep, measured
    shapes = table.get("shapes", lambda given: read_shapes(given, readers)) or []
    cell = Crystal(lattice, shapes, background or readers["material"]("air"))
    crystal = table.get("supercell", lambda given: read_supercell(given, cell, values, readers))
    return crystal or cell, sweep, measured


def _lattice(given: object, values: Values) -> Lattice:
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
    return each(checks.two(given), values.point)


def _lattice_type(given: object) -> str:
    if isinstance(given, str):
        given = key_name(given).replace("_", "-").replace("centred", "centered")
    return one_of(given, _LATTICES, "lattice type")


def _sweep(given: object, values: Values, lattice: Lattice) -> Sweep:
    table = Table(given, _BANDS_KEYS)
    table.exclude("k", "path", "between")
    table.exclude("count", "window")
    options = table.present(
        polarization=_polarization,
        between=values.integer,
        count=values.integer,
        window=values.window,
        max_decay=values.decay,
    )
    if "k" not in table:
        return Sweep.along(lattice, table.get("path", lambda path: _stops(path, values)), **options)
    stops = table.need("k", lambda k: _stops(k, values))
    try:
        sweep = Sweep.along(lattice, stops, between=0, **options)
    except BadValueError as error:
        raise BadValueError(re.sub("^path", "k", error.key), error.problem) from None
    named = {index: name for index, name in sweep.labels.items() if isinstance(stops[index], str)}
    return replace(sweep, labels=named)


def _polarization(given: object) -> object:
    """A list of polarizations means the one in it, or both."""
    if not isinstance(given, list) or not given:
        return given
    chosen = {one_of(name, ("TM", "TE"), "polarization") for name in given}
    return chosen.pop() if len(chosen) == 1 else "both"


def _stops(given: object, values: Values) -> list[str | Point]:
    """Named or explicit wave vectors, from a list, a lone pair or such as "G-X-M-G"."""
    if isinstance(given, str):
        given = re.findall(r"[^-–—→>,;\s]+", given)
    entries = checks.items(given, "a list of points")
    limits.at_most(len(entries), limits.WAVE_VECTORS, "wave vectors")
    if entries and all(map(_is_number, entries)):
        entries = [entries]
    return each(entries, lambda stop: stop if isinstance(stop, str) else values.numbers(stop))


def _is_number(given: object) -> bool:
    return isinstance(given, int | float) or (
        isinstance(given, str) and re.match(r"\s*[-+−.\d]", given) is not None
    )


def _mesh(path: Path, materials: Mapping[str, Material]) -> ImportedMesh:
    from pcphot.files.crystal.gmsh import read_gmsh

    data = read_gmsh(path)
    try:
        regions = {name: one_of(name, materials, "material") for name in data.region_names}
    except InputError as error:
        raise InputError(f"each region of {path} is named for its material: {error}") from None
    return ImportedMesh(data, {region: materials[name] for region, name in regions.items()})
