"""Slabs, the line lattice, kz and open devices, as inputs."""

from dataclasses import replace

import numpy as np
import pytest

import pcphot
from pcphot import (
    Circle,
    Crystal,
    InputError,
    Lattice,
    Layer,
    Material,
    Rectangle,
    Supercell,
    Sweep,
)
from pcphot.drivers.setting import Setting
from pcphot.fem.space import Space
from pcphot.geometry.describe import describe
from pcphot.geometry.equivalence import class_keys
from pcphot.geometry.layering import cut_at, layering_of, why_no_mirror_in_z
from pcphot.geometry.slab import Film, Slab
from pcphot.materials.models import AIR
from pcphot.mesh.build import build_mesh

SILICON, OXIDE = Material("silicon", 12), Material("oxide", 2.1)
MEMBRANE = """
background = "silicon"
lattice = { type = "hexagonal", constant = "400 nm" }
parameters.depth = "70 nm"
materials = { silicon.epsilon = 12, oxide.epsilon = 2.1 }
shapes = [{ type = "circle", radius = 0.3, material = "air" }]
slab.thickness = "220 nm"
"""


def slab_of(*shapes, lattice=None, **around):
    return Crystal(lattice or Lattice.square(), shapes, SILICON, slab=Slab(0.6, **around))


def hole(radius=0.3, z=None, center=(0, 0), material=AIR):
    return Circle(center, radius, material, z=z)


@pytest.fixture
def read(tmp_path):
    def reader(changes=None, more=""):
        (path := tmp_path / "slab.toml").write_text(MEMBRANE + more)
        return pcphot.read_crystal(path, changes)

    return reader


def test_a_file_gives_the_same_slab_as_python(read):
    changes = {
        "shapes.0.z": ["110 nm - depth", "110 nm"],
        "slab.under": [{"material": "oxide", "thickness": "2 um"}],
        "slab.below": "silicon",
    }
    crystal, sweep = read(changes)
    layering = layering_of(crystal)
    assert layering.faces == pytest.approx([-5.275, -0.275, 0.1, 0.275])
    assert layering.regions == ((OXIDE, SILICON, SILICON), (OXIDE, SILICON, AIR))
    assert (layering.below, layering.above, layering.patterned) == (SILICON, AIR, range(1, 3))
    assert sweep.polarizations == ("hybrid",)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"shapes.0.z": [0, 0.3]}, r"shapes\[0\].z: .* runs from z = -0.275 to 0.275"),
        ({"shapes.0.z": [0.2, 0.1]}, "low < high"),
        ({"shapes.0.z": [0, 0.1], "slab": None}, r"z: needs a \[slab\]"),
        ({"slab.over": [{"material": "oxide"}]}, r"slab.over\[0\].thickness: is missing"),
        ({"slab.below": "oxide", "bands.polarization": "TE"}, "air above and oxide below"),
        ({"bands.kz": 0}, "bands.kz: does not apply to a slab"),
        ({"slab": None, "bands.kz": 0, "bands.polarization": "TM"}, "no TM modes"),
        ({"slab": None, "bands.polarization": "hybrid"}, "need kz or a slab"),
        ({"lattice.type": "line"}, "a layer with angle = 90"),
        ({"supercell": {"extent": [3, 3]}}, "extent: applies only to an open device"),
        ({"supercell": {"repeat": [3, 3], "open": "x"}}, "lay the guide along x"),
        ({"supercell": {"repeat": [[1, 1], [0, 3]], "open": "y"}}, "to lie along x"),
        ({"supercell": {"extent": [1.5, 3], "open": "y"}}, "a multiple of 1"),
        ({"supercell": {"repeat": [5, 5], "open": True, "remove": [3, 0]}}, "outside the open"),
        ({"supercell": {"repeat": [1, 5], "open": "y"}, "bands.k": [0.1, 0.2]}, r"\[k, 0\]"),
        (
            {"supercell": {"repeat": [3, 3], "open": True}, "bands": {"window": [1, 2], "k": "X"}},
            "bands.k",
        ),
    ],
)
def test_what_cannot_be_is_refused_with_its_key(read, changes, message):
    with pytest.raises(InputError, match=message):
        read(changes)


def test_every_new_key_changes_the_description(read):
    variants = [
        {},
        {"slab": None},
        {"slab.thickness": 0.5},
        {"slab.above": "oxide"},
        {"slab.below": "oxide"},
        {"slab.over": {"material": "oxide", "thickness": 0.1}},
        {"slab.under": {"material": "oxide", "thickness": 0.1}},
        {"shapes.0.z": [0, 0.1]},
        {"supercell": {"repeat": [1, 1], "open": True}},
        {"supercell": {"repeat": [1, 1], "open": "y"}},
        {"shapes": [], "lattice.type": "square"},
        {"shapes": [], "lattice.type": "line"},
    ]
    assert len({repr(describe(read(changes)[0])) for changes in variants}) == len(variants)


BOX = Rectangle((0.2, 0), (0.4, 0.2), OXIDE, z=(-0.3, 0.1))


