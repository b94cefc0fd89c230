"""A slab's fields at any points."""

from __future__ import annotations

import numpy as np

from pcphot.arrays import Array
from pcphot.physics.slab.space import SlabSpace


def profiles(space: SlabSpace, k: Array, vectors: Array, points: Array) -> tuple[Array, Array]:
    """E and curl E over some points (m, 2), as series in z.

    Returns:
        The coefficients of φ in Ex, Ey and (curl E)z, and those of ψ in (curl E)x, (curl E)y and
        Ez. Both are shaped (3, points, z, vectors).
    """
    tangential, normal = space.parts(np.ascontiguousarray(vectors))
    stacked = np.concatenate([tangential, np.pad(normal, [(0, 0), (0, 1), (0, 0)])])
    values = space.plane.values(stacked.reshape(len(stacked), -1), k, points)
    field, curl, scalar, gradient = (v.reshape(*v.shape[:-1], *stacked.shape[1:]) for v in values)
    shear = space.column.derivative @ field - gradient[:, :, :-1]
    return np.array([*field, curl]), np.array([-shear[1], shear[0], scalar[:, :-1]])


def fields_at(
    space: SlabSpace, k: Array, vectors: Array, points: Array, z: Array
) -> tuple[Array, Array]:
    """E and curl E at points (m, 2), each at its own height in the mesh; shaped (3, m, vectors)."""
    series = zip(profiles(space, k, vectors, points), space.column.values(z), strict=True)
    even, odd = (np.einsum("cpzv,pz->cpv", part, functions) for part, functions in series)
    return np.array([even[0], even[1], odd[2]]), np.array([odd[0], odd[1], even[2]])
