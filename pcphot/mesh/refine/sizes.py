"""Dividing blocks that are too long for their material."""

from __future__ import annotations

import numpy as np

from pcphot.arrays import Array
from pcphot.errors import InputError
from pcphot.mesh.blocks import Mesh
from pcphot.mesh.refine.split import split_rows

MOST_BLOCKS = 2_000_000


def limit_sizes(mesh: Mesh, sizes: Array) -> Mesh:
    """Divide whole rows until no edge in material m is longer than `sizes[m]`."""
    if np.isinf(sizes).all():
        return mesh
    while True:
        parts = np.ceil(mesh.edge_lengths / sizes[mesh.edge_materials].min(axis=1) - 1e-9).clip(1)
        if parts.max() == 1:
            return mesh
        if (parts[mesh.edges[:, 0]] * parts[mesh.edges[:, 2]]).sum() > MOST_BLOCKS:
            raise InputError(
                f"the wavelength is too short for this cell: it needs over {MOST_BLOCKS} blocks"
            )
        mesh = split_rows(mesh, parts.astype(int))
