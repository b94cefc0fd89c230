"""A velocity field V on the mesh that carries each interface along as a parameter changes.

Any continuous V with the right normal part on the interfaces gives the same derivative. Its error
is that of the frequency times |∇V|, so V has to stay gentle where cells are tiny, at corners and in
skins. At the vertices it therefore solves a Laplace problem on the mesh's edges, in which short
edges are stiff. Within a block it is bilinear, plus a bulge on each side that is an interface.

Vectors are complex numbers here, and the first axis of an array runs over the parameters.
"""

from __future__ import annotations

import copy
from collections.abc import Sequence

import numpy as np

from pcphot.arrays import Array
from pcphot.errors import InputError
from pcphot.fem import basis
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.vectors import dot
from pcphot.mesh.blocks import SIDE_ENDS, Mesh
from pcphot.mesh.tags import InterfaceEdges, interface_edges
from pcphot.studies.design.rates.outlines import OutlinePoints
from pcphot.studies.design.rates.variation import Variation

DEGREE = 10
"""Of V along an edge. On a quarter of an oval it leaves an error far below that of the modes."""

SMOOTH = 1e-3
"""In radians. Interfaces that meet at a smaller angle leave their vertex free to slide."""

TORN = 1e-2
"""If no motion of a vertex suits all its interfaces to this share of their speed, it splits."""

STILL = 1e-7
"""Speeds below this, in a per unit of the parameter, may be the round-off of differencing."""

MOST_STEPS, SETTLED = 100, 1e-5
"""For the Laplace problem, which need not be solved well: every iterate is a valid V."""


class Motion:
    """V = E x + a periodic part, where `strain` holds each E as the images of 1 and i.

    The periodic part does not cross the straight edges that are `held`, and moves the `anchored`
    vertices no more than an interface through them must.
    """

    def __init__(
        self,
        crystal: Crystal,
        mesh: Mesh,
        variations: Sequence[Variation],
        held: Array | None = None,
        anchored: Array | None = None,
    ) -> None:
        self._mesh, self.strain = mesh, np.array([_strain(crystal, v) for v in variations])
        self._vertices = np.zeros((len(variations), mesh.vertex_count), complex)
        self._bulges = np.zeros((len(variations), 0, DEGREE + 1), complex)
        self._bulge_of = np.full(4 * len(mesh), -1)
        if not crystal.shapes or not len((edges := interface_edges(crystal, mesh)).edge):
            return
        block, side = np.divmod(edges.inner[:, None], 4)
        along = basis.nodes(DEGREE)
        xi, eta = np.where(side < 2, along, side % 2), np.where(side < 2, side % 2, along)
        points = mesh.evaluate(block, xi, eta)[0]
        normals, speeds = self._normal_speeds(crystal, edges, points, variations)

        ends = mesh.vertices[block, SIDE_ENDS[side[:, 0]]]
        rules = ends, normals[:, [0, -1]], speeds[..., [0, -1]]
        fixed, free = _constraints(
            mesh, *(rules if held is None else _also_held(mesh, held, *rules))
        )
        if anchored is not None:
            free[:, anchored] = 0
        self._vertices = _relaxed(mesh, fixed, free)
        first, last = np.moveaxis(self._vertices[:, ends, None], 2, 0)
        missing = speeds - dot(normals, first + (last - first) * along)
        for variation, left, speed in zip(variations, abs(missing), abs(speeds), strict=True):
            if left[:, [0, -1]].max() > TORN * speed.max() + STILL:
                where = points[:, [0, -1]].flat[left[:, [0, -1]].argmax()]
                raise InputError(
                    f"{variation.name} has no gradient here: it parts or joins shapes that just "
                    f"meet at ({where.real:z.4g}, {where.imag:z.4g})"
                )
        missing[..., [0, -1]] = 0
        bulges = missing * normals
        flipped = mesh.flipped.ravel()
        against = (flipped[edges.inner] != flipped[edges.outer])[:, None]
        self._bulges = np.concatenate([bulges, np.where(against, bulges[..., ::-1], bulges)], 1)
        self._bulge_of[np.append(edges.inner, edges.outer)] = np.arange(2 * len(bulges[0]))

    def _normal_speeds(
        self,
        crystal: Crystal,
        edges: InterfaceEdges,
        points: Array,
        variations: Sequence[Variation],
    ) -> tuple[Array, Array]:
        """The outward normals at points on the interfaces, and V's periodic part along them."""
        normals, speeds = np.zeros_like(points), np.zeros((len(variations), *points.shape))
        for index in np.unique(edges.shape):
            shape, rows = crystal.shapes[index], edges.shape == index
            local = points[rows] - edges.origin[rows, None]
            on_outline = OutlinePoints(shape.outline(crystal.lattice), local)
            normals[rows] = on_outline.normals
            speeds[:, rows] = -dot(on_outline.normals, self.strained(local + shape.origin))
            for speed, variation, strain in zip(speeds, variations, self.strain, strict=True):
                lower, upper = variation.lower, variation.upper
                if strain.any() or lower.shapes[index] != upper.shapes[index]:
                    for sign, other in ((-1, lower), (1, upper)):
                        twin = other.shapes[index]
                        outline, shift = twin.outline(other.lattice), twin.origin - shape.origin
                        speed[rows] += sign * on_outline.depth_in(outline, shift) / variation.step
        return normals, speeds

    def of_parameter(self, n: int) -> Motion:
        alone, own = copy.copy(self), slice(n, n + 1)
        alone.strain, alone._vertices = self.strain[own], self._vertices[own]
        alone._bulges = self._bulges[own]
        return alone

    @property
    def is_still(self) -> bool:
        return not (self.strain.any() or self._vertices.any() or self._bulges.any())

    def strained(self, points: Array) -> Array:
        """E x."""
        of_x, of_y = self.strain.T
        return np.multiply.outer(of_x, points.real) + np.multiply.outer(of_y, points.imag)

    def periodic(self, block: Array, xi: Array, eta: Array) -> Array:
        """The periodic part with its derivatives by ξ and η, shaped (3, parameters, cells, η, ξ).

        Each cell has a `block`, and a row of coordinates in `xi` and in `eta`.
        """
        corners = self._vertices[:, self._mesh.vertices[block], None, None]
        a, b, c, d = np.moveaxis(corners, 2, 0)
        s, t = xi[:, None, :], eta[:, :, None]
        by_xi, by_eta = b - a + (a - b - c + d) * t, c - a + (a - b - c + d) * s
        total = np.array(np.broadcast_arrays(a + (c - a) * t + by_xi * s, by_xi, by_eta))
        for side in range(4):
            bulge = self._bulge_of[4 * block + side]
            if not len(rows := np.flatnonzero(bulge >= 0)):
                continue
            along, across = (xi[rows], eta[rows]) if side < 2 else (eta[rows], xi[rows])
            values = np.array(basis.lagrange(basis.nodes(DEGREE), along))
            value, slope = np.einsum("dcqn,pcn->dpcq", values, self._bulges[:, bulge[rows]])
            fade = (across if side % 2 else 1 - across)[:, :, None]
            steep = np.full_like(fade, 1 if side % 2 else -1)
            parts = np.array([value[:, :, None] * fade, slope[:, :, None] * fade])
            parts = np.append(parts, [value[:, :, None] * steep], axis=0)
            total[:, :, rows] += parts if side < 2 else parts[[0, 2, 1]].swapaxes(-1, -2)
        return total


