"""Periodic power diagrams: a convex cell around each of a set of disjoint disks."""

from __future__ import annotations

import math

import numpy as np

from pcphot.arrays import Array
from pcphot.mesh.planar.plane import Torus, components, dot, place
from pcphot.mesh.stitch import MeshError

_VACANCY = 0.85
"""A hole in the pattern gets a site when it is this far from all, in neighbour distances."""


def power_cells(torus: Torus, centers: Array, radii: Array) -> tuple[Array, list[Array]]:
    """The sites and their cells' vertices, anticlockwise, with very short edges collapsed.

    Sites after the first `len(centers)` fill vacancies, so that all cells stay compact.
    """
    cells, spacing = _cells(torus, centers, radii)
    spacing = np.maximum(spacing, np.median(spacing))
    given = len(centers)
    for _ in range(12):
        # A few clustered disks in a wide cell are no pattern with vacancies.
        least = 0.6 * min(math.sqrt(torus.area / given), torus.width)
        holes = _vacancies(torus, centers, radii, cells, np.maximum(_VACANCY * spacing, least))
        if not holes:
            break
        parents = [parent for parent, _ in holes]
        centers = np.append(centers, [point for _, point in holes])
        radii, spacing = np.append(radii, radii[parents]), np.append(spacing, spacing[parents])
        if len(centers) > 3 * given + 40:
            raise MeshError(f"the space around {place(centers[-1])} is mostly empty")
        cells, _ = _cells(torus, centers, radii)
    return centers, _collapsed(torus, centers, cells)


def _cells(torus: Torus, centers: Array, radii: Array) -> tuple[list[Array], Array]:
    """The cells, and each site's distance to its nearest neighbour."""
    steps = torus.vector(np.arange(-1, 2)[:, None], np.arange(-1, 2)).ravel()
    box = [2 * abs(torus.second) * corner for corner in (1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j)]
    cells, spacing = [], np.zeros(len(centers))
    for site, center in enumerate(centers):
        offsets = torus.centred(centers - center)
        nearby = np.arange(len(centers))
        if len(centers) > 40:
            nearby = np.argpartition(abs(offsets), 32)[:32]
        while True:
            others = (offsets[nearby, None] + steps).ravel()
            weights = np.repeat(radii[site] ** 2 - radii[nearby] ** 2, len(steps))
            others, weights = others[others != 0], weights[others != 0]
            distance = abs(others)
            cell = _clipped(box, others / distance, (distance + weights / distance) / 2)
            if len(cell) < 3:
                raise MeshError(f"the shape at {place(center)} overlaps another")
            # Only sites within this distance can cut the cell.
            reach = max(map(abs, cell))
            reach += math.sqrt(max(reach**2 + radii.max() ** 2 - radii[site] ** 2, 0))
            if len(nearby) == len(centers) or _covers(torus, offsets, nearby, reach):
                break
            nearby = np.arange(len(centers))
        cells.append(center + np.array(cell))
        spacing[site] = distance.min()
    return cells, spacing


def _covers(torus: Torus, offsets: Array, nearby: Array, reach: float) -> bool:
    """Whether no site but those `nearby` has an image within `reach`."""
    close = (abs(offsets[:, None] + torus.steps(reach)) < reach).any(axis=1)
    return bool(close.sum() == close[nearby].sum())


def _clipped(polygon: list[complex], normals: Array, distances: Array) -> list[complex]:
    """The part of a convex polygon with z·normal ≤ distance for all the pairs."""
    order = np.argsort(distances, kind="stable")
    for normal, distance in zip(normals[order].tolist(), distances[order].tolist(), strict=True):
        if not polygon or distance > max(map(abs, polygon)):
            break
        excess = [dot(vertex, normal) - distance for vertex in polygon]
        if max(excess) <= 0:
            continue
        kept = []
        for i, vertex in enumerate(polygon):
            if (excess[i - 1] > 0) != (excess[i] > 0):
                share = excess[i] / (excess[i] - excess[i - 1])
                kept.append(vertex + share * (polygon[i - 1] - vertex))
            if excess[i] <= 0:
                kept.append(vertex)
        polygon = kept
    return polygon


def _vacancies(
    torus: Torus, centers: Array, radii: Array, cells: list[Array], clearance: Array
) -> list[tuple[int, complex]]:
    """The cell vertices that are far from every site and from each other, with a site nearby."""
    site = np.repeat(np.arange(len(cells)), [len(cell) for cell in cells])
    points = np.concatenate(cells)
    room = abs(points - centers[site]) / np.maximum(clearance, 2.0 * radii)[site]
    label = torus.identify(points, 1e-8 * torus.width)
    least = np.full(label.max() + 1, np.inf)
    np.minimum.at(least, label, room)
    chosen: list[int] = []
    for index in np.argsort(-least[label].round(9), kind="stable").tolist():
        if least[label[index]] <= 1:
            break
        distance = abs(torus.centred(points[chosen] - points[index]))
        if (distance > max(clearance[site[index]], 2 * radii[site[index]])).all():
            chosen.append(index)
    return [(int(site[index]), complex(points[index])) for index in chosen]


def _collapsed(torus: Torus, centers: Array, cells: list[Array]) -> list[Array]:
    """The cells with the ends of each short edge merged, in all the cells that share them."""
    counts = np.array([len(cell) for cell in cells])
    ends = np.cumsum(counts)
    points, site = np.concatenate(cells), np.repeat(np.arange(len(cells)), counts)
    following = np.arange(len(points)) + 1
    following[ends - 1] = ends - counts
    label = torus.identify(points, 1e-8 * torus.width)
    scale = np.full(label.max() + 1, np.inf)
    np.minimum.at(scale, label, abs(points - centers[site]))
    short = abs(points[following] - points) < 0.25 * np.minimum(
        scale[label], scale[label[following]]
    )
    group = components(len(scale), label[short], label[following[short]])[label]
    reference = np.zeros(group.max() + 1, complex)
    reference[group] = points
    offset = torus.centred(points - reference[group])
    mean = np.zeros(len(reference), complex)
    np.add.at(mean, group, offset)
    points = points - offset + (mean / np.bincount(group))[group]
    return [
        points[end - n : end][~short[end - n : end]] for end, n in zip(ends, counts, strict=True)
    ]
