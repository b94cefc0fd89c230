"""Which mesher takes a crystal. Each is tried in turn, from the leanest to the most general."""

from __future__ import annotations

import logging
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from pcphot.geometry.crystal import Crystal
from pcphot.geometry.symmetry import space_group
from pcphot.mesh import sampled
from pcphot.mesh.blocks import Mesh
from pcphot.mesh.ogrid.grid import ogrid_mesh
from pcphot.mesh.planar.drawing import Drawing, GuideLine
from pcphot.mesh.planar.orbits import Group
from pcphot.mesh.refine.sizes import limit_sizes
from pcphot.mesh.stitch import MeshError
from pcphot.mesh.tags import with_shapes
from pcphot.mesh.tiling.inclusions import may_repeat

log = logging.getLogger(__name__)

O_GRIDS = "O-grids"

FINEST, FINEST_AT_METAL = 0.15, 0.03
"""Grading toward a narrow gap stops at this share of the radius. Gap plasmons reach further in."""

MOST_FOLLOWED_SAMPLES = 128 * 128
"""Among shapes each sample costs four blocks, and the general mesher about a millisecond."""

SAMPLES_PER_BLOCK = 2
"""Blocks that do not follow the samples are at most this many samples long."""


def first_mesh(
    crystal: Crystal, mirrored: Collection[int], cuts: Sequence[float | GuideLine]
) -> tuple[str, Mesh]:
    """The name of the mesher, and the coarsest mesh. The arguments are those of `build_mesh`."""
    lattice, grids = crystal.lattice, sampled.grids(crystal)
    # The later meshers are imported on demand: most crystals never need them.
    if crystal.mesh is not None:
        from pcphot.mesh.imported import imported_mesh

        return "imported mesh", imported_mesh(crystal, crystal.mesh)
    heights = [cut for cut in cuts if not isinstance(cut, GuideLine)]
    only_samples = grids and not crystal.shapes and len(heights) == len(cuts)
    if only_samples and (mesh := sampled.sample_mesh(lattice, grids[0], heights)):
        return "grid of samples", mesh
    along = complex(*lattice.vectors[0])
    guides = [cut if isinstance(cut, GuideLine) else GuideLine(1j * cut, along) for cut in cuts]
    if 0 < sum(sampled.sample_count(lattice, g) for g in grids.values()) <= MOST_FOLLOWED_SAMPLES:
        lines = [line for m, g in grids.items() for line in sampled.sample_lines(lattice, g, m)]
        with _trying("edges along the samples"):
            return _drawn(crystal, guides + lines, mirrored)
    mesher, mesh = _drawn(crystal, guides, mirrored)
    sizes = np.full(len(crystal.materials), np.inf)
    for material, grid in grids.items():
        sizes[material] = SAMPLES_PER_BLOCK * sampled.sample_spacing(grid)
    return mesher, limit_sizes(mesh, sizes)


def _drawn(
    crystal: Crystal, guides: list[GuideLine], mirrored: Collection[int]
) -> tuple[str, Mesh]:
    lattice, drawing = crystal.lattice, Drawing(crystal, guides)
    group, finest = Group(drawing.torus), FINEST_AT_METAL if mirrored else FINEST
    if crystal.shapes and not guides:
        group = Group(drawing.torus, space_group(crystal, precision=0).operations)
        with _trying(O_GRIDS):
            mesh = ogrid_mesh(lattice, drawing, group, finest, mirrored)
            return O_GRIDS, with_shapes(mesh, drawing)
    if mirrored and not guides:
        from pcphot.mesh.strata import strata_mesh

        with _trying("square strata"):
            return "square strata", with_shapes(strata_mesh(crystal, drawing), drawing)

    from pcphot.mesh.unstructured.general import general_mesh, tensor_mesh
    from pcphot.mesh.unstructured.tensor import is_rectilinear
    from pcphot.mesh.unstructured.tiles import tiles_mesh

    if may_repeat(drawing) and not guides:
        if is_rectilinear(drawing):
            with _trying("tensor grid"):
                return "tensor grid", with_shapes(tensor_mesh(lattice, drawing), drawing)
        with _trying("free tiles"):
            return "free tiles", with_shapes(tiles_mesh(lattice, drawing, group, finest), drawing)
    return "general mesher", with_shapes(general_mesh(lattice, drawing, group, finest), drawing)


@contextmanager
def _trying(mesher: str) -> Iterator[None]:
    try:
        yield
    except MeshError as error:
        log.info("no %s: %s", mesher, error)
