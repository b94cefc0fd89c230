"""A scan, stored as its job's result for each point."""

from __future__ import annotations

from itertools import product

from pcphot.files.results.common import verdict
from pcphot.files.results.csv_table import CsvRow, csv_parts, from_csv_parts
from pcphot.files.results.documents import to_document
from pcphot.files.results.entry import Document, Entry
from pcphot.files.results.kinds import bands, kind_named
from pcphot.studies.scan.result import Scan


def document(scan: Scan) -> Document:
    return {
        **verdict(scan),
        **({} if scan.axes[1:] else {"parameter": scan.parameter, "values": scan.values}),
        "parameters": scan.parameters,
        "axes": scan.axes,
        "widest": {
            name: {"value": v, **bands.gap_keys(gap)} for name, (v, gap) in scan.widest.items()
        },
        "results": [to_document(result) for result in scan.results],
    }


def read(entry: Entry) -> Scan:
    results = [
        kind_named(result.get("kind", "bands").text()).storage.read(result)
        for result in entry.get("results").items()
    ]
    if len({type(result) for result in results}) > 1:
        raise entry.get("results").fault("should all be of one kind")
    if len(names := entry.get("parameters", []).items()) < 2:
        values = entry.get("values").array((len(results),)).tolist()
        return Scan(entry.get("parameter").text(), values, results)
    axes = [[value.number() for value in axis.items()] for axis in entry.get("axes").items()]
    return Scan([name.text() for name in names], axes, results)


def csv_rows(document: Document) -> tuple[list[Document], Document]:
    """Each row of each result, after its point."""
    rows, records, names = [], [], document["parameters"]
    points = zip(product(*document["axes"]), document["results"], strict=True)
    for index, (point, result) in enumerate(points, 1):
        if len(names) == 1:
            place = {"parameter": names[0], "value_index": index, "value": point[0]}
        else:
            values = {f"value:{name}": x for name, x in zip(names, point, strict=True)}
            place = {"value_index": index, **values}
        part, record = csv_parts(result)
        # The job's own columns keep their cells, where the names are the same.
        rows += [place | row for row in part or [{}]]
        records.append(record)
    return rows, document | {"results": records}


def from_csv(rows: list[CsvRow], record: Document) -> Document:
    parts: list[list[CsvRow]] = [[] for _ in record["results"]]
    for row in rows:
        parts[row.position("value_index", len(parts))].append(row)
    return record | {"results": list(map(from_csv_parts, parts, record["results"]))}
