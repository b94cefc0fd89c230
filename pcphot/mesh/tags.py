"""Which shape each block lies in, and which shape's outline each interface lies on."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pcphot.arrays import Array
from pcphot.geometry.crystal import Crystal
from pcphot.mesh.blocks import Mesh
from pcphot.mesh.planar.drawing import Drawing

_PROBE = 2e-7
"""How far beside an edge to look, in cell widths: past what the mesher takes to coincide."""


class InterfaceEdges(NamedTuple):
    """The edges on shapes' outlines.

    `inner` and `outer` are the sides on each `edge`, as 4·block + side, inside and outside its
    `shape`. `origin` is the centre of that image of the shape, in the inner block's coordinates.
    """

    edge: Array
    shape: Array
    origin: Array
    inner: Array
    outer: Array


def with_shapes(mesh: Mesh, drawing: Drawing) -> Mesh:
    """`mesh`, with the tags `shape` and `origin` read off the drawing."""
    # Off the middle, which tends to lie on a seam between two shapes of one material.
    paint = drawing.paint(mesh.evaluate(np.arange(len(mesh)), 0.47, 0.54)[0])
    return replace(mesh, shape=paint.shape, origin=paint.origin)


def interface_edges(crystal: Crystal, mesh: Mesh) -> InterfaceEdges:
    """The edges across which the material jumps. Where outlines coincide, the topmost counts."""
    drawing = Drawing(crystal)
    blocks, material = mesh.edge_sides // 4, mesh.edge_materials
    in_other_patch = mesh.patch[blocks[:, 0]] != mesh.patch[blocks[:, 1]]
    graded = drawing.graded[material[:, 0]] & in_other_patch
    edge = np.flatnonzero((material[:, 0] != material[:, 1]) | graded)
    sides = mesh.edge_sides[edge]
    block, side = np.divmod(sides, 4)
    xi, eta = np.where(side < 2, 0.5, side % 2), np.where(side < 2, side % 2, 0.5)
    middle = mesh.evaluate(block, xi, eta)[0]
    # Refined blocks can be thinner than any probe, so probe at the middle of the patch's side.
    offsets = mesh.offsets[block]
    at = mesh.anchor[block] + np.where(side % 2, offsets[..., 3], offsets[..., 0])
    level = np.where(side < 2, at.imag, at.real).round()
    u, v = np.where(side < 2, 0.5, level), np.where(side < 2, level, 0.5)
    point, by_u, by_v = mesh.patches.evaluate(mesh.patch[block], u, v)
    inward = np.where(side < 2, 1j * by_u, -1j * by_v) * (1 - 2 * level)
    paint = drawing.paint(point + _PROBE * drawing.torus.width * inward / abs(inward))

    seen = middle - paint.origin
    jumps = (material[edge, 0] != material[edge, 1]) | (paint.shape[:, 0] != paint.shape[:, 1])
    jumps |= (paint.shape[:, 0] >= 0) & (abs(seen[:, 0] - seen[:, 1]) > _PROBE)
    row = np.flatnonzero(jumps & (paint.shape.max(axis=1, initial=-1) >= 0))
    top = paint.shape[row].argmax(axis=1)
    return InterfaceEdges(
        edge[row],
        paint.shape[row, top],
        paint.origin[row, top],
        sides[row, top],
        sides[row, 1 - top],
    )
