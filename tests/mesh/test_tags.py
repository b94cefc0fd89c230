"""What blocks and edges know of their shapes, and lines that a mesh must follow."""

import math

import numpy as np
import pytest

from pcphot.geometry.crystal import Crystal
from pcphot.geometry.lattice import Lattice
from pcphot.geometry.shapes import Circle, Layer, Rectangle, RegularPolygon
from pcphot.materials.models import Material
from pcphot.mesh.build import build_mesh
from pcphot.mesh.refine.grading import grade_corners
from pcphot.mesh.tags import interface_edges

A, B = Material("a", 10), Material("b", 2)
SQUARE, HEX = Lattice.square(), Lattice.hexagonal()
DRAWINGS = {
    "rings": [Circle((3.4, 0.5), 0.3, A), Circle((0.4, 0.5), 0.2, B)],
    "one material": [Circle((0.4, 0), 0.3, A), Rectangle((0.7, 0.1), (0.3, 0.2), A, 20)],
    "tensor grid": [Layer((0, 0.5), 0.2, B), Rectangle((0.5, 0.5), (0.3, 0.6), A)],
    "rounded": [RegularPolygon((0.5, 0.5), 3, 0.4, A, rounding=0.05), Circle((0.8, 0.5), 0.1, B)],
}


@pytest.mark.parametrize("name", DRAWINGS)
def test_interface_edges_lie_on_their_shapes_after_grading(name):
    crystal = Crystal(SQUARE, DRAWINGS[name])
    mesh = grade_corners(build_mesh(crystal, [0.3] * len(crystal.materials)), 14)
    found = interface_edges(crystal, mesh)
    assert len(found.edge) == (np.ptp(mesh.edge_materials, axis=1) > 0).sum()
    block, side = np.divmod(found.inner, 4)
    xi, eta = np.where(side < 2, 0.3, side % 2), np.where(side < 2, side % 2, 0.3)
    points = mesh.evaluate(block, xi, eta)[0] - found.origin
    for index, shape in enumerate(crystal.shapes):
        own = found.shape == index
        assert abs(shape.outline(SQUARE).distance(points[own])).max() < 1e-12
        assert (mesh.material[block[own]] == crystal.materials.index(shape.material)).all()


@pytest.mark.parametrize("name", ["rings", "rounded"])
def test_refined_blocks_lie_in_their_shapes(name):
    crystal = Crystal(SQUARE, DRAWINGS[name])
    mesh = grade_corners(build_mesh(crystal, [0.2] * 3), 2)
    points = mesh.evaluate(np.arange(len(mesh)), 0.5, 0.5)[0] - mesh.origin
    assert (mesh.material == mesh.shape + 1).all()
    for index, shape in enumerate(crystal.shapes):
        assert shape.outline(SQUARE).contains(points[mesh.shape == index]).all()


@pytest.mark.parametrize("lattice", [SQUARE, HEX])
@pytest.mark.parametrize("cut", [0, 0.1, 0.3, 0.43])
@pytest.mark.parametrize(
    "shapes", [[], [Circle((0, 0), 0.3, A)], [Rectangle((0, 0), (0.4, 0.2), A)]]
)
def test_edges_run_all_along_a_cut(lattice, cut, shapes):
    mesh = build_mesh(Crystal(lattice, shapes), cut=cut)
    block, side = np.divmod(mesh.edge_sides[:, :1], 4)
    along = np.array([0, 0.4, 1])
    xi, eta = np.where(side < 2, along, side % 2), np.where(side < 2, side % 2, along)
    rows = (mesh.evaluate(block, xi, eta)[0].imag - cut) / lattice.area
    on_cut = abs(rows - rows[:, :1].round()).max(axis=1) < 1e-8
    assert math.isclose(mesh.edge_lengths[on_cut].sum(), 1, rel_tol=1e-7)
