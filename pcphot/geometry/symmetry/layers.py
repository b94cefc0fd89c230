"""Crystals of layers alone, which have no point that a symmetry must take to its like."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

from pcphot.geometry.symmetry.cell import LatticeBasis
from pcphot.geometry.symmetry.features import POINT, ShapeFeatures

# Two lattice directions that differ at all differ by far more than this angle, in radians.
_PARALLEL = 1e-9


def anchored(
    layers: Sequence[ShapeFeatures], cell: LatticeBasis
) -> tuple[list[ShapeFeatures], LatticeBasis]:
    """The same drawing with such points, and the lattice that repeats it.

    Crossing layers gain a feature at each crossing. Parallel ones are replaced by their points on
    the normal through the origin, since a shift along them changes nothing.
    """
    period = layers[0].arrows[0, 0]
    crossings = [
        ShapeFeatures.point(place)
        for one, other in combinations(layers, 2)
        for place in _crossings(one, other, cell)
    ]
    if crossings:
        return [*layers, *crossings], cell
    feet = [
        layer._replace(kind=POINT, place=period * (layer.place / period).real, reach=layer.size)
        for layer in layers
    ]
    return feet, LatticeBasis.of(period, 2j * period)


def _crossings(one: ShapeFeatures, other: ShapeFeatures, cell: LatticeBasis) -> list[complex]:
    """The points of one cell where the middle lines of two layers meet."""
    across, other_across = one.arrows[0, 0], other.arrows[0, 0]
    if abs((across / other_across).imag) <= _PARALLEL * abs(across / other_across):
        return []
    area = abs((cell.first.conjugate() * cell.second).imag)
    along = 1j * across * area / abs(across) ** 2
    rate = (along / other_across).real  # How many images of the other lie along one period.
    first = ((other.place - one.place) / other_across).real
    return [one.place + along * (first + n) / rate for n in range(round(abs(rate)))]
