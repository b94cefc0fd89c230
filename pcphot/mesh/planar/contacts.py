"""Narrow gaps between an arc and another interface."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pcphot.arrays import Array
from pcphot.geometry.curves import Curves
from pcphot.mesh.planar.crossings import profiles
from pcphot.mesh.planar.nearby import curves_near
from pcphot.mesh.planar.plane import Torus, dot

CONTACT_GAP = 2e-9
"""Curves that touch are parted by this much at the one vertex, in units of the cell's width.

A block in a cusp would have a zero Jacobian there.
"""

_PARALLEL = 0.3
"""Curves face each other across a gap if the sine between them is below this."""

_NARROW = 0.25
"""The widest gap that counts, in radii of curvature."""


class Contacts(NamedTuple):
    """Points of closest approach, on both curves.

    `size` is the length over which the field varies there. `nudge` parts curves that touch.
    """

    curve: Array
    t: Array
    size: Array
    nudge: Array


def find_contacts(torus: Torus, curves: Curves, finest: float, tolerance: float) -> Contacts:
    """`size` is at least `finest` times the radius of curvature."""
    arc, other, shift, t = _candidates(torus, curves)
    point = curves.take(arc).point(t) + shift
    curve, t = np.array([arc, other]), np.array([t, curves.take(other).foot(point)])
    both = curves.take(curve)
    offset, tangent = both.point(t)[1] - point, both.tangent(t) / abs(both.tangent(t))
    bend = 1j * tangent * both.curvature(t)
    radius = 1 / abs(bend).max(axis=0)
    # Curves of equal curvature are told apart by their curvature nearby.
    step = 0.1 * radius / abs(both.tangent(t))
    nearby = 1j * tangent * (both.curvature(t - step) + both.curvature(t + step)) / 2
    bend = np.where(abs(bend[1] - bend[0]) * radius < 1e-6, nearby, bend)
    gap, opening = abs(offset), bend[1] - bend[0]
    touching = gap < max(CONTACT_GAP * torus.width, tolerance)
    keep = touching | ((dot(opening, offset) > 0) & (gap < _NARROW * radius))
    keep &= (abs(opening) * radius > 1e-9) & (abs((tangent[0] / tangent[1]).imag) < _PARALLEL)
    if not keep.any():
        return Contacts(np.zeros(0, int), np.zeros(0), np.zeros(0), np.zeros(0, complex))
    curve, t, bend = curve[:, keep], t[:, keep], bend[:, keep]
    point, gap, radius, touching = point[keep], gap[keep], radius[keep], touching[keep]
    opening = abs(opening[keep])
    size = np.maximum(np.sqrt(2 * gap / opening), finest * radius)

    # Moving all curves through a point in proportion to their curvature keeps them in order.
    group = torus.identify(point, 1e-6 * torus.width)
    factor, mean = np.zeros(group.max() + 1), np.zeros(group.max() + 1, complex)
    np.maximum.at(factor, group, touching * (CONTACT_GAP * torus.width + gap) / opening)
    np.add.at(mean, group, bend.mean(axis=0) / np.bincount(group)[group])
    nudge = factor[group] * (bend - mean[group])
    return Contacts(curve.ravel(), t.ravel(), np.tile(size, 2), nudge.ravel())


def _candidates(torus: Torus, curves: Curves) -> tuple[Array, ...]:
    """Where an arc's distance from a curve is small and stationary: the two, the arc's shift, t."""
    rows = []
    # A short arc of a large circle has no narrow gap that is wider than the arc is long.
    narrow = _NARROW * abs(curves.minor) * np.minimum(curves.high - curves.low, 1)
    pairs = curves_near(torus, curves, narrow)
    for arc, other, shift, profile in profiles(curves, *pairs):
        for t in profile.extremes():
            t = curves.low[arc] + (t - curves.low[arc]) % math.tau
            gap = abs(profile.distance(t))
            if t <= curves.high[arc] and gap < _NARROW * abs(curves.major[arc]):
                rows.append((arc, other, shift, t))
    table = np.array(rows, complex).reshape(-1, 4).T
    return table[0].real.astype(int), table[1].real.astype(int), table[2], table[3].real
