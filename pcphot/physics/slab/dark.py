"""Which resonances cannot radiate, because no open order has their symmetry."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pcphot.arrays import Array
from pcphot.geometry.symmetry import Operation
from pcphot.physics.slab.model import SlabModel

# A mode that can radiate has a part of at least 1/2 in the open orders' representations.
MOST_OVERLAP = 0.05
# A translation tells a mode from an order if their phases differ by more than this.
LEAST_MISMATCH = 0.03
# Orders whose wave vectors differ by less than this, in radians per a, are one.
_SAME_ORDER = 1e-7


def forbidden_by_rotations(
    model: SlabModel, vector: Array, is_open: Array, group: Sequence[Operation]
) -> bool:
    """Whether a mode's projection on the open channels' characters of the little group is nil."""
    if len(group) == 1:
        return False
    q, is_p = model.channels.q[is_open], model.channels.is_p[is_open]
    normal, projection = np.linalg.norm(q, axis=1) < _SAME_ORDER, 0
    images = model.moved(vector, group)
    for operation, image in zip(group, images, strict=True):
        kept = np.linalg.norm(q @ operation.matrix.T - q, axis=1) < _SAME_ORDER
        signs = np.where(is_p | (not operation.reflects), 1, -1)
        traces = np.where(normal, operation.matrix.trace() / 2, signs * kept)
        character = traces @ np.exp(1j * q @ operation.translation)
        projection = projection + character.conjugate() * image
    size = np.linalg.norm(images[0])
    return bool(np.linalg.norm(projection) < MOST_OVERLAP * len(group) * size)


def forbidden_by_translations(
    model: SlabModel, vector: Array, is_open: Array, shifts: Sequence[complex]
) -> bool:
    """Whether no open order takes the mode's phases under some translations within the cell.

    That is so for a guided mode which a supercell has only folded into the light cone.
    """
    if not shifts:
        return False
    plain, *images = model.moved(vector, [Operation(shift=shift) for shift in (0, *shifts)])
    mismatch = np.zeros(np.count_nonzero(is_open))
    for shift, moved in zip(shifts, images, strict=True):
        phases = np.exp(1j * model.channels.q[is_open] @ [shift.real, shift.imag])
        mismatch += np.linalg.norm(moved - plain * phases, axis=0)
    return bool(mismatch.min() > LEAST_MISMATCH * np.linalg.norm(plain))