@pytest.mark.parametrize(
    "shapes",
    [
        [hole(0.2), hole(0.35, (0.1, 0.3))],
        [hole(0.35, (0.1, 0.3)), hole(0.2)],
        [hole(0.3, (0.1, 0.3)), hole(0.3, (-0.3, -0.2), material=OXIDE)],
        [hole(0.3), hole(0.2, (-0.3, 0), material=SILICON)],
        [hole(0.25, (0, 0.3)), BOX],
        [Layer((0, 0), 0.3, AIR, z=(0.1, 0.3)), Layer((0, 0), 0.4, AIR, 90, z=(-0.3, 0.2))],
    ],
)
def test_the_regions_hold_what_each_cut_holds(shapes):
    def areas(crystal):
        mesh = build_mesh(crystal)
        return np.bincount(mesh.material, Space(mesh, 8).mean_metric[2], len(crystal.materials))

    crystal = slab_of(*shapes)
    layering = layering_of(crystal)
    of_regions = areas(layering.plane)
    for layer, z in enumerate((layering.faces[1:] + layering.faces[:-1]) / 2):
        cut = cut_at(crystal, z)
        for material, area in zip(cut.materials, areas(cut), strict=True):
            own = [region[layer] == material for region in layering.regions]
            assert of_regions[own].sum() == pytest.approx(area, abs=1e-3)


@pytest.mark.parametrize(
    ("crystal", "has_mirror"),
    [
        (slab_of(hole(z=(-0.1, 0.1))), True),
        (slab_of(hole(z=(0.1, 0.3)), hole(z=(-0.3, -0.1))), True),
        (slab_of(above=Material("glass", 2.1), below=OXIDE, under=[Film(OXIDE, 1)]), True),
        (slab_of(over=[Film(OXIDE, 0.2)], under=[Film(OXIDE, 0.1)] * 2), True),
        (slab_of(over=[Film(OXIDE, 0.2)], under=[Film(OXIDE, 0.1)]), False),
        (slab_of(hole(z=(-0.1, 0.1001))), False),
        (slab_of(hole(z=(0.1, 0.3)), hole(z=(-0.3, -0.1), center=(0.1, 0))), False),
    ],
)
def test_the_mirror_in_z(crystal, has_mirror):
    assert (why_no_mirror_in_z(crystal) is None) == has_mirror
    names = Sweep(["X"], count=1).for_crystal(crystal).polarizations
    assert names == (("TM", "TE") if has_mirror else ("hybrid",))


def test_an_extent_holds_the_cells_in_its_rectangle():
    cell = slab_of(hole(), lattice=Lattice.hexagonal())
    device = Supercell(cell, extent=(6, 4), open=True).remove(("-1..1", 0)).crystal
    sites = [(i + j / 2, j * 3**0.5 / 2) for i in range(-9, 9) for j in range(-9, 9)]
    kept = [(x, y) for x, y in sites if abs(x) <= 3 and abs(y) <= 2 and (y or abs(x) > 1)]
    assert np.allclose(sorted(s.center for s in device.shapes), sorted(kept))
    assert device.slab == cell.slab
    assert Sweep.along(device.lattice, window=(0.2, 0.3)).for_crystal(device).k == ((0, 0),)
    with pytest.raises(InputError, match="window: is needed"):
        Sweep.along(device.lattice).for_crystal(device)


def test_an_open_guide_wraps_along_x_alone():
    cell = slab_of(hole(), lattice=Lattice.hexagonal())
    for size in ({"extent": (1, 4)}, {"repeat": [[1, 0], [-2, 5]]}):
        guide = Supercell(cell, open="y", **size).remove(("*", 0)).remove((7, 1)).crystal
        assert sorted(round(s.center[1] / 0.866) for s in guide.shapes) == [-2, -1, 2]
        sweep = Sweep.along(guide.lattice, between=1).for_crystal(guide)
        assert sweep.k == ((0, 0), (0.25, 0), (0.5, 0))


def test_the_line_lattice_never_folds_ky():
    line = Lattice.line()
    assert line.fold([0.8, 0.9]) == pytest.approx(2 * np.pi * np.array([-0.2, 0.9]))
    assert Sweep.along(line, between=0).labels == {0: "G", 1: "X"}
    group = np.array([np.eye(2), -np.eye(2), np.eye(2)[::-1]])
    keys = class_keys([(0.1, 0.2), (0.9, -0.2), (0.1, 1.2), (0.2, 0.1)], group, is_line=True)
    assert [keys.index(key) for key in keys] == [0, 0, 2, 3]


def test_the_scalar_problem_refuses_what_is_not_endless():
    plain = Crystal(Lattice.square(), [hole()], SILICON)
    for crystal, polarization, message in [
        (slab_of(hole()), "TE", "a slab"),
        (replace(plain, open=True), "TE", "an open device"),
        (plain, Sweep(["X"], count=1, kz=0).polarizations[0], "kz"),
        (Crystal(Lattice.line()), "TM", "line lattice"),
    ]:
        with pytest.raises(InputError, match=message):
            Setting(crystal, build_mesh(crystal), polarization)