def _strain(crystal: Crystal, variation: Variation) -> Array:
    """E, which follows the lattice in those directions in which the crystal repeats."""
    before = crystal.lattice.basis.copy()
    rates = (variation.upper.lattice.basis - variation.lower.lattice.basis) / variation.step
    if crystal.open:
        before[1], rates[1] = (-before[0, 1], before[0, 0]), 0
        rates *= crystal.open == "y"
        if abs(rates[0] @ before[1]) > STILL:
            raise InputError(f"{variation.name} has no gradient: it turns an open guide")
    return np.asarray(np.linalg.inv(before) @ rates @ np.array([1, 1j]))


def _also_held(
    mesh: Mesh, held: Array, vertex: Array, normals: Array, speeds: Array
) -> tuple[Array, Array, Array]:
    """These arguments of `_constraints`, and no speed across the edges that are `held`."""
    block, side = np.divmod(mesh.edge_sides[held, :1], 4)
    corners = SIDE_ENDS[side[:, 0]]
    chords = np.diff(mesh.corner_frames[0][block, corners], axis=1).repeat(2, axis=1)
    return (
        np.vstack([vertex, mesh.vertices[block, corners]]),
        np.vstack([normals, 1j * chords / abs(chords)]),
        np.pad(speeds, [(0, 0), (0, len(held)), (0, 0)]),
    )


def _constraints(mesh: Mesh, vertex: Array, normals: Array, speeds: Array) -> tuple[Array, Array]:
    """The least velocity of each vertex that has these speeds along these normals.

    With it come the directions in which the vertex stays free, shaped (2, vertices): unit or zero.
    """
    pairs = np.stack([normals.real, normals.imag], axis=-1)
    gram = np.zeros((mesh.vertex_count, 2, 2))
    np.add.at(gram, vertex, pairs[..., None] * pairs[..., None, :])
    loads = np.zeros((len(speeds), mesh.vertex_count), complex)
    np.add.at(loads.T, vertex, np.moveaxis(speeds * normals, 0, -1))
    strengths, axes = np.linalg.eigh(gram)
    strengths, axes = strengths.T, (axes[:, 0] + 1j * axes[:, 1]).T
    held = strengths > SMOOTH**2 / 2
    parts = held * axes * dot(axes, loads[:, None]) / np.where(held, strengths, 1)
    return parts.sum(axis=1), ~held * axes


def _relaxed(mesh: Mesh, velocities: Array, free: Array) -> Array:
    """Toward the least Σ |ΔV|² / length over the edges, by conjugate gradients."""
    here, there = np.vstack([mesh.edge_vertices, mesh.edge_vertices[:, ::-1]]).T
    order = np.argsort(here, kind="stable")
    here, there, stiffness = here[order], there[order], np.tile(1 / mesh.edge_lengths, 2)[order]
    starts = np.searchsorted(here, np.arange(mesh.vertex_count))
    diagonal = np.add.reduceat(stiffness, starts)

    def forces(v: Array) -> Array:
        total = np.add.reduceat(stiffness * (v[:, here] - v[:, there]), starts, axis=1)
        return np.asarray((free * dot(free, total[:, None])).sum(axis=1))

    def inner(v: Array, w: Array) -> Array:
        return np.asarray(dot(v, w).sum(axis=1, keepdims=True))

    residual = -forces(velocities)
    direction = residual / diagonal
    size = inner(residual, direction)
    enough = SETTLED**2 * inner(velocities, velocities)
    for _ in range(MOST_STEPS):
        if not (going := size > enough).any():
            break
        response = forces(direction)
        length = going * size / np.where(going, inner(direction, response), 1)
        velocities, residual = velocities + length * direction, residual - length * response
        size, before = inner(residual, residual / diagonal), size
        direction = residual / diagonal + going * size / np.where(going, before, 1) * direction
    return velocities
