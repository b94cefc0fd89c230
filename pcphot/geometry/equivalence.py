"""Keys under which to look up wave vectors, of which equivalent ones share one."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from pcphot.arrays import Array

# Wave vectors are told apart to this many parts of a reciprocal vector. The factors 2, 3 and 5
# keep the fractions that people use away from the edges of the rounding.
_PARTS = 3**2 * 10**12


def class_keys(k: ArrayLike, group: Array, is_line: bool = False) -> list[tuple[int, int]]:
    """For each wave vector, a key that it shares with just those that are equivalent to it.

    `group` is a `Symmetry`'s `k_maps`. On a line lattice, ky has no period.

    >>> one, other = class_keys([(0.1, 0.5), (0.9, 0.5)], np.array([np.eye(2), -np.eye(2)]))
    >>> one == other
    True
    """
    if is_line:
        group = group[(group[:, 0, 1] == 0) & (group[:, 1, 0] == 0)]
    images = np.reshape(k, (-1, 2)) @ group
    parts = np.rint((images - np.floor(images)) * _PARTS).astype(np.int64) % _PARTS
    if is_line:
        parts[..., 1] = np.rint(images[..., 1] * _PARTS)
    return [min(map(tuple, orbit)) for orbit in parts.swapaxes(0, 1).tolist()]
