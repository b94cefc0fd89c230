"""The modes of one polarization in a document: a key for each column."""

from __future__ import annotations

from typing import Any

import numpy as np

from pcphot.analysis.quality import quality_factor
from pcphot.arrays import Array
from pcphot.files.results.entry import Document, Entry
from pcphot.spectra.columns import COLUMNS, Column, column_of
from pcphot.spectra.results import Bands, Between


def bands_keys(bands: Bands) -> Document:
    keys: Document = {}
    for name, rows in bands.columns.items():
        put(keys, name, list(map(column_of(name).plain, rows)))
        if name == "imag":
            keys["quality"] = list(map(quality_factor, bands.frequency, rows))
    if bands.bulk is not None:
        keys["bulk"] = bands.bulk
    if bands.between is not None:
        keys["between"] = {
            "place": bands.between.place,
            **bands_keys(_rounded(bands.between.bands)),
        }
    return keys | {"excluded": bands.excluded}


def _rounded(bands: Bands) -> Bands:
    """To the digits that a picture needs, since a CSV file keeps all of this in one cell."""

    def short(values: Array, digits: int) -> Array:
        if values.dtype.kind != "f":
            return values
        return np.reshape([float(f"{x:.{digits}g}") for x in values.flat], values.shape)

    columns = {
        name: [
            short(row, 7 if name == "frequency" else 2 if name == "error" else 4) for row in rows
        ]
        for name, rows in bands.columns.items()
    }
    bulk = bands.bulk and [short(row, 7) for row in bands.bulk]
    return Bands.from_columns(columns, excluded=bands.excluded, bulk=bulk)


def put(keys: Document, name: str, rows: list[Any]) -> None:
    """Store a column, which goes one level down if its name has a key."""
    name, keyed, key = name.partition(":")
    if keyed:
        keys.setdefault(name, {})[key] = rows
    else:
        keys[name] = rows


def read_bands(entry: Entry, length: int, excluded: Any = ()) -> Bands:
    """`length` wave vectors' modes. Quality factors are derived, and not read."""

    def rows(stored: Entry) -> list[Entry]:
        found = stored.items()
        if len(found) != length:
            raise stored.fault(f"has {len(found)} rows for {length} wave vectors")
        return found

    frequency = [row.array((-1,)) for row in rows(entry.get("frequency"))]
    stored = {"error": entry.get("error")}
    for column in COLUMNS:
        if part := entry.optional(column.name):
            parts = part.table() if column.keyed else {"": part}
            stored |= {column.name + f":{key}" * column.keyed: parts[key] for key in parts}
    columns = {
        name: [
            _values(column_of(name), row, len(f))
            for row, f in zip(rows(part), frequency, strict=True)
        ]
        for name, part in stored.items()
    }
    bulk, between = entry.optional("bulk"), entry.optional("between")
    return Bands.from_columns(
        columns,
        excluded=tuple(strip.point() for strip in entry.get("excluded", excluded or []).items()),
        bulk=[row.array((-1, 2)) for row in rows(bulk)] if bulk else None,
        between=_between(between, length) if between else None,
    )


def _between(entry: Entry, length: int) -> Between:
    place = entry.get("place").array((-1,))
    if (
        not ((place > 0) & (place < length - 1) & (place % 1 > 0)).all()
        or (np.diff(place) <= 0).any()
    ):
        raise entry.get("place").fault("should rise, and lie between positions in k")
    return Between(place, read_bands(entry, len(place)))


def _values(column: Column, row: Entry, modes: int) -> Any:
    kind = type(column.blank)
    if kind is float:
        return row.array((modes, *column.shape), column.blank)
    if len(cells := row.items()) != modes:
        raise row.fault(f"has {len(cells)} values for {modes} modes")
    read = {str: Entry.text, int: Entry.integer, bool: Entry.flag}[kind]
    return [None if cell.value is None else read(cell) for cell in cells]
