"""The cells of a uniformly refined mesh, and which cell owns each shared node.

Cells are numbered block by block, in Morton order within a block, so that a range of numbers is
a compact patch and cell c is a child of cell c // 4 one level down. Nothing here is stored per
cell: each rank asks only about its own.
"""

import numpy as np

from pcphot.arrays import Array
from pcphot.mesh.blocks import Mesh


def position(cells: Array, level: int) -> tuple[Array, Array, Array]:
    """Each cell's block, and its column and row in that block."""
    column, row = np.zeros_like(cells), np.zeros_like(cells)
    for bit in range(level):
        column |= ((cells >> (2 * bit)) & 1) << bit
        row |= ((cells >> (2 * bit + 1)) & 1) << bit
    return cells >> (2 * level), column, row


def number(block: Array, column: Array, row: Array, level: int) -> Array:
    """The inverse of `position`."""
    steps = np.arange(1 << level)
    spread = sum((((steps >> bit) & 1) << (2 * bit) for bit in range(level)), 0 * steps)
    return (block << (2 * level)) + spread[column] + 2 * spread[row]


def node_addresses(mesh: Mesh, degree: int, level: int, cells: Array) -> Array:
    """For each node of the cells, owner cell × nodes per cell + its place in the owner cell.

    Nodes that coincide, periodic images included, get the same address. Shaped (cells, η, ξ).
    """
    last = degree << level
    block, column, row = position(cells, level)
    i = column[:, None] * degree + np.arange(degree + 1)
    j = row[:, None] * degree + np.arange(degree + 1)

    def address(block: Array, i: Array, j: Array) -> Array:
        column, row = (np.minimum(n // degree, (1 << level) - 1) for n in (i, j))
        place = (j - row * degree) * (degree + 1) + i - column * degree
        return number(block, column, row, level) * (degree + 1) ** 2 + place

    addresses = address(block[:, None, None], i[:, None, :], j[:, :, None])

    edge_owner = np.unique(mesh.edges, return_index=True)[1]
    sides = (addresses[:, 0], addresses[:, -1], addresses[:, :, 0], addresses[:, :, -1])
    touches = (j[:, 0] == 0, j[:, -1] == last, i[:, 0] == 0, i[:, -1] == last)
    for side, (on_side, touching) in enumerate(zip(sides, touches, strict=True)):
        here = block[touching]
        owner, owner_side = np.divmod(edge_owner[mesh.edges[here, side]], 4)
        reverse = mesh.flipped[here, side] != mesh.flipped[owner, owner_side]
        along = (i if side < 2 else j)[touching]
        along = np.where(reverse[:, None], last - along, along)
        across, runs_in_xi = (owner_side[:, None] % 2) * last, owner_side[:, None] < 2
        on_side[touching] = address(
            owner[:, None], np.where(runs_in_xi, along, across), np.where(runs_in_xi, across, along)
        )

    vertex_owner = np.unique(mesh.vertices, return_index=True)[1]
    for corner in range(4):
        top, right = divmod(corner, 2)
        touching = touches[top] & touches[2 + right]
        owner, owner_corner = np.divmod(vertex_owner[mesh.vertices[block[touching], corner]], 4)
        addresses[touching, -top, -right] = address(
            owner, owner_corner % 2 * last, owner_corner // 2 * last
        )
    return addresses
