"""Structured grids of points, as pictures and VTU files need them."""

from __future__ import annotations

from pcphot.arrays import Array
from pcphot.errors import InputError


def grid_shape(points: Array) -> tuple[int, int]:
    """The (ny, nx) of points that form a grid."""
    if points.ndim != 3 or min(points.shape[:2]) < 2:
        raise InputError(
            "this needs fields on a grid: points of shape (ny, nx, 2) with at least 2 a side, "
            f"not {points.shape}"
        )
    return points.shape[0], points.shape[1]
