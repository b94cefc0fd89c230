"""The checks that a polygon or an outline does not cross itself, and a polygon's centroid."""

from __future__ import annotations

import numpy as np

from pcphot.arrays import Array, Point
from pcphot.errors import InputError
from pcphot.geometry.outline import Outline
from pcphot.geometry.vectors import cross
from pcphot.values import checks, limits

_TOUCHING = 1e-10  # As a share of the polygon's size.
_MOST_CHORDS = 8  # For each arc of an outline.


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
    _refuse_contact(corners, "the polygon")
    return tuple(zip(corners.real.tolist(), corners.imag.tolist(), strict=True))


def check_simple(outline: Outline, what: str) -> None:
    """Refuse an outline that crosses itself, judged by a polygon through points of it."""
    parts = min(_MOST_CHORDS, limits.POLYGON_VERTICES // len(outline.concave))
    points = outline.points(np.arange(max(parts, 1)) / max(parts, 1)).T.ravel()
    _refuse_contact(points[:: -(-len(points) // limits.POLYGON_VERTICES)], what)


def centroid(corners: Array) -> complex:
    """The centre of a polygon's area."""
    start = corners - corners[0]
    end = np.roll(start, -1)
    return complex(corners[0] + cross(start, end) @ (start + end) / (3 * cross(start, end).sum()))


def _refuse_contact(corners: Array, what: str) -> None:
    size = abs(corners - corners[0]).max()
    if (contact := _self_contact((corners - corners[0]) / size)) is not None:
        place = corners[0] + size * contact
        x, y = round(place.real, 9) + 0.0, round(place.imag, 9) + 0.0
        raise InputError(f"{what} crosses or touches itself at ({x:.6g}, {y:.6g})")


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
