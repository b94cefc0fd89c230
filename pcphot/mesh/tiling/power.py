"""Periodic power diagrams: a convex cell around each of a set of disks.

The cell of the disk (cᵢ, rᵢ) holds the points z where |z − cᵢ|² − rᵢ² is least.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from pcphot.arrays import Array
from pcphot.mesh.planar.nearby import points_near
from pcphot.mesh.planar.plane import Torus, components, place, ragged_range
from pcphot.mesh.stitch import MeshError
from pcphot.mesh.tiling.polygons import SAME_VERTEX, Tiling
from pcphot.mesh.tiling.vacancies import Sites, vacancies

Tiler = Callable[[Torus, Array, Array], Tiling]
"""From the centres and radii of disks to tiles: one for each disk, and then any empty ones."""

_VACANCY = 0.85
"""A hole in the pattern gets a site when it is this far from all, in neighbour distances."""

_LEAST_VACANCY = 0.6
"""The same in mean distances, since a few clustered disks in a wide cell are no such pattern."""

_VACANCY_ROUNDS = 12
"""Each round fills one more ring of a large hole."""

_SHORT_EDGE = 0.25
"""An edge shorter than this share of its distance from a site shrinks to a point."""

_FIRST_REACH = 2.2
"""In mean distances between sites. This holds all that bound a cell of a regular pattern."""


def power_tiling(torus: Torus, centers: Array, radii: Array) -> Tiling:
    """The power diagram, with very short edges collapsed.

    Sites after the first `len(centers)` fill vacancies, so that all tiles stay compact.
    """
    given = len(centers)
    tiling, spacing = _diagram(torus, centers, radii)
    least = _LEAST_VACANCY * min(math.sqrt(torus.area / given), torus.width)
    typical = np.sort(spacing)[given // 2]
    clearance = np.maximum(np.maximum(_VACANCY * np.maximum(spacing, typical), least), 2 * radii)
    sites = Sites(centers, radii, clearance)
    for _ in range(_VACANCY_ROUNDS):
        new = vacancies(torus, tiling, sites)
        if not len(new.centers):
            break
        sites = Sites(*map(np.append, sites, new))
        if len(sites.centers) > 3 * given + 40:
            raise MeshError(f"the space around {place(new.centers[0])} is mostly empty")
        tiling, _ = _diagram(torus, sites.centers, sites.radii)
    return _collapsed(torus, tiling)


def _diagram(torus: Torus, centers: Array, radii: Array) -> tuple[Tiling, Array]:
    """The cells, and each site's distance to its nearest neighbour."""
    reach = _FIRST_REACH * math.sqrt(torus.area / len(centers))
    waiting, spacing, found = np.arange(len(centers)), np.zeros(len(centers)), []
    own_images = torus.steps(0, margin=1)
    while len(waiting):
        site, other, shift = points_near(
            torus, centers[waiting], np.full(len(waiting), reach), centers
        )
        counts = np.bincount(site)
        # A row of neighbours for each site, filled up with its own images, which close its cell.
        offsets = np.tile(np.resize(own_images, counts.max() + 9), (len(waiting), 1))
        weights, column = np.zeros(offsets.shape), 9 + ragged_range(counts)[1]
        offsets[site, column] = centers[other] - centers[waiting[site]] + shift
        weights[site, column] = radii[waiting[site]] ** 2 - radii[other] ** 2
        offsets[offsets == 0] = torus.first
        distance = abs(offsets)
        heights = (distance + weights / distance) / 2
        for row in np.flatnonzero(heights.min(axis=1) <= 0)[:1]:
            raise MeshError(f"the shape at {place(centers[waiting[row]])} overlaps another")
        corners, row = _intersections(offsets / distance, heights)
        # Only sites within this distance can cut a cell.
        needed = np.maximum.reduceat(abs(corners), np.searchsorted(row, range(len(waiting))))
        needed += np.sqrt(needed**2 + radii.max() ** 2 - radii[waiting] ** 2)
        done = (needed <= reach) | (len(centers) == 1)
        found.append((corners[done[row]], waiting[row[done[row]]]))
        spacing[waiting] = distance.min(axis=1)
        waiting, reach = waiting[~done], 1.6 * reach
    corners, tile = map(np.concatenate, zip(*found, strict=True))
    order = np.argsort(tile, kind="stable")
    return Tiling(centers, corners[order], tile[order]), spacing


def _intersections(normals: Array, heights: Array) -> tuple[Array, Array]:
    """The corners of the polygon z·normal ≤ height of each row, and their rows.

    All polygons are walked at once, from their nearest side to whichever side is met next.
    """
    rows, side = np.arange(len(normals)), heights.argmin(axis=1)
    turned, found = np.zeros(len(rows)), []
    while len(rows):
        normal, height = normals[rows, side], heights[rows, side]
        seen = normals[rows] / normal[:, None]
        ahead = seen.imag > 1e-9
        run = (heights[rows] - height[:, None] * seen.real) / np.where(ahead, seen.imag, 1)
        side = np.where(ahead, run, np.inf).argmin(axis=1)
        met = np.arange(len(rows)), side
        found.append((normal * (height + 1j * run[met]), rows))
        turned += np.angle(seen[met])
        is_open = turned < math.tau - 1e-9
        rows, side, turned = rows[is_open], side[is_open], turned[is_open]
    corners, row = map(np.concatenate, zip(*found, strict=True))
    order = np.argsort(row, kind="stable")
    return corners[order], row[order]


def _collapsed(torus: Torus, tiling: Tiling) -> Tiling:
    """The tiles with the ends of each short edge merged, in all the tiles that share them."""
    points, corners, following = tiling.points, tiling.corners, tiling.following
    label = torus.identify(points, SAME_VERTEX * torus.width)
    scale = np.full(label.max() + 1, np.inf)
    np.minimum.at(scale, label, abs(corners))
    shortest = _SHORT_EDGE * np.minimum(scale[label], scale[label[following]])
    short = abs(corners[following] - corners) < shortest
    group = components(len(scale), label[short], label[following[short]])[label]
    offset = torus.centred(points - points[np.unique(group, return_index=True)[1]][group])
    weight = 1 / np.bincount(label)[label]
    mean = np.zeros(group.max() + 1, complex)
    np.add.at(mean, group, weight * offset)
    corners = corners - offset + (mean / np.bincount(group, weight))[group]
    if np.bincount(tiling.tile[~short], minlength=len(tiling.sites)).min() < 3:
        raise MeshError("a cell of the power diagram has collapsed")
    return Tiling(tiling.sites, corners[~short], tiling.tile[~short])
