"""Meshes of drawn crystals: exact areas, conformity, block counts and refinement."""

import math
import subprocess
import sys

import numpy as np
import pytest
from sound_meshes import assert_sound, block_areas

from pcphot.errors import InputError
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.lattice import Lattice
from pcphot.geometry.shapes import Circle, Ellipse, Layer, Polygon, Rectangle, moved
from pcphot.materials.models import AIR, Material
from pcphot.mesh.build import build_mesh
from pcphot.mesh.planar.drawing import Drawing
from pcphot.mesh.planar.orbits import Group
from pcphot.mesh.planar.plane import Torus
from pcphot.mesh.refine.grading import bisect, grade_corners
from pcphot.mesh.unstructured.general import general_mesh

A, B, C = Material("a", 10), Material("b", 2), Material("c", 5)
SQUARE, HEX = Lattice.square(), Lattice.hexagonal()
O, PI, ROOT3 = (0, 0), math.pi, math.sqrt(3)  # noqa: E741


def regular(center, radius, sides, angle, material):
    turns = math.radians(angle) + 2 * PI * np.arange(sides) / sides
    return Polygon(center + radius * np.stack([np.cos(turns), np.sin(turns)], axis=1), material)


def lens(distance, one, other):
    """The area that two disks share."""
    angles = [
        math.acos((distance**2 + r**2 - s**2) / (2 * distance * r))
        for r, s in ((one, other), (other, one))
    ]
    return sum(r**2 * (a - math.sin(2 * a) / 2) for r, a in zip((one, other), angles, strict=True))


def supercell(lattice, wide, tall, shape, missing=()):
    first, second = lattice.basis
    sites = [(i, j) for i in range(wide) for j in range(tall) if (i, j) not in missing]
    shapes = [moved(shape, i * first + j * second) for i, j in sites]
    return Lattice((wide * first, tall * second)), shapes


def areas(crystal, mesh):
    of_block = block_areas(mesh)
    return dict.fromkeys((A, B, C, AIR), 0.0) | {
        material: of_block[mesh.material == index].sum()
        for index, material in enumerate(crystal.materials)
    }


def painted(crystal, points):
    """The material at each point, by trying every shape in many cells."""
    from matplotlib.path import Path

    basis, material = crystal.lattice.basis, np.zeros(len(points), int)
    steps = np.mgrid[-4:5, -4:5].reshape(2, -1).T @ basis
    images = (points @ np.linalg.inv(basis) % 1 @ basis)[:, None] + steps
    for shape in crystal.shapes:
        if isinstance(shape, Polygon):
            inside = Path(shape.vertices).contains_points(images.reshape(-1, 2))
        else:
            local = (images - shape.center) @ [1, 1j]
            local *= np.exp(-1j * math.radians(getattr(shape, "angle", 0)))
            x, y = abs(local.real), abs(local.imag)
            if isinstance(shape, Layer):
                inside = y < shape.thickness / 2
            elif isinstance(shape, Rectangle):
                inside = (x < shape.size[0] / 2) & (y < shape.size[1] / 2)
            else:
                a, b = shape.radii if isinstance(shape, Ellipse) else (shape.radius,) * 2
                inside = np.hypot(x / a, y / b) < 1
        material[inside.reshape(len(points), -1).any(axis=1)] = crystal.materials.index(
            shape.material
        )
    return material


