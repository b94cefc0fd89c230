"""Masks that pcphot writes. KLayout reads them, and its geometry is held to the crystal's own."""

import math
import re

import numpy as np
import pytest

import pcphot
from pcphot import AIR, Circle, Crystal, InputError, Lattice, Layer, Material, Supercell
from pcphot.cli.main import main
from pcphot.files.examples import example_path
from pcphot.geometry.layering import cut_at
from pcphot.geometry.slab import Slab
from pcphot.studies.layout.api import write_gds

pytest.importorskip("gdstk")
db = pytest.importorskip("klayout.db")
pytestmark = pytest.mark.usefixtures("folder")

SILICON, GLASS = Material("silicon", 12), Material("glass", 2.1)
HEXAGONAL, SQUARE = Lattice.hexagonal("420 nm"), Lattice.square("500 nm")
HOLES = Crystal(HEXAGONAL, [Circle((0, 0), 0.3, AIR)], SILICON)


def opened(path="m.gds"):
    layout = db.Layout()
    layout.read(path)
    return layout


def region(layout, layer):
    return db.Region(layout.top_cell().begin_shapes_rec(layout.find_layer(layer, 0)))


def edge_points(polygon, layout):
    """Points along a polygon's sides, as x + iy in nm."""
    corners = np.array([complex(p.x, p.y) for p in polygon.each_point_hull()]) * layout.dbu * 1e3
    return corners + np.linspace(0, 1, 7)[:, None] * (np.roll(corners, -1) - corners)


