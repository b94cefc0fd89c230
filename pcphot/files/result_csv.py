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

from pcphot.errors import InputError
from pcphot.files.result_documents import FORMAT, Document

_Row = dict[str, Any]
_PER_MODE = ("frequency", "imag", "quality", "imag_first_order", "error")
_VELOCITY = ("velocity_x", "velocity_y")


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


def from_csv(text: str) -> Any:
    limit = csv.field_size_limit(len(text) + 1)  # the record can be long
    try:
        rows = list(csv.DictReader(io.StringIO(text, newline=None), strict=True))
        record = next((row["record"] for row in rows if row.get("record")), None)
        if record is None:
            raise InputError("this is not a pcphot result: it has no `record` column")
        return _joined(rows, json.loads(record))
    except InputError:
        raise
    except (csv.Error, ValueError, LookupError, TypeError, AttributeError) as error:
        raise InputError("the result is damaged: its rows do not match its record") from error
    finally:
        csv.field_size_limit(limit)


def _inert(cell: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    if not isinstance(cell, str):
        return cell
    cell = "".join(c if c.isprintable() else " " for c in cell)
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
    outcome |= dict(zip(_VELOCITY, mode.get("velocity", ()), strict=False))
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
                    row |= dict(zip(_VELOCITY, bands["velocity"][i][n], strict=True))
                yield row
            if not bands["frequency"][i]:
                yield {**place, "mode": None, **{key: None for key in _PER_MODE if key in bands}}


def _joined(rows: list[_Row], record: Document) -> Document:
    """The inverse of `_split`."""
    if record["format"] > FORMAT:
        return record
    if len(rows) != max(record["rows"], 1) or any(None in row.values() for row in rows):
        raise InputError(f"the result is damaged: it should have {record['rows']} whole rows")
    match record["kind"]:
        case "scan":
            results = [
                _joined([row for row in rows if int(row["value_index"]) == index], rest)
                for index, rest in enumerate(record["results"], 1)
            ]
            return record | {"results": results}
        case "density_of_states":
            rows = sorted(rows, key=lambda row: float(row["frequency"]))
            density = {name: [_number(row[name]) for row in rows] for name in record["density"]}
            return record | {"density": density}
        case "bands" | "zone_map":
            return record | _bands_from(rows, record)
    return record


def _bands_from(rows: list[_Row], record: Document) -> Document:
    points = {int(row["k_index"]): [float(row["k1"]), float(row["k2"])] for row in rows}
    k = [points[index + 1] for index in range(record["k"])]
    bands = {
        name: {key: [[] for _ in k] for key in entry["columns"]}
        for name, entry in record["bands"].items()
    }
    for row in sorted((row for row in rows if row["mode"]), key=lambda row: int(row["mode"])):
        for key, table in bands[row["polarization"]].items():
            cell = [_number(row[v]) for v in _VELOCITY] if key == "velocity" else _number(row[key])
            table[int(row["k_index"]) - 1].append(cell)
    return {"k": k, "bands": {name: record["bands"][name] | bands[name] for name in bands}}


def _number(cell: str) -> float | None:
    return float(cell) if cell else None
