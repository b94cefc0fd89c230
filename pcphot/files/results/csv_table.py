"""Result documents as CSV: one header, then rows of numbers that any program can read.

What is not a table (format, version, input, run and so on) goes as JSON into the first cell of
the last column, `record`. The rows and the record together give back the document, also after a
spreadsheet has saved them again. A record too long for one cell goes on in the cells below it.
"""

from __future__ import annotations

import csv
import io
import json
import re
from collections.abc import Collection
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

from pcphot.errors import InputError
from pcphot.files.results.documents import FORMAT
from pcphot.files.results.entry import Document
from pcphot.files.results.kinds import kind_named
from pcphot.files.tables.notes import printable
from pcphot.values.checks import spelled

# The header's `record`, and the separator beside it. A result without rows has no other column.
_HEADER = re.compile(r'(?im)([,;\t])[ "]*record[ "]*(?:[,;\t]|$)|^[ "]*record[ "]*([,;\t]|$)')

# A spreadsheet cuts a cell at 32,767 characters.
LONGEST_CELL = 32_000
_PART = re.compile(r"part (\d+) \|(.*)\|", re.DOTALL)


def to_csv(document: Document) -> str:
    rows, record = csv_parts(document)
    columns = list(dict.fromkeys(key for row in rows for key in row))
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*columns, "record"])
    parts = _in_parts(json.dumps(record, allow_nan=False))
    for row, part in zip_longest(rows, parts):
        writer.writerow([*(_inert((row or {}).get(column)) for column in columns), part or ""])
    return text.getvalue()


def _in_parts(record: str) -> list[str]:
    """They are numbered, since the rows may be sorted, and the bars keep their blanks."""
    parts = [record[n : n + LONGEST_CELL] for n in range(0, len(record), LONGEST_CELL)]
    return [f"part {n} |{part}|" for n, part in enumerate(parts, 1)] if parts[1:] else parts


def csv_parts(document: Document) -> tuple[list[Document], Document]:
    """The rows, and what remains for the record."""
    rows, record = kind_named(document["kind"]).storage.csv_rows(document)
    return rows, record | {"rows": len(rows)}


def _inert(cell: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    if not isinstance(cell, str):
        return cell
    cell = printable(cell)
    return "'" + cell if cell.lstrip().startswith(("=", "+", "-", "@")) else cell


@dataclass(frozen=True)
class CsvRow:
    """A line of a file, with its cells by their headers as written and in lower case."""

    line: int
    cells: dict[str, str]

    def text(self, column: str) -> str:
        found = self.cells.get(column, self.cells.get(column.casefold()))
        if found is None:
            raise InputError(f"the result is damaged: line {self.line} has no column {column}")
        return found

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

    def integer(self, column: str) -> int | None:
        number = self.number(column)
        if number is not None and not number.is_integer():
            raise self.fault(column, "a whole number")
        return None if number is None else int(number)

    def flag(self, column: str) -> bool:
        """Stored as 1 or 0, since spreadsheets translate true and false."""
        if (number := self.number(column)) not in (0, 1):
            raise self.fault(column, "0 or 1")
        return number == 1

    def position(self, column: str, length: int) -> int:
        """The index for a cell that counts from 1."""
        number = self.number(column)
        if number is None or not (number.is_integer() and 1 <= number <= length):
            raise self.fault(column, f"a whole number from 1 to {length}")
        return int(number) - 1

    def choice(self, column: str, choices: Collection[str]) -> str:
        if (chosen := spelled(self.text(column), choices)) is None:
            raise self.fault(column, " or ".join(choices))
        return chosen


def from_csv(text: str) -> Any:
    """The inverse of `to_csv`. The rows may come in any order."""
    rows = _rows(text.replace("\r\n", "\n").replace("\r", "\n"))
    cells = [cell for row in rows if (cell := row.cells.get("record"))]
    record = next(iter(cells), "")
    if parts := sorted((int(m[1]), m[2]) for m in map(_PART.fullmatch, cells) if m):
        record = "".join(part for _, part in parts)
        # Where the parts outnumber the rows, the last stand alone.
        rows = [
            r for r in rows if any(r.cells[n] for n in r.cells if n.casefold() != "record")
        ] or rows[:1]
    try:
        return from_csv_parts(rows, json.loads(record))
    except (json.JSONDecodeError, LookupError, TypeError, AttributeError) as error:
        raise InputError(
            "the result is damaged: its `record` cell is missing or changed"
        ) from error


def from_csv_parts(rows: list[CsvRow], record: Document) -> Document:
    if record["format"] > FORMAT:
        return record
    if len(rows) != max(record["rows"], 1):
        raise InputError(f"the result is damaged: it has {len(rows)} rows, not {record['rows']}")
    rows[-1].text("record")  # a file that was cut off lacks the end of its last row
    return kind_named(record["kind"]).storage.from_csv(rows, record)


def _rows(text: str) -> list[CsvRow]:
    if not (found := _HEADER.search(text)):
        raise InputError("this is not a pcphot result: it has no `record` column")
    start = text.rfind("\n", 0, found.start()) + 1
    skipped = text.count("\n", 0, start)
    delimiter = found[1] or found[2] or ","
    reader = csv.reader(io.StringIO(text[start:]), delimiter=delimiter, skipinitialspace=True)
    limit = csv.field_size_limit(len(text) + 1)  # the record can be long
    rows = []
    try:
        header = [name.strip() for name in next(reader)]
        for cells in reader:
            named = dict(zip(header, map(str.strip, cells), strict=False))
            folded = {name.casefold(): cell for name, cell in named.items()}
            rows.append(CsvRow(skipped + reader.line_num, folded | named))
    except csv.Error as error:
        raise InputError(f"the result is damaged: line {reader.line_num}: {error}") from error
    finally:
        csv.field_size_limit(limit)
    return [row for row in rows if any(row.cells.values())]
