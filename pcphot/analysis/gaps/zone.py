"""Settling gaps over the whole zone: a grid, then a climb from each of its summits.

A climb is a pattern search with a quadratic model. It fits the 3 × 3 samples around its best point,
tries the model's maximum, and shrinks the pattern. It is retraced in each round from the samples in
hand, up to the first that is missing, so it keeps no state.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from pcphot.analysis.gaps.openings import Link, Opening
from pcphot.analysis.gaps.scopes import Scope, little_group, raised
from pcphot.arrays import Array, Point
from pcphot.geometry.equivalence import class_keys
from pcphot.geometry.lattice import Lattice, reduced_basis

# Points along the longer side of the grid: a multiple of 6, so that M and K are among them.
GRID = 12
SHRINK = 4
# After this many moves a climb has shrunk its pattern to round-off, or crossed the zone.
MOST_MOVES = 60

_PATTERN = np.array([(i, j) for i in (0, -1, 1) for j in (0, -1, 1)])
_FIT = np.linalg.pinv([(1, x, y, x * x / 2, x * y, y * y / 2) for x, y in _PATTERN])


class Zone(Scope):
    """Every wave vector. Under `group`, k M is equivalent to k, and is not sampled again."""

    name = "zone"

    def __init__(self, lattice: Lattice, k: Sequence[Point], group: Array) -> None:
        super().__init__(lattice, k)
        self._group, self._given = group, len(k)
        self._places = {key: n for n, key in reversed(list(enumerate(class_keys(k, group))))}
        short = reduced_basis(self._to_cartesian)
        lengths = np.linalg.norm(short, axis=1)
        sides = np.array([GRID if length > lengths[1] / 2 else GRID // 2 for length in lengths])
        self._steps = np.rint(short @ np.linalg.inv(self._to_cartesian)) / sides[:, None]
        indices = np.moveaxis(np.indices(tuple(sides)), 0, -1)
        self._grid_k = ((indices + sides // 2 - 1) % sides - sides // 2 + 1) @ self._steps
        self._segments: dict[tuple[int, int], tuple[Array, Array]] = {}
        self._grid = self._sample(self._grid_k.reshape(-1, 2)).reshape(sides)
        for axis, step in enumerate(self._steps):
            ends = zip(self._grid.flat, np.roll(self._grid, -1, axis).flat, strict=True)
            for pair, start in zip(ends, self._grid_k.reshape(-1, 2), strict=True):
                self._segments[min(pair), max(pair)] = start, start + step
        self._segments |= {(n, n + 1): tuple(np.array(k[n : n + 2])) for n in range(len(k) - 1)}

    def links(self) -> list[Link]:
        return [
            Link(*pair, math.hypot(*(end - start) @ self._to_cartesian))
            for pair, (start, end) in self._segments.items()
        ]

    def halve(self, links: Sequence[Link]) -> None:
        for link in links:
            start, end = self._segments.pop(link[:2])
            self._sample(np.array([(start + end) / 2, start, end]), linked=True)

    def refine(self, openings: Sequence[Opening], tolerance: float) -> None:
        for opening in openings:
            separation = -opening.edges.sum(axis=0)
            levels = raised(opening.levels, tolerance)
            for edge, level, margin in zip(
                opening.edges, levels, levels - opening.levels, strict=True
            ):
                for start in self._summits(edge, level):
                    self._climb(start, edge, separation, level, margin)

    def _summits(self, edge: Array, level: float) -> list[Array]:
        """The grid's local maxima from which the level is in reach, and the best given sample."""
        values = edge[self._grid]
        around = np.array([np.roll(values, step, (0, 1)) for step in _PATTERN[1:]])
        chosen = (values >= around.max(axis=0)) & (2 * values - around.min(axis=0) > level)
        starts = dict(zip(self._grid[chosen].tolist(), self._grid_k[chosen], strict=True))
        best = int(edge[: self._given].argmax())
        if edge[best] > values.max():
            starts[best] = np.array(self.k[best])
        return list(starts.values())

    def _climb(
        self, centre: Array, edge: Array, separation: Array, level: float, margin: float
    ) -> None:
        """Go on until a sample is missing, the summit is known, or it is out of reach."""
        size = 1.0
        for _ in range(MOST_MOVES):
            points = centre + size * _PATTERN @ self._steps
            places = self._sample(points, linked=True)
            if places.max() >= len(edge):
                return
            values = edge[places]
            # Between samples, a band rises no further above the highest than it falls below it.
            if values.max() + np.ptp(values) <= level:
                return
            step, gain = _summit(values)
            # The square of the separation is smooth at a Dirac point, where the band is not.
            apart = separation[places] ** 2
            to_cone, closing = _summit(-apart)
            if closing > apart[0] / 2:
                step, gain = to_cone, math.inf
            if size < 1 and gain <= margin and values.max() <= values[0] + margin:
                return
            if gain > margin:
                step = self._symmetric(centre, size * step @ self._steps)
                points = np.vstack([points, centre + step])
                places = self._sample(points, linked=True)
                if places.max() >= len(edge):
                    return
            best = int(edge[places].argmax())
            best = best if edge[places[best]] > values[0] + margin / SHRINK else 0
            moved = abs((points[best] - centre) @ np.linalg.inv(self._steps)).max() / size
            centre, size = points[best], size if moved > 0.99 else size / SHRINK

    def _symmetric(self, centre: Array, step: Array) -> Array:
        """The step, put on a mirror line that it nearly follows, where samples come in pairs."""
        for member in little_group(centre, self._group):
            if np.linalg.det(member) < 0:
                along = (step + step @ member) / 2
                if math.hypot(*(step - along)) < 0.25 * math.hypot(*step):
                    return along
        return step

    def _sample(self, points: Array, linked: bool = False) -> Array:
        """Their positions in `k`, to which new ones are added. `linked` joins the first to all."""
        places = []
        for point, key in zip(points, class_keys(points, self._group), strict=True):
            if key not in self._places:
                self._places[key] = self._add(point)
            places.append(self._places[key])
        for place, point in zip(places[1:], points[1:], strict=True) if linked else ():
            start, end = self._segments.setdefault((places[0], place), (points[0], point))
            if math.dist(points[0], point) < math.dist(start, end):
                self._segments[places[0], place] = points[0], point
        return np.array(places)


def _summit(values: Array) -> tuple[Array, float]:
    """Where the quadratic fitted to the pattern is highest within it, and by how much."""
    _, gx, gy, xx, xy, yy = _FIT @ values
    slope, curvature = np.array([gx, gy]), np.array([[xx, xy], [xy, yy]])
    trials = [*_PATTERN]
    if xx < 0 and xx * yy > xy**2:
        trials.append(np.linalg.solve(curvature, -slope))
    for side in (-1, 1):
        trials += [(-(gx + xy * side) / xx, side)] if xx < 0 else []
        trials += [(side, -(gy + xy * side) / yy)] if yy < 0 else []
    steps = np.clip(trials, -1, 1)
    gains = steps @ slope + ((steps @ curvature) * steps).sum(axis=1) / 2
    return steps[gains.argmax()], float(gains.max())
