"""The mirrors of a finite slab along and across its axis, and the parities that they give.

A mirror counts if the crystal has it, and it maps the borders between the tiles onto themselves.
The tiles on one side then stand for their images, however those are meshed inside.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from pcphot.arrays import Array
from pcphot.fem.numbering import BlochNumbering
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.symmetry import space_group
from pcphot.physics.open.mesh import FramedMesh
from pcphot.physics.slab.plane import CurvedPlane
from pcphot.physics.slab.space import SlabSpace
from pcphot.physics.slab_device.tiles import on_borders

# Points this close, as a share of the device's size, are images but for round-off.
SAME_PLACE = 1e-9


class Mirror(NamedTuple):
    """On the borders, the mirror image of E has `signs` × the `unknowns` of E itself.

    Attributes:
        direction: 0 if it reverses the axis, and 1 if it reverses the direction across that.
        sides: For each tile, +1 or −1 for the side that it lies on, or 0 if the mirror halves it.
    """

    direction: int
    unknowns: Array
    signs: Array
    sides: Array


@dataclass(frozen=True, eq=False)
class BorderParity:
    """The fields with one sign under each mirror. Unknown n is `signs[n]` × unknown `leader[n]`."""

    characters: tuple[int, ...]
    leader: Array
    signs: Array


def mirrors_of(crystal: Crystal, space: SlabSpace, mesh: FramedMesh) -> list[Mirror]:
    """Those through the middle of the frame."""
    enclosure, found = mesh.enclosure, []
    boxed = replace(crystal, lattice=enclosure.lattice, cell=None, open=False)
    corners = enclosure.center + enclosure.axis * np.array([0, 1, 1j])
    for direction, flip in enumerate(([-1, 1], [1, -1])):
        for operation in space_group(boxed, precision=0).operations:
            misses = (
                enclosure.local(operation(corners)) * flip - enclosure.local(corners)
            ) / enclosure.half
            if not operation.reverses and abs(misses - 2 * np.rint(misses / 2)).max() < SAME_PLACE:
                found.append(_mirror(space, mesh, direction))
                break
    return [mirror for mirror in found if mirror]


def parities(space: SlabSpace, mirrors: list[Mirror]) -> list[BorderParity]:
    """Every combination of signs. Together they hold all fields."""
    found = []
    for characters in product((1, -1), repeat=len(mirrors)):
        leader, signs = np.arange(space.size), np.where(space.fixed, 0, 1).astype(np.int8)
        for mirror, character in zip(mirrors, characters, strict=True):
            other = leader[mirror.unknowns]
            as_other = (character * mirror.signs * signs[mirror.unknowns]).astype(np.int8)
            cancels = (other == leader) & (as_other != signs)
            signs = np.where(other < leader, as_other, signs) * ~cancels
            leader = np.minimum(leader, other)
        found.append(BorderParity(characters, leader, signs))
    return found


def orbits(mesh: FramedMesh, mirrors: list[Mirror]) -> dict[int, int]:
    """The tiles that cover the positive side of each mirror, and how many tiles each stands for."""
    sizes = np.ones(mesh.tile.max() + 1, int)
    for mirror in mirrors:
        sizes *= mirror.sides + 1
    return {tile: size for tile, size in enumerate(sizes.tolist()) if size}


def _mirror(space: SlabSpace, mesh: FramedMesh, direction: int) -> Mirror | None:
    from scipy.spatial import KDTree

    plane, enclosure = space.plane, mesh.enclosure
    assert isinstance(plane, CurvedPlane)
    near, flip = SAME_PLACE * abs(enclosure.size), np.where(np.arange(2) == direction, -1, 1)
    thirds = np.array([0, 0.5, 1])
    points, *tangents = mesh.evaluate(np.arange(len(mesh))[:, None, None], thirds, thirds[:, None])
    points, tangents = enclosure.local(points), np.array(tangents) / enclosure.axis
    reach = points.max(axis=(0, 1, 2))
    unknowns, signs = [], []
    for numbering, numbers, places in zip(
        (plane.edges, plane.scalars),
        space.parts(np.arange(space.size)[:, None]),
        _places(plane.space.degree),
        strict=True,
    ):
        own = np.flatnonzero(on_borders(numbering, mesh.tile))
        where, tangent, sign = _located(numbering, own, places, points, tangents)
        # Opposite sides of the frame are one line.
        here, there = (np.where(p < near - reach, -p, p) for p in (where, where * flip))
        order = numbering.order[own, None]
        distance, image = KDTree(np.hstack([here, order])).query(np.hstack([there, order]))
        if distance.max() > near:
            return None
        mirrored = flip[0] * tangent.real + 1j * flip[1] * tangent.imag
        turned = np.where((mirrored * tangent[image].conj()).real < 0, (-1) ** order[:, 0], 1)
        source, factor = np.arange(numbering.size), np.ones(numbering.size, np.int8)
        source[own], factor[own] = own[image], sign * sign[image] * turned
        unknowns.append(numbers[source].ravel())
        signs.append(np.repeat(factor, numbers.shape[1]))
    low, high = np.full(mesh.tile.max() + 1, np.inf), np.full(mesh.tile.max() + 1, -np.inf)
    np.minimum.at(low, mesh.tile, points[..., direction].min(axis=(1, 2)))
    np.maximum.at(high, mesh.tile, points[..., direction].max(axis=(1, 2)))
    sides = (high > near) * 1 - (low < -near)
    return Mirror(direction, np.concatenate(unknowns), np.concatenate(signs), sides)


def _places(degree: int) -> tuple[Array, Array]:
    """Where each edge and each scalar function lies along η and ξ: 0, 1 or 2 halves of the way."""
    n = np.arange(degree + 1)
    continuous, broken = np.where(n < 2, 2 * n, 1), np.ones(degree, int)

    def products(in_eta: Array, in_xi: Array) -> Array:
        return np.array([np.repeat(in_eta, len(in_xi)), np.tile(in_xi, len(in_eta))])

    edges = np.hstack([products(continuous, broken), products(broken, continuous)])
    return edges, products(continuous, continuous)


def _located(
    numbering: BlochNumbering, unknowns: Array, places: Array, points: Array, tangents: Array
) -> tuple[Array, Array, Array]:
    """Each unknown's point, its edge's direction (0 at a vertex), and its sign along that."""
    cell, function = (part[unknowns] for part in numbering.first)
    row, column = places[:, function]
    along = tangents[0, cell, row, column] * (column == 1) + tangents[1, cell, row, column] * (
        row == 1
    )
    return points[cell, row, column], along, numbering.sign[cell, function]
