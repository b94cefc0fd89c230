"""The mesh of an open device: the rectangle around it, and the layers of its frame outside that."""

from __future__ import annotations

import logging
import math
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from pcphot.arrays import Array
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.shapes import Layer
from pcphot.geometry.symmetry import space_group
from pcphot.mesh import sampled
from pcphot.mesh.blocks import Mesh
from pcphot.mesh.choice import FINEST, FINEST_AT_METAL, SAMPLES_PER_BLOCK
from pcphot.mesh.ogrid.grid import ogrid_mesh
from pcphot.mesh.patches import SIDE_ENDS, BlendedPatches, Quads, reversed_pace
from pcphot.mesh.planar.drawing import Drawing
from pcphot.mesh.planar.orbits import Group
from pcphot.mesh.planar.plane import hilbert_order
from pcphot.mesh.refine.layers import grade_skin, mirror_layers
from pcphot.mesh.refine.sizes import limit_sizes
from pcphot.mesh.stitch import SEAM, MeshError, stitch
from pcphot.mesh.tags import with_shapes
from pcphot.physics.open.enclosure import (
    ON_SIDE,
    Enclosure,
    tight_enclosure,
    tiled_enclosures,
    with_gap,
)
from pcphot.physics.open.frame import Frame

log = logging.getLogger(__name__)

_MARGIN_GROWTH = 2.0
"""Each row of a margin is this many times as thick as the last, as the near field gets smoother."""


@dataclass(frozen=True, eq=False, kw_only=True)
class FramedMesh(Mesh):
    """A mesh whose outer blocks are those of a `frame` around the rectangle `enclosure`.

    A block of the frame has the `material` that runs into it: the background, or an endless layer.
    Opposite sides of the frame are joined, so the mesh is still a torus. Refinement keeps all this.
    """

    enclosure: Enclosure
    frame: Frame
    patch_layer: Array

    @property
    def layer(self) -> Array:
        """Each block's layer of the frame along the axis and across it, from 1; 0 if in none."""
        return self.patch_layer[self.patch]

    @property
    def in_frame(self) -> Array:
        return self.layer.any(axis=1)

    @property
    def stretch(self) -> Array:
        """Each block's complex factor on lengths along the axis and across it, (blocks, 2)."""
        return np.where(self.layer > 0, complex(self.frame.stretch), 1)

    @property
    def jacobian(self) -> Array:
        """S = ∂x̃/∂x in each block, Cartesian and symmetric. It turns ε into det S · S⁻¹ ε S⁻¹."""
        return stretch_jacobian(self.stretch, self.enclosure.axis)


def stretch_jacobian(stretch: Array, axis: complex) -> Array:
    """The Cartesian matrices that stretch by these factors along `axis` and across it."""
    turn = np.array([[axis.real, -axis.imag], [axis.imag, axis.real]])
    return np.einsum("ik,...k,jk->...ij", turn, stretch, turn)


