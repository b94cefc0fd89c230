"""A row of blocks on each side of a smooth interface, each the other's mirror image.

Where ε changes sign, a mesh that is not its own mirror image across the interface has plasmons of
its own (Bonnet-Ben Dhia, Carvalho and Ciarlet, Numer. Math. 138, 801, 2018). An unstructured mesh
meets the interface at any angle, so cutting its blocks cannot make it one. Here they are pushed
back along the normals, and new blocks fill the room.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from pcphot.arrays import Array
from pcphot.mesh.blocks import Mesh
from pcphot.mesh.patches import SIDE_ENDS, BlendedPatches, Quads
from pcphot.mesh.stitch import SEAM, MeshError, stitch

# A collar is at most these shares of the interface's edges, and of any edge that leaves them.
SHARE_OF_EDGE, SHARE_OF_SPOKE = 0.25, 0.3
# Where that folds a block over, it is made thinner by these factors.
THINNER = (1, 0.5, 0.25)
# Two edges whose normals differ by more than this meet at a corner.
KINK = 1e-6
# Whether a block lies to the left or to the right of each of its sides.
_LEFT = np.array([1, -1, -1, 1])


def with_mirrored_collars(mesh: Mesh, materials: Collection[int]) -> Mesh | None:
    """The mesh with collars on the boundaries of `materials`. Its blocks must be whole patches.

    Returns:
        None if those boundaries have a corner, meet a third material, or leave no room.
    """
    pairs = mesh.edge_materials
    on_boundary = np.isin(pairs, list(materials)).any(axis=1) & (pairs[:, 0] != pairs[:, 1])
    block, side = np.nonzero(on_boundary[mesh.edges])
    if not len(block) or not isinstance(mesh.patches, BlendedPatches):
        return None
    # For each side of a block on the boundary, at both of its ends:
    ends = block[:, None], SIDE_ENDS[side]
    tangents = mesh.corner_frames[1][*ends, side[:, None] // 2] * [1, -1]
    inward = 1j * _LEFT[side, None] * tangents / abs(tangents)
    lengths = mesh.edge_lengths[mesh.edges[block, side]]
    convexity = -_LEFT[side] * np.angle(tangents[:, 1] / tangents[:, 0]) / lengths

    # A vertex on the boundary moves in two ways, one for the blocks of each material.
    key = mesh.vertices * (mesh.material.max() + 1) + mesh.material[:, None]
    normal, curvature = np.zeros(key.max() + 1, complex), np.zeros(key.max() + 1)
    np.add.at(normal, key[ends], inward / 2)
    np.add.at(curvature, key[ends], convexity[:, None] / 2)
    if abs(normal[key[ends]] - inward).max() > KINK:
        return None
    room = np.full(mesh.vertex_count, np.inf)
    shares = np.where(on_boundary, SHARE_OF_EDGE, SHARE_OF_SPOKE)
    np.minimum.at(room, mesh.edge_vertices, (shares * mesh.edge_lengths)[:, None])
    for factor in THINNER:
        thickness = factor * room[mesh.vertices]
        # Across a circle the mirror is an inversion, so the outer collar is the thicker one.
        moves = normal[key] * thickness * (1 + curvature[key] * thickness / 2)
        quads = _pushed_back(mesh, moves, block, side)
        try:
            width = SEAM * mesh.lattice.area**0.5
            collared = stitch(mesh.lattice, quads.patches, quads.material, width)
        except MeshError:
            continue
        parent = np.append(np.arange(len(mesh)), block)
        tags = {name: getattr(mesh, name)[parent] for name in ("shape", "origin", "tile")}
        return replace(collared, **tags)
    return None


def _pushed_back(mesh: Mesh, moves: Array, block: Array, side: Array) -> Quads:
    """The blocks with their corners moved, and then a new one before each `side` of a `block`."""
    patches = mesh.patches
    assert isinstance(patches, BlendedPatches)
    old, new = patches.corners, patches.corners + moves
    old_sides = np.stack([patches.cosine, patches.sine, patches.sweep, patches.pace], axis=-1)
    # An arc turns and grows with its chord.
    new_sides = old_sides.copy()
    new_sides[..., :2] *= np.diff(new[:, SIDE_ENDS]) / np.diff(old[:, SIDE_ENDS])

    ends, left = (block[:, None], SIDE_ENDS[side]), _LEFT[side, None] > 0
    corners = np.where(left, np.hstack([old[ends], new[ends]]), np.hstack([new[ends], old[ends]]))
    sides = np.zeros((len(block), 4, 4), complex)
    sides[:, 0] = np.where(left, old_sides[block, side], new_sides[block, side])
    sides[:, 1] = np.where(left, new_sides[block, side], old_sides[block, side])
    collars = Quads(corners, sides, mesh.material[block])
    return Quads.joined([Quads(new, new_sides, mesh.material), collars])
