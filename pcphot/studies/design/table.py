"""The progress and the outcome of an optimisation, as text."""

from __future__ import annotations

import math
from collections.abc import Sequence

from pcphot.arrays import Array
from pcphot.files.tables import notes
from pcphot.studies.design.optimum import Optimum
from pcphot.studies.design.record import named

AT_BOUND = 1e-6
"""A value within this share of its range from an end is held there."""

MOST_READINGS = 25
"""More are left to a result file."""

_SCOPES = {"zone": "over the whole zone", "path": "along the path", "points": "at the given k"}


def progress_line(number: int, objective: float, names: Sequence[str], x: Array, gap: bool) -> str:
    outcome = f"gap {objective:z.3%}" if gap else f"{objective:z.6g}"
    outcome = "cannot be solved" if math.isnan(objective) else outcome
    return notes.printable(f"evaluation {number}: {outcome} at {named(names, x)}")


def optimum_table(result: Optimum) -> str:
    """The best values beside their starts and bounds, and what they give."""
    first = result.history[0]
    starts = [f"{value:.6g}" for value in first.values] or [""] * len(result.best)
    rows = [["key", "start", "best", "low", "high", ""]]
    for (name, best), start in zip(result.best.items(), starts, strict=True):
        low, high = result.bounds[name]
        mark = "at its bound" * (min(best - low, high - best) <= AT_BOUND * (high - low))
        rows.append([notes.printable(name), start, *(f"{x:.6g}" for x in (best, low, high)), mark])
    margins = [
        f"{notes.printable(text)} {'holds' if margin >= 0 else 'fails'} by {abs(margin):.3g}."
        for text, margin in result.margins.items()
    ]
    readings = [[name, f"{value:z.6g}"] for name, value in result.readings.items()]
    return notes.paragraphs(
        notes.aligned(rows, left=[0, 5]),
        notes.aligned(readings, left=[0]) if 0 < len(readings) <= MOST_READINGS else [],
        [
            *_outcome_lines(result),
            *margins,
            *notes.fit_lines(result.fit_errors),
            *notes.shortfall_lines(result.shortfalls),
            notes.run_line(result.run),
        ],
    )


def _outcome_lines(result: Optimum) -> list[str]:
    first, after = result.history[0].objective, notes.counted(result.evaluations, "evaluation")
    if result.goal:
        text = notes.printable(result.goal.partition(" ")[2].strip())
        return [f"{text} = {result.objective:z.6g}, from {first:z.6g} at the start, after {after}."]
    bottom, top = (f"{edge:.{notes.decimals(result.run)}f}" for edge in result.edges)
    gap = f"The {result.polarization} gap above band {result.band}, {_SCOPES.get(result.scope)}"
    return [
        f"{gap}: f = {bottom} to {top}.",
        f"Width: {result.objective:z.3%}, from {first:z.3%} at the start, after {after}.",
    ]
