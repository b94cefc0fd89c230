"""Checks that the tests of meshes share."""

import numpy as np

from pcphot.mesh.blocks import SIDE_ENDS


def assert_sound(mesh):
    """Positive Jacobians, and two blocks on each edge that agree along all of it."""
    grid = np.linspace(0, 1, 7)
    blocks = np.arange(len(mesh))[:, None, None]
    assert (np.linalg.det(mesh.map(blocks, grid[:, None], grid)[1]) > 0).all()
    assert (np.bincount(mesh.edges.ravel()) == 2).all()
    assert len(np.unique(mesh.vertices)) == mesh.vertex_count == len(mesh)

    block, side = np.divmod(mesh.edge_sides, 4)
    flipped = mesh.flipped[block, side][..., None]
    ends = mesh.vertices[block[..., None], SIDE_ENDS[side]]
    ends = np.where(flipped, ends[..., ::-1], ends)
    assert (ends[:, 0] == ends[:, 1]).all()
    along, side = np.where(flipped, 1 - grid, grid), side[..., None]
    xi, eta = np.where(side < 2, along, side % 2), np.where(side < 2, side % 2, along)
    points = mesh.map(block[..., None], xi, eta)[0]
    steps = (points[:, 0] - points[:, 1]) @ np.linalg.inv(mesh.lattice.basis)
    assert abs(steps - np.rint(steps)).max() < 1e-11


def block_areas(mesh):
    nodes, weights = np.polynomial.legendre.leggauss(14)
    nodes = (nodes + 1) / 2
    jacobian = mesh.map(np.arange(len(mesh))[:, None, None], nodes[:, None], nodes)[1]
    return np.linalg.det(jacobian) @ weights @ weights / 4
