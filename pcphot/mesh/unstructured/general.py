"""The mesh of any drawing of shapes."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from pcphot.arrays import Array
from pcphot.geometry.lattice import Lattice
from pcphot.mesh.blocks import Mesh
from pcphot.mesh.patches import Quads
from pcphot.mesh.planar.drawing import Drawing
from pcphot.mesh.planar.interfaces import Interfaces, find_interfaces
from pcphot.mesh.planar.orbits import Group
from pcphot.mesh.planar.plane import hilbert_order, renumber
from pcphot.mesh.stitch import SEAM, MeshError, stitch, verify
from pcphot.mesh.tiling.grouping import in_tiles
from pcphot.mesh.tiling.inclusions import may_repeat
from pcphot.mesh.unstructured.division import Division
from pcphot.mesh.unstructured.freeform import freeform_blocks
from pcphot.mesh.unstructured.quadrangles import GOOD_SINE, Blocks
from pcphot.mesh.unstructured.tensor import tensor_quads

TOLERANCES = (1e-9, 3e-9, 1e-8, 3e-8, 1e-7)
"""Boundaries this close, in cell widths, coincide. The later ones settle borderline cases."""

_FAIR_SINE = GOOD_SINE / 2
"""A symmetric mesh whose worst block is this good is taken without a look at the others."""

_SYMMETRIC_SEGMENTS = 40
"""A symmetric division is given up when it has this many segments for each interface."""


def general_mesh(lattice: Lattice, drawing: Drawing, group: Group, finest: float) -> Mesh:
    """A tensor grid where that fits, or else free blocks with as much of `group` as is sound.

    Grading toward a narrow gap stops at `finest` times the radius of curvature.
    """
    torus, errors = drawing.torus, []
    for share in TOLERANCES:
        tolerance = share * torus.width
        try:
            graph = find_interfaces(drawing, tolerance)
            if quads := tensor_quads(drawing, graph, tolerance):
                return _tensor_mesh(lattice, drawing, quads)
            return _mesh_of(lattice, symmetric_blocks(group, graph, finest, tolerance))
        except MeshError as error:
            errors.append(error)
    raise errors[0]


def tensor_mesh(lattice: Lattice, drawing: Drawing) -> Mesh:
    """The tensor grid; raises `MeshError` where none fits."""
    tolerance = TOLERANCES[0] * drawing.torus.width
    if quads := tensor_quads(drawing, find_interfaces(drawing, tolerance), tolerance):
        return _tensor_mesh(lattice, drawing, quads)
    raise MeshError("a tensor grid would be skewed or wasteful")


def symmetric_blocks(
    group: Group, graph: Interfaces, finest: float, tolerance: float, frozen: Array | None = None
) -> Blocks:
    """The blocks with the largest part of `group` that leaves them well shaped."""
    *symmetric, plain = group.subgroups()
    found = []
    for subgroup in symmetric:
        with suppress(MeshError):
            most = _SYMMETRIC_SEGMENTS * (len(graph) + 2)
            blocks = freeform_blocks(Division(subgroup, graph, finest, tolerance, frozen, most))
            if subgroup.preserves(blocks.quads.corners.mean(axis=1)):
                if blocks.quality.min() > _FAIR_SINE:
                    return blocks
                found.append(blocks)
                break
    try:
        found.append(freeform_blocks(Division(plain, graph, finest, tolerance, frozen)))
    except MeshError:
        if not found:
            raise
    return found[0] if found[0].quality.min() > found[-1].quality.min() / 2 else found[-1]


def _tensor_mesh(lattice: Lattice, drawing: Drawing, quads: Quads) -> Mesh:
    tile = np.zeros(len(quads.material), int)
    if may_repeat(drawing):
        with suppress(MeshError):
            quads, tile = in_tiles(drawing, quads)
    mesh = stitch(lattice, quads.patches, quads.material, SEAM * drawing.torus.width)
    return replace(mesh, tile=tile)


def _mesh_of(lattice: Lattice, blocks: Blocks) -> Mesh:
    order = hilbert_order(blocks.quads.corners[:, 3])
    quads, edges = blocks.quads.take(order), renumber(blocks.edges[order])
    vertices, flipped = renumber(blocks.vertices[order]), np.zeros(edges.shape, bool)
    mesh = Mesh.of(lattice, quads.patches, quads.material, vertices, edges, flipped)
    verify(mesh)
    return mesh
