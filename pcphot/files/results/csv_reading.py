"""A result's document from its CSV file, also after a spreadsheet has saved that again."""

from __future__ import annotations

import csv
import io
import json
import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from pcphot.errors import InputError
from pcphot.files.results.csv_writing import VELOCITY
from pcphot.files.results.documents import FORMAT, Document

# The header's `record`, and the separator beside it.
_HEADER = re.compile(r'(?im)([,;\t])[ "]*record[ "]*(?:[,;\t]|$)|^[ "]*record[ "]*([,;\t])')


@dataclass(frozen=True)
class _Row:
    line: int
    cells: dict[str, str]

    def text(self, column: str) -> str:
        if column.casefold() not in self.cells:
            raise InputError(f"the result is damaged: line {self.line} has no column {column}")
        return self.cells[column.casefold()]

    def fault(self, column: str, wanted: str) -> InputError:
        found = f"line {self.line} has {self.text(column)[:40]!r} for {column}"
        return InputError(f"the result is damaged: {found}, which should be {wanted}")

    def number(self, column: str) -> float | None:
        """None for an empty cell. No number here has a thousands separator."""
        text = self.text(column).replace("−", "-")
        try:
            return float(text.replace(",", ".")) if text else None
        except ValueError:
            raise self.fault(column, "a number") from None

    def position(self, column: str, length: int) -> int:
        """The index for a cell that counts from 1."""
        number = self.number(column)
        if number is None or not (number.is_integer() and 1 <= number <= length):
            raise self.fault(column, f"a whole number from 1 to {length}")
        return int(number) - 1

    def choice(self, column: str, choices: Collection[str]) -> str:
        if self.text(column).upper() not in choices:
            raise self.fault(column, " or ".join(choices))
        return self.text(column).upper()


def from_csv(text: str) -> Any:
    """The inverse of `to_csv`. The rows may come in any order."""
    rows = _rows(text.replace("\r\n", "\n").replace("\r", "\n"))
    record = next(filter(None, (row.cells.get("record") for row in rows)), "")
    try:
        return _joined(rows, json.loads(record))
    except (json.JSONDecodeError, LookupError, TypeError, AttributeError) as error:
        raise InputError(
            "the result is damaged: its `record` cell is missing or changed"
        ) from error


def _rows(text: str) -> list[_Row]:
    if not (found := _HEADER.search(text)):
        raise InputError("this is not a pcphot result: it has no `record` column")
    start = text.rfind("\n", 0, found.start()) + 1
    skipped = text.count("\n", 0, start)
    delimiter = found[1] or found[2]
    reader = csv.reader(io.StringIO(text[start:]), delimiter=delimiter, skipinitialspace=True)
    limit = csv.field_size_limit(len(text) + 1)  # the record can be long
    try:
        header = [name.strip().casefold() for name in next(reader)]
        rows = [
            _Row(skipped + reader.line_num, dict(zip(header, map(str.strip, cells), strict=False)))
            for cells in reader
        ]
    except csv.Error as error:
        raise InputError(f"the result is damaged: line {reader.line_num}: {error}") from error
    finally:
        csv.field_size_limit(limit)
    return [row for row in rows if any(row.cells.values())]


def _joined(rows: list[_Row], record: Document) -> Document:
    if record["format"] > FORMAT:
        return record
    if len(rows) != max(record["rows"], 1):
        raise InputError(f"the result is damaged: it has {len(rows)} rows, not {record['rows']}")
    rows[-1].text("record")  # a file that was cut off lacks the end of its last row
    match record["kind"]:
        case "scan":
            parts: list[list[_Row]] = [[] for _ in record["results"]]
            for row in rows:
                parts[row.position("value_index", len(parts))].append(row)
            return record | {"results": list(map(_joined, parts, record["results"]))}
        case "density_of_states":
            rows = sorted(rows, key=lambda row: row.number("frequency") or 0.0)
            density = {name: [row.number(name) for row in rows] for name in record["density"]}
            return record | {"density": density}
        case "bands" | "zone_map":
            return record | _bands(rows, record)
    return record


def _bands(rows: list[_Row], record: Document) -> Document:
    length = min(record["k"], len(rows))
    points = {row.position("k_index", length): [row.number("k1"), row.number("k2")] for row in rows}
    bands: dict[str, dict[str, list[list[Any]]]] = {
        name: {key: [[] for _ in range(length)] for key in entry["columns"] if key != "quality"}
        for name, entry in record["bands"].items()
    }
    modes = [row for row in rows if row.text("mode")]
    for row in sorted(modes, key=lambda row: row.position("mode", len(modes))):
        index = row.position("k_index", length)
        for key, table in bands[row.choice("polarization", bands)].items():
            table[index].append(
                [*map(row.number, VELOCITY)] if key == "velocity" else row.number(key)
            )
    k = [points.get(index) for index in range(length)]
    return {"k": k, "bands": {name: record["bands"][name] | bands[name] for name in bands}}
