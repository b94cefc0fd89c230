"""Local refinement that keeps the exact geometry."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pcphot.arrays import Array
from pcphot.mesh.blocks import Mesh
from pcphot.mesh.refine.split import cut_edges, separate, split_rows

_LARGEST_SHARE = 0.6
"""A ring takes at most this share of a short edge, so that the block behind it keeps its shape."""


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

    `layers` is one count, or one per corner. A layer adds two blocks for each block at the corner.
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
        at = np.isin(mesh.edge_vertices, active)
        leaving = at.any(axis=1)
        corner, length = mesh.edge_vertices[at], mesh.edge_lengths[leaving]
        longest = np.zeros(mesh.vertex_count)
        np.maximum.at(longest, corner, length)
        # Short edges shrink less, so that the rings become round.
        share = np.minimum(ratio * longest[corner] / length, max(ratio, _LARGEST_SHARE))
        fraction = np.full(mesh.edge_count, np.nan)
        fraction[leaving] = np.where(at[leaving, 0], share, 1 - share)
        mesh = cut_edges(mesh, fraction)
    return mesh
