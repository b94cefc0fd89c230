"""How far each curve of an outline stays from every other boundary.

Nothing is sampled. Each curve lies within a known sagitta of its chords, and the distance between
two chords is exact, so the result is a lower bound.
"""

from __future__ import annotations

import numpy as np

from pcphot.arrays import Array
from pcphot.geometry.curves import Curves
from pcphot.geometry.outline import Outline
from pcphot.geometry.vectors import cross
from pcphot.mesh.planar.drawing import Drawing
from pcphot.mesh.planar.nearby import curves_near, points_near
from pcphot.mesh.planar.plane import ragged_range

# Arcs are divided until their sagitta is this share of the largest distance that matters.
SAGITTA_SHARE = 0.01
# An outline has folded back on itself where the way along it is this many times the way across.
FOLDED = 3.0


def clearances(drawing: Drawing, reach: float) -> list[Array]:
    """For each figure, the least distance of each curve from another boundary, over all copies.

    Periodic images and hidden outlines count, and so does the figure's own where it folds back.

    Args:
        drawing: The crystal's shapes.
        reach: Distances beyond this are returned as infinite.
    """
    shapes, sagitta = _crowded(drawing, reach), SAGITTA_SHARE * reach
    chords = [_chords(figure, sagitta) for figure in drawing.figures]
    curve, start, side, along = map(
        np.concatenate, zip(*(chords[figure] for figure in drawing.figure[shapes]), strict=True)
    )
    shape = np.repeat(shapes, [len(chords[figure][0]) for figure in drawing.figure[shapes]])
    start, length, zero = start + drawing.origins[shape], abs(side), np.zeros(len(side))
    lines = Curves(start, zero + 0j, zero + 0j, side, zero, zero + 1)
    i, j, shift = curves_near(drawing.torus, lines, reach)
    gap = _distance(start[i], side[i], start[j] + shift, side[j])

    apart, perimeter = abs(along[i] - along[j]), np.bincount(shape, length)[shape[i]]
    between = np.minimum(apart, perimeter - apart) - (length[i] + length[j]) / 2
    runs_on = (shape[i] == shape[j]) & (abs(shift) < sagitta) & (between < FOLDED * gap + sagitta)
    near = (gap < reach) & ~runs_on

    firsts = np.cumsum([0, *(len(figure.concave) for figure in drawing.figures)])
    least, number = np.full(firsts[-1], np.inf), firsts[drawing.figure[shape]] + curve
    for chord in (i, j):
        np.minimum.at(least, number[chord[near]], gap[near])
    return np.split(np.maximum(least - 2 * sagitta, 0), firsts[1:-1])


def _crowded(drawing: Drawing, reach: float) -> Array:
    """One copy of each figure, and the shapes whose disks come within `reach` of another's."""
    centers, radii = drawing.centers, drawing.radii + reach / 2
    i, j, shift = points_near(drawing.torus, centers, 2 * radii, centers)
    other = (i != j) | (abs(shift) > drawing.torus.width / 2)
    meet = other & (abs(centers[j] + shift - centers[i]) <= radii[i] + radii[j])
    first_copies = np.unique(drawing.figure, return_index=True)[1]
    return np.unique(np.concatenate([first_copies, i[meet], j[meet]]))


def _chords(outline: Outline, sagitta: float) -> tuple[Array, Array, Array, Array]:
    """Each chord's curve, its start, its vector, and the way along the outline to its middle."""
    curves = outline.curves
    sweep, radius = curves.high - curves.low, np.hypot(abs(curves.major), abs(curves.minor))
    parts = np.ceil(sweep * np.sqrt(radius / (8 * sagitta))).astype(int).clip(1)
    curve, part = ragged_range(parts)
    share = np.where(outline.concave[curve], parts[curve] - part, part) / parts[curve]
    start = curves.take(curve).point(curves.low[curve] + share * sweep[curve])
    side = np.roll(start, -1) - start
    return curve, start, side, np.cumsum(abs(side)) - abs(side) / 2


def _distance(start: Array, side: Array, other_start: Array, other_side: Array) -> Array:
    """The distance between two straight segments, which is 0 where they cross."""
    gaps, straddles = [], []
    for a, u, b, v in (
        (start, side, other_start, other_side),
        (other_start, other_side, start, side),
    ):
        ends = np.array([b - a, b + v - a])
        gaps.append(abs(ends - u * (ends / u).real.clip(0, 1)).min(axis=0))
        straddles.append(cross(u, ends).prod(axis=0) < 0)
    return np.where(straddles[0] & straddles[1], 0, np.minimum(*gaps))
