"""Shapes and their outlines, against exact areas and distances."""

import math
from dataclasses import dataclass

import numpy as np
import pytest
from sound_meshes import block_areas

from pcphot.errors import InputError
from pcphot.files.crystal.reader import read_crystal
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.lattice import Lattice
from pcphot.geometry.outline import Outline
from pcphot.geometry.shape import SHAPE_TYPES, Shape
from pcphot.geometry.shapes import Ellipse, Polygon, Rectangle, RegularPolygon, Spline
from pcphot.geometry.supercell import Supercell
from pcphot.materials.models import Material
from pcphot.mesh.build import build_mesh

A, SQUARE, PI = Material("a", 10), Lattice.square(), math.pi
ELL = [(0, 0), (0, 0.6), (0.2, 0.6), (0.2, 0.2), (0.5, 0.2), (0.5, 0)]
BEAN = [(0.35, 0), (0.2, 0.25), (0, 0.12), (-0.2, 0.25), (-0.3, 0), (0, -0.2)]
AREAS = [
    (Ellipse((0.1, 0.2), (0.1, 0.3), A, 20), 0.03 * PI),
    (Rectangle((0.1, 0), (0.6, 0.4), A, 10, rounding=0.1), 0.24 - 0.01 * (4 - PI)),
    (Rectangle((0, 0), (0.6, 0.4), A, rounding=0.2), 0.08 + 0.04 * PI),
    (RegularPolygon((0, 0.1), 6, 0.4, A, 5), 0.24 * 3**0.5),
    (RegularPolygon((0, 0), 3, 0.4, A, rounding=0.05), (0.12 - 0.0075) * 3**0.5 + 0.0025 * PI),
    (Polygon(ELL, A, (0.3, 0), 30, rounding=0.05), 0.18 - 0.0025 * (4 - PI)),
]
SHAPES = [shape for shape, _ in AREAS] + [Spline(BEAN, A, angle=25)]


def placed(shape):
    return shape.outline(SQUARE).moved(shape.origin)


def meshed_area(crystal):
    mesh = build_mesh(crystal)
    return block_areas(mesh)[mesh.material > 0].sum()


@pytest.mark.parametrize(("shape", "area"), AREAS)
def test_outlines_and_meshes_have_the_exact_area(shape, area):
    assert placed(shape).area == pytest.approx(area, rel=1e-13)
    assert meshed_area(Crystal(SQUARE, [shape])) == pytest.approx(area, rel=1e-11)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_inside_lies_left_of_an_unbroken_outline(shape):
    outline, shares = placed(shape), np.linspace(0.02, 0.98, 25)
    assert np.allclose(np.roll(outline.points([1])[0], 1), outline.joints, rtol=0, atol=1e-13)
    inward = 1j * outline.tangents(shares) / abs(outline.tangents(shares))
    for depth in (1e-3, -1e-3, 1e-9, -1e-9):
        distance = outline.distance(outline.points(shares) + depth * inward)
        assert np.allclose(distance, -depth, rtol=0, atol=1e-13)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("matrix", [[[0.6, -0.8], [0.8, 0.6]], [[0.6, 0.8], [0.8, -0.6]]])
def test_moving_turning_and_mirroring_keep_distances(shape, matrix):
    points = np.random.default_rng(0).uniform(-0.6, 0.6, (200, 2))
    image = placed(shape.moved((0.1, -0.3)).transformed(np.array(matrix)))
    images = (points + np.array([0.1, -0.3])) @ np.transpose(matrix)
    assert np.allclose(image.distance(images @ [1, 1j]), placed(shape).distance(points @ [1, 1j]))
    assert image.area == pytest.approx(placed(shape).area)


def test_a_polygon_is_turned_about_the_origin_and_then_moved():
    vertices = [(0.1, 0), (0.3, 0), (0.1, 0.1)]
    assert np.allclose(
        placed(Polygon(vertices, A, (1, 0), 90)).joints, [1 + 0.1j, 1 + 0.3j, 0.9 + 0.1j]
    )
    assert np.allclose(placed(Polygon(vertices, A, angle=90)).joints, [0.1j, 0.3j, -0.1 + 0.1j])


