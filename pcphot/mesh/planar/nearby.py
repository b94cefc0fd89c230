"""Finding what lies near what, periodic images included."""

from __future__ import annotations

import math

import numpy as np

from pcphot.arrays import Array
from pcphot.geometry.curves import Curves
from pcphot.mesh.planar.plane import Torus, ragged_range

_MOST_BY_BRUTE_FORCE = 50_000
"""Up to this many distances, computing them all is faster than sorting the points into bins."""


def points_near(
    torus: Torus, centers: Array, reach: Array, points: Array
) -> tuple[Array, Array, Array]:
    """All (i, j, lattice vector) that put points[j] + vector within reach[i] of centers[i]."""
    steps = torus.steps(float(reach.max(initial=0)))
    if len(centers) * len(points) * len(steps) <= _MOST_BY_BRUTE_FORCE:
        offset = points - centers[:, None]
        shift = -torus.rounded(offset)
        i, j, k = np.nonzero(abs((offset + shift)[..., None] + steps) <= reach[:, None, None])
        return i, j, shift[i, j] + steps[k]

    # Disks of like size share a grid, so that one large disk does not coarsen it for all.
    size_class = np.log2(reach.clip(math.sqrt(torus.area / len(points)) / 4)).round()
    found = []
    for value in np.unique(size_class):
        some = np.flatnonzero(size_class == value)
        i, j, shift = _near_by_grid(torus, centers[some], reach[some], points)
        found.append((some[i], j, shift))
    i, j, shift = map(np.concatenate, zip(*found, strict=True))
    order = np.argsort(i * len(points) + j, kind="stable")
    return i[order], j[order], shift[order]


def _near_by_grid(
    torus: Torus, centers: Array, reach: Array, points: Array
) -> tuple[Array, Array, Array]:
    """`points_near`, by sorting the points into bins and searching those that each disk meets."""
    heights = torus.area / abs(np.array([[torus.second], [torus.first]]))
    bins = (heights / max(reach.max(), 1e-6 * torus.width)).astype(int).clip(1)
    home, slot = np.divmod(np.floor(torus.fractions(points) * bins).astype(int), bins)
    key = slot[0] * bins[1] + slot[1]
    order = np.argsort(key, kind="stable")

    middle, margin = np.array(torus.fractions(centers)), reach / heights + 1e-12
    low, high = (np.floor((middle + sign * margin) * bins).astype(int) for sign in (-1, 1))
    wide, tall = high - low + 1
    disk, step = ragged_range(wide * tall)
    cell, slot = np.divmod(low[:, disk] + np.divmod(step, tall[disk]), bins)
    first, last = np.searchsorted(key[order], slot[0] * bins[1] + slot[1] + [[0], [1]])
    visit, step = ragged_range(last - first)
    i, j = disk[visit], order[first[visit] + step]
    shift = torus.vector(*cell)[visit] - torus.vector(*home)[j]
    keep = abs(points[j] + shift - centers[i]) <= reach[i]
    return i[keep], j[keep], shift[keep]


def curves_near(torus: Torus, curves: Curves, margin: Array | float) -> tuple[Array, Array, Array]:
    """The pairs (i, j, lattice vector to move j by) of curves that may come within `margin`."""
    centers, radii = curves.disks()
    radii = radii + margin
    i, j, shift = points_near(torus, centers, 2 * radii, centers)
    rank = np.argsort(np.argsort(radii, kind="stable"))
    forward = (shift * np.exp(0.7j)).real > 1e-9 * torus.width
    once = (rank[j] < rank[i]) | ((i == j) & forward)
    keep = once & (abs(centers[j] + shift - centers[i]) <= radii[i] + radii[j])
    return i[keep], j[keep], shift[keep]


def feet(
    torus: Torus, curves: Curves, reach: Array | float, points: Array
) -> tuple[Array, Array, Array, Array]:
    """For each point within `reach` of a curve: the curve, the point, the nearest t, the gap."""
    centers, radii = curves.disks()
    curve, point, shift = points_near(torus, centers, radii + reach, points)
    near, target = curves.take(curve), points[point] + shift
    t = near.foot(target)
    gap = abs(near.point(t) - target)
    keep = gap <= np.broadcast_to(reach, radii.shape)[curve]
    return curve[keep], point[keep], t[keep], gap[keep]
