"""The triangles between curved walls, and the points that mend the poor ones."""

from __future__ import annotations

import heapq
import math
from cmath import phase

from pcphot.mesh.unstructured.triangulation import Triangulation, turn

_SHARPEST = math.radians(19)
"""Inserting points is known to end for angles below about 20°."""

_BLUNTEST = math.radians(135)
"""A flatter corner between two walls needs an edge of its own."""

_REACH = 2.3
"""A new point lies at most this many lengths from the short edge that calls for it."""

_FLATTEST = 0.6
"""A new point nearer to its edge than this many lengths would not mend the triangle."""

_NEEDLE = 0.15
"""A triangle with a smaller apex, in radians, is worth the detours."""

_GOOD, _FAIR, _POOR = 0.45, 0.3, 0.2
"""The angles, in radians, that a new point must leave at a wall: first choice to last resort."""

_CLOSEST = 0.3
"""A new point keeps this share of its edge's distance from all others."""

_DETOURS = (1.7 + 2j, -0.7 + 2j, 0.5 + 1.2j, 2.5 + 1j, -1.5 + 1j)
"""Other places over the short edge of a needle, for when a wall is too near the usual one."""


class Faces:
    """The faces between fixed edges. `bend[h]` is the angle from h's chord to its first tangent.

    The half-edges `outside` belong to triangles that are not meshed. They lie beyond the walls
    `facing_out`.
    """

    def __init__(self, mesh: Triangulation, bend: dict[int, float], facing_out: list[int]) -> None:
        self.mesh, self.bend = mesh, bend
        self.outside: set[int] = set()
        waiting = list(facing_out)
        while waiting:
            if (h := waiting.pop()) not in self.outside:
                self.outside.update(mesh.triangle(h))
                waiting += [side ^ 1 for side in mesh.triangle(h) if side not in mesh.fixed]

    def angle(self, before: int, h: int) -> float:
        """The angle between the tangents at the corner where `before` ends and h starts."""
        vector, bend = self.mesh.vector, self.bend
        chords = abs(phase(-vector[before] / vector[h]))
        return chords + bend.get(before ^ 1, 0.0) - bend.get(h, 0.0)

    def fill(self) -> None:
        """Add points inside poor triangles, where there is room. Small triangles come first."""
        mesh = self.mesh
        queue = [(abs(vector), h) for h, vector in enumerate(mesh.vector)]
        heapq.heapify(queue)
        most = 30 * len(mesh.points) + 2000
        while queue and len(mesh.points) < most:
            length, h = heapq.heappop(queue)
            if length == abs(mesh.vector[h]) and h not in self.outside and self._improve(h):
                for spoke in mesh.around(len(mesh.points) - 1):
                    for side in mesh.triangle(spoke):
                        heapq.heappush(queue, (abs(mesh.vector[side]), side))

    def _improve(self, h: int) -> bool:
        """Try to replace the triangle whose shortest side is h."""
        mesh = self.mesh
        sides = mesh.triangle(h)
        base, second, third = (mesh.vector[side] for side in sides)
        if abs(base) > min(abs(second), abs(third)):
            return False
        angles = [self.angle(sides[n - 1], sides[n]) for n in range(3)]
        walled = [sides[n - 1] in mesh.fixed and sides[n] in mesh.fixed for n in range(3)]
        ears = [n for n in range(3) if walled[n] and angles[n] > _BLUNTEST]
        apex = abs(phase(-second / third))
        height = min(0.5 / math.tan(max(apex, 1e-9)), _REACH)
        poor = any(angles[n] < _SHARPEST and not walled[n] for n in range(3))
        if (ears or (poor and height > _FLATTEST)) and self._try(
            h, base * complex(0.5, height), _GOOD
        ):
            return True
        if poor and apex < _NEEDLE and any(self._try(h, base * spot, _FAIR) for spot in _DETOURS):
            return True
        for n in ears[:1]:
            # A flat corner between two walls needs an edge, whatever the cost.
            out, back = mesh.vector[sides[n]], -mesh.vector[sides[n - 1]]
            inward = 1j * (out / abs(out) - back / abs(back))
            inward *= min(abs(out), abs(back)) / abs(inward)
            for offset in (0.7 * inward, 0.4 * inward, 0.15 * inward):
                if self._try(sides[n], offset, _POOR):
                    return True
            offset = (out + back) / 2.2
            mesh.insert(sides[n], offset, mesh.points[mesh.origin[sides[n]]] + offset)
            return True
        return False

    def _try(self, h: int, offset: complex, least: float) -> bool:
        """Insert a point at `offset` from h's origin, unless it leaves a wall a smaller angle."""
        mesh, home, closest = self.mesh, None, _CLOSEST * abs(offset)
        stack, visits = [(h, offset, True)], 0
        while stack:
            h, offset, first = stack.pop()
            sides = mesh.triangle(h)
            one, two, three = (mesh.vector[side] for side in sides)
            seen = (offset, offset - one, offset - one - two)
            if min(map(abs, seen)) < closest:
                return False
            view, apex = phase(seen[1] / offset), abs(phase(-two / three))
            if not first and apex - math.pi < view < apex:
                continue  # The point lies outside this triangle's circumcircle.
            if (visits := visits + 1) > 100 + len(mesh.points):
                return False
            inside = True
            for side, vector, point in zip(sides, (one, two, three), seen, strict=True):
                inside &= turn(vector, point) >= -1e-12 * abs(vector) ** 2
                if side in mesh.fixed:
                    start, end = phase(point / vector), phase(vector / (vector - point))
                    if min(start, end) < 1e-6:
                        return False
                    start, end = start - self.bend[side], end + self.bend[side ^ 1]
                    # The triangle on the wall must be neither flat nor a sliver beside a corner.
                    if start + end < 2.6 * least or (
                        min(start, end) < least / 2 and max(start, end) < 1.7
                    ):
                        return False
                elif first or side != h:
                    stack.append((side ^ 1, point - vector, False))
            if inside:
                home = h, offset
        if home is not None:
            mesh.insert(*home, mesh.points[mesh.origin[home[0]]] + home[1])
        return home is not None