def test_a_spline_is_smooth_and_passes_through_its_points():
    spline = Spline(BEAN, A)
    outline = placed(spline)
    assert abs(outline.distance(np.array(BEAN) @ [1, 1j])).max() < 1e-13
    start, end = outline.tangents([0, 1])
    assert abs(np.angle(start / np.roll(end, 1))).max() < 1e-12
    assert meshed_area(Crystal(SQUARE, [spline])) == pytest.approx(outline.area, rel=1e-11)


def test_points_on_a_circle_give_that_circle():
    turns = np.array([0, 0.4, 1.9, 2.5, 4.4, 5])
    oval = placed(Spline(0.3 * np.stack([np.cos(turns), np.sin(turns)], 1), A)).whole_oval
    assert (oval.center, abs(oval.major)) == pytest.approx((0, 0.3))


def test_a_spline_approaches_the_curve_that_it_samples():
    def miss(count):
        turns = 2 * PI * np.arange(count) / count
        spline = Spline(np.stack([0.4 * np.cos(turns), 0.2 * np.sin(turns)], axis=1), A)
        points = placed(spline).points(np.linspace(0, 1, 5))
        return abs(placed(Ellipse((0, 0), (0.4, 0.2), A)).distance(points)).max()

    assert miss(64) < miss(32) / 6 < 1e-4


def test_unused_new_keys_stay_out_of_descriptions():
    assert list(Polygon(ELL, A).moved((1, 0)).parameters()) == ["vertices", "material"]
    assert "rounding" not in Rectangle((0, 0), (1, 1), A).parameters()
    assert Polygon(ELL, A, rounding=0.01).parameters()["rounding"] == 0.01


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Rectangle((0, 0), (0.6, 0.4), A, rounding=0.3), "rounding: .* fits is 0.2$"),
        (lambda: Polygon(ELL, A, rounding=-1), "rounding: must be positive"),
        (lambda: RegularPolygon((0, 0), 2, 0.3, A), "sides: must be at least 3"),
        (lambda: Spline([(0, 0), (1, 1), (1, 0), (0, 1)], A), "points: .* crosses"),
        (
            lambda: Spline([(0, 0), (1, 0), (1, 0.3), (0.99, 0.001), (0, 0.3)], A),
            "curve .* crosses",
        ),
    ],
)
def test_bad_shapes_name_their_key(make, message):
    with pytest.raises(InputError, match=message):
        make()


def read(tmp_path, shapes):
    path = tmp_path / "crystal.toml"
    path.write_text(f'lattice.type = "square"\nmaterials.a.epsilon = 10\nshapes = [{shapes}]')
    return read_crystal(path)[0]


def test_files_spell_the_same_shapes(tmp_path):
    corners = "[[0, 0], [0.2, 0], [0, 0.1]]"
    crystal = read(
        tmp_path,
        f"""
        {{ type = "regular polygon", sides = 3, radius = 0.3, rounding = 0.02, material = "a" }},
        {{ type = "polygon", vertices = {corners}, center = [1, 0], angle = 5, material = "a" }},
        {{ type = "spline", points = {corners}, material = "a" }},
        """,
    )
    points = [(0, 0), (0.2, 0), (0, 0.1)]
    assert crystal.shapes == (
        RegularPolygon((0, 0), 3, 0.3, A, rounding=0.02),
        Polygon(points, A, (1, 0), 5),
        Spline(points, A),
    )


def test_one_class_makes_a_new_shape(tmp_path):
    @dataclass(frozen=True)
    class HalfDisk(Shape):
        center: tuple
        radius: float
        material: Material

        def draw(self):
            return Outline.through([self.radius, -self.radius], [PI, 0])

    try:
        cell = read(tmp_path, '{ type = "half-disk", radius = 0.3, material = "a" }')
    finally:
        del SHAPE_TYPES["half-disk"]
    crystal = Supercell(cell, (2, 1)).change((0, 0), radius=0.2).crystal
    assert meshed_area(crystal) == pytest.approx(PI / 2 * 0.13, rel=1e-11)
