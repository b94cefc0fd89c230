"""The sizes of a drawing's smallest features, which a process of fabrication limits."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from itertools import product

import numpy as np

from pcphot.arrays import Array
from pcphot.errors import InputError
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.lattice import reduced_basis
from pcphot.geometry.outline import Outline
from pcphot.geometry.shapes import Layer

# On each outline. Between two circles, distances then err by 1e-4 of a radius at most.
POINTS = 256
# A shape's nearest neighbours are watched one by one, since it may be held between several.
NEIGHBOURS = 3
# Two points of one outline form a neck if their way round is this many least sizes or more.
# That leaves out the two sides of any corner of more than 39°.
DETOUR = 3
# Outlines that are closer than this, in a, touch.
TOUCHING = 1e-9


class FeatureSizes:
    """The widths of some shapes and their distances from the others, as the drawing changes.

    Shapes whose outlines cross or touch in the first drawing make one figure, so the distance
    between those two is not watched.

    Args:
        crystal: The first drawing.
        least: The least size, in a.
    """

    def __init__(self, crystal: Crystal, least: float) -> None:
        if not crystal.shapes:
            raise InputError("a least feature size needs shapes, and this crystal has none")
        self._count = len(crystal.shapes)
        self._measured: tuple[Crystal | None, Array] = None, np.empty(0)
        self._joined: set[tuple[int, int]] = set()
        self._nested: set[tuple[int, int]] = set()
        for n in range(self._count):
            for other, depths in self._depths(crystal, n, least):
                if depths.min() < TOUCHING and depths.max() > -TOUCHING:
                    self._joined |= {(n, other), (other, n)}
                elif depths.max() < 0:
                    self._nested.add((n, other))

    def sizes(
        self, crystal: Crystal, shapes: Sequence[int], least: float, ignored: Collection[int] = ()
    ) -> Array:
        """For each of these shapes: its width, its neck, and its distances from its neighbours.

        A distance is negative where outlines have come to cross. No size counts beyond twice the
        `least`. The `ignored` shapes are no one's neighbours.
        """
        if len(crystal.shapes) != self._count:
            raise InputError("a least feature size needs the same shapes at all values")
        rows = []
        for n in shapes:
            distances = [
                -depths.max() if (n, other) in self._nested else depths.min()
                for other, depths in self._depths(crystal, n, least)
                if (n, other) not in self._joined and other not in ignored
            ]
            nearest = sorted([*distances, *[np.inf] * NEIGHBOURS])[:NEIGHBOURS]
            rows.append([*self._widths(crystal, n, least), *nearest])
        return np.minimum(rows, 2 * least).reshape(len(shapes), 2 + NEIGHBOURS)

    def _reaches(self, crystal: Crystal) -> Array:
        if self._measured[0] is not crystal:
            reaches = [shape.outline(crystal.lattice).reach for shape in crystal.shapes]
            self._measured = crystal, np.array(reaches)
        return self._measured[1]

    def _widths(self, crystal: Crystal, n: int, least: float) -> tuple[float, float]:
        if isinstance(shape := crystal.shapes[n], Layer):
            return shape.thickness, np.inf
        outline = shape.outline(crystal.lattice)
        points, tangents = _samples(outline)
        # The narrowest pair of parallel jaws that holds the shape has one along its outline.
        across = (points[:, None] * (1j * tangents / abs(tangents)).conj()).real
        way = np.cumsum(abs(points - np.roll(points, 1)))
        apart = abs(way[:, None] - way)
        is_far = np.minimum(apart, way[-1] - apart) >= DETOUR * least
        return np.ptp(across, axis=0).min(), abs(points[:, None] - points)[is_far].min(
            initial=np.inf
        )

    def _depths(self, crystal: Crystal, n: int, least: float) -> list[tuple[int, Array]]:
        """For each image of a shape near shape n, how far the points of n lie outside it."""
        shapes, lattice = crystal.shapes, crystal.lattice
        origins, basis = np.array([s.origin for s in shapes]), reduced_basis(lattice.basis)
        own = shapes[n].outline(lattice)
        reach = own.reach + 2 * least + self._reaches(crystal)
        offsets, vectors = origins - origins[n], basis @ np.array([1, 1j])
        images = np.zeros(1)
        if crystal.open is not True:
            fractions = np.column_stack([offsets.real, offsets.imag]) @ np.linalg.inv(basis)
            offsets = offsets - np.rint(fractions) @ vectors
            images = np.array(list(product((-1, 0, 1), repeat=2))) @ vectors
        points, found = _samples(own)[0], []
        for other, image in np.argwhere(abs(offsets[:, None] + images) < reach[:, None]).tolist():
            if (shift := offsets[other] + images[image]) == 0 and other == n:
                continue
            if isinstance(layer := shapes[other], Layer):
                across = np.exp(-1j * np.radians(layer.angle))
                if other != n or abs((shift * across).imag) > TOUCHING:
                    found.append(
                        (other, abs(((points - shift) * across).imag) - layer.thickness / 2)
                    )
            else:
                found.append((other, shapes[other].outline(lattice).distance(points - shift)))
        return found


def _samples(outline: Outline) -> tuple[Array, Array]:
    """Points in their order round the outline, with every corner among them, and the tangents."""
    shares = np.linspace(0, 1, max(POINTS // len(outline.concave), 1), endpoint=False)
    return outline.points(shares).T.ravel(), outline.tangents(shares).T.ravel()
