"""Smooth closed curves of circular arcs: through given points, and round a polygon's corners."""

from __future__ import annotations

import numpy as np

from pcphot.arrays import Array
from pcphot.errors import InputError
from pcphot.geometry.outline import FLATTEST_ARC, Outline

_SWEEPS = 60
"""Each sweep of Jacobi's iteration halves the error of the tangents."""

_FLUSH = 1e-9
"""Two arcs that leave less than this share of the side between them meet."""


def spline_outline(points: Array) -> Outline:
    """The closed curve through complex `points`, with a biarc between each two.

    A span of length s, whose ends make the angles α and β with its chord, would as a cubic have
    the curvatures (4α − 2β)/s and (4β − 2α)/s there. The tangents make these agree at each point,
    as in a periodic cubic spline. Points on a circle give that circle, however they are spaced.
    """
    chord = np.roll(points, -1) - points
    turn = np.angle(chord / np.roll(chord, 1))
    alpha = turn / 2
    for _ in range(_SWEEPS):
        beta = np.roll(turn - alpha, -1)
        after = np.sinc((alpha + beta) / (2 * np.pi)) / abs(chord)
        before = np.roll(after, 1)
        alpha = (before * (2 * turn - np.roll(alpha, 1)) + after * beta) / (2 * (before + after))
    joints, turns = biarcs(points, chord, alpha, np.roll(turn - alpha, -1))
    return Outline.through(np.stack([points, joints], axis=1).ravel(), turns.ravel())


def biarcs(start: Array, chord: Array, alpha: Array, beta: Array) -> tuple[Array, Array]:
    """Two tangent arcs of equal chords for each span: where they join, and their turns (n, 2).

    The curve turns left by `alpha` from its first tangent to the chord, and by `beta` after it.
    """
    lean = (alpha + beta) / 4
    joints = start + chord / 2 * (1 - 1j * np.tan(lean))
    return joints, 2 * np.stack([alpha - lean, beta - lean], axis=-1)


def rounded_outline(vertices: Array, radius: float) -> Outline:
    """The polygon with an arc of `radius` in place of each corner, tangent to both its sides."""
    if not radius:
        return Outline.through(vertices)
    side = np.roll(vertices, -1) - vertices
    corner = abs(np.angle(side / np.roll(side, 1))) >= FLATTEST_ARC
    vertices = vertices[corner]  # A vertex in the middle of a straight side takes no room.
    side = np.roll(vertices, -1) - vertices
    turn, length = np.angle(side / np.roll(side, 1)), abs(side)
    setback = radius * np.tan(abs(turn) / 2)
    used = (setback + np.roll(setback, -1)) / length
    if used.max() > 1 + _FLUSH:
        raise InputError(
            f"{radius:g} is too large for a side of length {length[used.argmax()]:.6g}; "
            f"the most that fits is {radius / used.max():.10g}"
        )
    direction = side / length
    ends = np.stack([vertices - setback * np.roll(direction, 1), vertices + setback * direction])
    kept = np.stack([np.ones(len(turn), bool), used < 1 - _FLUSH], axis=1)
    return Outline.through(ends.T[kept], np.stack([turn, 0 * turn], axis=1)[kept])
