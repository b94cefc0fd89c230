"""The two ways to split blocks: along whole rows, and around vertices.

Both work on ids and reference coordinates alone, so they keep the geometry and work at any scale.
Old vertices keep their ids.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pcphot.arrays import Array
from pcphot.mesh.blocks import SIDE_ENDS, Mesh
from pcphot.mesh.patches import bilinear
from pcphot.mesh.planar.plane import components, ragged_range, renumber

_INHERITED = ("material", "patch", "shape", "origin", "tile")


def split_rows(mesh: Mesh, parts: Array) -> Mesh:
    """Cut edge e into at least `parts[e]` equal parts.

    Opposite sides of a block get the same number, so a cut runs on until it closes on itself.
    """
    row = components(mesh.edge_count, mesh.edges[:, ::2].ravel(), mesh.edges[:, 1::2].ravel())
    most = np.ones(row.max() + 1, int)
    np.maximum.at(most, row, parts)
    parts = most[row]
    if (parts == 1).all():
        return mesh
    wide, tall = parts[mesh.edges[:, 0]], parts[mesh.edges[:, 2]]
    parent, position = ragged_range(wide * tall)
    wide, tall = wide[parent, None], tall[parent, None]
    j, i = np.divmod(position[:, None], wide)
    stride = 2 * int(parts.max()) + 1

    def label(x: Array, y: Array) -> tuple[Array, Array]:
        """Ids for points of the parent's grid of half steps, and whether their edge is flipped."""
        low, high, left, right = y == 0, y == 2 * tall, x == 0, x == 2 * wide
        side = np.where(low | high, high, 2 + right)
        edge, flip = mesh.edges[parent[:, None], side], mesh.flipped[parent[:, None], side]
        along = np.where(side < 2, x, y)
        on_edge = mesh.vertex_count + edge * stride + np.where(flip, 2 * parts[edge] - along, along)
        inside = mesh.vertex_count + (mesh.edge_count + parent[:, None] * stride + x) * stride + y
        border = low | high | left | right
        key = np.where(border, on_edge, inside)
        at_vertex = mesh.vertices[parent[:, None], right + 2 * high]
        return renumber(np.where((low | high) & (left | right), at_vertex, key)), flip & border

    x, y = i + np.array([0, 1, 0, 1]), j + np.array([0, 0, 1, 1])
    vertices, _ = label(2 * x, 2 * y)
    edges, flipped = label(2 * i + np.array([1, 1, 0, 2]), 2 * j + np.array([0, 2, 1, 1]))
    return _children(mesh, parent, x / wide + 1j * (y / tall), vertices, edges, flipped)


def separate(mesh: Mesh, marked: Array, along: Array | None = None) -> Mesh:
    """Halve rows until no block joins two `marked` vertices, but by the edges `along`."""
    joining = marked[mesh.edge_vertices].all(axis=1)
    if along is not None:
        joining &= ~along
    at = marked[mesh.vertices]
    diagonal = (at[:, 0] == at[:, 3]) & (at[:, 1] == at[:, 2]) & at.any(axis=1)
    joining[mesh.edges[diagonal & ~joining[mesh.edges].any(axis=1)]] = True
    return split_rows(mesh, 1 + joining)


# The points of a cut block: 0–3 are its corners, 4–7 the cuts on its sides and 8 a point inside.
# Each pattern is keyed by the sides that are cut, and lists its children's corners.
_PATTERNS = {
    (): [(0, 1, 2, 3)],
    (0, 1): [(0, 4, 2, 5), (4, 1, 5, 3)],
    (2, 3): [(0, 1, 6, 7), (6, 7, 2, 3)],
    (0, 2): [(0, 4, 6, 8), (4, 1, 8, 3), (6, 8, 2, 3)],
    (0, 3): [(4, 1, 8, 7), (0, 4, 2, 8), (8, 7, 2, 3)],
    (1, 2): [(6, 8, 2, 5), (0, 1, 6, 8), (8, 1, 5, 3)],
    (1, 3): [(8, 7, 5, 3), (0, 1, 8, 7), (0, 8, 2, 5)],
}


def cut_edges(mesh: Mesh, fraction: Array) -> Mesh:
    """Cut edge e at `fraction[e]` of its length, or not at all where that is NaN.

    A block must have two cut sides or none. Opposite ones halve it; adjacent ones give three.
    """
    cuts = np.where(mesh.flipped, 1 - fraction[mesh.edges], fraction[mesh.edges])
    inner = np.fmax(cuts[:, 0], cuts[:, 1]) + 1j * np.fmax(cuts[:, 2], cuts[:, 3])
    points = np.empty((len(mesh), 9), complex)
    points[:, :4], points[:, 8] = [0, 1, 1j, 1 + 1j], inner
    points[:, 4:8] = cuts * np.array([1, 1, 1j, 1j]) + np.array([0, 1j, 0, 1])
    centres = mesh.edge_count + np.arange(len(mesh))[:, None]
    ids = np.hstack([mesh.vertices, mesh.vertex_count + np.hstack([mesh.edges, centres])])

    code = ~np.isnan(cuts) @ (1 << np.arange(4))
    pieces = []
    for sides, children in _PATTERNS.items():
        blocks = np.flatnonzero(code == sum(1 << side for side in sides))
        for child in children if len(blocks) else ():
            labels = [_cut_side(mesh, blocks, child[a], child[b]) for a, b in SIDE_ENDS]
            keys, flips = (np.stack(part, axis=1) for part in zip(*labels, strict=True))
            pieces.append((blocks, points[blocks][:, child], ids[blocks][:, child], keys, flips))
    columns = [np.concatenate(part) for part in zip(*pieces, strict=True)]
    order = np.argsort(columns[0], kind="stable")
    parent, corners, vertices, edges, flipped = (column[order] for column in columns)
    if len(np.unique(parent)) != len(mesh):
        raise ValueError("each block must have two cut sides or none")
    return _children(mesh, parent, corners, renumber(vertices), renumber(edges), flipped)


def _cut_side(mesh: Mesh, blocks: Array, start: int, end: int) -> tuple[Array, Array]:
    """Edge keys and flips of the child's side between two of a cut block's nine points."""
    for side, (first, last) in enumerate(SIDE_ENDS.tolist()):
        if {start, end} <= {first, last, 4 + side}:
            flip = mesh.flipped[blocks, side]
            whole = (start, end) == (first, last)
            return 2 * mesh.edges[blocks, side] + (0 if whole else flip ^ (end == last)), flip
    key = 2 * mesh.edge_count + 81 * blocks + 9 * min(start, end) + max(start, end)
    return key, np.full(len(blocks), start > end)


def _children(
    mesh: Mesh, parent: Array, corners: Array, vertices: Array, edges: Array, flipped: Array
) -> Mesh:
    """The mesh of the blocks with `corners` (ξ + iη) in the blocks `parent`."""
    offsets = bilinear(mesh.offsets[parent, None], corners.real, corners.imag)[0]
    anchor, offsets = mesh.anchor[parent] + offsets[:, 0], offsets - offsets[:, :1]
    inherited = {name: getattr(mesh, name)[parent] for name in _INHERITED}
    return replace(
        mesh,
        vertices=vertices,
        edges=edges,
        flipped=flipped,
        anchor=anchor,
        offsets=offsets,
        **inherited,
    )
