"""The parts that the documents of most kinds have, written and read."""

from __future__ import annotations

import math
from typing import Any

from pcphot.files.results.entry import Document, Entry
from pcphot.files.results.records import read_record
from pcphot.geometry.lattice import Lattice
from pcphot.spectra.results import Run


def verdict(result: Any) -> Document:
    """The keys for a result's `shortfalls`."""
    return {"converged": not result.shortfalls, "shortfalls": result.shortfalls}


def origin(result: Any) -> Document:
    """The keys for a result's `fit_errors`, `run` and `input`."""
    return {"fit_errors": result.fit_errors, "run": result.run, "input": result.input}


def read_origin(entry: Entry) -> dict[str, Any]:
    """The inverse of `verdict` and `origin`, as keywords for a result."""
    run, fits = entry.get("run"), entry.get("fit_errors", {}).table()
    return {
        "run": read_record(Run, run.with_defaults(tolerance=None, degree=0)),
        "shortfalls": tuple(text.text() for text in entry.get("shortfalls", []).items()),
        "input": entry.get("input", {}).of(dict, "a table"),
        "fit_errors": {name: error.number(math.inf) for name, error in fits.items()},
    }


def read_lattice(entry: Entry) -> Lattice:
    stored = entry.optional("lattice")
    return read_record(Lattice, stored) if stored else Lattice.square()


def by_polarization(entry: Entry) -> dict[str, Entry]:
    table = entry.table()
    if not table or not set(table) <= {"TM", "TE", "hybrid"}:
        raise entry.fault("should hold TM, TE or hybrid")
    return table
