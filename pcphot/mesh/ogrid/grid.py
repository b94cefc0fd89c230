"""The mesh of disjoint round inclusions: an O-grid in each cell of their power diagram."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator

import numpy as np

from pcphot.arrays import Array
from pcphot.geometry.lattice import Lattice
from pcphot.geometry.symmetry import Operation
from pcphot.mesh.blocks import UNIT_SQUARE, Mesh
from pcphot.mesh.ogrid.borders import Borders
from pcphot.mesh.ogrid.concentric import visible_shells
from pcphot.mesh.ogrid.paces import border_paces
from pcphot.mesh.ogrid.rings import empty_blocks, ring_blocks, with_collars
from pcphot.mesh.patches import Quads
from pcphot.mesh.planar.contacts import CONTACT_GAP
from pcphot.mesh.planar.drawing import Drawing
from pcphot.mesh.planar.orbits import Group
from pcphot.mesh.planar.plane import cross
from pcphot.mesh.stitch import MeshError
from pcphot.mesh.tiling.copies import tiled_mesh
from pcphot.mesh.tiling.inclusions import Inclusions
from pcphot.mesh.tiling.kinds import find_kinds
from pcphot.mesh.tiling.polygons import Tiling
from pcphot.mesh.tiling.power import Tiler, power_tiling

_LARGEST_ASPECT = 3.0
"""The blocks round a more slender ellipse would be too skewed."""

_SHARPEST, _BLUNTEST = math.radians(2), math.radians(165)
"""The fan at the centre has sharp angles opposite a narrow gap, and they do little harm."""

_PRICE_OF_SYMMETRY = 1.25, 6
"""Tiles may have this factor more corners, and this many besides, to gain symmetry."""

_DEFECT_SHARE = 0.2
"""Empty tiles rarer than this are defects. The modes of interest live there, so they get rings."""

_POINT = 1e-3
"""An empty tile sees its edges as an inclusion would that has this share of the least radius."""


def ogrid_mesh(
    lattice: Lattice,
    drawing: Drawing,
    group: Group,
    finest: float,
    mirrored: Collection[int] = (),
    tiler: Tiler = power_tiling,
) -> Mesh:
    """The mesh of circles and ellipses; raises `MeshError` where it would be a poor one.

    It has as much of the symmetry `group` as costs few blocks. Grading toward a narrow gap stops
    at `finest` times the radius. The boundaries of the materials `mirrored` get a ring of constant
    thickness on each side. `tiler` divides the plane among the inclusions.
    """
    torus = drawing.torus
    ovals = [oval for figure in drawing.figures if (oval := figure.whole_oval) is not None]
    if len(ovals) < len(drawing.figures):
        raise MeshError("not all shapes are round")
    if max(oval.aspect for oval in ovals) > _LARGEST_ASPECT:
        raise MeshError("an ellipse is too slender for an O-grid")
    _, major, minor = np.array(ovals)[drawing.figure].T
    if abs(minor).max() > torus.width:
        raise MeshError("a shape overlaps its own images")
    inclusions = Inclusions.concentric(drawing, abs(minor))
    tiling = tiler(torus, inclusions.centers, inclusions.radii)
    point = np.full(len(tiling.sites) - len(inclusions), _POINT * inclusions.radii.min())
    major = np.append(major[inclusions.largest], point)
    minor = np.append(minor[inclusions.largest], 1j * point)

    def seen(tiling: Tiling) -> Array:
        """The corners, each where its tile's inclusion is the unit circle."""
        a, b, z = major[tiling.tile], minor[tiling.tile], tiling.corners
        return (cross(z, b) + 1j * cross(a, z)) / cross(a, b)

    def tile_blocks(tile: int, border: Array, paces: Array, symmetries: list[Operation]) -> Quads:
        if tile >= len(inclusions):
            return empty_blocks(border, paces, symmetries, are_defects)
        shells = with_collars(visible_shells(inclusions, ovals, tile), border, mirrored)
        return ring_blocks(shells, border, paces, symmetries, CONTACT_GAP * torus.width / 2)

    are_defects = len(point) < _DEFECT_SHARE * len(tiling.sites)
    borders, failure = Borders(torus, tiling, seen(tiling), finest), MeshError()
    for subgroup, divided in _symmetric_tilings(borders, group):
        paces = border_paces(torus, divided, seen(divided))
        kinds = find_kinds(inclusions, divided, subgroup, paces[0])
        try:
            originals = [
                tile_blocks(tile, divided.corners[own], paces[:, own], kinds.stabiliser(kind))
                for kind, tile in enumerate(kinds.originals.tolist())
                for own in [divided.of(tile)]
            ]
            _check_angles(Quads.joined(originals))
            return tiled_mesh(lattice, tiling.sites, kinds, originals)
        except MeshError as error:
            failure = error
    raise failure


def _check_angles(quads: Quads) -> None:
    patches = np.arange(len(quads.material))[:, None]
    _, by_u, by_v = quads.patches.evaluate(patches, UNIT_SQUARE.real, UNIT_SQUARE.imag)
    angle = np.angle(by_v / by_u)
    angle[:, 1:3] = np.pi - angle[:, 1:3]
    if not ((angle > _SHARPEST) & (angle < _BLUNTEST)).all():
        raise MeshError("a block would be too skewed")


def _symmetric_tilings(borders: Borders, group: Group) -> Iterator[tuple[Group, Tiling]]:
    """Ways to divide the borders and the symmetry of each, from the most symmetric down to none."""
    factor, besides = _PRICE_OF_SYMMETRY
    for subgroup in group.subgroups():
        fewest = borders.with_even_tiles(subgroup)
        if subgroup.preserves(fewest.points):
            yield subgroup, fewest
        even = borders.with_even_edges()
        affordable = len(even.corners) <= factor * len(fewest.corners) + besides
        if affordable and subgroup.preserves(even.points):
            yield subgroup, even
