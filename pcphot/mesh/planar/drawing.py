"""A crystal's shapes as outlines, and what they leave on top at a point."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pcphot.arrays import Array
from pcphot.errors import InputError
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.curves import Curves
from pcphot.geometry.outline import Outline
from pcphot.geometry.shapes import Layer
from pcphot.mesh.planar.nearby import points_near
from pcphot.mesh.planar.plane import Torus

SAME_DIGITS = 12
"""Lengths that agree to this many decimals differ only by the round-off of moving a shape."""

_STACKING = np.exp(-0.7j)
"""Where a shape overlaps its own images, the one furthest in this askew direction is on top."""


class Paint(NamedTuple):
    """At some points: the material, the topmost shape or −1, and the centre of that image of it."""

    material: Array
    shape: Array
    origin: Array


class GuideLine(NamedTuple):
    """A straight line that edges must follow: where `material` shows, or with −1 everywhere."""

    start: complex
    vector: complex
    material: int = -1


class Drawing:
    """Shape s is the outline `figures[figure[s]]` about `origins[s]`, in the cell around (0, 0).

    Shapes that are translates of each other share a figure. A layer is one period long.
    """

    def __init__(self, crystal: Crystal, guides: Sequence[GuideLine] = ()) -> None:
        if crystal.is_etched:
            raise InputError("this job does not take a slab ([slab]) whose shapes have a z")
        self.guides = guides
        self.overlay = np.array(getattr(crystal, "overlay", ()), int)
        """Empty, unless the crystal is a slab's `PlanView` and its shapes do not hide others."""
        self.torus = torus = Torus.of(crystal.lattice)
        shapes, index = crystal.shapes, {m: i for i, m in enumerate(crystal.materials)}
        self.graded = np.array([m.profile is not None for m in index])
        self.material = np.array([index[shape.material] for shape in shapes], int)
        self.origins = torus.centred(np.array([shape.origin for shape in shapes], complex))
        self.endless = np.array([isinstance(shape, Layer) for shape in shapes], bool)
        self.figures, self.figure = _distinct([shape.outline(crystal.lattice) for shape in shapes])
        disks = np.array([_disk(figure) for figure in self.figures], complex).reshape(-1, 2)
        self.centers = self.origins + disks[self.figure, 0]
        """With `radii`, a disk round each shape."""
        self.radii = disks[self.figure, 1].real

    def part(self, shapes: list[int], origins: Array, torus: Torus) -> Drawing:
        """Only some `shapes`, at other `origins` on another torus."""
        part = copy.copy(self)
        part.torus, part.origins = torus, origins
        part.centers = origins + (self.centers - self.origins)[shapes]
        for name in ("material", "endless", "figure", "radii"):
            setattr(part, name, getattr(self, name)[shapes])
        return part

    def outlines(self) -> Curves:
        """The guides, and then the curves of all shapes, visible or not."""
        parts = [Curves.of([(guide.start, 0, 0, guide.vector, 0, 1) for guide in self.guides])]
        for figure, origin, endless in zip(self.figure, self.origins, self.endless, strict=True):
            outline = self.figures[figure].moved(origin)
            oval = outline.whole_oval
            if oval is not None and abs(oval.minor) > abs(self.torus.second):
                del parts[1:]  # It covers the plane.
            else:
                parts.append(outline.curves.take(slice(None, None, 2 if endless else 1)))
        return Curves(*map(np.concatenate, zip(*parts, strict=True)))

    def holders(self, points: Array) -> tuple[Array, Array, Array]:
        """All (shape, point, origin of the image) where a shape holds one of the `points`."""
        shape, point, shift = points_near(self.torus, self.centers, 1.001 * self.radii, points)
        origin = self.origins[shape] - shift
        order = np.argsort(self.figure[shape], kind="stable")
        figures, first = np.unique(self.figure[shape][order], return_index=True)
        inside = np.zeros(len(shape), bool)
        for figure, part in zip(figures.tolist(), np.split(order, first[1:]), strict=False):
            inside[part] = self.figures[figure].contains(points[point[part]] - origin[part])
        return shape[inside], point[inside], origin[inside]

    def material_under(self, shapes: Sequence[int]) -> int:
        """The material at a point that just these shapes hold."""
        if not self.overlay.size:
            return int(self.material[max(shapes)])
        region = 0
        for material in self.material[sorted(shapes)]:
            region = self.overlay[region, material]
        return int(region)

    def paint(self, points: Array) -> Paint:
        """What lies at the complex `points`. The background's origin is 0."""
        flat = points.ravel()
        shape, point, origin = self.holders(flat)
        order = np.lexsort(((origin * _STACKING).real, shape, point))
        top = order[np.diff(point[order], append=-1) != 0]
        shapes, origins = np.full(len(flat), -1), np.zeros(len(flat), complex)
        shapes[point[top]], origins[point[top]] = shape[top], origin[top]
        material = np.append(self.material, 0)[shapes]
        if self.overlay.size:
            shape, point = shape[order], point[order]
            depth, material = np.arange(len(point)) - np.searchsorted(point, point), 0 * material
            for at in (depth == n for n in range(depth.max(initial=-1) + 1)):
                material[point[at]] = self.overlay[material[point[at]], self.material[shape[at]]]
        return Paint(*(values.reshape(points.shape) for values in (material, shapes, origins)))


def _distinct(outlines: list[Outline]) -> tuple[list[Outline], Array]:
    """The different outlines, and which of them each one is."""
    figures: list[Outline] = []
    by_value: dict[bytes, int] = {}
    by_identity: dict[int, int] = {}
    for outline in outlines:
        if id(outline) not in by_identity:
            numbers = np.array([*outline.curves, outline.concave]).view(float)
            index = by_value.setdefault((numbers.round(SAME_DIGITS) + 0).tobytes(), len(figures))
            figures += [outline] * (index == len(figures))
            by_identity[id(outline)] = index
    return figures, np.array([by_identity[id(outline)] for outline in outlines], int)


def _disk(outline: Outline) -> tuple[complex, float]:
    if (oval := outline.whole_oval) is not None:
        return oval.center, abs(oval.major)
    center = complex(outline.joints.mean())
    return center, outline.moved(-center).reach