def test_the_command_writes_references_in_microns_on_a_nanometre_grid(capsys, folder):
    cavity = str(example_path("l3-cavity"))
    assert main(["export", cavity, "--gds", "m.gds", "--cells", "3,2", "--plot", "m.png"]) == 0
    layout = opened()
    assert layout.dbu == pytest.approx(0.001) and len(layout.layer_indexes()) == 1
    assert region(layout, 1).count() == 6 * 77 and "462" in capsys.readouterr().out
    assert sum(cell.shapes(0).size() for cell in layout.each_cell()) == 1
    assert region(layout, 1).area() == pytest.approx(462 * math.pi * (0.29 * 420) ** 2, rel=2e-3)
    assert (folder / "m.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("precision", [1, 0.2, "0.01 um"])
@pytest.mark.parametrize(("constant", "radius"), [(420, 126.5), (414.37, 97.3)])
def test_every_edge_of_a_large_array_is_within_the_precision(constant, radius, precision):
    lattice = Lattice.hexagonal(f"{constant} nm")
    crystal = Crystal(lattice, [Circle((0, 0), radius / constant, AIR)], SILICON)
    written, layout = write_gds(crystal, "m.gds", (7, 41), precision), opened()
    points = [edge_points(polygon, layout) for polygon in region(layout, 1).each()]
    first, second = lattice.basis @ [1, 1j] * constant
    sites = (np.arange(-3, 4) * first + np.arange(-20, 21)[:, None] * second).ravel()
    nearest = [int(abs(sites - some.mean()).argmin()) for some in points]
    error = max(abs(abs(p - sites[n]) - radius).max() for p, n in zip(points, nearest, strict=True))
    assert sorted(nearest) == list(range(7 * 41))
    assert (
        error
        <= 1.02 * written.error * 1e9
        <= 1.02 * (10 if isinstance(precision, str) else precision)
    )
    assert error > 0.3 * written.error * 1e9


def test_an_array_is_stored_as_one(folder):
    rods = Crystal(SQUARE, [Circle((0, 0), 0.2, SILICON)])
    assert write_gds(rods, "m.gds", (400, 250)).layers[0].polygons == 100_000
    assert (folder / "m.gds").stat().st_size < 2000
    assert opened().top_cell().dbbox().width() == pytest.approx(399 * 0.5 + 0.2, abs=0.002)


def material_at(crystal, points):
    """By painting the shapes and their images in order; and the distance from the nearest edge."""
    found, clear = np.full(len(points), crystal.background.name, object), np.full(len(points), 9.0)
    first, second = crystal.lattice.basis @ [1, 1j]
    for shape in crystal.shapes:
        for shift in (i * first + j * second for i in range(-3, 4) for j in range(-3, 4)):
            distance = shape.outline(crystal.lattice).distance(points - shape.origin - shift)
            found[distance < 0], clear = shape.material.name, np.minimum(clear, abs(distance))
    return found, clear


OVERLAPPING = [
    Layer((0, 0.1), 0.3, GLASS, 60),
    pcphot.Ellipse((0.1, 0), (0.45, 0.25), AIR, 25),
    Circle((0.05, 0), 0.12, SILICON, z=(-0.25, 0.1)),
    pcphot.RegularPolygon((0.55, 0.1), 3, 0.3, GLASS, rounding=0.05, z=(0, 0.25)),
    pcphot.Spline([(0.2, 0), (0, 0.05), (-0.2, 0.2), (0, -0.2)], AIR, (0.2, 0.5), z=(0.1, 0.25)),
]


def test_the_layers_hold_the_right_material_at_every_point_and_height():
    crystal = Crystal(HEXAGONAL, OVERLAPPING, SILICON, slab=Slab(0.5))
    written, layout = write_gds(crystal, "m.gds", 7), opened()
    points = (np.random.default_rng(0).random((300, 2)) - 0.5) @ [1, 1j]
    polygons = {
        one.layer: list(region(layout, one.layer).merged().each()) for one in written.layers
    }
    for z in (-0.1, 0.05, 0.2):
        expected, clear = material_at(cut_at(crystal, z), points)
        levels = [one for one in written.layers if one.z[0] < z * 420e-9 < one.z[1]]
        for point, material in zip(
            points[clear > 2 / 420] * 420, expected[clear > 2 / 420], strict=True
        ):
            there = db.Point(round(point.real), round(point.imag))
            drawn = {o.material for o in levels if any(p.inside(there) for p in polygons[o.layer])}
            assert drawn == {material} - {"silicon"}
        assert set(expected) == {"silicon", "air", "glass"}


def test_each_depth_of_etch_has_its_layer():
    shapes = [Circle((0, 0), 0.2, AIR), Circle((0.5, 0.3), 0.1, AIR, z=(0.1, 0.25))]
    written = write_gds(Crystal(SQUARE, shapes, SILICON, slab=Slab(0.5)), "m.gds")
    layout = opened()
    assert [region(layout, layer).bbox().width() for layer in (1, 2)] == [200, 100]
    assert "-125 to 125" in str(written) and "50 to 125" in str(written)


@pytest.mark.parametrize("constant", ["430 nm", "431 nm", "430.3 nm"])
def test_a_nanobeam_is_one_piece_with_its_holes(constant):
    cell = Crystal(
        Lattice.square(constant), [Layer((0, 0), 1.2, SILICON), Circle((0, 0), 0.3, AIR)]
    )
    write_gds(Supercell(cell, (1, 1), open="y").crystal, "m.gds", 12)
    (beam,) = region(layout := opened(), 1).merged().each()
    assert beam.holes() == 12 and beam.bbox().height() * layout.dbu == pytest.approx(
        0.517, abs=0.0015
    )


def test_a_grating_is_drawn_as_whole_lines():
    grating = Crystal(Lattice.line("700 nm"), [Layer((0.1, 0), 0.4, SILICON, 90)], slab=Slab(0.3))
    write_gds(grating, "m.gds", (5, 30))
    layout = opened()
    boxes = sorted((p.bbox().left, p.bbox().right, p.bbox().height()) for p in region(layout, 1))
    assert boxes == [(700 * n - 70, 700 * n + 210, 21_000) for n in range(-2, 3)]


def test_an_open_device_has_no_periodic_images():
    shapes = [Circle((0.4, 0), 0.2, SILICON), Circle((-0.4, 0), 0.2, GLASS)]
    device = Supercell(Crystal(SQUARE, shapes), (1, 1), open=True).crystal
    write_gds(device, "m.gds")
    layout = opened()
    assert region(layout, 1).area() == pytest.approx(math.pi * 100**2, rel=2e-3)
    with pytest.raises(InputError, match="cells: an open device stands alone"):
        write_gds(device, "m.gds", 2)


@pytest.mark.parametrize(
    ("name", "words", "message"),
    [
        ("square-rods", [], "a mask is drawn in µm.*lattice.constant"),
        ("graded-rods", ["--set", "lattice.constant=1 um"], "lens is graded"),
        ("l3-cavity", ["--set", "shapes.0.material=slab"], "nothing to draw"),
        ("l3-cavity", ["--set", "shapes.0.radius=0.0005"], "smaller than the mask's grid"),
        ("l3-cavity", ["--set", "lattice.constant=1 m"], "too large for GDS"),
        ("l3-cavity", ["--cells", "0,2"], "--cells: each count"),
        ("l3-cavity", ["--cells", "2000"], "--cells: .* limit"),
        ("l3-cavity", ["--precision", "0.001"], "--precision: .* counts in nm"),
        ("l3-cavity", ["--gds", "m.oas"], "must end in .gds"),
    ],
)
def test_refusals(name, words, message, capsys, folder):
    assert main(["export", str(example_path(name)), "--gds", "m.gds", *words]) == 2
    assert re.search(message, capsys.readouterr().err) and not list(folder.iterdir())
