"""The O-grid of one tile: rings of blocks between its border and a core."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from itertools import pairwise

import numpy as np

from pcphot.arrays import Array
from pcphot.geometry.curves import Oval
from pcphot.geometry.symmetry import Operation
from pcphot.mesh.ogrid.concentric import Shells
from pcphot.mesh.ogrid.cores import cores
from pcphot.mesh.patches import Quads
from pcphot.mesh.planar.plane import cross
from pcphot.mesh.stitch import AsymmetryError, MeshError

_GROWTH = 3.5
"""The largest ratio of the radii of a ring."""

_COLLAR = 1.3
"""The largest ratio of the radii of a ring that mirrors another across a boundary."""

_COLLAR_ROOM = 0.4
"""Such a ring takes this share of the room beside the boundary, on a logarithmic scale."""

_SAME_FOCI = 1e-12
"""Round-off in the squared distance of the foci, relative to the squared axis."""

_FLATTEST_TIP = 0.5
"""An empty tile is a plain fan if its border turns by this many radians at each kite's tip."""

_EMPTY_RING = 0.7
"""Otherwise it gets a circle, with this share of the radius that would touch its border."""


def ring_blocks(
    shells: Shells, border: Array, paces: Array, symmetries: Sequence[Operation], least_gap: float
) -> Quads:
    """The blocks between a tile's `border` and the centre of its inclusion.

    `paces` come from `border_paces`. The blocks have the tile's `symmetries`. A shell that
    touches the border is parted from it by `least_gap`.
    """
    outer, ahead = shells[0][0], _ahead(border)
    polar = outer.normalised(border)
    if (cross(polar, polar[ahead]) <= 0).any():
        raise MeshError("a shape lies outside its tile")
    shells = _graded(shells, border)
    loops = np.empty((len(shells) + 2, len(border)), complex)
    arcs = np.zeros((*loops.shape, 4), complex)
    arcs[0, :, 3], arcs[1:-1, :, 3] = paces
    for loop, (oval, _) in enumerate(shells, 1):
        # Between confocal ovals, spokes at one parameter are normal to both.
        if loop == 1 or not _are_confocal(oval, shells[loop - 2][0]):
            direction = oval.normalised(oval.center + border - outer.center)
            direction /= abs(direction)
        sweeps = np.angle(direction[ahead] / direction) % math.tau
        arcs[loop, :, 0] = radial = oval.major * direction.real + oval.minor * direction.imag
        arcs[loop, :, 1] = oval.minor * direction.real - oval.major * direction.imag
        arcs[loop, :, 2], loops[loop] = sweeps, oval.center + radial
    core = next((core for core in cores(sweeps) if core.has(border, symmetries)), None)
    if core is None:
        raise AsymmetryError("no core has the symmetry of its tile")
    loops[0], loops[-1] = border, oval.center + radial * core.radii
    touching = abs(loops[1] - border) < least_gap
    if touching.any():
        inward = (outer.center - border) / abs(outer.center - border)
        loops[1, touching] = (border + least_gap * inward)[touching]

    corners = np.empty((len(shells) + 1, len(border), 4), complex)
    corners[..., 0], corners[..., 2] = loops[:-1], loops[1:]
    corners[..., 1::2] = corners[:, ahead, ::2]
    sides = np.zeros((*corners.shape, 4), complex)
    sides[:, :, 0], sides[:, :, 1] = arcs[:-1], arcs[1:]
    materials = [0, *(material for _, material in shells)]
    rings = Quads(
        corners.reshape(-1, 4), sides.reshape(-1, 4, 4), np.repeat(materials, len(border))
    )
    return Quads.joined([core.quads(loops[-1], oval.center, materials[-1]), rings])


def empty_blocks(border: Array, paces: Array, symmetries: Sequence[Operation], fine: bool) -> Quads:
    """The blocks of a tile without an inclusion: an O-grid if `fine`, else just a core if sound."""
    center, ahead = complex(border.mean()), _ahead(border)
    along = border[ahead] - border
    turns = np.angle(along / np.roll(along, 1))
    for core in () if fine else cores(np.angle((border[ahead] - center) / (border - center))):
        tips = turns[core.blocks[:, 3]] if core.blocks.min() < 0 else turns
        if tips.min() > _FLATTEST_TIP and core.has(border, symmetries):
            return core.with_paces(core.quads(border, center, 0), paces[0])
    radius = _EMPTY_RING * float((cross(border - center, along) / abs(along)).min())
    return ring_blocks([(Oval(center, radius, 1j * radius), 0)], border, paces, symmetries, 0)


def with_collars(shells: Shells, border: Array, mirrored: Collection[int]) -> Shells:
    """With a ring on each side of the boundaries of `mirrored` materials.

    In elliptic coordinates, which are conformal, the two rings are mirror images.
    """
    if not mirrored:
        return shells
    collared, outside, rooms = [], 0, [*_rooms(shells, border), math.inf]
    for index, (oval, material) in enumerate(shells):
        ratio = min(_COLLAR, min(rooms[index : index + 2]) ** _COLLAR_ROOM)
        if ratio > 1.001 and material != outside and (material in mirrored or outside in mirrored):
            collared += [(_confocal(oval, ratio), outside), (oval, material)]
            oval = _confocal(oval, 1 / ratio)
        collared.append((oval, material))
        outside = material
    return collared


def _confocal(oval: Oval, ratio: float) -> Oval:
    """The oval with the same foci whose short axis is about `ratio` times as long."""
    a, b = abs(oval.major), abs(oval.minor)
    step = math.log(ratio) * min(a / b, b / a)
    cosh, sinh = math.cosh(step), math.sinh(step)
    return Oval(oval.center, oval.major * (cosh + sinh * b / a), oval.minor * (cosh + sinh * a / b))


def _are_confocal(one: Oval, other: Oval) -> bool:
    foci = [oval.major**2 + oval.minor**2 for oval in (one, other)]
    aligned = abs(cross(one.major, other.major)) < _SAME_FOCI * abs(one.major * other.major)
    return bool(aligned and abs(foci[0] - foci[1]) < _SAME_FOCI * abs(one.major) ** 2)


def _ahead(border: Array) -> Array:
    return np.arange(1 - len(border), 1)


def _rooms(shells: Shells, border: Array) -> list[float]:
    """How much each oval could be scaled up before it meets the one outside it, or the border."""
    polar = shells[0][0].normalised(border)
    along = polar[_ahead(border)] - polar
    rooms = [float((cross(polar, along) / abs(along)).min())]
    for (outer, _), (oval, _) in pairwise(shells):
        rooms.append(float(abs(oval.normalised(outer.point(np.linspace(0, math.tau, 64)))).min()))
    return rooms


def _graded(shells: Shells, border: Array) -> Shells:
    """With more ovals wherever the radius would jump, as around a tiny inclusion."""
    graded, outside = [], 0
    for (oval, material), room in zip(shells, _rooms(shells, border), strict=True):
        count = math.ceil(math.log(max(room, 1.001)) / math.log(_GROWTH))
        graded += [(oval.scaled(room ** (1 - k / count)), outside) for k in range(1, count)]
        graded.append((oval, material))
        outside = material
    return graded
