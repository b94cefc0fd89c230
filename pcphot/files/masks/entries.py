"""An entry of `shapes` that stands for the polygons on a layer of a GDS file."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from pcphot.errors import InputError
from pcphot.files.crystal.shapes import Readers, read_shape
from pcphot.files.text import Folder, beside
from pcphot.files.toml_table import Table, each, key_name
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.shape import Shape

_KEYS = ("type", "file", "material", "layer", "cells", "origin", "size", "z", "precision")


def has_masks(shapes: object) -> bool:
    """Whether an entry, or any in a list of them, has the type gds."""
    if isinstance(shapes, list):
        return any(has_masks(entry) for entry in shapes if isinstance(entry, Mapping))
    entries = shapes.items() if isinstance(shapes, Mapping) else ()
    return any(key_name(k) == "type" and str(v).strip().casefold() == "gds" for k, v in entries)


def with_masks(given: object, readers: Readers, bare: Crystal, folder: Folder) -> Crystal:
    """The `bare` crystal with a list of shapes drawn on it, of which some are masks."""
    from pcphot.files.masks.reader import constant_for_mask, read_gds

    shapes: list[Shape] = []

    def as_given(value: object) -> Any:
        return value

    def draw(entry: object) -> None:
        if not has_masks(entry):
            shapes.append(read_shape(entry, readers))
            return
        constant_for_mask(bare.lattice)
        table = Table(entry, _KEYS)
        path = table.need("file", lambda name: beside(folder.path, name))
        point, length = readers["center"], readers["radius"]
        keywords = table.present(
            layer=as_given, origin=point, size=point, z=point, precision=length
        )
        keywords["cell"] = table.get("cells", as_given)  # The two words are one key to a `Table`.
        material = table.need("material", readers["material"])
        shapes[:] = read_gds(path, replace(bare, shapes=shapes), material, **keywords).shapes

    each(given, draw)
    return replace(bare, shapes=shapes)


def refuse_positions(supercell: object) -> None:
    """An edit's `shape` counts the entries of `shapes`, and a mask is any number of shapes."""
    edits = supercell.values() if isinstance(supercell, Mapping) else ()
    for entries in edits:
        for entry in entries if isinstance(entries, list) else [entries]:
            if isinstance(entry, Mapping) and "shape" in map(key_name, entry):
                raise InputError("an edit cannot pick a shape by its position beside a GDS layer")
