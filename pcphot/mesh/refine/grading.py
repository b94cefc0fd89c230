"""Local refinement that keeps the exact geometry."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pcphot.arrays import Array
from pcphot.mesh.blocks import Mesh
from pcphot.mesh.refine.split import cut_edges, separate, split_rows

_LARGEST_SHARE = 0.6
"""A ring takes at most this share of a short edge, so that the block behind it keeps its shape."""

_THIN = 1 / 12
"""An edge below this share of a corner's longest, as across a skin, lies whole inside the ring."""


def bisect(mesh: Mesh, marked: Array) -> Mesh:
    """Halve the `marked` blocks both ways, and one way the other blocks in their two rows."""
    parts = np.ones(mesh.edge_count, int)
    parts[mesh.edges[np.asarray(marked, bool)]] = 2
    return split_rows(mesh, parts)


def grade_corners(
    mesh: Mesh,
    layers: int | Sequence[int] | Array,
    ratio: float = 0.25,
    vertices: Sequence[int] | None = None,
) -> Mesh:
    """Add rings of blocks around each of `mesh.corners`, each `ratio` times the size of the last.

    `layers` is one count, or one per corner. A layer adds two blocks for each block at the corner,
    and one for each thin layer that it crosses.
    Where a block touches two corners, its rows are halved first. `vertices` replaces the corners.
    """
    if not 0 < ratio < 1:
        raise ValueError("ratio must lie between 0 and 1")
    corners = np.array([c.vertex for c in mesh.corners] if vertices is None else vertices, int)
    counts = np.broadcast_to(np.asarray(layers, int), corners.shape)
    for layer in range(counts.max(initial=0)):
        active = corners[counts > layer]
        if layer == 0:
            mesh = separate(mesh, np.isin(np.arange(mesh.vertex_count), active))
        longest = np.zeros(mesh.vertex_count)
        np.maximum.at(longest, mesh.edge_vertices, mesh.edge_lengths[:, None])
        owners = _inside_rings(mesh, active, corners, _THIN * longest)[mesh.edge_vertices]
        at = owners >= 0
        leaving = at[:, 0] != at[:, 1]
        corner, length = owners[leaving].max(axis=1), mesh.edge_lengths[leaving]
        # Short edges shrink less, so that the rings become round.
        share = np.minimum(ratio * longest[corner] / length, max(ratio, _LARGEST_SHARE))
        fraction = np.full(mesh.edge_count, np.nan)
        fraction[leaving] = np.where(at[leaving, 0], share, 1 - share)
        mesh = cut_edges(mesh, fraction)
    return mesh


def _inside_rings(mesh: Mesh, active: Array, corners: Array, shortest: Array) -> Array:
    """For each vertex, the `active` corner whose next ring goes round it, or −1.

    A ring that cut a thin layer lengthwise would leave slivers that still reach the corner. So it
    takes in all that edges below the corner's `shortest` lead to, unless it would meet another.
    """
    alone = np.full(mesh.vertex_count, -1)
    alone[active] = active
    owner, free = alone.copy(), ~np.isin(np.arange(mesh.vertex_count), corners)
    start, end = np.concatenate([mesh.edge_vertices, mesh.edge_vertices[:, ::-1]]).T
    lengths = np.tile(mesh.edge_lengths, 2)
    while (near := (owner[start] >= 0) & free[end] & (lengths < shortest[owner[start]])).any():
        owner[end[near]], free[end[near]] = owner[start[near]], False
    while True:
        in_block, inside = owner[mesh.vertices], owner[mesh.edge_vertices] >= 0
        mixed = ((in_block >= 0) & (in_block < in_block.max(axis=1, keepdims=True))).any(axis=1)
        cut_all_round = (inside[:, 0] != inside[:, 1])[mesh.edges].all(axis=1)
        clashing = np.isin(owner, in_block[mixed | cut_all_round]) & (owner != alone)
        if not clashing.any():
            return owner
        owner[clashing] = -1
