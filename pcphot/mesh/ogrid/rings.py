"""O-grids: rings of blocks around each round inclusion, inside its cell of a power diagram."""

from __future__ import annotations

import cmath
import math
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from pcphot.arrays import Array
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.curves import STRAIGHT, Bulge, Oval
from pcphot.mesh.blocks import Mesh
from pcphot.mesh.ogrid.concentric import Nest, find_nests
from pcphot.mesh.ogrid.outlines import divide_rims
from pcphot.mesh.ogrid.power import power_cells
from pcphot.mesh.patches import Quad
from pcphot.mesh.planar.contacts import CONTACT_GAP
from pcphot.mesh.planar.drawing import Drawing
from pcphot.mesh.planar.plane import Torus, cross, place
from pcphot.mesh.stitch import MeshError, stitch_quads
from pcphot.mesh.tags import with_shapes

_GROWTH = 3.5
"""The largest ratio of the radii of a ring."""

_COLLAR = 1.3
"""The largest ratio of the radii of a ring that mirrors another across a boundary."""

_SHARPEST, _BLUNTEST = math.radians(2), math.radians(165)
"""The fan at the centre has sharp angles opposite a narrow gap, and they do little harm."""


def ogrid_mesh(crystal: Crystal, finest: float, mirrored: Collection[int] = ()) -> Mesh:
    """The mesh of disjoint circles and ellipses; raises `MeshError` where it would be a poor one.

    Grading toward a narrow gap stops at `finest` times the radius. The boundaries of the materials
    `mirrored` get a ring of constant thickness on each side.
    """
    torus = Torus.of(crystal.lattice)
    nests = find_nests(crystal)
    ovals = [nest[0][0] for nest in nests]
    centers = np.array([oval.center for oval in ovals])
    sites, cells = power_cells(torus, centers, np.array([abs(oval.major) for oval in ovals]))
    quads, ends = [], []
    for index, rim in enumerate(divide_rims(torus, sites, cells, ovals, finest)):
        if index < len(nests):
            quads += _rings(
                _collared(nests[index], rim, mirrored), rim, CONTACT_GAP * torus.width / 2
            )
        else:
            quads += _vacancy(rim)
        ends.append(len(quads))
    mesh = stitch_quads(crystal.lattice, quads)
    tile = np.repeat(np.arange(len(ends)), np.diff(ends, prepend=0))
    mesh = with_shapes(replace(mesh, tile=tile), Drawing(crystal))
    points, leaving = mesh.corner_frames
    angle = abs(np.angle(leaving[..., 1] / leaving[..., 0]))
    poor = (angle < _SHARPEST) | (angle > _BLUNTEST)
    if poor.any():
        raise MeshError(f"the block at {place(points[poor][0])} is too skewed")
    return mesh


def _rings(nest: Nest, rim: Array, least_gap: float) -> list[Quad]:
    """The blocks between a cell's `rim` and the centre of its inclusion."""
    outer = nest[0][0]
    polar = outer.normalised(rim)
    if (cross(polar, np.roll(polar, -1)) <= 0).any():
        raise MeshError(f"the shape at {place(outer.center)} lies outside its cell")
    loops: list[tuple[list[complex], list[Bulge]]] = [(rim.tolist(), [STRAIGHT] * len(rim))]
    materials = [0]
    for oval, material in _graded(nest, rim):
        angles = np.angle(oval.normalised(oval.center + rim - outer.center))
        ends = angles + (np.roll(angles, -1) - angles) % (2 * np.pi)
        points = oval.point(angles)
        if len(loops) == 1:
            touching = abs(points - rim) < least_gap
            inward = (oval.center - rim) / abs(oval.center - rim)
            points = np.where(touching, rim + least_gap * inward, points)
        bulges = [oval.bulge(*arc) for arc in zip(angles.tolist(), ends.tolist(), strict=True)]
        loops.append((points.tolist(), bulges))
        materials.append(material)

    radii, first = _core_radii(ends - angles)
    core = (oval.center + (oval.point(angles) - oval.center) * radii).tolist()
    loops.append((core, [STRAIGHT] * len(rim)))
    quads = _fan(core[first:] + core[:first], oval.center, materials[-1])
    for ((out, out_sides), (inn, in_sides)), material in zip(
        pairwise(loops), materials, strict=True
    ):
        for i in range(-1, len(rim) - 1):
            sides = (out_sides[i], in_sides[i], STRAIGHT, STRAIGHT)
            quads.append(Quad((out[i], out[i + 1], inn[i], inn[i + 1]), material, sides))
    return quads


