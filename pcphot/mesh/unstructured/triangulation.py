"""Constrained Delaunay triangulations of the torus.

The triangulation lives on the torus itself: each half-edge carries its own vector, so an edge may
join a point to its own image, and no copies of the cell have to agree with each other.
"""

from __future__ import annotations

import math
from cmath import phase
from collections.abc import Iterator

from pcphot.mesh.planar.plane import Torus, place
from pcphot.mesh.stitch import MeshError


def turn(a: complex, b: complex) -> float:
    """The cross product, for scalars."""
    return a.real * b.imag - a.imag * b.real


def _crowded(point: complex) -> MeshError:
    return MeshError(f"the boundaries at {place(point)} are too close to tell apart")


class Triangulation:
    """Half-edge h leaves `origin[h]` by `vector[h]`, with its triangle on the left.

    Its twin is h ^ 1, and `following[h]` is the next one round the triangle. Those in `fixed` are
    never flipped.
    """

    def __init__(self, torus: Torus, point: complex) -> None:
        self._first, self._second, self._area = torus.first, torus.second, torus.area
        self._noise = 1e-15 * abs(torus.second)
        self.points, self.spoke = [point], [0]
        a, b = torus.first, torus.second
        self.origin, self.vector = [0] * 6, [a, -a, b, -b, a + b, -a - b]
        self.following = [2, 3, 5, 4, 1, 0]
        self.fixed: set[int] = set()
        self.legalise([0, 2, 4])

    def triangle(self, h: int) -> tuple[int, int, int]:
        second = self.following[h]
        return h, second, self.following[second]

    def around(self, vertex: int) -> Iterator[int]:
        """The half-edges that leave a vertex, anticlockwise."""
        h = first = self.spoke[vertex]
        while True:
            yield h
            if (h := self.following[self.following[h]] ^ 1) == first:
                return

    def add(self, point: complex, near: int) -> None:
        """Insert a point, before any edge is fixed. The search starts at vertex `near`."""
        h, offset = self.spoke[near], point - self.points[near]
        offset -= self._rounded(offset)
        for _ in range(4 * len(self.origin) + 1000):
            for side in self.triangle(h):
                vector = self.vector[side]
                if abs(offset) < 10 * self._noise:
                    raise _crowded(point)
                if turn(vector, offset) < -self._noise * abs(vector):
                    h, offset = side ^ 1, offset - vector
                    break
                offset -= vector
            else:
                self.insert(h, offset, point)
                return
        raise _crowded(point)

    def insert(self, h: int, offset: complex, point: complex) -> None:
        """Insert `point`, which lies in h's triangle at `offset` from h's origin."""
        vertex, first, sides = len(self.points), len(self.origin), self.triangle(h)
        self.points.append(point)
        self.spoke.append(first + 1)
        for n, side in enumerate(sides):
            vector = self.exact(self.origin[side], vertex, offset)
            self.origin += [self.origin[side], vertex]
            self.vector += [vector, -vector]
            self.following += [first + 2 * ((n - 1) % 3) + 1, side]
            self.following[side] = first + 2 * ((n + 1) % 3)
            offset -= self.vector[side]
        self.legalise(list(sides))

    def exact(self, start: int, end: int, rough: complex) -> complex:
        """The vector from one vertex to that image of another which is about `rough` away."""
        vector = self.points[end] - self.points[start]
        return vector + self._rounded(rough - vector)

    def legalise(self, stack: list[int]) -> None:
        """Flip these edges, and then their neighbours, until they are Delaunay."""
        following, vector = self.following, self.vector
        for _ in range(20 * len(self.origin) + 10_000):
            if not stack:
                return
            h = stack.pop()
            if h in self.fixed:
                continue
            a, c = following[h], following[h ^ 1]
            b, d = following[a], following[c]
            va, vb, vc, vd = vector[a], vector[b], vector[c], vector[d]
            one, two = abs(phase(-va / vb)), abs(phase(-vc / vd))
            excess = one + two - math.pi
            if excess < -1e-5:
                continue
            noise = 1e-10 + 4 * self._noise / min(abs(va), abs(vb), abs(vc), abs(vd))
            # Of two ways to split four points on a circle, take that with the smaller angles.
            if excess > noise or (
                excess > -noise
                and max(one, two) > max(abs(phase(-vb / vc)), abs(phase(-vd / va))) + 0.01
            ):
                self._flip(h)
                stack += [a, b, c, d]

    def fix(self, start: int, end: int, rough: complex) -> int | None:
        """Make an edge between two vertices and fix it. None if something is in the way."""
        target = self.exact(start, end, rough)
        flipped: list[int] = []
        for attempt in range(60):
            for h in self.around(start):
                if self.origin[h ^ 1] == end and abs(self.vector[h] - target) < 1e6 * self._noise:
                    if h in self.fixed:
                        return None
                    self.fixed |= {h, h ^ 1}
                    self.legalise(flipped)
                    return h
            options = [h for h in self._crossed(start, target) if self._convex(h)]
            if not options:
                break
            h = options[attempt * (attempt + 1) // 2 % len(options)]
            self._flip(h)
            flipped += [*self.triangle(h), *self.triangle(h ^ 1)]
        self.legalise(flipped)
        return None

    def _crossed(self, start: int, target: complex) -> list[int]:
        """The edges that a segment from a vertex crosses; none if one of them is fixed."""
        for h in self.around(start):
            right, left = self.vector[h], -self.vector[self.triangle(h)[2]]
            if turn(right, target) > 0 > turn(left, target):
                break
        else:
            return []
        h = self.following[h]
        crossed: list[int] = []
        while h not in self.fixed and len(crossed) < 200:
            crossed.append(h)
            _, second, third = self.triangle(h ^ 1)
            apex = right + self.vector[second]
            if abs(apex - target) < 1e3 * self._noise:
                return crossed
            h, right = (second, right) if turn(target, apex) > 0 else (third, apex)
        return []

    def _convex(self, h: int) -> bool:
        (_, a, b), (_, c, d), vector = self.triangle(h), self.triangle(h ^ 1), self.vector
        return min(phase(vector[c] / vector[b]), phase(vector[a] / vector[d])) > 1e-9

    def _flip(self, h: int) -> None:
        twin, following, origin = h ^ 1, self.following, self.origin
        (_, a, b), (_, c, d) = self.triangle(h), self.triangle(twin)
        self.spoke[origin[h]], self.spoke[origin[twin]] = c, a
        origin[h], origin[twin] = origin[d], origin[b]
        vector = self.exact(origin[d], origin[b], self.vector[d] + self.vector[a])
        self.vector[h], self.vector[twin] = vector, -vector
        following[h], following[b], following[c] = b, c, h
        following[twin], following[d], following[a] = d, a, twin

    def _rounded(self, vector: complex) -> complex:
        first, second, area = self._first, self._second, self._area
        return (
            round(turn(vector, second) / area) * first + round(turn(first, vector) / area) * second
        )
