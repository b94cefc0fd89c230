"""Structured grids of points, as arrays of fields, pictures and VTU files need them."""

from __future__ import annotations

import math

import numpy as np

from pcphot.arrays import Array
from pcphot.errors import InputError
from pcphot.geometry.lattice import Lattice
from pcphot.values import limits
from pcphot.values.checks import integer, two, within

MOST_GRID_POINTS = 20_000_000
# A picture shows about this many lengths a each way, with this many points along its longer side.
PICTURE_SPAN, POINTS_ACROSS_PICTURE = 3, 560

Cells = int | tuple[int, int]


def grid_points(lattice: Lattice, cells: Cells, resolution: int) -> Array:
    """Cartesian points over `cells` cells around the origin, shaped (along a₂, along a₁, 2).

    Both edges are included, and there are at least `resolution` points per length a.
    """
    with within("cells"):
        counts = [integer(n) for n in ((cells, cells) if np.ndim(cells) == 0 else two(cells))]
        if min(counts) < 1:
            raise InputError("must be at least 1")
    return parallelogram(np.array(counts)[:, None] * lattice.basis, resolution)


def parallelogram(sides: Array, resolution: int) -> Array:
    """The same over the parallelogram about the origin that has the rows of `sides`."""
    with within("resolution"):
        if integer(resolution) < 1:
            raise InputError("must be at least 1")
    shape = np.ceil(resolution * np.linalg.norm(sides, axis=1)).astype(int) + 1
    limits.at_most(float(shape[0]) * shape[1], MOST_GRID_POINTS, "grid points")
    first, second = (np.linspace(-0.5, 0.5, count) for count in shape)
    return np.stack(np.meshgrid(first, second), axis=-1) @ sides


def picture_grid(
    lattice: Lattice, cells: tuple[int, int] | None = None
) -> tuple[tuple[int, int], int]:
    """The cells and the resolution that suit a picture."""
    first, second = (math.hypot(*vector) for vector in lattice.vectors)
    if cells is None:
        # A guide is shown over half as long a stretch as it is wide.
        span = max(PICTURE_SPAN, max(first, second) / 2 if min(first, second) < PICTURE_SPAN else 0)
        cells = max(1, round(span / first)), max(1, round(span / second))
    return cells, math.ceil(POINTS_ACROSS_PICTURE / max(cells[0] * first, cells[1] * second))


def grid_shape(points: Array) -> tuple[int, int]:
    """The (ny, nx) of points that form a grid."""
    if points.ndim != 3 or min(points.shape[:2]) < 2:
        raise InputError(
            "this needs fields on a grid: points of shape (ny, nx, 2) with at least 2 a side, "
            f"not {points.shape}"
        )
    return points.shape[0], points.shape[1]
