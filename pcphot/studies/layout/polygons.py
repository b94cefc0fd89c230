"""An outline as a polygon whose vertices lie on the grid. Lengths are in steps of the grid."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from pcphot.arrays import Array
from pcphot.errors import InputError
from pcphot.geometry.curves import Curves
from pcphot.geometry.outline import Outline
from pcphot.geometry.vectors import cross
from pcphot.values import limits

# Rounding alone moves a vertex this far from a curve that runs along the grid.
_ROUNDING = 0.5
# The sagitta of the first try where rounding leaves no room, and its factor in each further try.
_FIRST_SAGITTA, _FINER, _TRIES = 0.4, 0.6, 7
# A vertex moves along its curve to a grid point that lies closer to it: by at most this many
# steps, and this share of a side.
_SLIDE, _SLIDE_SHARE = 8, 1 / 6
# The error is measured at these points of each side.
_ALONG_A_SIDE = np.arange(8)[:, None] / 8


def polygon_of(outline: Outline, tolerance: float) -> tuple[Array, float]:
    """The vertices as x + iy, and the largest distance of the polygon from the outline.

    That is within `tolerance` if the grid allows it, and otherwise the least that was found.
    """
    sagitta, best = max(tolerance - _ROUNDING, _FIRST_SAGITTA), (np.zeros(0), math.inf)
    for _ in range(_TRIES if outline.curves.curved.any() else 1):
        points = _vertices(outline, sagitta)
        along = points + _ALONG_A_SIDE * (np.roll(points, -1) - points)
        error = float(abs(outline.distance(along)).max(initial=0))
        if error < best[1]:
            best = points, error
        if error <= tolerance:
            break
        sagitta *= _FINER
    if len(best[0]) < 3:
        raise InputError("a shape is smaller than the mask's grid; ask for a finer precision")
    return best


def _vertices(outline: Outline, sagitta: float) -> Array:
    parts: list[ArrayLike] = []
    for index, joint in enumerate(outline.joints):
        curve = outline.curves.take(index)
        parts.append([] if curve.closed else [np.round(joint)])
        if curve.curved:
            parts.append(_within_arc(curve, sagitta)[:: -1 if outline.concave[index] else 1])
    points = np.concatenate(parts)
    points = points[points != np.roll(points, 1)]
    return points[cross(points - np.roll(points, 1), np.roll(points, -1) - points) != 0]


def _within_arc(arc: Curves, sagitta: float) -> Array:
    """The vertices between an arc's ends, for chords with about this sagitta.

    A chord over the angle Δ lies inside its arc by r Δ²/12 on average. So the vertices lie outside
    by that much, which keeps the area, and with it the frequencies to first order.
    """
    sweep, radius = float(arc.high - arc.low), float(max(abs(arc.major), abs(arc.minor)))
    sides = math.ceil(sweep * math.sqrt(radius / (8 * sagitta)))
    limits.at_most(sides, limits.TOTAL_VERTICES, "vertices on a curve, for this precision,")
    if arc.closed:
        # With no vertex on an axis or a diagonal, the polygon keeps the symmetry of a square.
        sides = 8 * max(math.ceil(sides / 8), 2)
        t = arc.low + sweep * (np.arange(sides) + 0.5) / sides
    else:
        t = arc.low + sweep * np.arange(1, sides) / sides
    step = sweep / sides
    wider = arc._replace(major=arc.major * (1 + step**2 / 12), minor=arc.minor * (1 + step**2 / 12))
    slide = np.minimum(_SLIDE / abs(arc.tangent(t)), _SLIDE_SHARE * step)
    shares = np.linspace(-1, 1, 2 * _SLIDE + 1)[:, None]
    exact, tangent = wider.point(t + shares * slide), wider.tangent(t + shares * slide)
    miss = abs(cross(np.round(exact) - exact, tangent / abs(tangent)))
    return np.take_along_axis(np.round(exact), miss.argmin(axis=0)[None], axis=0)[0]
