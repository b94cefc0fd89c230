"""One period of a mask that draws many cells of its lattice."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pcphot.arrays import Array
from pcphot.errors import InputError
from pcphot.files.masks.polygons import as_points, signed_area
from pcphot.geometry.polygons import centroid
from pcphot.values import limits

_ADVICE = "take one cell of it with origin and size, or give a lattice as large as the device"
# Polygons whose areas differ by less than this factor are taken for versions of one feature.
_ALIKE = 2.0


def one_period(polygons: Sequence[Array], basis: Array, slack: float) -> list[Array]:
    """Of each polygon and its copies under the lattice, the one nearest to the origin.

    A mask that does not repeat is refused, since folding it into one cell would fill its defects.

    Args:
        polygons: Their vertices as x + iy, in units of a.
        basis: The lattice vectors, as rows.
        slack: How far a copy may lie from its place, in units of a.
    """
    centres = np.array([centroid(polygon) for polygon in polygons])
    areas = np.array([abs(signed_area(polygon)) for polygon in polygons])
    ends = np.array([(p.real.min(), p.real.max(), p.imag.min(), p.imag.max()) for p in polygons])
    ends -= np.repeat(as_points(centres), 2, axis=1)
    perimeters = 2 * (ends[:, 1] - ends[:, 0] + ends[:, 3] - ends[:, 2])
    fractions = as_points(centres) @ np.linalg.inv(basis)

    def compared(one: int, others: Array) -> tuple[Array, Array]:
        """The lattice steps from one polygon to others, and the distance that is left."""
        apart = fractions[others] - fractions[one]
        return np.rint(apart), np.linalg.norm((apart - np.rint(apart)) @ basis, axis=1)

    # Of equally near copies the upper right one wins, so that the parts of a feature stay together.
    left = np.argsort(abs(centres - 10 * slack * (1 + 0.6j)), kind="stable")
    kept: list[int] = []
    while left.size:
        one = int(left[0])
        steps, distance = compared(one, np.array(kept, int))
        alike = abs(np.log(areas[kept] / areas[one])) < np.log(_ALIKE)
        if (steps.any(axis=1) & alike & (distance < np.sqrt(areas[one] / np.pi))).any():
            raise InputError(
                f"the mask does not repeat with the lattice: the polygon at {_at(centres[one])} "
                f"falls on one that it does not match. Check lattice.constant; {_ADVICE}"
            )
        steps, distance = compared(one, left)
        copies = (distance <= slack) & (abs(ends[left] - ends[one]).max(axis=1) <= slack)
        copies &= abs(areas[left] - areas[one]) <= slack * perimeters[one] / 4
        if _has_gaps(steps[copies]):
            raise InputError(
                "the mask does not repeat with the lattice: some copies of the polygon at "
                f"{_at(centres[one])} are missing. Check the lattice; {_ADVICE}"
            )
        kept.append(one)
        limits.at_most(len(kept), limits.SHAPES, "shapes")
        left = left[~copies]
    return [polygons[index] for index in sorted(kept)]


def _has_gaps(sites: Array) -> bool:
    """Whether a site is missing between two others, along either lattice vector."""
    for along, across in ((0, 1), (1, 0)) if len(sites) > 1 else ():
        steps = np.diff(sites[np.lexsort((sites[:, along], sites[:, across]))], axis=0)
        if ((steps[:, across] == 0) & (steps[:, along] > 1)).any():
            return True
    return False


def _at(point: complex) -> str:
    return f"({round(point.real, 4) + 0:g} a, {round(point.imag, 4) + 0:g} a)"
