"""Tensor meshes, for interfaces that all run in one or two directions of the lattice."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np

from pcphot.arrays import Array
from pcphot.mesh.patches import Quads
from pcphot.mesh.planar.drawing import Drawing
from pcphot.mesh.planar.interfaces import Interfaces
from pcphot.mesh.planar.plane import Torus, cross

_LEAST_SINE = 0.75
"""The two directions must be at least 49° apart, which admits the hexagonal lattice."""

_MOST_BLOCKS = 30, 9
"""So many, and so many for each corner, is what the general mesher would need."""

_LONGEST_PERIOD = 500
"""A line that closes only after more cells than this has no direction of the lattice."""

_LARGEST_JUMP = 6.0
"""Where there are corners, a row is at most this many times as wide as the next."""


def is_rectilinear(drawing: Drawing) -> bool:
    """Whether all outlines are straight and run in two directions, so that a grid may fit."""
    sides = np.concatenate([figure.curves.drift for figure in drawing.figures])
    return bool(sides.all()) and len(np.unique((sides / sides.conj()).round(6) + 0)) <= 2


def tensor_quads(drawing: Drawing, graph: Interfaces, tolerance: float) -> Quads | None:
    """Parallelograms; None if they do not fit or would be too many."""
    torus, lines = drawing.torus, graph.curves
    if lines.curved.any():
        return None
    along = _lattice_vector(torus, lines.drift[0], tolerance) if len(graph) else torus.first
    if along is None:
        return None
    parallel = abs(cross(lines.drift, along)) <= tolerance * abs(along)
    others = lines.take(~parallel)
    if parallel.all():
        up: complex | None = _across(torus, along)
    else:
        up = _lattice_vector(torus, others.drift[0], tolerance)
    if up is None or (abs(cross(others.drift, up)) > tolerance * abs(up)).any():
        return None
    if abs(cross(along, up)) < _LEAST_SINE * abs(along * up) and not parallel.all():
        return None
    up = up if cross(along, up) > 0 else -up

    # In the coordinates x·along + y·up, both families of lines repeat every 1 / repeats.
    repeats = round(cross(along, up) / torus.area)
    x = _levels(cross(others.center, up) / torus.area, tolerance / abs(along) * repeats)
    y = _levels(cross(along, lines.center[parallel]) / torus.area, tolerance / abs(up) * repeats)
    if len(graph.vertices):
        narrowest = min(np.diff(x).min() * abs(along), np.diff(y).min() * abs(up))
        x = _graded(x, narrowest / abs(along))
        y = _graded(y, narrowest / abs(up))
        if (len(x) - 1) * (len(y) - 1) * repeats > np.dot(_MOST_BLOCKS, [1, len(graph.vertices)]):
            return None
    x = np.append((x[:-1] + np.arange(repeats)[:, None]).ravel(), x[0] + repeats)
    grid = (x * along + y[:, None] * up) / repeats
    corners = np.stack([grid[:-1, :-1], grid[:-1, 1:], grid[1:, :-1], grid[1:, 1:]], axis=-1)
    corners = corners.reshape(-1, 4)
    # Off the middle, which tends to lie on a seam between two shapes of one material.
    material = drawing.paint(corners @ np.array([0.2113, 0.2541, 0.2459, 0.2887])).material
    return Quads.straight(corners, material)


def _lattice_vector(torus: Torus, line: complex, tolerance: float) -> complex | None:
    """The shortest lattice vector along `line`, if there is a fairly short one."""
    fractions = np.array(torus.fractions(line))
    multiples = np.arange(1, _LONGEST_PERIOD + 1) * (fractions / abs(fractions).max())[:, None]
    vectors = torus.vector(*np.rint(multiples))
    fits = abs(cross(vectors, line)) <= tolerance / 100 * abs(vectors)
    return complex(vectors[fits][0]) if fits.any() else None


def _across(torus: Torus, along: complex) -> complex:
    """A lattice vector well off `along` that spans the fewest cells with it."""
    i, j = np.meshgrid(np.arange(4), np.arange(-3, 4))
    vectors = torus.vector(i, j)[np.gcd(i, j) == 1]
    area = abs(cross(along, vectors))
    sine = area / abs(along * vectors)
    wide = sine >= min(_LEAST_SINE, sine.max())
    return complex(vectors[wide][np.argmin((area / torus.area - sine / 2)[wide].round(9))])


def _levels(offsets: Array, tolerance: float) -> Array:
    """The distinct `offsets` modulo 1 in ascending order, and the first again a period later."""
    if not len(offsets):
        return np.array([-0.5, 0.5])
    levels = np.sort((offsets + 0.5) % 1 - 0.5)
    levels = levels[np.diff(levels, append=levels[0] + 1) > tolerance]
    return np.append(levels, levels[0] + 1)


def _graded(levels: Array, narrowest: float) -> Array:
    """More levels, so that rows widen geometrically away from the `narrowest` size."""
    graded = [levels[:1]]
    for low, high in pairwise(levels):
        room = (high - low) / narrowest
        if room > _LARGEST_JUMP:
            count = math.ceil(math.log(room / 2) / math.log(_LARGEST_JUMP) - 0.25)
            steps = (high - low) / 2 * (room / 2) ** (-np.arange(count) / max(count, 1))
            graded += [low + steps[::-1], high - steps[1:]]
        graded.append(np.array([high]))
    return np.concatenate(graded)
