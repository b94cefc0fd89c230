"""The polynomials that stand for the flux on the edge between two cells."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from pcphot.arrays import Array
from pcphot.studies.scattering.borders import Border

# A segment of a mortar is at most so many times as long as its distance from a singularity.
LENGTH_PER_DISTANCE = 4.0
# It is at most so many times as long as the shortest edge of the mesh in it: the first number in a
# metal's skin or once the mesh has been halved, and otherwise the second.
CLOSE_TO_MESH, FREE_OF_MESH = 4.5, 50.0
# One edge of degree p can carry p − 1 polynomials. A whole side of several gets this many times
# that, and a part of it less, as the cube root of its length.
MORE_ON_SEVERAL = 1.25
# The width of a vein is measured at these places along an edge.
PLACES = np.linspace(-0.5, 0.5, 101)


class Segment(NamedTuple):
    """A part of an edge, which runs from −1/2 to 1/2, and its number of Legendre polynomials."""

    start: float
    end: float
    size: int

    def values(self, places: Array, length: float) -> Array:
        """The polynomials, orthonormal on an edge of that length."""
        width = self.end - self.start
        scale = np.sqrt((2 * np.arange(self.size) + 1) / (width * length))
        return legvander(2 * (places - self.start) / width - 1, self.size - 1) * scale


Mortar = tuple[Segment, ...]


def mortar_on(border: Border, degree: int, corners: Array, most_edges: float) -> Mortar:
    """Segments that end where the materials change, and that shrink where the flux needs it.

    Args:
        border: The mesh's edges along the side.
        degree: That of the elements whose accuracy is to be matched.
        corners: The field's singularities, as the place along the side plus i times the distance.
        most_edges: A segment's length over that of the shortest edge in it, at most.
    """
    ends, lengths = border.ends, np.diff(border.ends)

    def segments(first: int, last: int) -> list[Segment]:
        start, end = ends[[first, last]].round(14).tolist()
        clear = abs(corners - corners.real.clip(start, end)).min(initial=np.inf)
        longest = min(LENGTH_PER_DISTANCE * clear, most_edges * lengths[first:last].min())
        if last - first > 1 and end - start > longest:
            split = first + 1 + int(abs(ends[first + 1 : last] - (start + end) / 2).argmin())
            return segments(first, split) + segments(split, last)
        share = min(MORE_ON_SEVERAL * max(end - start, 1 / 8) ** (1 / 3), last - first)
        return [Segment(start, end, math.ceil(max(degree - 1, 1) * share - 1e-9))]

    changes = np.flatnonzero(np.diff(border.materials, axis=0).any(axis=1)) + 1
    runs = pairwise([0, *changes.tolist(), len(lengths)])
    # No wave crosses the inside or the face of a perfect conductor.
    return tuple(one for run in runs if not border.shut[run[0]] for one in segments(*run))


def size_of(mortar: Mortar) -> int:
    return sum(segment.size for segment in mortar)


def veins(before: Array, after: Array) -> Array:
    """The singularities of the field, continued into two shapes that face each other over an edge.

    They lie about as far from the edge as one must go along it to find the vein twice as wide.

    Args:
        before: Points of the interfaces on one side, as for the `corners` of `mortar_on`.
        after: Those on the other side.
    """
    if not (len(before) and len(after)):
        return np.zeros(0, complex)
    widths = np.add(*(abs(points[:, None] - PLACES).min(axis=0) for points in (before, after)))
    apart = np.where(widths > 2 * widths[:, None], abs(PLACES - PLACES[:, None]), np.inf).min(
        axis=1
    )
    narrow = np.isfinite(apart)
    return PLACES[narrow] + 1j * apart[narrow]
