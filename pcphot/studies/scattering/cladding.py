"""How fast light dies away in the crystal around the guides, which tells how much of it to draw."""

from __future__ import annotations

import math

import numpy as np

from pcphot.arrays import Array
from pcphot.physics.scalar.rows.bloch import SHIFTS, pencil
from pcphot.studies.scattering.guide import flux_of, propagates
from pcphot.studies.scattering.mortar import Mortar, size_of

# The phases along a row that are tried first, and how often the search closes in on the best.
PHASES, ZOOMS, PHASES_PER_ZOOM = 24, 3, 7


def least_decay(matrix: Array, mortars: tuple[Mortar, ...]) -> float:
    """The least κ of any wave that falls by exp(−κ) from row to row; 0 outside the gap.

    Args:
        matrix: The scattering matrix of the crystal's cell.
        mortars: Those on its left, right, bottom and top edge.
    """
    sides = np.split(np.arange(len(matrix)), np.cumsum([size_of(one) for one in mortars[:3]]))
    least = math.inf
    for along, across in ((sides[:2], sides[2:]), (sides[2:], sides[:2])):
        step, best = 2 * np.pi / PHASES, 0.0
        phases = step * np.arange(PHASES)
        for _ in range(ZOOMS + 1 if len(across[0]) else 0):
            decays = _decays(matrix, np.concatenate(along), np.concatenate(across), phases)
            best, least = phases[decays.argmin()], min(least, float(decays.min()))
            step /= (PHASES_PER_ZOOM + 1) / 2
            phases = best + step * (np.arange(PHASES_PER_ZOOM) - PHASES_PER_ZOOM // 2)
    return least


def _decays(matrix: Array, along: Array, across: Array, phases: Array) -> Array:
    """For each phase from cell to cell along a row, the least decay across the rows."""
    half, factors = len(along) // 2, np.exp(1j * phases)[:, None, None]
    # What leaves by one end of the cell enters by the other, with Bloch's factor.
    closing = np.eye(2 * half, k=half) / factors + np.eye(2 * half, k=-half) * factors
    loop = np.eye(2 * half) - closing @ matrix[np.ix_(along, along)]
    entering = np.linalg.solve(loop, closing @ matrix[np.ix_(along, across)])
    left, right = pencil(matrix[np.ix_(across, across)] + matrix[np.ix_(across, along)] @ entering)
    values, vectors = np.linalg.eig(np.linalg.solve(left - SHIFTS[0] * right, right))
    with np.errstate(all="ignore"):
        z = SHIFTS[0] + 1 / values
        x, y = np.split(vectors, 2, axis=1)
        decays = np.nan_to_num(-np.log(abs(z)), nan=np.inf)
        return np.where(propagates(flux_of(x, y / z[:, None]), decays), 0, abs(decays)).min(axis=1)
