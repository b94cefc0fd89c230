"""The [supercell] of a crystal file."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from pcphot.errors import InputError
from pcphot.files.crystal.shapes import Readers, read_shape
from pcphot.files.numbers import Values
from pcphot.files.toml_table import Table, as_table, each, key_name
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.lattice import Lattice
from pcphot.geometry.supercell import Supercell
from pcphot.spectra.sweep import lattice_of_paths
from pcphot.values import checks, limits
from pcphot.values.checks import within

_KEYS = ("repeat", "extent", "open", "remove", "change", "add")


def supercell_lattice(given: object, lattice: Lattice, values: Values) -> Lattice:
    """The lattice that names the supercell's wave vectors. [bands] is read before the materials."""
    return lattice_of_paths(_repeated(Table(given, _KEYS), Crystal(lattice), values).crystal)


def read_supercell(given: object, cell: Crystal, values: Values, readers: Readers) -> Crystal:
    """`cell` repeated, and then edited in the order remove, change, add."""
    table = Table(given, _KEYS)
    supercell = _repeated(table, cell, values)
    for key, edit in (("remove", _remove), ("change", _change), ("add", _add)):
        for index, entry in enumerate(table.get(key, _entries) or []):
            with within(f"{key}[{index}]"):
                supercell = edit(supercell, entry, values, readers)
    return supercell.crystal


def _repeated(table: Table, cell: Crystal, values: Values) -> Supercell:
    def entry(given: object) -> Any:
        return each(given, values.integer) if isinstance(given, list) else values.integer(given)

    def repeat(given: object) -> Any:
        return [*map(entry, checks.two(given))]

    table.exclude("repeat", "extent")
    size = {"extent": values.point} if "extent" in table else {"repeat": repeat}
    keywords: dict[str, Any] = {key: table.need(key, read) for key, read in size.items()}
    return Supercell(cell, **keywords, **table.present(open=lambda given: given))


def _entries(given: object) -> list[Any]:
    """A list of edits. A lone table or a lone cell counts as a list of one."""
    entries = [given] if isinstance(given, Mapping) else checks.items(given)
    limits.at_most(len(entries), limits.SUPERCELL_EDITS, "edits")
    lone = entries and not any(isinstance(entry, list | Mapping) for entry in entries)
    return [entries] if lone else entries


def _cells(given: object, values: Values) -> Any:
    """A selection of cells, with the parameters in its indices worked out."""
    if isinstance(given, list):
        return [_cells(entry, values) for entry in given]
    if not isinstance(given, str) or given.strip().casefold() in ("*", "all"):
        return given
    try:
        ends = [values.integer(end) for end in given.replace("…", "..").split("..")]
    except InputError as error:
        raise InputError(f'{error}; an index is an integer, "1..4" or "*"') from None
    return ends[0] if len(ends) == 1 else "..".join(map(str, ends))


def _selection(table: Table, values: Values) -> dict[str, Any]:
    cells = table.need("cells", lambda given: _cells(given, values))
    return {"cells": cells, "shape": table.get("shape", values.integer)}


def _remove(supercell: Supercell, given: object, values: Values, readers: Readers) -> Supercell:
    table = Table(given if isinstance(given, Mapping) else {"cells": given}, ("cells", "shape"))
    return supercell.remove(**_selection(table, values))


def _change(supercell: Supercell, given: object, values: Values, readers: Readers) -> Supercell:
    table = Table(given, ("cells", "shape", "shift", *readers))
    new = table.present(shift=values.point, **readers)
    table.exclude("radius", "diameter")
    if "diameter" in new:
        new["radius"] = new.pop("diameter")
    if not new:
        raise InputError("needs a new value, such as radius, material or shift")
    return supercell.change(**_selection(table, values), **new)


def _add(supercell: Supercell, given: object, values: Values, readers: Readers) -> Supercell:
    entry = as_table(given)
    place = {key: value for key, value in entry.items() if key_name(key) == "cells"}
    shape = read_shape({key: value for key, value in entry.items() if key not in place}, readers)
    where = Table(place, ("cells",)).present(cells=lambda cells: _cells(cells, values))
    return supercell.add(shape, **where)
