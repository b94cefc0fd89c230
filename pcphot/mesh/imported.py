"""The blocks of a user's mesh of Lagrange triangles and quadrilaterals, in Gmsh's node order."""

from __future__ import annotations

import math

import numpy as np

from pcphot.arrays import Array
from pcphot.errors import InputError
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.imported import ImportedMesh
from pcphot.mesh.blocks import UNIT_SQUARE, Mesh
from pcphot.mesh.patches import PolynomialPatches, bilinear
from pcphot.mesh.planar.plane import Torus, cross, place
from pcphot.mesh.stitch import MeshError, gauss_rule, stitch

_TOLERANCE = 2e-6
"""Nodes this close to each other's periodic images, in cell widths, are the same."""

_HIGHEST_ORDER = 10
_CENTROID = (1 + 1j) / 3
_THIRDS = np.array(
    [[0, 0.5, 0.5j, _CENTROID], [1, 0.5 + 0.5j, 0.5, _CENTROID], [1j, 0.5j, 0.5 + 0.5j, _CENTROID]]
)
_QUARTERS = (UNIT_SQUARE[:, None] + UNIT_SQUARE) / 2


def imported_mesh(crystal: Crystal, given: ImportedMesh) -> Mesh:
    """One block per quadrilateral; with any triangles, three per triangle and four per other."""
    points = given.data.points @ np.array([1, 1j])
    orders = [_order(kind, nodes.shape[1]) for kind, nodes, _ in given.data.cells]
    split = any(kind.startswith("triangle") for kind, _, _ in given.data.cells)
    width = max(orders) + 1
    parts, material = [], []
    for (kind, nodes, region), order in zip(given.data.cells, orders, strict=True):
        blocks = _coefficients(points[nodes], kind.startswith("triangle"), order, split)
        parts.append(np.pad(blocks, ((0, 0), *[(0, width - order - 1)] * 2)))
        material += [crystal.materials.index(given.regions[region])] * len(blocks)
    patches = PolynomialPatches(np.concatenate(parts))

    shortest = abs(patches.coefficients[:, [0, 1], [1, 0]]).min()
    tolerance = min(_TOLERANCE * Torus.of(crystal.lattice).width, 0.01 * shortest)
    try:
        mesh = stitch(crystal.lattice, patches, np.array(material), tolerance)
        _check_seams(mesh, tolerance)
    except MeshError as error:
        advice = _advice(patches, crystal.lattice.area)
        if "folded" in str(error):
            advice = "; refine there, or use triangles"
        raise InputError(f"mesh: {error}{advice}") from None
    return mesh


def _order(kind: str, count: int) -> int:
    for order in range(1, _HIGHEST_ORDER + 1):
        if kind.startswith("triangle") and count == (order + 1) * (order + 2) // 2:
            return order
        if kind.startswith("quad") and (count == (order + 1) ** 2 or (order, count) == (2, 8)):
            return order
    raise InputError(
        f"mesh: cannot use cells of type {kind!r} with {count} nodes; "
        f"use triangles or quadrilaterals of order 1 to {_HIGHEST_ORDER}"
    )


def reference_nodes(triangle: bool, order: int) -> Array:
    """Gmsh's nodes on the integer grid: the corners, each side, then the inside in the same way.

    >>> reference_nodes(True, 2).tolist()
    [0j, (2+0j), 2j, (1+0j), (1+1j), 1j]
    """
    if order <= 0:
        return np.zeros(int(order == 0), complex)
    corners = np.array([0, 1, 1j] if triangle else [0, 1, 1 + 1j, 1j])
    sides = order * corners[:, None] + np.outer(np.roll(corners, -1) - corners, range(1, order))
    inside = 1 + 1j + reference_nodes(triangle, order - (3 if triangle else 2))
    return np.concatenate([order * corners, sides.ravel(), inside])


def _coefficients(nodes: Array, triangle: bool, order: int, split: bool) -> Array:
    """The polynomials (blocks, order + 1, order + 1) of the blocks in cells with these nodes."""
    reference = reference_nodes(triangle, order)[: nodes.shape[1]] / order
    i, j = np.indices((order + 1, order + 1)).reshape(2, -1)
    used = i + j <= order if triangle else np.arange(len(i)) < nodes.shape[1]
    center = _CENTROID if triangle else 0.5 + 0.5j

    def monomials(at: Array) -> Array:
        offset = 2 * (at[..., None] - center)
        return offset.real ** i[used] * offset.imag ** j[used]

    grid = (1 - np.cos(np.linspace(0, math.pi, order + 1))) / 2
    children = _THIRDS if triangle else _QUARTERS if split else UNIT_SQUARE[None]
    samples = bilinear(children[:, None, None], grid[:, None], grid)[0]
    shape_functions = monomials(samples) @ np.linalg.inv(monomials(reference))
    fit = np.linalg.inv(np.vander(grid - 0.5, increasing=True))
    weights = np.einsum("iu,jv,cuvn->cijn", fit, fit, shape_functions)
    blocks = np.tensordot(nodes - nodes[:, :1], weights, (1, 3))
    blocks[:, :, 0, 0] += nodes[:, :1]
    clockwise = cross(blocks[:, :, 1, 0], blocks[:, :, 0, 1]).sum(axis=1) < 0
    blocks[clockwise] = blocks[clockwise].swapaxes(2, 3)
    return blocks.reshape(-1, order + 1, order + 1)


def _check_seams(mesh: Mesh, tolerance: float) -> None:
    """Curved sides that share their ends and middle must also agree in between."""
    block, side = np.divmod(mesh.edge_sides[..., None], 4)
    along = abs(mesh.flipped[block, side] - np.array([0.15, 0.7]))
    xi, eta = np.where(side < 2, along, side % 2), np.where(side < 2, side % 2, along)
    points = mesh.evaluate(block, xi, eta)[0]
    apart = abs(Torus.of(mesh.lattice).centred(points[:, 0] - points[:, 1])) > 4 * tolerance
    if apart.any():
        raise MeshError(f"the edge at {place(points[:, 0][apart][0])} has no periodic neighbour")


def _advice(patches: PolynomialPatches, cell_area: float) -> str:
    nodes, weights = gauss_rule(patches.coefficients.shape[1])
    blocks = np.arange(len(patches.coefficients))[:, None, None]
    _, by_u, by_v = patches.evaluate(blocks, nodes[:, None], nodes)
    area = float((cross(by_u, by_v) @ weights @ weights).sum())
    if abs(area / cell_area - 1) < _TOLERANCE:
        return ""
    return (
        f"; the mesh's area is {area:.7g} and the unit cell's {cell_area:.7g}, so check the "
        "lattice, that lengths are in units of a, and that each surface is in one physical group"
    )
