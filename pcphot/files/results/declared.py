"""The storage of any `Tabulated` result, which follows from its columns and its fields."""

from __future__ import annotations

from dataclasses import dataclass, fields

from pcphot.errors import InputError
from pcphot.files.results.column_csv import column_lines, columns_from
from pcphot.files.results.columns import column_keys, put, read_columns
from pcphot.files.results.common import origin, read_lattice, read_origin, verdict
from pcphot.files.results.csv_table import CsvRow
from pcphot.files.results.entry import Document, Entry
from pcphot.files.results.records import read_record
from pcphot.spectra.columns import series_of
from pcphot.spectra.tabulated import Tabulated


@dataclass(frozen=True)
class DeclaredStorage:
    """Stands for a module of `kinds`. The values are under `key`, by polarization if any."""

    key: str
    result: type[Tabulated]

    def document(self, result: Tabulated) -> Document:
        shared = {field.name for field in fields(Tabulated)}
        parts = {name: column_keys(part) for name, part in result.parts.items()}
        return {
            **verdict(result),
            "lattice": result.lattice,
            **{f.name: getattr(result, f.name) for f in fields(result) if f.name not in shared},
            "frequency": result.frequency,
            self.key: parts.get("", parts),
            **origin(result),
        }

    def read(self, entry: Entry) -> Tabulated:
        f, stored = entry.get("frequency").array((-1,)), entry.get(self.key)
        if not len(f) or (f <= 0).any():
            raise entry.get("frequency").fault("should hold positive numbers")
        if not stored.table():
            raise stored.fault("is empty")
        tables = {"": stored} if self._is_one_part(stored.value) else stored.table()
        parts = {name: read_columns(self.result.PART, t, len(f)) for name, t in tables.items()}
        known = {"lattice": read_lattice(entry), "frequency": f, "parts": parts}
        return read_record(self.result, entry, **known, **read_origin(entry))

    def csv_rows(self, document: Document) -> tuple[list[Document], Document]:
        stored, f = document[self.key], document["frequency"]
        lines, outlines, across = [], {}, {}
        for name, keys in ({"": stored} if self._is_one_part(stored) else stored).items():
            places = [
                {"polarization": name, "f_index": n + 1, "frequency": value}
                for n, value in enumerate(f)
            ]
            for place in places:
                place["converged"] = document["converged"]
                if not name:
                    del place["polarization"]
            some, across[name] = column_lines(self.result.PART, keys, places)
            lines += some
            outlines[name] = Document()
            for one in series_of(self.result.PART, keys):
                put(outlines[name], one.path, True)
        return lines, document | {"frequency": len(f), self.key: outlines, "across": across}

    def from_csv(self, lines: list[CsvRow], record: Document) -> Document:
        count, outlines = min(record["frequency"], len(lines)), record[self.key]
        rows: dict[str, list[list[CsvRow]]] = {n: [[] for _ in range(count)] for n in outlines}
        f: list[float | None] = [None] * count
        for line in lines:
            name, n = (
                "" if "" in rows else line.choice("polarization", rows),
                line.position("f_index", count),
            )
            rows[name][n].append(line)
            f[n] = line.number("frequency")
        if not all(some for part in rows.values() for some in part):
            raise InputError("the result is damaged: a frequency has no line")
        parts = {}
        for name, outline in outlines.items():
            # Earlier releases listed the names.
            outline = dict.fromkeys(outline, True) if isinstance(outline, list) else outline
            across = record.get("across", {}).get(name, ())
            parts[name] = columns_from(self.result.PART, outline, rows[name], across)
        return record | {"frequency": f, self.key: parts.get("", parts)}

    def _is_one_part(self, stored: Document) -> bool:
        return any(column.name in stored for column in self.result.PART.COLUMNS)
