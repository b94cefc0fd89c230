"""The modes of one polarization in a document, and in CSV."""

from __future__ import annotations

import numpy as np

from pcphot.files.results.column_csv import column_lines, columns_from
from pcphot.files.results.columns import column_keys, put, read_columns
from pcphot.files.results.csv_table import CsvRow
from pcphot.files.results.entry import Document, Entry
from pcphot.spectra.columns import series_of
from pcphot.spectra.results import Bands, Between


def bands_keys(bands: Bands) -> Document:
    """A key for each column, and those of the other fields."""
    keys = column_keys(bands)
    if bands.bulk is not None:
        keys["bulk"] = bands.bulk
    if bands.between is not None:
        keys["between"] = {"place": bands.between.place, **bands_keys(bands.between.bands)}
    return keys | {"excluded": bands.excluded}


def read_bands(entry: Entry, length: int, excluded: object = ()) -> Bands:
    """The inverse of `bands_keys`, for `length` wave vectors."""
    for row in entry.get("frequency").items():
        row.array((-1,))  # Unlike any other number, a frequency cannot be unknown.
    bulk, between = entry.optional("bulk"), entry.optional("between")
    if bulk and len(bulk.items()) != length:
        raise bulk.fault(f"has {len(bulk.items())} rows, not {length}")
    return read_columns(
        Bands,
        entry,
        length,
        excluded=tuple(strip.point() for strip in entry.get("excluded", excluded or []).items()),
        bulk=[row.array((-1, 2)) for row in bulk.items()] if bulk else None,
        between=_between(between, length) if between else None,
    )


def _between(entry: Entry, length: int) -> Between:
    place = entry.get("place").array((-1,))
    is_inside = (place > 0) & (place < length - 1) & (place % 1 > 0)
    if not is_inside.all() or (np.diff(place) <= 0).any():
        raise entry.get("place").fault("should rise, and lie between positions in k")
    return Between(place, read_bands(entry, len(place)))


def csv_rows(document: Document) -> tuple[list[Document], Document]:
    """A line for each mode."""
    lines, rest, labels = [], {}, document["sweep"]["labels"]
    kz = {"kz": document["sweep"]["kz"]} if "kz" in document["sweep"] else {}
    for name, keys in document["bands"].items():
        places = [
            {"polarization": name, "k_index": i + 1, "k1": k1, "k2": k2, **kz}
            | {"label": labels.get(str(i)), "converged": document["converged"]}
            for i, (k1, k2) in enumerate(document["k"])
        ]
        lines += column_lines(Bands, keys, places)[0]
        paths = [one.path for one in series_of(Bands, keys)]
        others = {key: keys[key] for key in keys if all(key != path[0] for path in paths)}
        rest[name] = {"columns": [":".join(path) for path in paths]} | others
    return lines, document | {"k": len(document["k"]), "bands": rest}


def from_csv(lines: list[CsvRow], record: Document) -> Document:
    length, parts = min(record["k"], len(lines)), record["bands"]
    rows: dict[str, list[list[CsvRow]]] = {name: [[] for _ in range(length)] for name in parts}
    k: list[object] = [None] * length
    for line in lines:
        index = line.position("k_index", length)
        rows[line.choice("polarization", parts)][index].append(line)
        k[index] = [line.number("k1"), line.number("k2")]
    for name, keys in parts.items():
        outline = Document()
        for column in keys["columns"]:
            put(outline, tuple(column.split(":", 1)), True)
        keys |= columns_from(Bands, outline, rows[name])
    return record | {"k": k}
