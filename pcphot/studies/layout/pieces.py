"""What a mask shows of each shape: its outline, less the later shapes that cover it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from pcphot.arrays import Array, Point
from pcphot.files.masks.gds import import_gdstk
from pcphot.files.masks.polygons import as_points, images_near
from pcphot.geometry.crystal import SAME_HEIGHT, Crystal
from pcphot.geometry.outline import Outline
from pcphot.geometry.shape import Shape
from pcphot.geometry.shapes import Layer
from pcphot.materials.models import Material

Level = tuple[Material, Point | None]
"""A material and the heights that it fills, or None without a slab. Each is a layer of the mask."""

# Lengths here are in steps of the grid. Those that agree to this many decimals are equal.
_DIGITS = 4
# Where a strip's period is no whole number of steps, each piece runs this far into the next one,
# so that rounding opens no slit between them.
_OVERLAP = 2.0
# The points on each curve, for the test whether two shapes overlap at all.
_SHARES = np.arange(256) / 256


@dataclass(frozen=True)
class Pattern:
    """An `outline` less its `covers`. Patterns of equal `key` are drawn once."""

    key: tuple
    level: Level
    outline: Outline = field(compare=False)
    covers: tuple[Outline, ...] = field(compare=False)


class Piece(NamedTuple):
    pattern: Pattern
    place: complex


def pieces_of(crystal: Crystal, scale: float, length: int = 1) -> list[Piece]:
    """The visible parts of one cell's shapes. No two of different materials overlap in space.

    Args:
        crystal: The crystal.
        scale: The steps of the grid in a length a.
        length: How many periods long a `Layer` is drawn.
    """
    shapes, slab = crystal.shapes, crystal.slab
    outlines = [_outline(shape, crystal, scale, length) for shape in shapes]
    keys = [(np.array(o.curves, complex).round(_DIGITS) + 0).tobytes() for o in outlines]
    places = np.array([shape.origin for shape in shapes]) * scale
    if crystal.lattice.is_line:
        places = places.real + 0j
    reach = np.array([outline.reach for outline in outlines])
    numbers = {material: number for number, material in enumerate(crystal.materials)}
    materials = np.array([numbers[shape.material] for shape in shapes])
    heights = _heights(crystal)
    repeats = 0 if crystal.open is True else 1 if crystal.open or crystal.lattice.is_line else 2
    periods = crystal.lattice.basis[:repeats] @ [1, 1j] * scale
    overlapping: dict[tuple, bool] = {}

    def covers_of(index: int) -> list[tuple[int, complex]]:
        """The later shapes of other materials that overlap one in the plane, and their offsets."""
        later = index + 1 + np.flatnonzero(materials[index + 1 :] != materials[index])
        if not later.size:
            return []
        found = []
        for n, shift in images_near(
            places[later] - places[index], reach[later] + reach[index], periods
        ):
            other = int(later[n])
            offset = complex(np.round(places[other] + shift - places[index], _DIGITS))
            if (pair := (keys[index], keys[other], offset)) not in overlapping:
                overlapping[pair] = _overlap(outlines[index], outlines[other].moved(offset))
            found += [(other, offset)] * overlapping[pair]
        return found

    pieces = []
    for index in np.flatnonzero(materials != numbers[crystal.background]).tolist():
        covers, (low, high) = covers_of(index), heights[index]
        # Where a cover fills only some of the shape's heights, the shape is parted there.
        faces = sorted({low, high, *(z for n, _ in covers for z in heights[n] if low < z < high)})
        layers = [
            ([(n, at) for n, at in covers if heights[n][0] <= z[0] < heights[n][1]], z)
            for z in pairwise(faces)
        ]
        for there, run in groupby(layers, key=lambda layer: layer[0]):
            ends = [end for _, z in run for end in z]
            level = shapes[index].material, (ends[0], ends[-1]) if slab else None
            key = keys[index], frozenset((keys[n], offset) for n, offset in there)
            cut = tuple(outlines[n].moved(offset) for n, offset in there)
            pieces.append(Piece(Pattern(key, level, outlines[index], cut), complex(places[index])))
    return pieces


def _heights(crystal: Crystal) -> list[Point]:
    """What each shape fills, with heights that differ by round-off made equal."""
    half = crystal.slab.thickness / 2 if crystal.slab else 1.0
    faces = [-half, half]

    def snapped(z: float) -> float:
        faces.append(next((f for f in faces if math.isclose(f, z, abs_tol=SAME_HEIGHT * half)), z))
        return faces[-1]

    given = dict.fromkeys(shape.z or (-half, half) for shape in crystal.shapes)
    same = {z: (snapped(z[0]), snapped(z[1])) for z in given}
    return [same[shape.z or (-half, half)] for shape in crystal.shapes]


def _outline(shape: Shape, crystal: Crystal, scale: float, length: int) -> Outline:
    """The shape's outline about its origin, in steps of the grid."""
    outline = shape.outline(crystal.lattice)
    if not isinstance(shape, Layer):
        return outline.transformed(scale * np.eye(2))
    corners = outline.joints * scale
    period = complex(*np.array(crystal.lattice.direction(shape.angle)) @ crystal.lattice.basis)
    period *= scale
    on_grid = abs(period - np.round(period)) < 10**-_DIGITS or crystal.lattice.is_line
    longer = period * (length - 1) / 2 + (not on_grid) * _OVERLAP * period / abs(period)
    # Both ends must round the same way, also where they lie halfway between grid points.
    nudge = 10.0 ** (1 - _DIGITS) * period / abs(period)
    return Outline.through(corners + np.sign((corners / period).real) * longer + nudge)


def _overlap(one: Outline, other: Outline) -> bool:
    first, second = ([as_points(_sampled(outline))] for outline in (one, other))
    return sum(piece.area() for piece in import_gdstk().boolean(first, second, "and")) > 1


def _sampled(outline: Outline) -> Array:
    return outline.points(_SHARES[:: min(len(outline.concave), 32)]).T.ravel()