@dataclass(frozen=True, eq=False)
class Interior:
    """The coarsest blocks of a device, which fill its `enclosure`.

    `shape`, `origin` and `tile` are the tags of a `Mesh`. The blocks lie at their true places.
    With `has_collars`, the layers that mirror each other at a metal's surface are among them.
    """

    enclosure: Enclosure
    quads: Quads
    shape: Array
    origin: Array
    tile: Array
    has_collars: bool = False

    @cached_property
    def block_width(self) -> float:
        """The typical length of an edge on the open sides, which is the scale of the near field."""
        directions = np.flatnonzero(self.enclosure.open)
        ends = np.concatenate([self._on_side(direction, 1)[1] for direction in directions])
        return float(np.median(abs(ends[:, 1] - ends[:, 0])))

    def holding(self, points: ArrayLike) -> Interior:
        """With a margin of background, if that is needed to hold these points x + iy."""
        local = abs(self.enclosure.local(np.asarray(points, complex).ravel()))
        beyond = local.max(axis=0, initial=0) - self.enclosure.half
        interior = self
        for direction in np.flatnonzero((beyond > 0) & self.enclosure.open):
            rows = math.log(1 + beyond[direction] / self.block_width, _MARGIN_GROWTH)
            thicknesses = self.block_width * _MARGIN_GROWTH ** np.arange(math.ceil(rows))
            interior = interior.extended(direction, thicknesses)[0]
        return interior

    def extended(self, direction: int, thicknesses: ArrayLike) -> tuple[Interior, Array, Array]:
        """With rows of blocks on both ends of the width (0) or of the height (1).

        Returns:
            The larger interior. Then for each block, the old one that it continues, and its row.
        """
        levels = np.append(0, np.cumsum(thicknesses))
        quads, tiles = [self.quads], [self.tile]
        parents, rows = [np.arange(len(self.tile))], [np.zeros(len(self.tile), int)]
        for sign in (1, -1):
            block, ends, pace = self._on_side(direction, sign)
            outward = sign * 1j**direction * self.enclosure.axis
            edge, row = np.divmod(np.arange(len(block) * (len(levels) - 1)), len(levels) - 1)
            corners = [ends[edge] + outward * levels[row + step, None] for step in (0, 1)]
            new = Quads.straight(np.hstack(corners), self.quads.material[block[edge]])
            new.sides[:, :2, 3] = pace[edge, None]
            quads.append(new)
            parents.append(block[edge])
            rows.append(row + 1)
            # The columns beside one tile are one tile.
            beside = np.unique(self.tile[block], return_inverse=True)[1]
            tiles.append(max(map(np.max, tiles)) + 1 + beside[edge])
        parent = np.concatenate(parents)
        enclosure = self.enclosure.grown(levels[-1] * np.eye(2)[direction])
        tags = self.shape[parent], self.origin[parent], np.concatenate(tiles)
        larger = Interior(enclosure, Quads.joined(quads), *tags, self.has_collars)
        return larger, parent, np.concatenate(rows)

    def _on_side(self, direction: int, sign: int) -> tuple[Array, Array, Array]:
        """The blocks on one side, in order, and the ends and the pace of their edges there.

        The edges run clockwise, so that a block on their left lies outside.
        """
        enclosure = self.enclosure
        ends = self.quads.corners[:, SIDE_ENDS]
        level = sign * enclosure.local(ends)[..., direction] - enclosure.half[direction]
        block, side = np.nonzero((abs(level) < ON_SIDE * abs(enclosure.size)).all(axis=2))
        ends, pace = ends[block, side], self.quads.sides[block, side, 3]
        along = (ends / (sign * 1j ** (direction - 1) * enclosure.axis)).real
        back, order = along[:, 1] < along[:, 0], np.argsort(along.sum(axis=1))
        ends = np.where(back[:, None], ends[:, ::-1], ends)
        return block[order], ends[order], np.where(back, reversed_pace(pace), pace)[order]

    def framed(self, frame: Frame) -> FramedMesh:
        """The coarsest mesh of these blocks inside that frame."""
        whole, layer = self, np.zeros((len(self.tile), 2), int)
        for direction in np.flatnonzero(self.enclosure.open):
            whole, parent, row = whole.extended(direction, frame.thicknesses)
            layer = layer[parent]
            layer[:, direction] = row
        # Tiles are numbered along a space-filling curve, so that a range of blocks is compact.
        first = np.unique(whole.tile, return_index=True)[1]
        tile = np.argsort(hilbert_order(whole.quads.corners[first, 0]))[whole.tile]
        order = np.argsort(tile, kind="stable")
        quads, outer = whole.quads.take(order), whole.enclosure
        seam = SEAM * min(self.enclosure.size.real, self.enclosure.size.imag)
        mesh = stitch(outer.lattice, quads.patches, quads.material, seam)
        mesh = replace(mesh, shape=whole.shape[order], origin=whole.origin[order], tile=tile[order])
        plain = {field.name: getattr(mesh, field.name) for field in fields(mesh)}
        return FramedMesh(**plain, enclosure=self.enclosure, frame=frame, patch_layer=layer[order])


def interior_of(crystal: Crystal, mirrored: Collection[int] = ()) -> Interior:
    """The blocks of the crystal's shapes, standing alone in its background.

    Args:
        crystal: Its shapes count once each, where they are drawn. With `open = "y"` they repeat
            along a₁.
        mirrored: Materials whose boundaries need a layer of equal thickness on both sides.
    """
    return _meshed(crystal, tuple(mirrored))


