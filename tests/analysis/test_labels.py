"""Mulliken symbols and parities, against published ones and against group theory."""

import logging
import math

import numpy as np
import pytest
from crystals import run

from pcphot import (
    AIR,
    Circle,
    Crystal,
    Ellipse,
    InputError,
    Lattice,
    Material,
    Polygon,
    Supercell,
    Sweep,
    bands,
    read_result,
    zone_map,
)
from pcphot.analysis.zone.zone_map import zone_sweep
from pcphot.files.examples import example_path
from pcphot.geometry.shapes import RegularPolygon

ROD = Material("rod", 8.9)
SQUARE, HEXAGONAL = Lattice.square(), Lattice.hexagonal()
RODS = Crystal(SQUARE, [Circle((0, 0), 0.2, ROD)])
G, X, M, K = (0, 0), (0.5, 0), (0.5, 0.5), (1 / 3, 2 / 3)


def labelled(crystal, k, polarization="TM", tolerance=1e-4, **wanted):
    sweep = Sweep(k, polarization, **wanted)
    return bands(crystal, sweep, labels=True, tolerance=tolerance)[polarization]


def words(row):
    return " ".join(row)


@pytest.mark.parametrize("center", [(0, 0), (0.13, -0.08)])
def test_square_rods_wherever_they_lie(center):
    found = labelled(Crystal(SQUARE, [Circle(center, 0.2, ROD)]), [G, M], count=6)
    assert [words(row) for row in found.label] == ["A1 A1 E E B1 B2", "A1 E E B2 E E"]


def test_plane_waves_split_as_group_theory_says():
    """Each star of plane waves is one multiple mode, so nothing but symmetry can sort it."""
    found = labelled(Crystal(HEXAGONAL), [G, K], count=7)
    assert sorted(found.label[0][1:]) == ["A1", "B2", "E1", "E1", "E2", "E2"]
    assert sorted(found.label[1][:3]) == ["A1", "E", "E"]


@pytest.mark.parametrize(
    ("radius", "order"), [(0.32, "E1 E1 E2 E2"), (0.345, "E2 E2 E1 E1"), (1 / 3, None)]
)
def test_the_band_inversion_of_wu_and_hu(radius, order):
    """Phys. Rev. Lett. 114, 223901: dipoles and quadrupoles meet in a double Dirac point."""
    turns, silicon = np.arange(6) * math.pi / 3, Material("silicon", 11.7)
    rods = [Circle((radius * math.cos(t), radius * math.sin(t)), 0.11, silicon) for t in turns]
    found = labelled(Crystal(HEXAGONAL, rods), [G], tolerance=1e-3, window=(0.4, 0.55))
    label, parity = found.label[0], found.parity[0]
    assert words(label) == order if order else words(sorted(label)) == "E1 E1 E2 E2"
    assert parity[label == "E1"].sum() == parity[label == "E2"].sum() == 0


def test_opposite_valleys_turn_opposite_ways():
    turned = Crystal(HEXAGONAL, [RegularPolygon((0, 0), 3, 0.3, ROD, angle=17)])
    at_k, opposite, at_g = labelled(
        turned, [K, (-0.33333, -0.66667), G], tolerance=1e-3, count=4
    ).label
    assert sorted(at_k[:3]) == ["A", "E+", "E-"]
    assert words(opposite) == words(at_k).translate(str.maketrans("+-", "-+"))
    assert set(at_g) == {"A", "E"}


def test_loss_keeps_the_labels():
    lossy = Crystal(SQUARE, [Circle((0, 0), 0.2, Material("rod", 8.9 + 0.3j))])
    assert words(labelled(lossy, [M], window=(0.2, 0.72)).label[0]) == "A1 E E B2"


def test_a_glide_leaves_no_label_on_the_edge(caplog):
    zigzag = [Ellipse((x, 0), (0.2, 0.1), ROD, angle) for x, angle in ((0, 30), (0.5, -30))]
    with caplog.at_level(logging.WARNING):
        found = labelled(Crystal(SQUARE, zigzag), [(0.49, 0), X], tolerance=1e-3, count=2)
    assert [words(row) for row in found.label] == ["A' A''", " "]
    assert not found.parity[0].any()
    assert "a glide leaves no plain label at k = (0.5, 0)" in caplog.text


def test_rounded_numbers_get_a_hint(caplog):
    rods = [Circle((0.5 * s, 0.2887 * s), 0.2, ROD) for s in (1, -1)]
    with caplog.at_level(logging.WARNING):
        labelled(Crystal(HEXAGONAL, rods), [G], tolerance=1e-5, count=1)
    assert "C2v, but nearly C6v" in caplog.text


def test_the_guided_modes_of_a_w1():
    holes = Crystal(HEXAGONAL, [Circle((0, 0), 0.3, AIR)], Material("slab", 8.0089))
    guide = Supercell(holes, [[1, 0], [-6, 12]]).remove(("*", 0)).crystal
    found = labelled(guide, [X], "TE", window=(0.25, 0.29))
    assert found.frequency[0] == pytest.approx([0.258964, 0.281141], rel=1e-4)
    assert found.parity[0].tolist() == [1, -1]


