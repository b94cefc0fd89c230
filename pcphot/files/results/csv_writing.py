"""Result documents as CSV: one header, then rows of numbers that any program can read.

What is not a table (format, version, input, run and so on) goes as JSON into the first cell of
the last column, `record`. The rows and the record together give back the document.
"""

from __future__ import annotations

import csv
import io
import json
from collections.abc import Iterator
from typing import Any

from pcphot.files.results.documents import Document
from pcphot.files.tables.notes import printable

_Row = dict[str, Any]
_PER_MODE = ("frequency", "imag", "quality", "imag_first_order", "error")
VELOCITY = ("velocity_x", "velocity_y")


def to_csv(document: Document) -> str:
    rows, record = _split(document)
    columns = list(dict.fromkeys(key for row in rows for key in row))
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*columns, "record"])
    last = json.dumps(record, allow_nan=False)
    for row in rows or [{}]:
        writer.writerow([*(_inert(row.get(column)) for column in columns), last])
        last = ""
    return text.getvalue()


def _inert(cell: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    if not isinstance(cell, str):
        return cell
    cell = printable(cell)
    return "'" + cell if cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def _split(document: Document) -> tuple[list[_Row], Document]:
    """The rows, and what remains for the record."""
    record = dict(document)
    match document["kind"]:
        case "mode":
            rows = list(_history_rows(document["run"]["solver"], document))
        case "comparison":
            rows = [row for pair in document["solvers"].items() for row in _history_rows(*pair)]
        case "scan":
            rows, record["results"] = [], []
            for index, result in enumerate(document["results"]):
                value = {"value_index": index + 1, "value": document["values"][index]}
                part, rest = _split(result)
                rows += [{"parameter": document["parameter"], **value, **row} for row in part]
                record["results"].append(rest)
        case "density_of_states":
            columns = {"frequency": record.pop("frequency"), **record.pop("density")}
            rows = [
                dict(zip(columns, cells, strict=True), converged=document["converged"])
                for cells in zip(*columns.values(), strict=True)
            ]
            record["density"] = list(document["density"])
        case _:
            rows = list(_band_rows(document))
            record["k"] = len(document["k"])
            record["bands"] = {
                name: {"columns": [key for key in bands if key != "excluded"]}
                | {"excluded": bands["excluded"]}
                for name, bands in document["bands"].items()
            }
    return rows, record | {"rows": len(rows)}


def _history_rows(solver: str, mode: Document) -> Iterator[_Row]:
    outcome = {"solver": solver, "polarization": mode["polarization"]}
    outcome |= dict(zip(("k1", "k2"), mode["k"], strict=True))
    outcome |= {key: mode[key] for key in (*_PER_MODE, "converged") if key in mode}
    outcome |= dict(zip(VELOCITY, mode.get("velocity", ()), strict=False))
    for number, step in enumerate(mode["history"], 1):
        yield {**outcome, "step": number, **step}
    if not mode["history"]:
        yield outcome


def _band_rows(document: Document) -> Iterator[_Row]:
    """One row per mode, and one without a mode where a wave vector has none."""
    labels = document["sweep"]["labels"]
    for name, bands in document["bands"].items():
        for i, (k1, k2) in enumerate(document["k"]):
            place = {"polarization": name, "k_index": i + 1, "k1": k1, "k2": k2}
            place |= {"label": labels.get(str(i)), "converged": document["converged"]}
            for n in range(len(bands["frequency"][i])):
                row = {**place, "mode": n + 1}
                row |= {key: bands[key][i][n] for key in _PER_MODE if key in bands}
                if "velocity" in bands:
                    row |= dict(zip(VELOCITY, bands["velocity"][i][n], strict=True))
                yield row
            if not bands["frequency"][i]:
                yield {**place, "mode": None, **{key: None for key in _PER_MODE if key in bands}}
