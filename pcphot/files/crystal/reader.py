"""Reading a crystal file. docs/crystal-file.md describes the format."""

from __future__ import annotations

import copy
import logging
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from pcphot.errors import InputError
from pcphot.files.crystal.bands import read_sweep
from pcphot.files.crystal.changes import apply_change
from pcphot.files.crystal.lattice import read_lattice
from pcphot.files.crystal.materials import Materials, words_in
from pcphot.files.crystal.shapes import read_shapes, shape_readers
from pcphot.files.crystal.slab import read_slab
from pcphot.files.masks.entries import has_masks, refuse_positions, with_masks
from pcphot.files.numbers import Values, read_parameters
from pcphot.files.text import Folder, beside, naming, read_text
from pcphot.files.toml_table import Table, parse_toml, printable
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.imported import ImportedMesh
from pcphot.geometry.lattice import Lattice
from pcphot.materials.models import Material
from pcphot.spectra.sweep import Sweep
from pcphot.values.checks import one_of, within

if TYPE_CHECKING:
    from pcphot.materials.measured import Measured

T = TypeVar("T")
log = logging.getLogger(__name__)

_DRAWING = ("background", "shapes", "supercell", "slab")
# Each command reads its own of these tables, and passes over the others.
REQUESTS = ("bands", "wavenumbers", "stack", "spectrum", "emission", "scattering")
_KEYS = (*_DRAWING, "lattice", "materials", "parameters", "mesh", *REQUESTS)


def read_crystal(
    path: str | os.PathLike[str], changes: Mapping[str, object] | None = None
) -> tuple[Crystal, Sweep]:
    """The crystal in a TOML file, and the modes that it asks for.

    Args:
        path: The file. Those that it names are found relative to it.
        changes: Overrides values by dotted key, such as "shapes.0.radius", "shapes.*.radius" or
            the name of a parameter. A value of None deletes its key.

    Returns:
        The `Crystal` and the `Sweep`.

    Raises:
        InputError: On any fault, naming the file and the key.

    Example:
        crystal, sweep = read_crystal("square-rods.toml", {"shapes.0.radius": 0.25})
    """
    return CrystalFile(path, changes).read()


@dataclass(frozen=True)
class Context:
    """What a command's own table may refer to. `values` reads numbers, parameters and units."""

    crystal: Crystal
    values: Values
    materials: Mapping[str, Material]

    def material(self, name: object) -> Material:
        return self.materials[one_of(name, self.materials, "material")]


