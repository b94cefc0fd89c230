"""Repeated cells get copies of one mesh, and symmetric crystals get symmetric meshes."""

import numpy as np
import pytest
from sound_meshes import assert_sound, block_areas

from pcphot.geometry.crystal import Crystal
from pcphot.geometry.lattice import Lattice
from pcphot.geometry.shapes import Circle, Ellipse, Rectangle, RegularPolygon
from pcphot.geometry.supercell import Supercell
from pcphot.geometry.symmetry import space_group
from pcphot.materials.models import Material
from pcphot.mesh.build import build_mesh
from pcphot.mesh.planar.orbits import Group
from pcphot.mesh.planar.plane import Torus
from pcphot.mesh.refine.grading import grade_corners

A, SQUARE, HEX = Material("a", 10), Lattice.square(), Lattice.hexagonal()
MIDDLE, GUIDE = (0, 0), [[1, 0], [-4, 8]]
HOLES = Crystal(HEX, [Circle(MIDDLE, 0.3, A)])
RODS = Crystal(SQUARE, [Circle(MIDDLE, 0.2, A)])
VALLEY = Crystal(
    HEX, [RegularPolygon(MIDDLE, 3, 0.35, A, 90), RegularPolygon((0, -(3**-0.5)), 3, 0.2, A, -90)]
)
HEXAMER = Crystal(
    HEX, [Circle((0.3 * np.cos(t), 0.3 * np.sin(t)), 0.1, A) for t in np.arange(6) * np.pi / 3]
)


def cavity(cell, size):
    return Supercell(cell, (size, size)).remove(MIDDLE).crystal


# Name: the crystal, the most kinds of tile, the operations that its mesh has.
SUPERCELLS = {
    "rods": (cavity(RODS, 9), 2, 8),
    "holes": (cavity(HOLES, 7), 2, 4),
    "guide": (Supercell(HOLES, GUIDE).remove(("*", 0)).crystal, 2, 4),
    "line of rods": (Supercell(RODS, (1, 9)).remove(MIDDLE).crystal, 2, 4),
    "shifted ends": (
        Supercell(HOLES, [[10, 0], [-4, 8]])
        .remove(("-1..1", 0))
        .change((2, 0), shift=(0.15, 0))
        .change((-2, 0), shift=(-0.15, 0))
        .crystal,
        16,
        4,
    ),
    "hexamers": (Supercell(HEXAMER, GUIDE).crystal, 9, 4),
    "squares": (cavity(Crystal(SQUARE, [Rectangle(MIDDLE, (0.4, 0.4), A)]), 5), 2, 8),
    "triangles": (cavity(Crystal(HEX, VALLEY.shapes[:1]), 5), 2, 6),
    "slender": (cavity(Crystal(SQUARE, [Ellipse(MIDDLE, (0.35, 0.1), A, 45)]), 5), 6, 4),
    "valley interface": (
        Supercell(VALLEY, [[1, 0], [-8, 16]]).change(("*", "0..7"), 0, radius=0.2).crystal,
        13,
        2,
    ),
}
UNIT_CELLS = {
    "rods": (RODS, 8),
    "holes": (HOLES, 12),
    "off-centre ellipse": (Crystal(HEX, [Ellipse((0.2, 0.1), (0.4, 0.25), A, 30)]), 4),
    "slender ellipse": (Crystal(SQUARE, [Ellipse(MIDDLE, (0.45, 0.1), A)]), 4),
    "joined rods": (Crystal(SQUARE, [Circle(MIDDLE, 0.55, A)]), 8),
    "valley": (VALLEY, 6),
    "turned hexagon": (Crystal(HEX, [RegularPolygon(MIDDLE, 6, 0.4, A, 10)]), 6),
    "rounded square": (Crystal(SQUARE, [Rectangle(MIDDLE, (0.6, 0.6), A, rounding=0.1)]), 8),
    "glide": (
        Crystal(SQUARE, [Rectangle((x, x), (0.4, 0.1), A, 20 - 80 * x) for x in (0, 0.5)]),
        4,
    ),
}


def inner_points(mesh):
    xi, eta = np.meshgrid([0.2, 0.8], [0.2, 0.8])
    return mesh.evaluate(np.arange(len(mesh))[:, None], xi.ravel(), eta.ravel())[0]


def count_kinds(mesh):
    """How many tiles are not translates of an earlier one, block by block."""
    points, kinds = inner_points(mesh), []
    for tile in range(mesh.tile.max() + 1):
        own = points[mesh.tile == tile]
        own = own - own[0, 0] + 10 * mesh.material[mesh.tile == tile, None]
        if not any(kind.shape == own.shape and abs(kind - own).max() < 1e-12 for kind in kinds):
            kinds.append(own)
    return len(kinds)


def count_symmetries(crystal, mesh):
    group = Group(Torus.of(crystal.lattice), space_group(crystal, 0).operations)
    return (group.permutations(inner_points(mesh).ravel()) >= 0).all(axis=1).sum()


@pytest.mark.parametrize("name", SUPERCELLS)
def test_repeated_cells_are_translates(name):
    crystal, kinds, symmetries = SUPERCELLS[name]
    mesh = build_mesh(crystal)
    assert_sound(mesh)
    area = sum(shape.outline(crystal.lattice).area for shape in crystal.shapes)
    assert block_areas(mesh)[mesh.material == 1].sum() == pytest.approx(area, rel=1e-11)
    assert mesh.tile.max() + 1 >= len(crystal.shapes)
    assert count_kinds(mesh) <= kinds
    assert count_symmetries(crystal, mesh) == symmetries


def test_a_shuffled_list_of_shapes_repeats_as_well_and_so_does_its_graded_mesh():
    crystal = SUPERCELLS["triangles"][0]
    order = np.random.default_rng(0).permutation(len(crystal.shapes))
    shapes = [crystal.shapes[index].moved((0.123, 7.4)) for index in order]
    mesh = build_mesh(Crystal(crystal.lattice, shapes))
    assert len(mesh.corners) == 72
    assert count_kinds(mesh) == count_kinds(grade_corners(mesh, 2)) == 2


@pytest.mark.parametrize("name", UNIT_CELLS)
def test_a_mesh_has_the_symmetry_of_its_crystal(name):
    crystal, symmetries = UNIT_CELLS[name]
    mesh = build_mesh(crystal)
    assert_sound(mesh)
    assert count_symmetries(crystal, mesh) == symmetries


def test_disordered_rods_keep_nine_blocks_each_in_a_compact_order():
    random = np.random.default_rng(1)
    shapes = [
        Circle(np.add(site, random.normal(0, 0.005, 2)), random.normal(0.2, 0.004), A)
        for site in np.ndindex(12, 12)
    ]
    mesh = build_mesh(Crystal(Lattice.rectangular(12, 12), shapes))
    assert_sound(mesh)
    assert len(mesh) == 9 * 144
    quarter = 4 * (mesh.edge_sides // 4) // len(mesh)
    assert (quarter[:, 0] != quarter[:, 1]).sum() < 100  # Squares have 48, a random order 216.
