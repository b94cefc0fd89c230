"""An optimisation, stored. In CSV each row is one evaluation."""

from __future__ import annotations

import math

from pcphot.files.results.common import origin, read_origin, verdict
from pcphot.files.results.csv_table import CsvRow
from pcphot.files.results.entry import Document, Entry
from pcphot.studies.design.optimum import Evaluation, Optimum


def document(result: Optimum) -> Document:
    return {
        **verdict(result),
        "best": result.best,
        "objective": result.objective,
        "evaluations": result.evaluations,
        "edges": result.edges,
        "band": result.band,
        "polarization": result.polarization,
        "scope": result.scope,
        "bounds": result.bounds,
        "history": [evaluation._asdict() for evaluation in result.history],
        **origin(result),
    }


def read(entry: Entry) -> Optimum:
    best = {name: value.number() for name, value in entry.get("best").table().items()}
    if not (steps := entry.get("history").items()):
        raise entry.get("history").fault("should not be empty")
    shape = (len(best) if steps[0].get("values").items() else 0,)
    history = [
        Evaluation(
            s.get("objective").number(math.nan), tuple(s.get("values").array(shape).tolist())
        )
        for s in steps
    ]
    return Optimum(
        best,
        entry.get("objective").number(),
        entry.get("edges").point(),
        entry.get("band").integer(),
        entry.get("polarization").text(),
        entry.get("scope").text(),
        {name: entry.get("bounds").get(name).point() for name in best},
        history,
        **read_origin(entry),
    )


def csv_rows(document: Document) -> tuple[list[Document], Document]:
    record, rows = dict(document), []
    for number, step in enumerate(record.pop("history"), 1):
        values = dict(zip(_columns(document), step["values"], strict=False))
        rows.append({"evaluation": number, "objective": step["objective"], **values})
    return rows, record | {"with_values": bool(document["history"][0]["values"])}


def from_csv(rows: list[CsvRow], record: Document) -> Document:
    columns = _columns(record) if record["with_values"] else []
    history = [
        {"objective": row.number("objective"), "values": [row.number(name) for name in columns]}
        for row in sorted(rows, key=lambda row: row.position("evaluation", len(rows)))
    ]
    return record | {"history": history}


def _columns(document: Document) -> list[str]:
    """A parameter may have any name, even that of another column."""
    return [f"value:{name}" for name in document["best"]]
