"""Finding what lies near what, periodic images included."""

from __future__ import annotations

import numpy as np

from pcphot.arrays import Array
from pcphot.mesh.planar.curves import Curves
from pcphot.mesh.planar.plane import Torus

_MOST_BY_BRUTE_FORCE = 400_000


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

    from scipy.spatial import KDTree

    steps = torus.steps(float(reach.max()), margin=1)
    images = (torus.centred(points)[:, None] + steps).ravel()
    tree = KDTree(images.view(float).reshape(-1, 2))
    middles = np.ascontiguousarray(torus.centred(centers))
    found = tree.query_ball_point(middles.view(float).reshape(-1, 2), reach, return_sorted=True)
    i = np.repeat(np.arange(len(centers)), [len(some) for some in found])
    j, k = np.divmod(np.concatenate(found).astype(int), len(steps))
    return i, j, steps[k] - torus.rounded(points)[j] + torus.rounded(centers)[i]


def curves_near(torus: Torus, curves: Curves, slack: Array | float) -> tuple[Array, Array, Array]:
    """The pairs (i, j, lattice vector to move j by) of curves that may come within `slack`."""
    centers, radii = curves.disks()
    radii = radii + slack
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
