"""From a crystal to its coarsest mesh."""

from __future__ import annotations

import logging
import math
from collections.abc import Collection, Sequence
from functools import lru_cache

import numpy as np

from pcphot.geometry.crystal import Crystal
from pcphot.mesh.blocks import Mesh
from pcphot.mesh.choice import O_GRIDS, first_mesh
from pcphot.mesh.planar.drawing import GuideLine
from pcphot.mesh.refine.layers import grade_skin, mirror_layers
from pcphot.mesh.refine.sizes import limit_sizes

log = logging.getLogger(__name__)


def build_mesh(
    crystal: Crystal,
    sizes: Sequence[float] | None = None,
    skins: Sequence[float] | None = None,
    *,
    mirrored: Collection[int] = (),
    cut: float | Sequence[float | GuideLine] | None = None,
) -> Mesh:
    """The mesh of a crystal, not yet graded toward its corners.

    `sizes[m]` is the longest edge allowed in material m, and `skins[m]` the field's decay length
    in it; either may be infinite. The boundaries of the materials `mirrored` get a layer of equal
    thickness on both sides. With a `cut`, edges run all along the line through (0, `cut`) that is
    parallel to a₁, or along several such lines and `GuideLine`s; an imported mesh stays as it is.

    >>> from pcphot.geometry.lattice import Lattice
    >>> from pcphot.materials.models import Material
    >>> from pcphot.geometry.shapes import Circle
    >>> len(build_mesh(Crystal(Lattice.square(), [Circle((0, 0), 0.3, Material("rod", 8))])))
    9
    """
    limits = np.full(len(crystal.materials), np.inf) if sizes is None else np.array(sizes, float)
    if not (limits > 0).all():
        raise ValueError("sizes must be positive")
    cuts = () if cut is None else tuple(cut) if isinstance(cut, Sequence) else (float(cut),)
    coarsest, has_collars = _coarsest(crystal, tuple(mirrored), cuts)
    mesh = ungraded = limit_sizes(coarsest, limits)
    for material, skin in enumerate(() if skins is None else skins):
        if skin < math.inf:
            mesh = grade_skin(mesh, material, skin)
    is_mirrored = has_collars and mesh is ungraded
    return mirror_layers(mesh, mirrored) if mirrored and not is_mirrored else mesh


@lru_cache(maxsize=3)  # One run asks for several sizes.
def _coarsest(
    crystal: Crystal, mirrored: tuple[int, ...], cuts: tuple[float | GuideLine, ...]
) -> tuple[Mesh, bool]:
    """The mesh, and whether it has its mirrored layers already."""
    mesher, mesh = first_mesh(crystal, mirrored, cuts)
    log.info("%s: %d blocks in %d tiles", mesher, len(mesh), mesh.tile.max() + 1)
    if mirrored and mesher in ("general mesher", "free tiles"):
        from pcphot.mesh.refine.collars import with_mirrored_collars

        if collared := with_mirrored_collars(mesh, mirrored):
            return collared, True
    return mesh, mesher == O_GRIDS
