"""Polygons as arrays of x + iy: their areas, and their periodic images."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product

import numpy as np

from pcphot.arrays import Array
from pcphot.geometry.lattice import reduced_basis
from pcphot.geometry.vectors import cross


def as_points(polygon: Array) -> Array:
    """The vertices as the rows (x, y) that gdstk takes."""
    return np.stack([polygon.real, polygon.imag], axis=1)


def signed_area(polygon: Array) -> float:
    """Positive if the vertices run anticlockwise."""
    return float(cross(polygon[:-1] - polygon[0], polygon[1:] - polygon[0]).sum()) / 2


def images_near(places: Array, reach: Array, periods: Array) -> Iterator[tuple[int, complex]]:
    """Each n and lattice vector R with |`places[n]` + R| < `reach[n]`. Points are x + iy.

    The lattice has the two, one or no vectors in `periods`.
    """
    vectors = as_points(periods)
    vectors = reduced_basis(vectors) if len(periods) == 2 else vectors
    dual, steps = np.linalg.pinv(vectors), vectors @ [1, 1j]
    nearest = -np.rint(as_points(places) @ dual) @ steps
    most = (reach.max(initial=0) * np.linalg.norm(dual, axis=0) + 0.5).astype(int)
    for further in product(*(range(-count, count + 1) for count in most)):
        shifts = nearest + np.dot(further, steps)
        for index in np.flatnonzero(abs(places + shifts) < reach).tolist():
            yield index, complex(shifts[index])
