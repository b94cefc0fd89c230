"""Tiles for a mesh that was made in one piece, such as a tensor grid."""

from __future__ import annotations

import numpy as np

from pcphot.arrays import Array
from pcphot.mesh.patches import Quads
from pcphot.mesh.planar.drawing import Drawing
from pcphot.mesh.planar.nearby import points_near
from pcphot.mesh.planar.plane import hilbert_order
from pcphot.mesh.tiling.inclusions import Inclusions
from pcphot.mesh.tiling.power import power_tiling

_TIE_BREAK = 1e-7 * np.exp(0.7j)
"""In cell widths. A block midway between two sites goes to the same side everywhere."""


def in_tiles(drawing: Drawing, quads: Quads) -> tuple[Quads, Array]:
    """Each block at its nearest inclusion or vacancy, in one order in like tiles, and its tile."""
    torus, inclusions = drawing.torus, Inclusions.overlapping(drawing)
    tiling = power_tiling(torus, inclusions.centers, inclusions.radii)
    sites = torus.centred(tiling.sites)
    sites = sites[hilbert_order(sites)]
    centers = quads.corners.mean(axis=1) + _TIE_BREAK * torus.width
    reach = np.full(len(sites), 1.5 * abs(tiling.corners).max())
    tile, block, shift = points_near(torus, sites, reach, centers)
    offset = centers[block] + shift - sites[tile]
    order = np.lexsort((abs(offset), block))
    nearest = order[np.diff(block[order], prepend=-1) != 0]
    nearest = nearest[np.lexsort(((offset[nearest] / _TIE_BREAK).real, tile[nearest]))]
    moved = quads.take(block[nearest])
    tile = np.unique(tile[nearest], return_inverse=True)[1]
    return moved._replace(corners=moved.corners + shift[nearest, None]), tile
