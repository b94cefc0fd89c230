"""A scan, stored as a band structure for each value."""

from __future__ import annotations

from pcphot.files.results.common import verdict
from pcphot.files.results.csv_table import CsvRow, csv_parts, from_csv_parts
from pcphot.files.results.documents import to_document
from pcphot.files.results.entry import Document, Entry
from pcphot.files.results.kinds import bands
from pcphot.studies.scan.result import Scan


def document(scan: Scan) -> Document:
    return {
        **verdict(scan),
        "parameter": scan.parameter,
        "values": scan.values,
        "widest": {
            name: {"value": v, **bands.gap_keys(gap)} for name, (v, gap) in scan.widest.items()
        },
        "results": [to_document(result) for result in scan.results],
    }


def read(entry: Entry) -> Scan:
    results = [bands.read(result) for result in entry.get("results").items()]
    values = entry.get("values").array((len(results),)).tolist()
    return Scan(entry.get("parameter").text(), values, results)


def csv_rows(document: Document) -> tuple[list[Document], Document]:
    rows, records = [], []
    for index, result in enumerate(document["results"]):
        value = {"value_index": index + 1, "value": document["values"][index]}
        part, record = csv_parts(result)
        rows += [{"parameter": document["parameter"], **value, **row} for row in part]
        records.append(record)
    return rows, document | {"results": records}


def from_csv(rows: list[CsvRow], record: Document) -> Document:
    parts: list[list[CsvRow]] = [[] for _ in record["results"]]
    for row in rows:
        parts[row.position("value_index", len(parts))].append(row)
    return record | {"results": list(map(from_csv_parts, parts, record["results"]))}
