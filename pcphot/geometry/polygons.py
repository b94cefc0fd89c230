"""The check that a list of vertices is a simple polygon."""

from __future__ import annotations

import numpy as np

from pcphot.arrays import Array, Point
from pcphot.errors import InputError
from pcphot.values import checks, limits

_TOUCHING = 1e-10  # As a share of the polygon's size.


def simple_polygon(vertices: object) -> tuple[Point, ...]:
    """The vertices in their given order, without those that repeat the one before."""
    given = checks.items(vertices, "a list of points")
    limits.at_most(len(given), limits.POLYGON_VERTICES, "vertices")
    corners = np.empty(len(given), complex)
    for index, vertex in enumerate(given):
        with checks.within(f"[{index}]"):
            corners[index] = complex(*checks.position(vertex))
    if len(corners) >= 3:
        size = abs(corners - corners[0]).max()
        new = np.append(True, abs(np.diff(corners)) > _TOUCHING * size)
        corners = corners[new]
        if abs(corners[-1] - corners[0]) <= _TOUCHING * size:
            corners = corners[:-1]
    if len(corners) < 3:
        raise InputError("a polygon needs at least 3 different vertices")
    checks.length(size)
    scaled = (corners - corners[0]) / size
    if abs((scaled / scaled[np.argmax(abs(scaled))]).imag).max() <= _TOUCHING:
        raise InputError("the polygon has no area: its vertices lie on one line")
    if (contact := _self_contact(scaled)) is not None:
        place = corners[0] + size * contact
        x, y = round(place.real, 9) + 0.0, round(place.imag, 9) + 0.0
        raise InputError(f"the polygon crosses or touches itself at ({x:.6g}, {y:.6g})")
    return tuple(zip(corners.real.tolist(), corners.imag.tolist(), strict=True))


def _self_contact(corners: Array) -> complex | None:
    """A point where an edge meets another edge or a vertex not its own."""
    count = len(corners)
    edges = np.roll(corners, -1) - corners
    # Vertex j in the frame in which edge i runs from 0 to 1.
    local = (corners - corners[:, None]) / edges[:, None]
    own = np.eye(count, dtype=bool) | np.roll(np.eye(count, dtype=bool), 1, axis=1)
    distance = abs(local - local.real.clip(0, 1)) * abs(edges)[:, None]
    for _, vertex in np.argwhere((distance <= _TOUCHING) & ~own)[:1]:
        return complex(corners[vertex])
    side = np.sign(local.imag) * (abs(local.imag) * abs(edges)[:, None] > _TOUCHING / 2)
    straddles = side * np.roll(side, -1, axis=1) < 0
    for edge, other in np.argwhere(straddles & straddles.T)[:1]:
        start, end = local[edge, other].imag, local[edge, (other + 1) % count].imag
        return complex(corners[other] + edges[other] * start / (start - end))
    return None