class CrystalFile:
    """A crystal file with its `changes` made. `document` is its TOML as plain data."""

    def __init__(
        self, path: str | os.PathLike[str], changes: Mapping[str, object] | None = None
    ) -> None:
        self.path = Path(path)
        self._folder = Folder(self.path.parent)
        with naming(self.path):
            self.document = parse_toml(read_text(self.path))
        self._change(changes or {})

    def changed(self, changes: Mapping[str, object]) -> CrystalFile:
        """A copy with further changes. No file is read again, and no fit repeated."""
        other = copy.copy(self)
        other.document = copy.deepcopy(self.document)
        other._change(changes)
        return other

    def _change(self, changes: Mapping[str, object]) -> None:
        for key, value in changes.items():
            with naming(self.path), within(printable(key)):
                apply_change(self.document, key, value, _KEYS, (*REQUESTS, "slab"))

    def read(self) -> tuple[Crystal, Sweep]:
        """The crystal, with measured data fitted over the window, and the sweep of [bands]."""
        return self.with_data()[:2]

    def with_data(self) -> tuple[Crystal, Sweep, dict[str, Measured]]:
        """As `read`, and also the data of each measured material, by name."""
        with naming(self.path):
            table, values, lattice = self._start()
            whole = _lattice_of_paths(table, values, lattice)
            sweep = table.get("bands", lambda given: read_sweep(given, values, whole))
            sweep = sweep or Sweep.along(whole)
            crystal, materials = self._crystal(table, values, lattice, sweep)
            with within("bands"):
                # Other commands take an open device without the window that `bands` needs.
                if sweep.window or crystal.open is not True:
                    sweep = sweep.for_crystal(crystal)
            return crystal, sweep, materials.measured

    def at_real_frequencies(self, key: str, read: Callable[[Any, Context], T]) -> tuple[Crystal, T]:
        """The crystal, with measured data interpolated, and `read` of the table `key`."""
        with naming(self.path):
            table, values, lattice = self._start()
            crystal, materials = self._crystal(table, values, lattice, None)
            context = Context(crystal, values, materials.by_name)
            return crystal, table.need(key, lambda given: read(given, context))

    @property
    def values(self) -> Values:
        """Reads a number of this file, with its parameters and its lattice constant."""
        with naming(self.path):
            return self._start()[1]

    def _start(self) -> tuple[Table, Values, Lattice]:
        table = Table(self.document, _KEYS)
        table.exclude("mesh", "shapes", "supercell")
        values = Values(table.get("parameters", read_parameters) or {})
        lattice = table.need("lattice", lambda given: read_lattice(given, values))
        return table, replace(values, constant=lattice.constant), lattice

    def _crystal(
        self, table: Table, values: Values, lattice: Lattice, sweep: Sweep | None
    ) -> tuple[Crystal, Materials]:
        def words(*keys: str) -> set[str]:
            return {word for key in keys for word in table.get(key, words_in) or ()}

        drawn = None if "mesh" in table else words(*_DRAWING)
        given = table.get("materials", lambda given: given)
        with within("materials"):
            materials = Materials(
                {} if given is None else given, values, self._folder, sweep, drawn
            )
        crystal = self._drawn(table, values, lattice, materials.by_name)
        named = words(*_DRAWING, *REQUESTS) | {material.name for material in crystal.materials}
        for name in materials.unused(named):
            hint = "" if "background" in table else "; with no background, the crystal is in air"
            log.warning(f"{self.path.name}: the material {printable(name)} is not used{hint}")
        return crystal, materials

    def _drawn(
        self, table: Table, values: Values, lattice: Lattice, materials: Mapping[str, Material]
    ) -> Crystal:
        readers = shape_readers(values, materials)
        background = table.get("background", readers["material"])
        slab = table.get("slab", lambda given: read_slab(given, readers))
        if "mesh" in table:
            mesh = table.need("mesh", lambda name: _mesh(self._folder, name, materials))
            background = background or next(iter(mesh.regions.values()))
            return Crystal(lattice, (), background, mesh, slab=slab)
        background = background or readers["material"]("air")
        if table.get("shapes", has_masks):
            table.get("supercell", refuse_positions)
            bare = Crystal(lattice, (), background, slab=slab)
            cell = table.need(
                "shapes", lambda given: with_masks(given, readers, bare, self._folder)
            )
        else:
            shapes = table.get("shapes", lambda given: read_shapes(given, readers)) or []
            cell = Crystal(lattice, shapes, background, slab=slab)
        if "supercell" not in table:
            return cell
        from pcphot.files.crystal.supercell import read_supercell

        return table.need("supercell", lambda given: read_supercell(given, cell, values, readers))


def _lattice_of_paths(table: Table, values: Values, lattice: Lattice) -> Lattice:
    if "supercell" not in table:
        return lattice
    from pcphot.files.crystal.supercell import supercell_lattice

    return table.need("supercell", lambda given: supercell_lattice(given, lattice, values))


def _mesh(folder: Folder, name: object, materials: Mapping[str, Material]) -> ImportedMesh:
    from pcphot.files.crystal.gmsh import read_gmsh

    data = folder.read(name, read_gmsh, tuple(materials))
    try:
        regions = {region: one_of(region, materials, "material") for region in data.region_names}
    except InputError as error:
        path = beside(folder.path, name)
        raise InputError(f"each region of {path} is named for its material: {error}") from None
    return ImportedMesh(data, {region: materials[name] for region, name in regions.items()})
