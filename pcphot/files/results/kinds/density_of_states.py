"""A density of states, stored."""

from __future__ import annotations

import math

from pcphot.analysis.zone.density import DensityOfStates
from pcphot.files.results.common import by_polarization, origin, read_lattice, read_origin, verdict
from pcphot.files.results.csv_table import CsvRow
from pcphot.files.results.entry import Document, Entry


def document(result: DensityOfStates) -> Document:
    return {
        **verdict(result),
        "lattice": result.lattice,
        "grid": result.grid,
        "edges": result.edges,
        "frequency": result.frequency,
        "density": result.density,
        **origin(result),
    }


def read(entry: Entry) -> DensityOfStates:
    edges = entry.get("edges").array((-1,))
    if len(edges) < 2:
        raise entry.get("edges").fault("should hold at least two numbers")
    density = {
        name: values.array((len(edges) - 1,), math.nan)
        for name, values in by_polarization(entry.get("density")).items()
    }
    grid = entry.get("grid").integer()
    return DensityOfStates(edges, density, grid, read_lattice(entry), **read_origin(entry))


def csv_rows(document: Document) -> tuple[list[Document], Document]:
    record = dict(document)
    columns = {"frequency": record.pop("frequency"), **record.pop("density")}
    rows = [
        dict(zip(columns, cells, strict=True), converged=document["converged"])
        for cells in zip(*columns.values(), strict=True)
    ]
    return rows, record | {"density": list(document["density"])}


def from_csv(rows: list[CsvRow], record: Document) -> Document:
    rows = sorted(rows, key=lambda row: row.number("frequency") or 0.0)
    density = {name: [row.number(name) for row in rows] for name in record["density"]}
    return record | {"density": density}
