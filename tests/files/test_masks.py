"""Shapes from a layer of a GDS file: pcphot's own masks, and those of KLayout and gdstk."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import pcphot
from pcphot import AIR, Circle, Crystal, InputError, Lattice, Layer, Material, Supercell
from pcphot.files.crystal.reader import CrystalFile
from pcphot.files.crystal.writer import write_crystal_file
from pcphot.files.masks.reader import read_gds
from pcphot.geometry.slab import Slab
from pcphot.studies.layout.api import write_gds

gdstk = pytest.importorskip("gdstk")
db = pytest.importorskip("klayout.db")
pytestmark = pytest.mark.usefixtures("folder")

SILICON, GLASS = Material("silicon", 12), Material("glass", 2.1)
HEXAGONAL, SQUARE = Lattice.hexagonal("420 nm"), Lattice.square("1 um")
HOLES = Crystal(HEXAGONAL, [Circle((0, 0), 0.3, AIR)], SILICON)
MEMBRANE = replace(HOLES, shapes=())
FILE = """
background = "silicon"
lattice = { type = "hexagonal", constant = "420 nm" }
materials.silicon.epsilon = 12
shapes = [{ type = "GDS", file = "m.gds", layer = "1/0", cell = "M", material = "air" }]
"""


def round_trip(crystal, cells=1, written_to=1, **keywords):
    again = replace(crystal, shapes=(), cell=None)
    for one in write_gds(crystal, "m.gds", cells, written_to).layers:
        (material,) = (m for m in crystal.materials if m.name == one.material)
        again = read_gds("m.gds", again, material, layer=one.layer, **keywords)
    return again


def frequencies(crystal):
    result = pcphot.bands(crystal, pcphot.Sweep([(0.3, 0.1)], count=3), tolerance=1e-4)
    return np.concatenate([bands.frequency[0] for bands in result.bands.values()])


CRYSTALS = {
    "holes": (HOLES, ["circle"]),
    "ellipses": (
        replace(HOLES, shapes=[pcphot.Ellipse((0.5, 0.2), (0.4, 0.2), AIR, 20)]),
        ["ellipse"],
    ),
    "triangles": (replace(HOLES, shapes=[pcphot.RegularPolygon((0, 0), 3, 0.4, AIR)]), ["polygon"]),
    "rings": (
        Crystal(HEXAGONAL, [Circle((0, 0), 0.4, SILICON), Circle((0, 0), 0.25, AIR)]),
        ["circle", "circle"],
    ),
    "pierced strips": (
        Crystal(SQUARE, [Layer((0, 0), 0.6, SILICON), Circle((0, 0), 0.2, AIR)]),
        ["layer", "circle"],
    ),
}


@pytest.mark.parametrize(
    "name", ["holes", *(pytest.param(n, marks=pytest.mark.slow) for n in [*CRYSTALS][1:])]
)
def test_a_mask_that_is_read_again_has_the_same_bands(name):
    crystal, kinds = CRYSTALS[name]
    again = round_trip(crystal, (4, 5))
    assert [shape.kind for shape in again.shapes] == kinds
    assert frequencies(again) == pytest.approx(frequencies(crystal), rel=2e-3)


@pytest.mark.slow
def test_the_polygons_themselves_have_the_same_bands():
    again = round_trip(HOLES, written_to=3, precision=0)
    assert again.shapes[0].kind == "polygon"
    assert frequencies(again) == pytest.approx(frequencies(HOLES), rel=3e-3)


def test_a_cavity_keeps_equal_holes_and_their_places():
    cavity = (
        Supercell(HOLES, [[8, 0], [-3, 6]]).remove(("-1..1", 0)).change((2, 0), shift=(0.15, 0))
    )
    shapes, before = round_trip(cavity.crystal, (2, 3)).shapes, cavity.crystal
    assert len(shapes) == 45 and {round(shape.radius * 420, 1) for shape in shapes} == {126.0}
    apart = np.array([[np.subtract(s.center, t.center) for t in shapes] for s in before.shapes])
    fractions = apart @ np.linalg.inv(before.lattice.basis)
    distances = np.linalg.norm((fractions - np.rint(fractions)) @ before.lattice.basis, axis=-1)
    assert distances.min(axis=1).max() * 420 < 0.71


def test_a_grating_is_read_as_layers():
    grating = Crystal(Lattice.line("700 nm"), [Layer((0.1, 0), 0.4, SILICON, 90)], slab=Slab(0.3))
    (line,) = round_trip(grating, (5, 30), z=(0, 0.15)).shapes
    assert (line.center[0], line.thickness, line.angle) == pytest.approx((0.1, 0.4, 90))
    assert line.z == (0, 0.15)
    write_gds(HOLES, "m.gds")
    with pytest.raises(InputError, match="must be a rectangle along y"):
        read_gds("m.gds", grating, AIR)


def test_a_crystal_file_names_its_mask(folder):
    write_gds(HOLES, "m.gds", 3)
    Path("c.toml").write_text(FILE + "supercell = { repeat = [3, 1], remove = [[0, 0]] }")
    shapes = pcphot.read_crystal("c.toml")[0].shapes
    assert [(*s.center, s.radius) for s in shapes] == [
        pytest.approx((x, 0, 0.3), abs=3e-4) for x in (-1, 1)
    ]
    (folder / "best").mkdir()
    write_crystal_file(CrystalFile("c.toml"), "best/c.toml")
    assert pcphot.read_crystal("best/c.toml")[0].shapes == shapes


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"lattice.constant": None}, r"shapes\[0\]: a mask is drawn in µm.*lattice.constant"),
        ({"lattice.constant": "430 nm"}, "does not repeat with the lattice.*does not match"),
        ({"shapes.0.layer": 7}, "no layer 7/0; .* draws on: 1/0"),
        ({"shapes.0.layer": 1.5}, "layer: must be such as"),
        ({"shapes.0.cell": "TOP"}, "unknown cell 'TOP'"),
        ({"shapes.0.file": "c.toml"}, "is not a GDSII file"),
        ({"shapes.0.file": "none.gds"}, "no such file"),
        ({"shapes.0.origin": ["1 mm", 0], "shapes.0.size": [1, 1]}, "no polygon .* within size"),
        ({"supercell": {"repeat": [2, 2], "remove": {"cells": [0, 0], "shape": 0}}}, "position"),
    ],
)
def test_faults_name_their_cause(changes, message):
    write_gds(HOLES, "m.gds", 3)
    Path("c.toml").write_text(FILE)
    with pytest.raises(InputError, match=message):
        pcphot.read_crystal("c.toml", changes)


@pytest.mark.parametrize("removed", [("-1..1", 0), ("*", 0)])
def test_a_device_is_not_folded_into_a_unit_cell(removed):
    write_gds(Supercell(HOLES, (7, 7)).remove(removed).crystal, "m.gds")
    with pytest.raises(InputError, match="does not repeat .* are missing"):
        read_gds("m.gds", MEMBRANE, AIR)
    (hole,) = read_gds("m.gds", MEMBRANE, AIR, origin=(1, 3**0.5), size=(1, 1)).shapes
    assert (*hole.center, hole.radius) == pytest.approx((0, 0, 0.3), abs=2e-3)


def test_a_klayout_file_with_a_turned_reference_a_path_and_another_grid():
    layout = db.Layout()
    layout.dbu = 0.0005
    top, inner, layer = layout.create_cell("TOP"), layout.create_cell("BAR"), layout.layer(3, 2)
    inner.shapes(layer).insert(db.DPath([db.DPoint(0, 0), db.DPoint(0.2, 0)], 0.05))
    top.insert(db.DCellInstArray(inner, db.DCplxTrans(2, 90, False, 10.1, 20)))
    top.shapes(layout.layer(1, 0)).insert(db.DBox(0, 0, 30, 30))
    layout.write("m.gds")
    (bar,) = read_gds("m.gds", Crystal(SQUARE), SILICON, layer=(3, 2), origin=(10, "20 um")).shapes
    assert np.round(sorted(bar.vertices), 9).tolist() == [
        [0.05, 0],
        [0.05, 0.4],
        [0.15, 0],
        [0.15, 0.4],
    ]
    with pytest.raises(InputError, match="name a layer; .* 1/0, 3/2"):
        read_gds("m.gds", Crystal(SQUARE), SILICON)


@pytest.mark.parametrize("beneath", [[], [Circle((0.1, 0.1), 0.1, GLASS)]])
def test_a_frame_shows_what_lies_in_its_holes(beneath):
    layout = db.Layout()
    frame = db.Region(db.Box(-400, -400, 400, 400)) - db.Region(db.Box(-50, -300, 300, 300))
    frame = frame - db.Region(db.Box(-300, -100, -200, 100)) + db.Region(db.Box(0, -200, 100, -100))
    layout.create_cell("TOP").shapes(layout.layer(1, 0)).insert(frame)
    layout.write("m.gds")
    crystal = read_gds("m.gds", Crystal(SQUARE, beneath), SILICON)
    points = np.array(
        [(0.1, 0.1), (-0.25, 0), (0.05, -0.15), (-0.12, 0.01), (0.2, -0.2), (0.45, 0)]
    )
    expected = [2.1 if beneath else 1, 1, 12, 12, 1, 1]
    assert painted(crystal, points @ [1, 1j]) == expected


def painted(crystal, points):
    epsilon = np.full(len(points), crystal.background.epsilon)
    for shape in crystal.shapes:
        epsilon[shape.outline(crystal.lattice).contains(points - shape.origin)] = (
            shape.material.epsilon
        )
    return epsilon.real.tolist()


def test_a_coarse_polygon_is_a_circle_only_within_the_precision():
    library = gdstk.Library()
    library.new_cell("TOP").add(gdstk.Polygon(0.3 * np.exp(2j * np.pi * np.arange(16) / 16)))
    library.write_gds("m.gds")
    assert read_gds("m.gds", Crystal(SQUARE), SILICON).shapes[0].kind == "polygon"
    (circle,) = read_gds("m.gds", Crystal(SQUARE), SILICON, precision="5 nm").shapes
    assert circle.radius == pytest.approx(
        0.3 * (8 * math.sin(math.pi / 8) / math.pi) ** 0.5, abs=5e-4
    )


@pytest.mark.parametrize(
    ("reference", "message"),
    [
        (lambda cell: gdstk.Reference("ELSEWHERE"), "'ELSEWHERE', which it does not hold"),
        (lambda cell: gdstk.Reference("TOP"), "lies within itself"),
        (lambda cell: gdstk.Reference(cell, columns=30_000, rows=30_000, spacing=(1, 1)), "limit"),
    ],
)
def test_references_that_cannot_be_followed(reference, message):
    library = gdstk.Library()
    library.new_cell("TOP").add(
        reference(library.new_cell("DOT").add(gdstk.rectangle(0j, 0.5 + 0.5j)))
    )
    library.write_gds("m.gds")
    with pytest.raises(InputError, match=message):
        read_gds("m.gds", Crystal(SQUARE), SILICON, cell="TOP")


def test_a_file_that_is_cut_short_anywhere_is_refused():
    write_gds(HOLES, "m.gds", 2)
    content = Path("m.gds").read_bytes()
    for length in range(0, len(content), 7):
        Path("m.gds").write_bytes(content[:length])
        with pytest.raises(InputError, match="cut short|not a GDSII"):
            read_gds("m.gds", MEMBRANE, AIR)