DISK = Circle(O, 0.3, A)
TRIANGLE = 3 * ROOT3 / 4
# Name: lattice, shapes, the exact area of material A, the most blocks.
CRYSTALS = {
    "empty": (HEX, [], 0, 1),
    "disk": (SQUARE, [DISK], PI * 0.09, 9),
    "far disk, long basis": (Lattice(((1, 0), (37, 1))), [moved(DISK, (500, 3))], PI * 0.09, 9),
    "thin veins": (HEX, [Circle(O, 0.48, A)], PI * 0.48**2, 30),
    "tiny disk": (SQUARE, [Circle(O, 0.003, A)], PI * 9e-6, 25),
    "thin ring": (SQUARE, [Circle(O, 0.4, A), Circle(O, 0.399, AIR)], PI * 0.000799, 13),
    "kagome": (HEX, [Circle(c, 0.2, A) for c in (O, (0.5, 0), (0.25, ROOT3 / 4))], PI * 0.12, 50),
    "W1": (*supercell(HEX, 1, 10, DISK, [(0, 5)]), 9 * PI * 0.09, 150),
    "L3": (*supercell(HEX, 7, 5, DISK, [(2, 2), (3, 2), (4, 2)]), 32 * PI * 0.09, 520),
    "hidden disk": (SQUARE, [Circle((0.1, 0), 0.1, B), DISK], PI * 0.09, 9),
    "hidden triangle": (SQUARE, [regular(O, 0.2, 3, 0, B), DISK], PI * 0.09, 40),
    "repeated ellipse": (
        HEX,
        [Ellipse(O, (0.4, 0.1), B), Ellipse(O, (0.4, 0.1), A, 180)],
        PI * 0.04,
        90,
    ),
    "covering disk": (SQUARE, [Circle(O, 9, A)], 1, 1),
    "overlap": (SQUARE, [DISK, Circle((0.3, 0), 0.2, A)], PI * 0.13 - lens(0.3, 0.3, 0.2), 60),
    "bite": (SQUARE, [DISK, Circle((0.3, 0), 0.2, B)], PI * 0.09 - lens(0.3, 0.3, 0.2), 60),
    "joined images": (SQUARE, [Circle(O, 0.55, A)], PI * 0.55**2 - 2 * lens(1, 0.55, 0.55), 40),
    "barely joined": (HEX, [Circle(O, 0.501, A)], PI * 0.501**2 - 3 * lens(1, 0.501, 0.501), 150),
    "slender ellipse": (SQUARE, [Ellipse(O, (0.45, 0.02), A, 20)], PI * 0.009, 260),
    "ellipse over cells": (SQUARE, [Ellipse(O, (1.5, 0.05), A, 17)], PI * 0.075, 400),
    "triangle": (HEX, [regular(O, 0.4, 3, 90, A)], TRIANGLE * 0.16, 24),
    "valley-Hall": (
        HEX,
        [regular(O, 0.35, 3, 90, A), regular((0.5, ROOT3 / 6), 0.2, 3, -90, A)],
        TRIANGLE * (0.35**2 + 0.04),
        36,
    ),
    "triangles, one missing": (
        *supercell(HEX, 4, 4, regular(O, 0.4, 3, 90, A), [(1, 1)]),
        15 * TRIANGLE * 0.16,
        730,
    ),
    "many sides": (SQUARE, [regular(O, 0.3, 120, 0, A)], 60 * 0.09 * math.sin(PI / 60), 1500),
    "tiny turned square": (SQUARE, [Rectangle(O, (0.01, 0.01), A, 10)], 1e-4, 110),
    "square veins": (SQUARE, [Rectangle(O, (0.835, 0.835), A)], 0.835**2, 4),
    "cross": (SQUARE, [Rectangle(O, (0.7, 0.2), A), Rectangle(O, (0.2, 0.7), A)], 0.24, 16),
    "chessboard": (SQUARE, [Rectangle(O, (0.5**0.5,) * 2, A, 45)], 0.5, 2),
    "tile": (SQUARE, [Rectangle((0.2, 0.1), (1, 1), A)], 1, 1),
    "layers": (HEX, [Layer(O, 0.2, A), Layer((0, 0.3), 0.001, B)], 0.2, 4),
    "slanted layer": (SQUARE, [Layer(O, 0.1, A, math.degrees(math.atan(2)))], 0.1 * 5**0.5, 4),
    "rods on veins": (
        SQUARE,
        [Layer(O, 0.1, A), DISK],
        PI * 0.09 + 0.1 - 0.18 * math.asin(1 / 6) - 0.1 * 0.0875**0.5,
        110,
    ),
    "stadium": (
        SQUARE,
        [Circle((-0.2, 0), 0.2, A), Circle((0.2, 0), 0.2, A), Rectangle(O, (0.4, 0.4), A)],
        0.16 + PI * 0.04,
        80,
    ),
}
TOUCHING = {
    "close-packed": (HEX, [Circle(O, 0.5, A)], PI / 4, 60),
    "crescent": (SQUARE, [Circle(O, 0.4, A), Circle((0.1, 0), 0.3, AIR)], PI * 0.07, 100),
    "disk on a layer": (SQUARE, [Layer(O, 0.2, B), Circle((0, 0.35), 0.25, A)], PI / 16, 80),
    "inscribed": (SQUARE, [Rectangle(O, (0.6, 0.6), B), DISK], PI * 0.09, 100),
    "cusp at a corner": (SQUARE, [Rectangle((-0.3, 0), (0.6, 0.6), B), DISK], PI * 0.09, 160),
    "three at a point": (
        SQUARE,
        [Circle(O, 0.4, B), Circle((0.1, 0), 0.3, A), Circle((0.2, 0), 0.2, C)],
        PI * 0.05,
        200,
    ),
    "osculating": (SQUARE, [Ellipse(O, (0.4, 0.2), B), Circle((0.3, 0), 0.1, A)], PI * 0.01, 600),
}


def crystal_named(name):
    return Crystal(*(CRYSTALS | TOUCHING)[name][:2])


