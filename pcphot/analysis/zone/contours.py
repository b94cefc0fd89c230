"""Equal-frequency contours in the first Brillouin zone."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from pcphot.analysis.zone.zone_map import Facets, ZoneMap
from pcphot.arrays import Array
from pcphot.errors import InputError
from pcphot.values.checks import expect, within
from pcphot.values.units import frequency_of

_NEIGHBOURS = np.array([(i, j) for i in (-1, 0, 1) for j in (-1, 0, 1)])
# A point that round-off puts this share of a reciprocal vector outside the zone lies on its edge.
_ON_EDGE = 1e-12
# Two triangles compute their common end with different round-off, well below this, in 2π/a.
_SAME_POINT = 1e-9


def equal_frequency_contours(zone_map: ZoneMap, polarization: str, f: float | str) -> list[Array]:
    """Where any band has Re f = `f`: polylines of Cartesian wave vectors in units of 2π/a.

    Each is (points, 2). It ends on the zone's edge, or is closed and repeats its first point.
    The bands are taken as linear on the grid's triangles.

    Args:
        zone_map: The result of `zone_map`.
        polarization: "TM" or "TE".
        f: The frequency a/λ, or such as "1550 nm". The bands must be complete there.

    >>> from pcphot import Crystal, Lattice, Sweep, zone_map
    >>> air = zone_map(Crystal(Lattice.square()), Sweep(["G"], "TM", count=2), 8, tolerance=1e-3)
    >>> (circle,) = equal_frequency_contours(air, "TM", 0.3)
    >>> round(float(abs(circle).max()), 2)
    0.3
    """
    with within("f"):
        level = frequency_of(f, expect(zone_map, ZoneMap, "zone_map").result.lattice)
    return contours_of(zone_map, zone_map.facets(polarization.upper()), level)


def contours_of(zone_map: ZoneMap, ranges: list[Facets], f: float) -> list[Array]:
    """The same from `zone_map.facets(...)`, which several frequencies can share."""
    facets = next((facets for facets in ranges if facets.low <= f <= facets.high), None)
    if facets is None:
        known = " and ".join(f"from {r.low:.4g} to {r.high:.4g}" for r in ranges) or "nowhere"
        raise InputError(f"no contours at f = {f:g}: the computed bands are complete {known}")
    corners = zone_map.triangles[facets.triangle] @ zone_map.basis / zone_map.n
    segments = _level_segments(corners, facets.frequency, f)
    shifts = _NEIGHBOURS @ zone_map.basis
    tiled = (segments + shifts[:, None, None]).reshape(-1, 2, 2)
    return _joined(_clipped(tiled, shifts[_NEIGHBOURS.any(axis=1)]))


def _level_segments(corners: Array, values: Array, level: float) -> Array:
    """The two ends of the level line in each triangle that it crosses, as (segments, 2, 2)."""
    next_corners, next_values = np.roll(corners, -1, axis=1), np.roll(values, -1, axis=1)
    crossed = (values > level) != (next_values > level)  # no side of a triangle, or two
    share = (level - values[crossed]) / (next_values - values)[crossed]
    return (corners[crossed] + share[:, None] * (next_corners - corners)[crossed]).reshape(-1, 2, 2)


def _clipped(segments: Array, neighbours: Array) -> Array:
    """The parts that are nearer to the origin than to any of its neighbours."""
    for g in neighbours:
        beyond = segments @ g / (g @ g) - 0.5
        kept = (beyond <= _ON_EDGE).any(axis=1)
        segments, beyond = segments[kept], beyond[kept]
        for end, other in ((0, 1), (1, 0)):
            out = beyond[:, end] > _ON_EDGE
            share = np.minimum(beyond[out, end] / (beyond[out, end] - beyond[out, other]), 1)
            segments[out, end] += share[:, None] * (segments[out, other] - segments[out, end])
    return segments


def _joined(segments: Array) -> list[Array]:
    """Chain segments that share an end."""
    keys = [(tuple(a), tuple(b)) for a, b in np.rint(segments / _SAME_POINT).tolist()]
    ends_at = defaultdict(list)
    for index, (start, stop) in enumerate(keys):
        if start != stop:
            ends_at[start].append((index, 0))
            ends_at[stop].append((index, 1))
    lines = []
    # Start from the loose ends, so that an open line comes out in one piece.
    for key in sorted(ends_at, key=lambda key: len(ends_at[key]) % 2 == 0):
        while ends_at[key]:
            line, here = [segments[ends_at[key][-1]]], key
            while ends_at[here]:
                index, end = ends_at[here].pop()
                here = keys[index][1 - end]
                ends_at[here].remove((index, 1 - end))
                line.append(segments[index, 1 - end])
            lines.append(np.array(line))
    return lines
