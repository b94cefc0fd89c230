"""From a crystal to its coarsest mesh."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from contextlib import suppress
from functools import lru_cache

import numpy as np

from pcphot.arrays import Array
from pcphot.errors import InputError
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.symmetry import space_group
from pcphot.mesh.blocks import Mesh
from pcphot.mesh.ogrid.grid import ogrid_mesh
from pcphot.mesh.planar.drawing import Drawing
from pcphot.mesh.planar.orbits import Group
from pcphot.mesh.refine.layers import grade_skin, mirror_layers
from pcphot.mesh.refine.split import split_rows
from pcphot.mesh.stitch import MeshError
from pcphot.mesh.tags import with_shapes

MOST_BLOCKS = 2_000_000


def build_mesh(
    crystal: Crystal,
    sizes: Sequence[float] | None = None,
    skins: Sequence[float] | None = None,
    *,
    mirrored: Collection[int] = (),
    cut: float | None = None,
) -> Mesh:
    """The mesh of a crystal, not yet graded toward its corners.

    `sizes[m]` is the longest edge allowed in material m, and `skins[m]` the field's decay length
    in it; either may be infinite. The boundaries of the materials `mirrored` get a layer of equal
    thickness on both sides. With a `cut`, edges run all along the line through (0, `cut`) that is
    parallel to a₁; an imported mesh stays as it is.

    >>> from pcphot.geometry.lattice import Lattice
    >>> from pcphot.materials.models import Material
    >>> from pcphot.geometry.shapes import Circle
    >>> len(build_mesh(Crystal(Lattice.square(), [Circle((0, 0), 0.3, Material("rod", 8))])))
    9
    """
    limits = np.full(len(crystal.materials), np.inf) if sizes is None else np.array(sizes, float)
    if not (limits > 0).all():
        raise ValueError("sizes must be positive")
    coarsest, has_collars = _coarsest(crystal, tuple(mirrored), cut)
    mesh = ungraded = _limit_sizes(coarsest, limits)
    for material, skin in enumerate(() if skins is None else skins):
        if skin < math.inf:
            mesh = grade_skin(mesh, material, skin)
    is_mirrored = has_collars and mesh is ungraded
    return mirror_layers(mesh, mirrored) if mirrored and not is_mirrored else mesh


@lru_cache(maxsize=3)  # One run asks for several sizes.
def _coarsest(crystal: Crystal, mirrored: tuple[int, ...], cut: float | None) -> tuple[Mesh, bool]:
    """The mesh, and whether it has its mirrored layers already."""
    finest = 0.03 if mirrored else 0.15
    # The later meshers are imported on demand: most crystals never need them.
    if crystal.mesh is not None:
        from pcphot.mesh.imported import imported_mesh

        return imported_mesh(crystal, crystal.mesh), False
    if crystal.shapes and cut is None:
        drawing = Drawing(crystal)
        group = Group(drawing.torus, space_group(crystal, 0).operations)
        with suppress(MeshError):
            return with_shapes(
                ogrid_mesh(crystal.lattice, drawing, group, finest, mirrored), drawing
            ), True
    from pcphot.mesh.unstructured.general import general_mesh

    guides = [] if cut is None else [(1j * cut, complex(*crystal.lattice.vectors[0]))]
    return general_mesh(crystal, finest, guides), False


def _limit_sizes(mesh: Mesh, sizes: Array) -> Mesh:
    while True:
        parts = np.ceil(mesh.edge_lengths / sizes[mesh.edge_materials].min(axis=1) - 1e-9).clip(1)
        if parts.max() == 1:
            return mesh
        if (parts[mesh.edges[:, 0]] * parts[mesh.edges[:, 2]]).sum() > MOST_BLOCKS:
            raise InputError(
                f"the wavelength is too short for this cell: it needs over {MOST_BLOCKS} blocks"
            )
        mesh = split_rows(mesh, parts.astype(int))
