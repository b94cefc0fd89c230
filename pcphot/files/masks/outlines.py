"""What a mask's polygon stands for: a circle, an ellipse, an endless strip, or itself."""

from __future__ import annotations

import cmath
import math
from functools import lru_cache

import numpy as np

from pcphot.arrays import Array, Point
from pcphot.errors import InputError
from pcphot.files.masks.gds import import_gdstk
from pcphot.files.masks.polygons import as_points, signed_area
from pcphot.geometry.curves import Oval
from pcphot.geometry.lattice import Lattice
from pcphot.geometry.outline import Outline
from pcphot.geometry.shape import Shape
from pcphot.geometry.shapes import Circle, Ellipse, Layer, Polygon
from pcphot.geometry.smoothing import smoothed
from pcphot.materials.models import Material

# A fitted oval is rounded to this share of the precision, so that equal holes stay equal and a
# symmetric mask symmetric, however their vertices fell on the grid.
_RADIUS_STEP, _CENTRE_STEP = 0.05, 0.25
# gdstk joins and cuts polygons on a grid, and this one is far finer than any mask's, in units of a.
FINE = 1e-10


def loops_of(polygon: Array) -> tuple[list[Array], list[Array]]:
    """The outer boundaries and the holes of a polygon.

    GDS has no holes, so a boundary runs along a cut to each one, round it and back.
    """
    outer: list[Array] = []
    holes: list[Array] = []
    for joined in import_gdstk().boolean([as_points(polygon)], [], "or", precision=FINE):
        points = joined.points @ [1, 1j]
        sense = np.sign(signed_area(points))
        walk: list[complex] = []
        place: dict[complex, int] = {}
        for point in [*points.tolist(), points[0]]:
            if (start := place.get(point)) is not None:
                loop, walk = np.array(walk[start:]), walk[:start]
                place = {seen: index for seen, index in place.items() if index < start}
                if abs(area := sense * signed_area(loop)) > FINE:
                    (outer if area > 0 else holes).append(_without_straight_joints(loop))
            place[point] = len(walk)
            walk.append(point)
    return outer, holes


def _without_straight_joints(loop: Array) -> Array:
    """Without the vertices that a cut left in the middle of a side."""
    before, after = np.roll(loop, 1), np.roll(loop, -1)
    return loop[
        abs(((loop - before) * (after - before).conj()).imag) > 10 * FINE * abs(after - before)
    ]


def shape_of(
    loop: Array,
    lattice: Lattice,
    material: Material,
    z: Point | None,
    precision: float,
    grid: float,
) -> Shape:
    """The simplest shape within `precision` of a loop. All lengths are in units of a."""
    if (strip := _strip(loop, lattice, grid)) is not None:
        middle, thickness, angle = strip
        return Layer((middle.real, middle.imag), thickness, material, angle, z=z)
    if lattice.is_line:
        raise InputError("on the line lattice, each polygon must be a rectangle along y")
    middle = complex(loop.real.min() + loop.real.max(), loop.imag.min() + loop.imag.max()) / 2
    oval = _oval(tuple(np.round(loop - middle, 9).tolist()), precision) if precision else None
    if oval is None:
        return Polygon(as_points(loop).tolist(), material, z=z)
    center = (middle + oval.center).real, (middle + oval.center).imag
    radii = abs(oval.major), abs(oval.minor)
    if math.isclose(*radii):
        return Circle(center, radii[0], material, z=z)
    return Ellipse(center, radii, material, math.degrees(cmath.phase(oval.major)), z=z)


@lru_cache(maxsize=256)  # Most holes of a mask are alike.
def _oval(points: tuple[complex, ...], precision: float) -> Oval | None:
    """The circle or ellipse of a polygon's area, if the two are nowhere `precision` apart."""
    found = smoothed(Outline.through(points), precision)
    if found is None or (oval := found.outline.whole_oval) is None or found.distance > precision:
        return None

    def rounded(value: complex, share: float) -> complex:
        step = share * precision
        return complex(round(value.real / step), round(value.imag / step)) * step

    major = rounded(oval.major, _RADIUS_STEP)
    minor = abs(rounded(abs(oval.minor), _RADIUS_STEP)) * 1j * major / abs(major)
    return Oval(rounded(oval.center, _CENTRE_STEP), major, minor)


def _strip(loop: Array, lattice: Lattice, grid: float) -> tuple[complex, float, float] | None:
    """The middle, thickness and angle of a rectangle that reaches its own periodic image."""
    if len(loop) != 4:
        return None
    first, second = lattice.basis @ [1, 1j]
    periods = [second] if lattice.is_line else [first, second, first + second, first - second]
    for period in periods:
        turned = loop / (period / abs(period))
        along, across = np.sort(turned.real), np.sort(turned.imag)
        # Vertices on a grid leave the sides of a slanted rectangle this far out of true.
        slack = 1.5 * grid if (period.real and period.imag) else 0.5 * grid
        is_rectangle = max(*np.diff(along)[::2], *np.diff(across)[::2]) < slack
        if is_rectangle and along[2] - along[1] > abs(period) - slack:
            thickness = float(across[2:].mean() - across[:2].mean())
            return complex(loop.mean()), thickness, math.degrees(cmath.phase(period))
    return None