def _rooms(nest: Nest, rim: Array) -> list[float]:
    """How much each oval could be scaled up before it meets the one outside it, or the rim."""
    polar = nest[0][0].normalised(rim)
    along = np.roll(polar, -1) - polar
    edge = np.linspace(0, 2 * np.pi, 64)
    inner = (
        abs(oval.normalised(outer.point(edge))).min() for (outer, _), (oval, _) in pairwise(nest)
    )
    return [float((cross(polar, along) / abs(along)).min()), *map(float, inner)]


def _collared(nest: Nest, rim: Array, mirrored: Collection[int]) -> Nest:
    if not mirrored:
        return nest
    collared, outside, rooms = [], 0, [*_rooms(nest, rim), math.inf]
    for index, (oval, material) in enumerate(nest):
        ratio = min(_COLLAR, min(rooms[index : index + 2]) ** 0.4)
        if ratio > 1.001 and material != outside and (material in mirrored or outside in mirrored):
            collared += [(oval.scaled(ratio), outside), (oval, material)]
            oval = oval.scaled(1 / ratio)
        collared.append((oval, material))
        outside = material
    return collared


def _graded(nest: Nest, rim: Array) -> Nest:
    """The nest with more ovals wherever the radius would jump, as around a tiny inclusion."""
    graded, outside = [], 0
    for (oval, material), room in zip(nest, _rooms(nest, rim), strict=True):
        count = math.ceil(math.log(max(room, 1.001)) / math.log(_GROWTH))
        graded += [(oval.scaled(room ** (1 - k / count)), outside) for k in range(1, count)]
        graded.append((oval, material))
        outside = material
    return graded


def _core_radii(sweeps: Array) -> tuple[Array, int]:
    """The core's vertices in units of the radius, and the first one that is joined to the centre.

    The others are the tips of kites, and stand out so that their angle is well below 180°.
    """
    if len(sweeps) == 4:
        return np.full(4, math.sqrt(0.5) if sweeps.max() < 1.6 else 0.6), 0
    before = np.roll(sweeps, 1)
    first = min((0, 1), key=lambda k: round(float((before + sweeps)[1 - k :: 2].max()), 6))
    half, skew = (before + sweeps) / 2, (before - sweeps) / 2
    chord = np.cos(half) / np.cos(skew)
    radii = chord + np.minimum(np.sin(np.minimum(before, sweeps)), np.maximum(np.cos(half), 0.4))
    radii[first::2] = 1
    return radii * 0.65 / radii.max(), first


def _fan(loop: Sequence[complex], center: complex, material: int) -> list[Quad]:
    """A polygon with an even number of vertices as kites around `center`."""
    if len(loop) == 4:
        return [Quad((loop[0], loop[1], loop[3], loop[2]), material)]
    return [
        Quad((center, loop[i - 2], loop[i], loop[i - 1]), material) for i in range(0, len(loop), 2)
    ]


def _vacancy(rim: Array) -> list[Quad]:
    """The blocks of a cell without an inclusion: a fan, or a ring and a fan if that is skewed."""
    center = complex(rim.mean())
    turns = np.angle((np.roll(rim, -1) - rim) / (rim - np.roll(rim, 1)))
    first = int(turns[::2].min() > turns[1::2].min() + 1e-6)
    tips = turns if len(rim) == 4 else turns[1 - first :: 2]
    if tips.min() > 0.5:
        return _fan(np.roll(rim, -first).tolist(), center, 0)
    along = np.roll(rim, -1) - rim
    radius = 0.7 * float((cross(rim - center, along) / abs(along)).min())
    return _rings([(Oval(center, complex(radius), cmath.rect(radius, math.pi / 2)), 0)], rim, 0)
