"""The numbers that are kept of one search, and the bands that many of them make.

A row holds plain data only, since ranks exchange it and checkpoints store it. It has a list for
each column, and the `shortfall`, `engine`, `unknowns` and `degree` of its search. For gaps it also
has the nearest modes `outside` a window, where the search knows them.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pcphot.arrays import Point
from pcphot.drivers.bands.measures import Measure, Site
from pcphot.drivers.sharing import Row
from pcphot.solvers.solution import Solution
from pcphot.spectra.results import Bands


def row_of(solution: Solution, site: Site, measures: Sequence[Measure], window: Point) -> Row:
    f = solution.f[solution.wanted]
    row: Row = {
        "frequency": f.real.tolist(),
        "imag": f.imag.tolist(),
        "error": solution.errors[solution.wanted].clip(max=1).tolist(),
        "shortfall": solution.shortfall,
        "engine": solution.engine,
        "unknowns": int(solution.unknowns),
        "degree": int(solution.degree),
        "outside": _outside(solution, window),
    }
    for measure in measures:
        computed = measure.compute(solution, site)
        for name in measure.columns:
            row[name] = np.asarray(computed[name]).tolist() if name in computed else None
    return row


def _outside(solution: Solution, window: Point) -> list[float | None]:
    """The nearest modes on either side of a window, if the search met any."""
    others = np.delete(solution.f.real, solution.wanted)
    under, over = others[others < window[0]].tolist(), others[others > window[1]].tolist()
    return [max(under, default=None), min(over, default=None)]


def joined(pieces: Sequence[Row], name: str) -> list:
    """One column at one wave vector, from the rows of the window's pieces in rising order."""
    return [x for row in pieces for x in row.get(name) or [None] * len(row["frequency"])]


def bands_of(
    table: Sequence[Sequence[Row]], columns: Sequence[str], excluded: Sequence[Point]
) -> Bands:
    """`table` has the pieces' rows at each wave vector. A column that none has is left out."""
    rows = [row for pieces in table for row in pieces]
    there = [name for name in columns if not rows or any(row.get(name) is not None for row in rows)]
    values = {name: [joined(pieces, name) for pieces in table] for name in there}
    if any(row["shortfall"] for row in rows):
        values["short"] = [
            [bool(row["shortfall"]) for row in pieces for _ in row["frequency"]] for pieces in table
        ]
    return Bands.from_columns(values, excluded=tuple(excluded))
