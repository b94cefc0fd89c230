"""New sites for the holes in a pattern of sites, so that all tiles stay compact."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pcphot.arrays import Array
from pcphot.mesh.planar.nearby import points_near
from pcphot.mesh.planar.plane import Torus
from pcphot.mesh.tiling.polygons import SAME_VERTEX, Tiling

_NEIGHBOURS = 2.1
"""Sites within this many radii of a typical tile are neighbours, across its corners too."""


class Sites(NamedTuple):
    """Disks, each of which keeps new sites at its `clearance` or further."""

    centers: Array
    radii: Array
    clearance: Array

    def take(self, which: Array) -> Sites:
        return Sites(*(column[which] for column in self))


def vacancies(torus: Torus, tiling: Tiling, sites: Sites) -> Sites:
    """Where the rows of sites would go on, if there is room; or else the roomiest vertices."""
    room = abs(tiling.corners) / sites.clearance[tiling.tile]
    vertices = sites.take(tiling.tile)._replace(centers=tiling.points)
    if room.max() <= 1:
        return vertices.take(room > 1)
    vertices, label = _distinct(torus, vertices)
    least = np.full(len(vertices.centers), np.inf)
    np.minimum.at(least, label, room)
    free = least > 1 + 1e-9
    if not free.any():
        return vertices.take(free)

    radius = np.maximum.reduceat(
        abs(tiling.corners), np.flatnonzero(np.diff(tiling.tile, prepend=-1))
    )
    beside = sites.take(np.unique(tiling.tile[free[label]]))
    reach = np.full(len(beside.centers), _NEIGHBOURS * np.sort(radius)[len(radius) // 2])
    i, j, shift = points_near(torus, beside.centers, reach, sites.centers)
    step = beside.centers[i] - sites.centers[j] - shift
    exactly = np.full(len(step), SAME_VERTEX * torus.width)
    # Three sites at equal steps make a row.
    in_row = points_near(torus, beside.centers[i] - 2 * step, exactly, sites.centers)[0]
    ahead = beside.take(i[in_row])._replace(centers=(beside.centers[i] + step)[in_row])
    ahead, label = _distinct(torus, ahead)
    rows = np.bincount(label)
    rows[points_near(torus, ahead.centers, (1 - 1e-9) * ahead.clearance, sites.centers)[0]] = 0
    if rows.any():
        return _apart(torus, ahead.take(rows > 0), rows[rows > 0])
    return _apart(torus, vertices.take(free), least[free].round(9))


def _distinct(torus: Torus, sites: Sites) -> tuple[Sites, Array]:
    """One site for each place, with the least radius and clearance there, and each site's place."""
    label = torus.identify(sites.centers, SAME_VERTEX * torus.width)
    distinct = sites.take(np.unique(label, return_index=True)[1])
    np.minimum.at(distinct.radii, label, sites.radii)
    np.minimum.at(distinct.clearance, label, sites.clearance)
    return distinct, label


def _apart(torus: Torus, sites: Sites, merit: Array) -> Sites:
    """The best of `sites` that keep their clearance from each other."""
    points = sites.centers
    rivals: list[list[tuple[int, complex]]] = [[] for _ in points]
    near = points_near(torus, points, (1 - 1e-9) * sites.clearance, points)
    for i, j, shift in zip(*near, strict=True):
        rivals[i].append((j, points[j] + shift))
    taken, chosen = np.zeros(len(points), bool), {}
    for i in np.argsort(-merit, kind="stable").tolist():
        if not taken[i]:
            # Rivals of equal merit give way to their midpoint, which keeps the symmetry.
            equals = {j: point for j, point in rivals[i] if merit[j] == merit[i] and not taken[j]}
            chosen[i] = sum(equals.values()) / len(equals)
            taken[[j for equal in equals for j, _ in rivals[equal]]] = True
    return sites.take(np.array(list(chosen)))._replace(centers=np.array(list(chosen.values())))
