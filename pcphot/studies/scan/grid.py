"""The points of a scan."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import product

from pcphot.errors import InputError

# Every point's crystal is read before the work, and every result is kept in memory.
MOST_POINTS = 100_000


@dataclass(frozen=True)
class ParameterGrid:
    """Every combination of the values in `axes`, of which each of the `parameters` has one."""

    parameters: tuple[str, ...]
    axes: tuple[tuple[float, ...], ...]

    def __post_init__(self) -> None:
        if not self.axes or not all(self.axes):
            raise InputError("a scan needs at least one value, and one result for each")
        if not len(self.axes) == len(self.parameters) == len(set(self.parameters)):
            raise InputError("a scan needs a name of its own for each list of values")
        if (count := math.prod(self.shape)) > MOST_POINTS:
            raise InputError(f"a scan may have at most {MOST_POINTS:,} points, not {count:,}")

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes))

    @cached_property
    def points(self) -> list[tuple[float, ...]]:
        """With the last parameter fastest."""
        return list(product(*self.axes))

    def named(self, position: int) -> str:
        """
        >>> ParameterGrid(("r", "n"), ((0.1, 0.2), (3.0, 3.5))).named(1)
        'r = 0.1, n = 3.5'
        """
        return self.describe(self.points[position])

    def describe(self, point: tuple[float, ...]) -> str:
        return ", ".join(f"{key} = {x:.6g}" for key, x in zip(self.parameters, point, strict=True))

    def lines(self, axis: int) -> list[list[int]]:
        """The positions of the points on each line along that axis.

        >>> ParameterGrid(("r", "n"), ((0.1, 0.2), (3.0, 3.5, 4.0))).lines(0)
        [[0, 3], [1, 4], [2, 5]]
        """
        stride, count = math.prod(self.shape[axis + 1 :]), self.shape[axis]
        starts = (n for n in range(len(self.points)) if n // stride % count == 0)
        return [list(range(start, start + stride * count, stride)) for start in starts]
