"""From triangles to few, well-shaped polygons, by removing the edges that are not needed."""

from __future__ import annotations

import math

import numpy as np

from pcphot.mesh.planar.orbits import Group
from pcphot.mesh.stitch import AsymmetryError
from pcphot.mesh.unstructured.faces import Faces

_NEEDLE = 0.2
"""Removing an edge that makes a smaller angle, in radians, is worth a worse polygon."""

_WIDEST, _WIDEST_FOR_NEEDLE = 2.45, 2.8
"""In radians. A polygon's corner becomes a block's, which must stay well below π."""

_MOST_UNEVEN = {4: 5.0, 5: 3.0, 6: 3.0}
"""The largest ratio of the sides of a polygon, by their number."""


def merged(faces: Faces, group: Group) -> list[list[int]]:
    """Polygons as lists of half-edges, with the symmetry `group` that the points must have."""
    polygons, mesh = _Polygons(faces), faces.mesh
    inner = [
        h for h in range(0, len(mesh.origin), 2) if h not in mesh.fixed and h not in faces.outside
    ]
    orbits = [[h] for h in inner]
    if len(group) > 1:
        marks = np.array(mesh.points)[mesh.origin] + np.array(mesh.vector) / math.e
        images = group.permutations(marks)[:, inner]
        # Points on one circle have several triangulations, and only their polygon is symmetric.
        for h in np.array(inner, int)[(images < 0).any(axis=0)].tolist():
            if h ^ 1 in polygons.sides(h):
                raise AsymmetryError("a symmetric polygon would wrap round the cell")
            polygons.remove(h)
        whole = (images // 2 * 2)[:, (images >= 0).all(axis=0)].T.tolist()
        orbits = sorted(map(list, {tuple(sorted(set(orbit))) for orbit in whole}))
    for most in (4, 6):
        left = [orbit for orbit in orbits if orbit[0] not in polygons.removed]
        for orbit in sorted(left, key=lambda orbit: round(sum(polygons.angles(orbit[0])), 6)):
            polygons.remove_if_sound(orbit, most)

    found, seen = [], polygons.removed | faces.outside
    for h in range(len(mesh.origin)):
        if h not in seen:
            found.append(polygons.sides(h))
            seen.update(found[-1])
    return found


class _Polygons:
    """The half-edges round each face, and the angle at the `corner` where each one starts."""

    def __init__(self, faces: Faces) -> None:
        self._vector, self._following = faces.mesh.vector, list(faces.mesh.following)
        self._before = [self._following[h] for h in self._following]
        self._corner = [faces.angle(before, h) for h, before in enumerate(self._before)]
        self.removed: set[int] = set()

    def sides(self, h: int) -> list[int]:
        sides = [h]
        while self._following[sides[-1]] != h:
            sides.append(self._following[sides[-1]])
        return sides

    def angles(self, h: int) -> tuple[float, float]:
        """The widest angle without the edge, and the sharpest with it."""
        following = self._following
        a, b, c, d = (self._corner[n] for n in (h, following[h ^ 1], h ^ 1, following[h]))
        return max(a + b, c + d), min(a, b, c, d)

    def remove(self, h: int) -> None:
        following, before = self._following, self._before
        for gone, twin in ((h, h ^ 1), (h ^ 1, h)):
            self._corner[following[twin]] += self._corner[gone]
            following[before[gone]], before[following[twin]] = following[twin], before[gone]
        self.removed |= {h, h ^ 1}

    def remove_if_sound(self, edges: list[int], most: int) -> None:
        """Remove all of `edges` or none, to leave sound polygons of at most `most` sides."""
        for done, h in enumerate(edges):
            if not self._can_go(h, most):
                for gone in reversed(edges[:done]):
                    self._restore(gone)
                return
            self.remove(h)

    def _restore(self, h: int) -> None:
        following, before = self._following, self._before
        for back, twin in ((h ^ 1, h), (h, h ^ 1)):
            self._corner[following[twin]] -= self._corner[back]
            following[before[back]], before[following[twin]] = back, twin
        self.removed -= {h, h ^ 1}

    def _can_go(self, h: int, most: int) -> bool:
        widest, sharpest = self.angles(h)
        if widest > (_WIDEST_FOR_NEEDLE if sharpest < _NEEDLE else _WIDEST):
            return False
        left = self.sides(h)
        lengths = [abs(self._vector[side]) for side in left[1:] + self.sides(h ^ 1)[1:]]
        if h ^ 1 in left or len(lengths) > most:
            return False
        return sharpest <= _NEEDLE or max(lengths) <= _MOST_UNEVEN[len(lengths)] * min(lengths)
