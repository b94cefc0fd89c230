"""Meshes that follow a grid of samples, and the boundaries of graded shapes."""

import numpy as np
import pytest
from sound_meshes import assert_sound, block_areas

from pcphot.geometry.crystal import Crystal
from pcphot.geometry.lattice import Lattice
from pcphot.geometry.shapes import Circle, Rectangle
from pcphot.geometry.supercell import Supercell
from pcphot.materials.models import Material
from pcphot.materials.profiles import Grid
from pcphot.mesh.build import build_mesh
from pcphot.mesh.tags import interface_edges

SQUARE, HEX, ROD = Lattice.square(), Lattice.hexagonal(), Material("rod", 10)


def sampled(m, n, origin=(0, 0)):
    return Material("design", Grid(1 + np.random.default_rng(0).random((m, n)), origin))


CRYSTALS = {
    "plain": Crystal(HEX, [], sampled(5, 4, (0.1, -0.5))),
    "one row": Crystal(SQUARE, [], sampled(3, 1)),
    "left-handed": Crystal(Lattice(((1, 0), (0.3, -1))), [], sampled(3, 4)),
    "skew supercell": Supercell(Crystal(HEX, [], sampled(3, 2)), [[2, 1], [-1, 3]]).crystal,
    "under a rod": Crystal(HEX, [Circle((0, 0), 0.3, ROD)], sampled(5, 4)),
    "under a box": Crystal(SQUARE, [Rectangle((0, 0), (0.33, 0.5), ROD)], sampled(4, 4)),
    "in a rod": Crystal(SQUARE, [Circle((0.1, 0), 0.33, sampled(5, 5))]),
}


@pytest.mark.parametrize("cut", [None, 0.13])
@pytest.mark.parametrize("name", CRYSTALS)
def test_no_block_crosses_a_line_of_samples(name, cut):
    crystal = CRYSTALS[name]
    mesh = build_mesh(crystal, cut=cut)
    assert_sound(mesh)
    assert block_areas(mesh).sum() == pytest.approx(crystal.lattice.area, rel=1e-11)
    index = [material.name for material in crystal.materials].index("design")
    blocks = np.flatnonzero(mesh.material == index)[:, None]
    points = mesh.evaluate(blocks, [0.01, 0.99, 0.01, 0.99], [0.01, 0.01, 0.99, 0.99])[0]
    nearest = crystal.materials[index].profile.stencil(points.real, points.imag)[0][0]
    assert (nearest == nearest[:, :1]).all()


def test_a_sampled_background_has_one_block_for_each_sample_and_a_tile_for_each_cell():
    mesh = build_mesh(CRYSTALS["skew supercell"])
    assert np.bincount(mesh.tile).tolist() == [6] * 7


@pytest.mark.parametrize("second", [Circle((0.02, 0), 0.15, ROD), Circle((0.3, 0), 0.15, ROD)])
def test_graded_shapes_of_one_material_keep_their_boundary(second):
    lens = Material("lens", "5 - 10 * x^2")
    crystal = Crystal(
        SQUARE, [Circle(s.center, s.radius, lens) for s in (Circle((0, 0), 0.3, ROD), second)]
    )
    mesh = build_mesh(crystal)
    assert block_areas(mesh)[mesh.shape == 1].sum() == pytest.approx(np.pi * 0.15**2, rel=1e-11)
    found = interface_edges(crystal, mesh)
    assert mesh.edge_lengths[found.edge[found.shape == 1]].sum() == pytest.approx(
        0.3 * np.pi, rel=1e-4
    )
