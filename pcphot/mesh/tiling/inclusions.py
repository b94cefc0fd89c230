"""Grouping a drawing's shapes into inclusions, each of which gets a tile."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from pcphot.arrays import Array
from pcphot.mesh.planar.drawing import Drawing
from pcphot.mesh.planar.nearby import points_near
from pcphot.mesh.planar.plane import components

_SAMPLES = 32
"""So many points of an outline, or two for each curve, tell whether it enters another shape."""

_SWELLING = 1.02
"""Shapes that are within this factor of touching share a tile."""

FEWEST_TILES = 5
"""Fewer tiles than this do not repay the work of finding them, nor the blocks at their borders."""


def may_repeat(drawing: Drawing) -> bool:
    """Whether there are enough bounded shapes to look for tiles that repeat."""
    return len(drawing.figure) >= FEWEST_TILES and not drawing.endless.any()


class Inclusions:
    """Shape s belongs to inclusion `of_shape[s]`, and its origin lies at `offsets[s]` from there.

    Each inclusion lies in the disk of its `centers` and `radii`, about its `largest` shape.
    """

    def __init__(self, drawing: Drawing, first: Array, second: Array) -> None:
        """Shapes `first[i]` and `second[i]` belong together."""
        self.drawing, torus = drawing, drawing.torus
        self.of_shape = label = components(len(drawing.radii), first, second)
        order = np.lexsort((-drawing.radii, label))
        self.largest = order[np.diff(label[order], prepend=-1) != 0]
        anchor = drawing.centers[self.largest]
        place = torus.centred(drawing.centers - anchor[label])
        # Of several equally large shapes none is preferred, which keeps the symmetry.
        large = drawing.radii > (1 - 1e-9) * drawing.radii[self.largest][label]
        middle = np.zeros(len(anchor), complex)
        np.add.at(middle, label, large * place / np.bincount(label, large)[label])
        self.centers, place = anchor + middle, place - middle[label]
        self.offsets = place + (drawing.origins - drawing.centers)
        self.radii = np.zeros(len(anchor))
        np.maximum.at(self.radii, label, abs(place) + drawing.radii)

    def __len__(self) -> int:
        return len(self.centers)

    @classmethod
    def concentric(cls, drawing: Drawing, inner_radii: Array) -> Inclusions:
        """Shapes belong together if the centre of one lies within the inner radius of another."""
        return cls(
            drawing, *points_near(drawing.torus, drawing.centers, inner_radii, drawing.centers)[:2]
        )

    @classmethod
    def overlapping(cls, drawing: Drawing) -> Inclusions:
        """Shapes belong together if they overlap or nearly touch."""
        points, owners = [], []
        for index, figure in enumerate(drawing.figures):
            shares = np.linspace(0, 1, max(2, _SAMPLES // len(figure.concave)), endpoint=False)
            shapes = np.flatnonzero(drawing.figure == index)
            center = drawing.centers[shapes, None]
            samples = figure.points(shares).ravel() + drawing.origins[shapes, None] - center
            points.append((center + _SWELLING * samples).ravel())
            owners.append(np.repeat(shapes, samples.shape[1]))
        shape, point, _ = drawing.holders(np.concatenate(points))
        return cls(drawing, shape, np.concatenate(owners)[point])

    def shapes(self, inclusion: int) -> list[int]:
        """The shapes of a tile in the order of drawing. Tiles past the inclusions have none."""
        return self._members[inclusion] if inclusion < len(self) else []

    @cached_property
    def _members(self) -> list[list[int]]:
        members: list[list[int]] = [[] for _ in self.centers]
        for shape, inclusion in enumerate(self.of_shape.tolist()):
            members[inclusion].append(shape)
        return members
