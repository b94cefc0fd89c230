"""Thin layers of blocks along a material's boundary."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from pcphot.arrays import Array
from pcphot.mesh.blocks import Mesh
from pcphot.mesh.refine.split import cut_edges, separate

SKIN_DEPTHS = 4.0
"""The thickness of a metal's outermost layer, in decay lengths."""

_THINNEST = 1e-6
"""In cell widths. The field of a thinner skin holds no energy to speak of."""

_CLOSE_ENOUGH = 1.6
"""A layer within this factor of the wanted thickness is not divided again."""

_LARGEST_SHARE = 0.6
"""A layer takes at most this share of an edge, so that the block behind it keeps its shape."""

_MIRROR_DEPTH, _MIRROR_LENGTH = 0.4, 0.25
"""A mirrored layer is at most these shares of the shallowest block and of the shortest edge."""

_SIDES_AT_CORNER = np.array([[0, 2], [0, 3], [1, 2], [1, 3]])
_AT_SIDE_END = np.array([[0, 0], [1, 0], [0, 1], [1, 1]], bool)


def grade_skin(mesh: Mesh, material: int, skin: float) -> Mesh:
    """Add layers inside `material`, each a quarter of the last, down to a few times `skin`."""
    target = max(SKIN_DEPTHS * skin, _THINNEST * np.sqrt(mesh.lattice.area))
    while True:
        edge, _, _, depth = _spokes(mesh, _boundary(mesh, [material]))
        inside = mesh.edge_materials[edge, 0] == material
        # A shape of one block has no edge inside it, and is as deep as its shorter side is long.
        enclosed = _boundary(mesh, [material])[mesh.edges].all(axis=1) & (mesh.material == material)
        whole = mesh.edge_lengths[mesh.edges[enclosed]].min(axis=1)
        if np.append(depth[inside], whole).max(initial=0) < _CLOSE_ENOUGH * target:
            return mesh
        mesh = _separated(mesh, [material])
        edge, at_end, _, depth = _spokes(mesh, _boundary(mesh, [material]))
        inside = mesh.edge_materials[edge, 0] == material
        thickness = max(target, depth[inside].max(initial=0) / 4)
        share = np.minimum(thickness / depth, _LARGEST_SHARE)
        mesh = _cut(mesh, edge[inside], at_end[inside], share[inside])


def mirror_layers(mesh: Mesh, materials: Collection[int]) -> Mesh:
    """Add one layer of equal thickness on both sides of the boundaries of `materials`."""
    if not _boundary(mesh, materials).any():
        return mesh
    mesh = _separated(mesh, materials)
    boundary = _boundary(mesh, materials)
    edge, at_end, vertex, depth = _spokes(mesh, boundary)
    thickness = np.full(mesh.vertex_count, np.inf)
    np.minimum.at(thickness, vertex, _MIRROR_DEPTH * depth)
    for ends in mesh.edge_vertices[boundary].T:
        np.minimum.at(thickness, ends, _MIRROR_LENGTH * mesh.edge_lengths[boundary])
    return _cut(mesh, edge, at_end, thickness[vertex] / depth)


def line_interfaces(mesh: Mesh, thickness: float, largest_share: float) -> Mesh:
    """Add a layer on both sides of every interface, of at most that share of any block's depth."""
    materials = np.unique(mesh.material).tolist()
    if len(materials) == 1:
        return mesh
    mesh = _separated(mesh, materials)
    edge, at_end, vertex, depth = _spokes(mesh, _boundary(mesh, materials))
    least = np.full(mesh.vertex_count, thickness)
    np.minimum.at(least, vertex, largest_share * depth)
    return _cut(mesh, edge, at_end, least[vertex] / depth)


def _boundary(mesh: Mesh, materials: Collection[int]) -> Array:
    sides = mesh.edge_materials
    return np.isin(sides, list(materials)).any(axis=1) & (sides[:, 0] != sides[:, 1])


def _vertices_on(mesh: Mesh, boundary: Array) -> Array:
    marked = np.zeros(mesh.vertex_count, bool)
    marked[mesh.edge_vertices[boundary]] = True
    return marked


def _separated(mesh: Mesh, materials: Collection[int]) -> Mesh:
    """The mesh with no block that meets the boundary in two places."""
    while True:
        boundary = _boundary(mesh, materials)
        finer = separate(mesh, _vertices_on(mesh, boundary), boundary)
        if finer is mesh:
            return mesh
        mesh = finer


def _spokes(mesh: Mesh, boundary: Array) -> tuple[Array, Array, Array, Array]:
    """The edges that leave `boundary`: id, whether by their end, the vertex, and their depth.

    The depth is the distance from the boundary that the edge's tangent would reach.
    """
    edge = mesh.edges[:, _SIDES_AT_CORNER]
    tangent = np.zeros((mesh.edge_count, 2), complex)
    at_end = mesh.flipped[:, _SIDES_AT_CORNER] ^ _AT_SIDE_END
    tangent[edge, at_end.astype(int)] = mesh.corner_frames[1]
    edge, end = np.nonzero(_vertices_on(mesh, boundary)[mesh.edge_vertices] & ~boundary[:, None])
    vertex = mesh.edge_vertices[edge, end]

    order = np.argsort(mesh.edge_vertices[boundary].ravel(), kind="stable")
    wall_vertex, wall = (
        mesh.edge_vertices[boundary].ravel()[order],
        tangent[boundary].ravel()[order],
    )
    first, last = np.searchsorted(wall_vertex, vertex), np.searchsorted(wall_vertex, vertex + 1) - 1
    angle = np.full(len(edge), np.pi / 2)
    for step in range((last - first).max(initial=0) + 1):
        between = np.angle(tangent[edge, end] / wall[np.minimum(first + step, last)])
        angle = np.minimum(angle, abs(between))
    return edge, end == 1, vertex, abs(tangent[edge, end]) * np.sin(angle)


def _cut(mesh: Mesh, edge: Array, at_end: Array, share: Array) -> Mesh:
    fraction = np.full(mesh.edge_count, np.nan)
    fraction[edge] = np.where(at_end, 1 - share, share)
    return cut_edges(mesh, fraction)
