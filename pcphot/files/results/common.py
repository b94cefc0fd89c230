"""The parts that the documents of most kinds have, written and read."""

from __future__ import annotations

import math
from dataclasses import asdict
from typing import Any

from pcphot.files.results.entry import Document, Entry
from pcphot.geometry.lattice import Lattice
from pcphot.spectra.results import Run


def verdict(result: Any) -> Document:
    """The keys for a result's `shortfalls`."""
    return {"converged": not result.shortfalls, "shortfalls": result.shortfalls}


def origin(result: Any) -> Document:
    """The keys for a result's `fit_errors`, `run` and `input`."""
    return {"fit_errors": result.fit_errors, "run": asdict(result.run), "input": result.input}


def read_origin(entry: Entry) -> dict[str, Any]:
    """The inverse of `verdict` and `origin`, as keywords for a result."""
    run, fits = entry.get("run"), entry.get("fit_errors", {}).table()
    return {
        "run": Run(
            run.get("engine").text(),
            run.get("solver").text(),
            run.get("ranks").integer(),
            run.get("unknowns").integer(),
            run.get("seconds").number(),
            run.get("tolerance", None).number(math.nan),
            run.get("degree", 0).integer(),
            run.get("discretisation_estimated", True).flag(),
            run.get("reduced_cells", False).flag(),
        ),
        "shortfalls": tuple(text.text() for text in entry.get("shortfalls", []).items()),
        "input": entry.get("input", {}).of(dict, "a table"),
        "fit_errors": {name: error.number(math.inf) for name, error in fits.items()},
    }


def read_lattice(entry: Entry) -> Lattice:
    if not (lattice := entry.optional("lattice")):
        return Lattice.square()
    first, second = map(tuple, lattice.get("vectors").array((2, 2)).tolist())
    constant = lattice.optional("constant")
    return Lattice(
        (first, second),
        constant.number() if constant else None,
        lattice.get("is_line", False).flag(),
    )


def by_polarization(entry: Entry) -> dict[str, Entry]:
    table = entry.table()
    if not table or not set(table) <= {"TM", "TE", "hybrid"}:
        raise entry.fault("should hold TM, TE or hybrid")
    return table