@pytest.mark.parametrize(("parity", "sign"), [("even", 1), ("odd", -1)])
def test_a_count_of_one_parity_is_complete(parity, sign):
    """In empty space each ±Gy gives an even and an odd mode, and Gy = 0 only an even one."""
    k, steps = [G, (0.2, 0), X], range(-4, 5)
    exact = [
        sorted(math.hypot(x + i, j) for i in steps for j in range(sign < 0, 5))[:5] for x, _ in k
    ]
    found = labelled(Crystal(SQUARE), k, count=5, parity=parity)
    assert np.array(found.frequency) == pytest.approx(np.array(exact), rel=1e-4)
    assert (np.array(found.parity) == sign).all()


def test_a_thin_cell_has_its_odd_modes_high_up():
    found = labelled(Crystal(Lattice.rectangular(1, 0.25)), [(0.2, 0)], count=1, parity="odd")
    assert found.frequency[0] == pytest.approx([math.hypot(0.2, 4)], rel=1e-4)


@pytest.mark.parametrize("epsilon", [8.9, 8.9 + 0.05j])
def test_each_parity_takes_its_own_side_of_a_dirac_cone(epsilon):
    crystal = Crystal(HEXAGONAL, [Circle((0, 0), 0.3, Material("rod", epsilon))])
    k = [(2 / 3, 1 / 3), (0.667, 0.3335)]
    for parity in ("even", "odd"):
        sweep = Sweep(k, "TM", window=(0.35, 0.45), parity=parity)
        (at_point,), (beside,) = bands(crystal, sweep, velocity=True, tolerance=1e-5)["TM"].velocity
        assert at_point == pytest.approx(beside, abs=2e-3)
        assert abs(at_point[0]) > 0.05


def test_a_parity_needs_a_mirror():
    with pytest.raises(InputError, match="bands.parity: no one mirror contains"):
        bands(RODS, Sweep.along(SQUARE, parity="odd"))
    scalene = Crystal(SQUARE, [Polygon([(0, 0), (0.4, 0.1), (0.1, 0.3)], ROD)])
    with pytest.raises(InputError, match="no mirror was found"):
        bands(scalene, Sweep([X], count=1, parity="even"))


@pytest.mark.parametrize("broken", [0, 1e-11, 1e-8, 1e-4])
def test_symmetry_changes_no_frequency(broken):
    """A symmetry that is barely broken must be either harmless or unused."""
    random = np.random.default_rng(round(-math.log10(broken or 1)))
    lattice = [SQUARE, HEXAGONAL][random.integers(2)]
    center, second = random.uniform(-1, 1, 2), lattice.basis.sum(axis=0) / 2
    shapes = [
        Ellipse(center, (0.2, 0.2 + broken), ROD, random.uniform(0, 90)),
        Circle(center + second + broken * random.normal(size=2), 0.1, ROD),
    ]
    x, y = random.uniform(0, 0.5, 2)
    sweep = Sweep([(x, y), (y, x), (-x, y), G], ["TM", "TE"][random.integers(2)], count=3)
    on, off = (
        np.array(
            bands(Crystal(lattice, shapes), sweep, tolerance=1e-6, symmetry=use)[
                sweep.polarization
            ].frequency
        )
        for use in (True, False)
    )
    assert on == pytest.approx(off, rel=2e-6, abs=2e-8)
    assert (on[0] == on[1]).all() == (broken < 1e-9)


def test_a_zone_map_solves_only_the_irreducible_zone():
    def searches(crystal, **options):
        totals = []
        sweep = zone_sweep(crystal.lattice, Sweep([G], "TM", count=1), 6)
        bands(crystal, sweep, tolerance=1e-2, progress=lambda _, n: totals.append(n), **options)
        return max(totals)

    assert (searches(RODS), searches(RODS, symmetry=False)) == (10, 20)


def test_a_zone_map_without_reciprocity_has_both_k_and_its_opposite():
    garnet = Material("garnet", 12, mu={"xx": 2, "yy": 2, "zz": 1, "xy": 1.2j, "yx": -1.2j})
    wedge = Crystal(SQUARE, [Polygon([(0.35, 0), (-0.2, 0.3), (-0.2, -0.3)], garnet)])
    zone = zone_map(wedge, Sweep([G], "TM", count=2), 4, tolerance=1e-3)
    f = np.array(zone.result["TM"].frequency)[zone.rows]
    (alone,) = bands(wedge, Sweep([(0.25, -0.25)], "TM", count=2), tolerance=1e-3)["TM"].frequency
    assert f[1, -1] == pytest.approx(alone, rel=2e-3)
    assert f[1, -1] != pytest.approx(f[-1, 1], rel=5e-3)


@pytest.mark.petsc
@pytest.mark.slow
def test_ranks_that_share_a_mesh_agree_on_labels_and_parity(tmp_path):
    changes = ['bands.k=["X"]', "bands.count=2", "bands.parity=odd", "bands.polarization=TM"]
    settings = [word for change in changes for word in ("--set", change)]
    how = ["--labels", "--degree", "4", "--tolerance", "1e-3", "--engine", "petsc", "--groups", "1"]
    path = tmp_path / "odd.json"
    done = run("bands", example_path("square-rods"), *settings, *how, "--output", path, ranks=2)
    assert done.returncode == 0, done.stderr
    found = read_result(path)["TM"]
    assert (words(found.label[0]), found.parity[0].tolist()) == ("B2 A2", [-1, -1])