@pytest.mark.parametrize("name", CRYSTALS | TOUCHING)
def test_few_blocks_hold_the_exact_area(name):
    lattice, shapes, area, most = (CRYSTALS | TOUCHING)[name]
    crystal = Crystal(lattice, shapes)
    mesh = build_mesh(crystal)
    assert_sound(mesh)
    found = areas(crystal, mesh)
    assert found[A] == pytest.approx(area, rel=1e-11, abs=1e-8 if name in TOUCHING else 1e-13)
    assert sum(found.values()) == pytest.approx(lattice.area, rel=1e-11)
    assert len(mesh) <= most


def random_crystal(seed):
    """Odd seeds put everything on a grid, so that shapes touch and share sides and corners."""
    random = np.random.default_rng(seed)

    def numbers(low, high, count=2):
        values = random.uniform(low, high, count)
        return values.round(1) if seed % 2 else values

    lattice = (SQUARE, HEX, Lattice.oblique(1, 1.3, 105))[seed % 3]
    shapes = []
    for _ in range(random.integers(1, 5)):
        center, size, material = (
            numbers(0, 1),
            numbers(0.06, 0.55),
            (A, B, C, AIR)[random.integers(4)],
        )
        angle = 45 * random.integers(3) if seed % 2 else random.uniform(0, 180)
        x, y = lattice.basis[random.integers(2)]
        options = [
            Circle(center, size[0], material),
            Ellipse(center, size, material, angle),
            Rectangle(center, 2 * size, material, angle),
            Layer(center, size[0] / 2, material, math.degrees(math.atan2(y, x))),
            regular(center, size[0], random.integers(3, 7), angle, material),
        ]
        shapes.append(options[random.integers(len(options))])
    return Crystal(lattice, shapes)


@pytest.mark.parametrize("seed", range(30))
def test_random_crystals_have_sound_blocks_of_the_right_material(seed):
    crystal = random_crystal(seed)
    mesh = build_mesh(crystal)
    assert_sound(mesh)
    blocks = np.arange(len(mesh))[:, None]
    points, jacobian = mesh.map(blocks, [0.01, 0.99, 0.41, 0.57], [0.43, 0.59, 0.01, 0.99])
    wrong = painted(crystal, points.reshape(-1, 2)) != np.repeat(mesh.material, 4)
    assert np.linalg.det(jacobian).ravel()[wrong].sum() < 1e-7
    leaving = mesh.corner_frames[1]
    assert abs(np.angle(leaving[..., 0] / leaving[..., 1], deg=True)).max() < 170


@pytest.mark.parametrize("seed", range(100, 110))
def test_areas_survive_a_shift_another_basis_and_a_supercell(seed):
    crystal = random_crystal(seed)
    first, second = crystal.lattice.basis
    shapes = [moved(shape, (0.377, -2.113)) for shape in crystal.shapes]
    doubled = [moved(shape, step * first) for shape in shapes for step in (0, 1)]
    other = Crystal(Lattice((second + 4 * first, 2 * first)), doubled)
    one, two = areas(crystal, build_mesh(crystal)), areas(other, build_mesh(other))
    for material, area in one.items():
        assert two[material] == pytest.approx(2 * area, abs=2e-8 if seed % 2 else 1e-11)


@pytest.mark.parametrize("name", ["disk", "thin ring", "kagome", "W1"])
def test_the_general_mesher_agrees_with_the_o_grids(name):
    crystal = crystal_named(name)
    drawing = Drawing(crystal)
    mesh = general_mesh(crystal.lattice, drawing, Group(drawing.torus), 0.15)
    assert_sound(mesh)
    assert areas(crystal, mesh)[A] == pytest.approx(CRYSTALS[name][2], rel=1e-11)


@pytest.mark.parametrize(
    ("name", "count"),
    [("disk", 0), ("stadium", 0), ("crescent", 0), ("layers", 0), ("overlap", 2), ("cross", 12)],
)
def test_only_kinks_are_corners(name, count):
    assert len(build_mesh(crystal_named(name)).corners) == count


def test_a_corner_knows_its_sectors():
    for corner in build_mesh(crystal_named("triangle")).corners:
        assert dict(corner.sectors) == pytest.approx({0: 5 * PI / 3, 1: PI / 3})
    corner = build_mesh(crystal_named("chessboard")).corners[0]
    assert [angle for _, angle in corner.sectors] == pytest.approx([PI / 2] * 4)


@pytest.mark.parametrize("name", ["overlap", "square veins", "chessboard", "valley-Hall"])
def test_grading_shrinks_the_blocks_at_corners_and_keeps_the_geometry(name):
    crystal = crystal_named(name)
    mesh = build_mesh(crystal)
    graded = grade_corners(mesh, 10)
    assert_sound(graded)
    assert areas(crystal, graded)[A] == pytest.approx(CRYSTALS[name][2], rel=1e-11)
    assert [c.vertex for c in graded.corners] == [c.vertex for c in mesh.corners]
    assert graded.edge_lengths[graded.edges[graded.singular]].max() < 2 * 0.25**10


