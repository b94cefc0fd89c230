"""An optimisation, stored. In CSV each row is one evaluation."""

from __future__ import annotations

import math
from dataclasses import fields

from pcphot.files.results.common import read_origin, verdict
from pcphot.files.results.csv_table import CsvRow
from pcphot.files.results.entry import Document, Entry
from pcphot.files.results.records import read_record
from pcphot.studies.design.optimum import Evaluation, Optimum


def document(result: Optimum) -> Document:
    own = {field.name: getattr(result, field.name) for field in fields(result)}
    history = [evaluation._asdict() for evaluation in result.history]
    return verdict(result) | {"evaluations": result.evaluations} | own | {"history": history}


def read(entry: Entry) -> Optimum:
    if not (steps := entry.get("history").items()):
        raise entry.get("history").fault("should not be empty")
    names = entry.get("best").table()
    shape = (len(names) if steps[0].get("values").items() else 0,)
    history = [
        Evaluation(
            step.get("objective").number(math.nan),
            tuple(step.get("values").array(shape).tolist()),
            step.get("feasible", True).flag(),
        )
        for step in steps
    ]
    bounds = {name: entry.get("bounds").get(name).point() for name in names}
    return read_record(Optimum, entry, history=history, bounds=bounds, **read_origin(entry))


def csv_rows(document: Document) -> tuple[list[Document], Document]:
    record, rows = dict(document), []
    for number, step in enumerate(record.pop("history"), 1):
        values = dict(zip(_columns(document), step["values"], strict=False))
        held = {"feasible": int(step["feasible"])} if document["margins"] else {}
        rows.append({"evaluation": number, "objective": step["objective"], **values, **held})
    return rows, record | {"with_values": bool(document["history"][0]["values"])}


def from_csv(rows: list[CsvRow], record: Document) -> Document:
    columns = _columns(record) if record["with_values"] else []
    history = [
        {
            "objective": row.number("objective"),
            "values": [row.number(name) for name in columns],
            "feasible": row.flag("feasible") if record.get("margins") else True,
        }
        for row in sorted(rows, key=lambda row: row.position("evaluation", len(rows)))
    ]
    return record | {"history": history}


def _columns(document: Document) -> list[str]:
    """A parameter may have any name, even that of another column."""
    return [f"value:{name}" for name in document["best"]]
