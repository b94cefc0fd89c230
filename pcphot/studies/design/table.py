"""The progress and the outcome of an optimisation, as text."""

from __future__ import annotations

import math
from collections.abc import Sequence

from pcphot.arrays import Array
from pcphot.files.tables import notes
from pcphot.studies.design.optimum import Optimum

AT_BOUND = 1e-6
"""A value within this share of its range from an end is held there."""

_SCOPES = {"zone": "over the whole zone", "path": "along the path", "points": "at the given k"}


def progress_line(number: int, width: float, names: Sequence[str], x: Array) -> str:
    values = ", ".join(f"{name} = {value:.6g}" for name, value in zip(names, x, strict=True))
    outcome = "cannot be solved" if math.isnan(width) else f"gap {width:z.3%}"
    return notes.printable(f"evaluation {number}: {outcome} at {values}")


def optimum_table(result: Optimum) -> str:
    """The best values beside their starts and bounds, and the gap that they give."""
    first, digits = result.history[0], notes.decimals(result.run)
    starts = [f"{value:.6g}" for value in first.values] or [""] * len(result.best)
    rows = [["key", "start", "best", "low", "high", ""]]
    for (name, best), start in zip(result.best.items(), starts, strict=True):
        low, high = result.bounds[name]
        mark = "at its bound" * (min(best - low, high - best) <= AT_BOUND * (high - low))
        rows.append([notes.printable(name), start, *(f"{x:.6g}" for x in (best, low, high)), mark])
    bottom, top = (f"{edge:.{digits}f}" for edge in result.edges)
    gap = f"The {result.polarization} gap above band {result.band}, {_SCOPES.get(result.scope)}"
    lines = [
        *notes.aligned(rows, left=[0, 5]),
        "",
        f"{gap}: f = {bottom} to {top}.",
        f"Width: {result.objective:z.3%}, from {first.objective:z.3%} at the start, "
        f"after {notes.counted(result.evaluations, 'evaluation')}.",
        *notes.fit_lines(result.fit_errors),
        *notes.shortfall_lines(result.shortfalls),
        notes.run_line(result.run),
    ]
    return "\n".join(lines)
