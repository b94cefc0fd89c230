"""From the blocks of each kind of tile to the mesh of all tiles."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pcphot.arrays import Array
from pcphot.geometry.lattice import Lattice
from pcphot.mesh.blocks import Mesh
from pcphot.mesh.patches import BlendedPatches, Quads
from pcphot.mesh.planar.plane import Torus, hilbert_order, ragged_range
from pcphot.mesh.stitch import SEAM, stitch
from pcphot.mesh.tiling.kinds import Kinds


def tiled_mesh(lattice: Lattice, sites: Array, kinds: Kinds, originals: Sequence[Quads]) -> Mesh:
    """Copy the blocks of each kind, which count from its site, to all its tiles.

    The tiles are numbered along a space-filling curve, so that a range of blocks is compact.
    """
    torus = Torus.of(lattice)
    sites = torus.centred(sites)
    order = hilbert_order(sites)
    counts = np.array([len(quads.material) for quads in originals])
    kind, table = kinds.kind[order], Quads.joined(originals)
    tile, position = ragged_range(counts[kind])
    original = (np.cumsum(counts) - counts)[kind[tile]] + position
    corners, sides = table.corners[original], table.sides[original]
    for index, operation in enumerate(kinds.operations[1:], 1):
        some = kinds.operation[order][tile] == index
        corners[some], sides[some], _ = table.take(original[some]).turned(operation)
    patches = BlendedPatches.between(corners + sites[order][tile, None], sides)
    mesh = stitch(lattice, patches, table.material[original], SEAM * torus.width, original)
    return replace(mesh, tile=tile)
