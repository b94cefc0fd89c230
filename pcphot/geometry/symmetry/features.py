"""A drawing as a set of features, which a symmetry must map onto itself.

An ellipse has a feature for each end of its long axis, a layer one for each face, and any other
shape one for each line or arc of its outline. So it does not matter how a shape was written down.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pcphot.arrays import Array
from pcphot.geometry.lattice import Lattice
from pcphot.geometry.outline import Outline
from pcphot.geometry.shapes import Layer, Shape
from pcphot.geometry.symmetry.group import Operation

OVAL, CURVE, LAYER, POINT = range(4)

# Four evenly spaced points fix a line or an arc of an ellipse.
_SHARES = np.linspace(0, 1, 4)
_BOTH_WAYS = np.outer([1, -1], np.ones(len(_SHARES), complex))


class ShapeFeatures(NamedTuple):
    """One shape, with a row of `arrows` for each feature. They count from `place` and turn with it.

    `size` is a length that no operation changes. The shape lies within `reach` of its place, and is
    about `width` from its middle to its edge.
    """

    kind: int
    place: complex
    arrows: Array
    size: float
    reach: float
    width: float

    @classmethod
    def point(cls, place: complex) -> ShapeFeatures:
        return cls(POINT, place, 0 * _BOTH_WAYS[:1], 0, 0, math.inf)


def figures_of(shapes: Sequence[Shape], lattice: Lattice) -> list[ShapeFeatures]:
    known: dict[int, ShapeFeatures] = {}  # The copies of a shape in a supercell share one outline.
    figures = []
    for shape in shapes:
        if isinstance(shape, Layer):
            figure = _of_layer(shape, lattice)
        else:
            outline = shape.outline(lattice)
            figure = known.get(id(outline)) or known.setdefault(id(outline), _of_outline(outline))
        figures.append(ShapeFeatures(figure.kind, shape.origin + figure.place, *figure[2:]))
    return figures


def _of_layer(layer: Layer, lattice: Lattice) -> ShapeFeatures:
    along = complex(*(np.array(lattice.direction(layer.angle)) @ lattice.basis))
    to_next_image, half = 1j * along * lattice.area / abs(along) ** 2, layer.thickness / 2
    return ShapeFeatures(LAYER, 0, to_next_image * _BOTH_WAYS, half, math.inf, half)


def _of_outline(outline: Outline) -> ShapeFeatures:
    if (oval := outline.whole_oval) is not None:
        long, short = sorted((oval.major, oval.minor), key=abs, reverse=True)
        # The arrows vanish with the difference of the radii, which leaves a circle's feature.
        arrows = long * (1 - abs(short / long)) * _BOTH_WAYS[: 1 + (abs(long) != abs(short))]
        return ShapeFeatures(OVAL, oval.center, arrows, abs(short), abs(long), abs(short))
    points = outline.points(_SHARES).T
    middle, perimeter = points[:, 0].mean(), abs(np.diff(points)).sum()
    reach = outline.moved(-middle).reach
    return ShapeFeatures(CURVE, middle, points - middle, 0, reach, 2 * outline.area / perimeter)


class OutlineFeatures(NamedTuple):
    """Arrays with an entry for each feature. `owner` is the number of its shape."""

    owner: Array
    kind: Array
    medium: Array
    place: Array
    arrows: Array
    size: Array

    @classmethod
    def of(cls, figures: Sequence[ShapeFeatures], media: Sequence[int]) -> OutlineFeatures:
        kind, place, arrows, size, _, _ = zip(*figures, strict=True)
        owner = np.repeat(np.arange(len(figures)), [len(rows) for rows in arrows])
        kinds, fillings, sizes = (np.array(column)[owner] for column in (kind, media, size))
        places = np.array(place, complex)[owner]
        return cls(owner, kinds, fillings, places, np.concatenate(arrows), sizes)

    def take(self, which: Array | slice) -> OutlineFeatures:
        return OutlineFeatures(*(column[which] for column in self))

    def moved(self, operation: Operation, media: Array) -> OutlineFeatures:
        """The image under an operation that turns medium m into `media[m]`."""
        # A mirror would leave the outlines running clockwise.
        arrows = operation.rotate(self.arrows[:, ::-1] if operation.reflects else self.arrows)
        return self._replace(medium=media[self.medium], place=operation(self.place), arrows=arrows)

    def looks(self) -> Array:
        """All but the place, as real columns."""
        plain = np.array([self.kind, self.medium, self.size]).T
        return np.concatenate([plain, self.arrows.real, self.arrows.imag], axis=1)