@lru_cache(maxsize=3)  # One run asks for several frames.
def _meshed(crystal: Crystal, mirrored: tuple[int, ...]) -> Interior:
    tight = tight_enclosure(crystal, (crystal.open != "y", True))
    finest = FINEST_AT_METAL if mirrored else FINEST
    bounded = crystal.shapes and not any(isinstance(shape, Layer) for shape in crystal.shapes)
    failures: list[MeshError] = []
    for tiled in tiled_enclosures(crystal, tight) if bounded else ():
        boxed = tiled.enclosure.as_cell(crystal)
        drawing = Drawing(boxed)
        group = Group(drawing.torus, space_group(boxed, precision=0).operations)
        try:
            mesh = ogrid_mesh(boxed.lattice, drawing, group, finest, mirrored, tiled.tiles)
            return _interior(tiled.enclosure, with_shapes(mesh, drawing), has_collars=True)
        except MeshError as error:
            failures.append(error)
        from pcphot.mesh.unstructured.tiles import tiles_mesh

        with suppress(MeshError):
            mesh = tiles_mesh(boxed.lattice, drawing, group, finest, tiled.tiles)
            return _interior(tiled.enclosure, with_shapes(mesh, drawing))
    log.info("the device is meshed in one piece%s", f": {failures[-1]}" if failures else "")
    from pcphot.mesh.unstructured.general import general_mesh

    enclosure = with_gap(crystal, tight)
    boxed = enclosure.as_cell(crystal)
    drawing = Drawing(boxed, enclosure.guides)
    mesh = general_mesh(boxed.lattice, drawing, Group(drawing.torus), finest)
    return _interior(enclosure, with_shapes(mesh, drawing))


def _interior(enclosure: Enclosure, mesh: Mesh, has_collars: bool = False) -> Interior:
    """The blocks of a mesh of the torus, each moved into the rectangle."""
    patches = mesh.patches
    assert isinstance(patches, BlendedPatches)
    shifts = enclosure.shifts_into(mesh.evaluate(np.arange(len(mesh)), 0.5, 0.5)[0])
    sides = np.stack([patches.cosine, patches.sine, patches.sweep, patches.pace], axis=-1)
    quads = Quads(patches.corners + shifts[:, None], sides, mesh.material)
    origin = np.where(mesh.shape >= 0, mesh.origin + shifts, 0)
    return Interior(enclosure, quads, mesh.shape, origin, mesh.tile, has_collars)


def framed_mesh(
    crystal: Crystal,
    frame: Frame,
    sizes: Sequence[float] | None = None,
    skins: Sequence[float] | None = None,
    *,
    mirrored: Collection[int] = (),
    holding: ArrayLike = (),
) -> FramedMesh:
    """The mesh of an open device, not yet graded toward its corners.

    Args:
        crystal: The device.
        frame: Its layers are never divided for the sake of `sizes`.
        sizes: The longest edge allowed in each material.
        skins: The field's decay length in each material.
        mirrored: As for `interior_of`.
        holding: Points x + iy that must lie inside the frame, such as a source's.
    """
    interior = interior_of(crystal, mirrored).holding(holding)
    mesh = interior.framed(frame)
    limits = np.full(len(crystal.materials), np.inf) if sizes is None else np.array(sizes, float)
    for material, grid in sampled.grids(crystal).items():
        limits[material] = min(limits[material], SAMPLES_PER_BLOCK * sampled.sample_spacing(grid))
    exempt = replace(mesh, material=np.where(mesh.in_frame, len(limits), mesh.material))
    divided = limit_sizes(exempt, np.append(limits, np.inf))
    graded = ungraded = replace(divided, material=mesh.material[divided.patch])
    for material, skin in enumerate(() if skins is None else skins):
        if skin < math.inf:
            graded = grade_skin(graded, material, skin)
    if mirrored and not (interior.has_collars and graded is ungraded):
        graded = mirror_layers(graded, mirrored)
    assert isinstance(graded, FramedMesh)
    return graded
