"""Telling a table of samples from one that also lists their positions."""

from __future__ import annotations

import numpy as np

from pcphot.arrays import Array
from pcphot.errors import InputError

# Coordinates that were printed with few digits have steps that differ by up to this share.
_EVEN = 0.05
# In fewer rows than these, samples fall into each pattern by chance.
_FEWEST_ROWS, _FEWEST_SCATTERED = 4, 16
# A list of points has x, y and ε, and perhaps z or a running number.
_POINT_WIDTHS = (3, 4)


def refuse_coordinates(table: Array) -> None:
    """Refuse rows or columns such as (i, j, ε), (x, y, ε) or (x, ε), which would pass for ε."""
    if table.ndim != 2 or table.dtype.kind not in "iuf" or not np.isfinite(table).all():
        return
    for lines, across in ((table.astype(float), "column"), (table.T.astype(float), "row")):
        if len(lines) < _FEWEST_ROWS or lines.shape[1] < 2:
            continue
        if lines.shape[1] in _POINT_WIDTHS and (_on_a_grid(lines) or _scattered(lines)):
            found = f"its {lines.shape[1]} {across}s seem to list points, as in x, y, ε"
        elif _is_axis(lines[:, 0]) and not _is_axis(lines[:, 1]):
            found = f"its first {across} seems to hold coordinates or running numbers"
        else:
            continue
        raise InputError(
            f"{found}; a grid is an m × n table of ε alone, with a row for each step along a₁. "
            'If this is such a table, say so with placement = "nodes"'
        )


def _is_axis(values: Array) -> bool:
    """Whether the values rise or fall in even steps."""
    steps = np.diff(values)
    return bool(steps.size and (abs(steps - steps.mean()) < _EVEN * abs(steps.mean())).all())


def _on_a_grid(rows: Array) -> bool:
    """Whether each row names another point, with one coordinate on even, repeated levels."""
    points = rows[:, :-1]
    if len(np.unique(points, axis=0)) < len(points):
        return False
    for coordinate in points.T:
        levels, counts = np.unique(coordinate, return_counts=True)
        # Any two levels are even, and two materials make them. So they count only as neighbours.
        if _is_axis(levels) and counts.min() > 1 and (len(levels) > 2 or np.ptp(levels) <= 1):
            return True
    return False


def _scattered(rows: Array) -> bool:
    """Whether two columns go below the ε of vacuum, as positions in a cell do, but not the last."""
    least = rows.min(axis=0)
    return bool(len(rows) >= _FEWEST_SCATTERED and (least < 1).sum() >= 2 and least[-1] >= 1)
