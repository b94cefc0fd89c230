"""Joining loose patches into a periodic mesh, and checking that they tile the cell."""

from __future__ import annotations

import numpy as np

from pcphot.arrays import Array
from pcphot.errors import InputError
from pcphot.geometry.lattice import Lattice
from pcphot.mesh.blocks import SIDE_ENDS, Mesh
from pcphot.mesh.patches import Patches
from pcphot.mesh.planar.plane import Torus, cross, dot, place

SEAM = 1e-10
"""In cell widths: above round-off, and below the gap that parts touching curves."""

_CHECKS = 8
"""Jacobians are checked at this many Gauss points each way, and on the sides."""

_COVER = 1e-5
"""That rule gives the area of any sound mesh to this share."""

_BLOCKS_AT_ONCE = 500


class MeshError(InputError):
    """An attempt at a mesh failed. The message names the place."""


class AsymmetryError(MeshError):
    """An attempt at a mesh failed only to have the symmetry that was asked of it."""


def stitch(
    lattice: Lattice,
    patches: Patches,
    material: Array,
    tolerance: float,
    copy_of: Array | None = None,
) -> Mesh:
    """One block per patch. Vertices and edges are matched by their coordinates.

    Patches with the same label in `copy_of` are congruent, so that one of them is checked for all.
    """
    torus, patch = Torus.of(lattice), np.arange(len(material))
    u, v = np.array([[0, 1, 0, 1, 0.5, 0.5, 0, 1], [0, 0, 1, 1, 0, 1, 0.5, 0.5]])
    points = patches.evaluate(patch[:, None], u, v)[0]
    corners, middles = points[:, :4], points[:, 4:]
    vertices, edges = torus.identify(corners, tolerance), torus.identify(middles, tolerance)
    lonely = np.bincount(edges.ravel())[edges] != 2
    crowded = np.bincount(edges.ravel())[edges] > 2
    if crowded.any():
        raise MeshError(f"the cells at {place(middles[crowded][0])} overlap")
    if lonely.any():
        raise MeshError(f"the edge at {place(middles[lonely][0])} has no periodic neighbour")

    chords = corners[:, SIDE_ENDS[:, 1]] - corners[:, SIDE_ENDS[:, 0]]
    direction = np.zeros(edges.max() + 1, complex)
    direction[edges] = chords
    flipped = dot(chords, direction[edges]) < 0
    mesh = Mesh.of(lattice, patches, material, vertices, edges, flipped)
    ends = mesh.edge_vertices[edges]
    astray = (np.where(flipped[..., None], ends[..., ::-1], ends) != vertices[:, SIDE_ENDS]).any(2)
    if astray.any():
        raise MeshError(f"the cells at {place(middles[astray][0])} do not share their vertices")
    verify(mesh, copy_of)
    return mesh


def verify(mesh: Mesh, copy_of: Array | None = None) -> None:
    """Raise `MeshError` unless no block folds over and the blocks cover the cell once."""
    nodes, weights = check_grid(), gauss_rule(_CHECKS)[1]
    labels = np.arange(len(mesh)) if copy_of is None else copy_of
    _, blocks, copies = np.unique(labels, return_index=True, return_counts=True)
    cover = 0.0
    for first in range(0, len(blocks), _BLOCKS_AT_ONCE):
        some = slice(first, first + _BLOCKS_AT_ONCE)
        points, by_xi, by_eta = mesh.evaluate(blocks[some, None, None], nodes[:, None], nodes)
        determinant = cross(by_xi, by_eta)
        folded = ~(determinant > 0)
        if folded.any():
            raise MeshError(f"the cell at {place(points[folded][0])} is folded or flat")
        cover += copies[some] @ (determinant[:, 1:-1, 1:-1] @ weights @ weights) / mesh.lattice.area
    if abs(cover - 1) > _COVER or mesh.vertex_count != len(mesh):
        raise MeshError(f"the cells do not tile the unit cell: they cover {cover:.6g} of its area")


def check_grid() -> Array:
    """The values of ξ and η at which Jacobians are checked: Gauss nodes and both ends."""
    return np.concatenate([[0], gauss_rule(_CHECKS)[0], [1]])


def gauss_rule(count: int) -> tuple[Array, Array]:
    """Gauss–Legendre nodes and weights on [0, 1], without importing numpy.polynomial."""
    k = np.arange(1, count)
    nodes, vectors = np.linalg.eigh(np.diag(k / np.sqrt(4 * k**2 - 1), -1))
    return (nodes + 1) / 2, vectors[0] ** 2
