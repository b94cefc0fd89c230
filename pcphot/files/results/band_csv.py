"""The CSV rows of a band structure: one for each mode."""

from __future__ import annotations

from typing import Any

from pcphot.files.results.band_columns import put
from pcphot.files.results.csv_table import CsvRow
from pcphot.files.results.entry import Document
from pcphot.spectra.columns import COLUMNS, column_of

_DERIVED = "quality"
_PER_MODE = {_DERIVED, *(column.name for column in COLUMNS)}


def csv_rows(document: Document) -> tuple[list[Document], Document]:
    """A wave vector without modes gets one row without a mode."""
    rows, rest = [], {}
    for polarization, bands in document["bands"].items():
        columns = _columns(bands)
        others = {key: value for key, value in bands.items() if key not in _PER_MODE}
        rest[polarization] = {"columns": list(columns)} | others
        headers = [header for name in columns for header in _headers(name)]
        for i, (k1, k2) in enumerate(document["k"]):
            place = {"polarization": polarization, "k_index": i + 1, "k1": k1, "k2": k2}
            place["label"] = document["sweep"]["labels"].get(str(i))
            place["converged"] = document["converged"]
            for n, values in enumerate(zip(*(table[i] for table in columns.values()), strict=True)):
                cells = [x for v in values for x in (v if isinstance(v, list) else [v])]
                cells = [int(x) if isinstance(x, bool) else x for x in cells]
                rows.append(place | {"mode": n + 1} | dict(zip(headers, cells, strict=True)))
            if not bands["frequency"][i]:
                rows.append(place | dict.fromkeys(["mode", *headers]))
    return rows, document | {"k": len(document["k"]), "bands": rest}


def from_csv(rows: list[CsvRow], record: Document) -> Document:
    length = min(record["k"], len(rows))
    points = {row.position("k_index", length): [row.number("k1"), row.number("k2")] for row in rows}
    tables: dict[str, dict[str, list[list[Any]]]] = {
        polarization: {
            name: [[] for _ in range(length)] for name in entry["columns"] if name != _DERIVED
        }
        for polarization, entry in record["bands"].items()
    }
    modes = [row for row in rows if row.text("mode")]
    for row in sorted(modes, key=lambda row: row.position("mode", len(modes))):
        index = row.position("k_index", length)
        for name, table in tables[row.choice("polarization", tables)].items():
            table[index].append(_value(row, name))
    for polarization, columns in tables.items():
        for name, table in columns.items():
            put(record["bands"][polarization], name, table)
    return record | {"k": [points.get(index) for index in range(length)]}


def _columns(bands: Document) -> Document:
    found: Document = {}
    for name, rows in bands.items():
        if name in _PER_MODE:
            keyed = isinstance(rows, dict)
            found |= {f"{name}:{key}": rows[key] for key in rows} if keyed else {name: rows}
    return found


def _headers(name: str) -> tuple[str, ...]:
    return (name,) if name == _DERIVED else column_of(name).components or (name,)


def _value(row: CsvRow, name: str) -> Any:
    column = column_of(name)
    readers = {float: row.number, int: row.integer, bool: row.flag, str: row.text}
    cells = [readers[type(column.blank)](header) for header in _headers(name)]
    return cells if column.shape else cells[0]