def test_bisection_stays_conforming():
    crystal = crystal_named("bite")
    mesh = build_mesh(crystal)
    finer = bisect(mesh, np.arange(len(mesh)) == 3)
    assert_sound(finer)
    assert len(mesh) + 3 <= len(finer) < 4 * len(mesh)
    assert (finer.patch == 3).sum() == 4
    assert areas(crystal, finer) == pytest.approx(areas(crystal, mesh), rel=1e-12)


@pytest.mark.parametrize("name", ["disk", "triangle", "layers"])
def test_sizes_limit_the_edges_in_each_material(name):
    crystal = crystal_named(name)
    sizes = np.array([0.4, 0.1, np.inf])[: len(crystal.materials)]
    mesh = build_mesh(crystal, sizes)
    assert_sound(mesh)
    assert (mesh.edge_lengths <= sizes[mesh.edge_materials].min(axis=1) + 1e-9).all()


@pytest.mark.parametrize("mirrored", [(), (1,)])
def test_a_metal_gets_a_layer_as_thin_as_its_skin(mirrored):
    crystal = crystal_named("disk")
    mesh = build_mesh(crystal, skins=[np.inf, 1e-3], mirrored=mirrored)
    assert_sound(mesh)
    assert areas(crystal, mesh)[A] == pytest.approx(PI * 0.09, rel=1e-12)
    depth = 0.3 - abs(mesh.corner_frames[0])
    inside, outside = depth[depth > 1e-9].min(), -depth[depth < -1e-9].max()
    assert inside < 7e-3
    assert outside == pytest.approx(inside, rel=0.05) if mirrored else outside > 0.1


def test_points_are_located_in_any_cell():
    crystal = crystal_named("bite")
    mesh, points = build_mesh(crystal), np.random.default_rng(0).uniform(-3, 3, (500, 2))
    block, xi, eta = mesh.locate(points)
    steps = mesh.map(block, xi, eta)[0] - points
    assert abs(steps - np.rint(steps)).max() < 1e-12
    assert (mesh.material[block] == painted(crystal, points)).all()


def test_too_many_blocks_are_refused():
    with pytest.raises(InputError, match="wavelength is too short"):
        build_mesh(crystal_named("disk"), [1e-4, 1e-4])


def test_another_process_builds_the_same_mesh_without_scipy():
    script = """
import sys
from pcphot.mesh.build import build_mesh
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.lattice import Lattice
from pcphot.materials.models import Material
from pcphot.geometry.shapes import Circle
shapes = [Circle((0, 0), 0.3, Material("a", 10)), Circle((0.3, 0), 0.2, Material("b", 2))]
mesh = build_mesh(Crystal(Lattice.square(), shapes))
assert "scipy" not in sys.modules
print(mesh.corner_frames[0].tolist(), mesh.edges.tolist())
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    mesh = build_mesh(crystal_named("bite"))
    assert run.stdout == f"{mesh.corner_frames[0].tolist()} {mesh.edges.tolist()}\n"


@pytest.mark.parametrize(
    ("name", "count"), [("stadium", 4), ("slender ellipse", 0), ("W1", 0), ("empty", 0)]
)
def test_blocks_know_where_the_curvature_jumps(name, count):
    mesh = build_mesh(crystal_named(name))
    points = mesh.corner_frames[0]
    joints = np.array([-0.2 - 0.2j, 0.2 - 0.2j, 0.2 + 0.2j, -0.2 + 0.2j])[:count]
    at_joint = abs(Torus.of(mesh.lattice).centred(points[..., None] - joints)) < 1e-8
    assert (mesh.at_curvature_jump == at_joint.any(axis=(1, 2))).all()


def test_a_metal_of_one_block_gets_its_skin_too():
    mesh = build_mesh(crystal_named("square veins"), skins=[np.inf, 1e-3])
    assert mesh.edge_lengths[mesh.edge_materials.min(axis=1) == 1].min() < 7e-3


def test_rings_at_a_corner_leave_no_slivers_in_a_thin_skin():
    skin, crystal = 1e-4, Crystal(SQUARE, [Rectangle(O, (0.3, 0.4), A, 30)])
    mesh = grade_corners(build_mesh(crystal, skins=[np.inf, skin]), 8)
    assert_sound(mesh)
    assert areas(crystal, mesh)[A] == pytest.approx(0.12, rel=1e-11)
    lengths = mesh.edge_lengths[mesh.edges].reshape(-1, 2, 2)
    assert (lengths.max(axis=2) < 40 * lengths.min(axis=2)).all()
