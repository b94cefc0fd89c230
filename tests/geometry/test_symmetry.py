"""Space groups of crystals that are built from known ones, and the rule for wave vectors."""

import cmath
import math

import numpy as np
import pytest

from pcphot import AIR, Circle, Crystal, Ellipse, Lattice, Layer, Material, Polygon, Rectangle
from pcphot.errors import InputError
from pcphot.geometry.equivalence import class_keys
from pcphot.geometry.shapes import RegularPolygon, Spline
from pcphot.geometry.supercell import Supercell
from pcphot.geometry.symmetry import mirror_of, mirrors_along, symmetry_of
from pcphot.materials.terms import Lorentz
from pcphot.spectra.sweep import Sweep

ROD, GLASS = Material("rod", 8.9), Material("glass", 2.25)
SQUARE, HEXAGONAL, BOX = Lattice.square(), Lattice.hexagonal(), Lattice.rectangular(1, 1.3)
ARROW = [(0.3, 0), (0, 0.2), (-0.1, 0), (0, -0.2)]
RODS = Crystal(SQUARE, [Circle((0, 0), 0.2, ROD)])
HOLES = Crystal(HEXAGONAL, [Circle((0, 0), 0.3, AIR)], ROD)


def turn(parts):
    return lambda z: z * cmath.exp(2j * math.pi / parts)


def mirror(shift=0):
    return lambda z: z.conjugate() + shift


# Lattice, generators, point group, and the order of the most symmetric site.
WALLPAPERS = {
    "p1": (Lattice.oblique(1, 1.2, 75), [], "C1", 1),
    "p2": (Lattice.oblique(1, 1.2, 75), [turn(2)], "C2", 2),
    "pm": (BOX, [mirror()], "Cs", 2),
    "pg": (BOX, [mirror(0.5)], "Cs", 1),
    "cm": (Lattice.centered_rectangular(1, 1.4), [mirror()], "Cs", 2),
    "pmm": (BOX, [turn(2), mirror()], "C2v", 4),
    "pmg": (BOX, [turn(2), mirror(0.5)], "C2v", 2),
    "pgg": (BOX, [turn(2), mirror(0.5 + 0.65j)], "C2v", 2),
    "cmm": (Lattice.centered_rectangular(1, 1.4), [turn(2), mirror()], "C2v", 4),
    "p4": (SQUARE, [turn(4)], "C4", 4),
    "p4m": (SQUARE, [turn(4), mirror()], "C4v", 8),
    "p4g": (SQUARE, [turn(4), mirror(0.5 + 0.5j)], "C4v", 4),
    "p3": (HEXAGONAL, [turn(3)], "C3", 3),
    "p31m": (HEXAGONAL, [turn(3), mirror()], "C3v", 6),
    "p3m1": (HEXAGONAL, [turn(3), lambda z: -z.conjugate()], "C3v", 6),
    "p6": (HEXAGONAL, [turn(6)], "C6", 6),
    "p6m": (HEXAGONAL, [turn(6), mirror()], "C6v", 12),
}


def pairs(z):
    return np.stack([np.real(z), np.imag(z)], axis=-1)


def apart(lattice, one, other):
    fractions = pairs(one - other) @ np.linalg.inv(lattice.basis)
    return abs(fractions - np.rint(fractions)).max(axis=-1)


@pytest.mark.parametrize("name", WALLPAPERS)
def test_each_wallpaper_group_anywhere_and_at_any_angle(name):
    lattice, generators, point_group, site = WALLPAPERS[name]
    triangles = [np.array([0.21 + 0.05j, 0.3 + 0.07j, 0.24 + 0.11j])]
    for triangle in triangles:
        for image in (g(triangle) for g in generators):
            if all(apart(lattice, image[0], known[0]) > 1e-9 for known in triangles):
                triangles.append(image)
    random = np.random.default_rng(len(name))
    spin, shift = cmath.exp(1j * random.uniform(0, 6)), complex(*random.uniform(-3, 3, 2))
    first, second = lattice.basis @ [1, 1j] * spin
    lattice = Lattice(pairs(np.array([first, second + 2 * first])).tolist())
    triangles = [t * spin + shift + first * random.integers(-2, 3) for t in triangles]
    shapes = [Polygon(pairs(np.roll(t, n)).tolist(), ROD) for n, t in enumerate(triangles)]

    found = symmetry_of(Crystal(lattice, shapes))
    assert (found.name, len(found.at_center)) == (point_group, site)
    assert len(found.operations) == len(triangles)
    corners, center = np.concatenate(triangles), complex(*found.center)
    for g in found.operations:
        assert apart(lattice, g(corners)[:, None], corners).min(axis=1).max() < 1e-12
    assert all(abs(g(center) - center) < 1e-12 for g in found.at_center)


@pytest.mark.parametrize(
    ("crystal", "name", "center"),
    [
        (Crystal(HEXAGONAL), "C6v", (0, 0)),
        (Crystal(SQUARE, [Circle((3.1, -0.05), 0.2, ROD)]), "C4v", (0.1, -0.05)),
        (Crystal(SQUARE, [Circle((0.5, 0.5), 0.2, ROD)]), "C4v", (0, 0)),
        (Crystal(SQUARE, [Ellipse((0, 0), (0.1, 0.3), ROD, 45)]), "C2v", (0, 0)),
        (Crystal(SQUARE, [Ellipse((0, 0), (0.1, 0.3), ROD, 20)]), "C2", (0, 0)),
        (Crystal(SQUARE, [Ellipse((0, 0), (0.2, 0.2), ROD, 20)]), "C4v", (0, 0)),
        (Crystal(HEXAGONAL, [Rectangle((0, 0), (0.3, 0.3), ROD)]), "C2v", (0, 0)),
        (Crystal(HEXAGONAL, [RegularPolygon((0.1, 0), 3, 0.3, ROD, 90, 0.05)]), "C3v", (0.1, 0)),
        (Crystal(SQUARE, [Polygon(ARROW, ROD, (0.1, 0.2), 90, 0.02)]), "Cs", (0.1, 0)),
        (Crystal(SQUARE, [Polygon(ARROW, ROD, angle=10)]), "C1", (0, 0)),
        (Crystal(SQUARE, [Spline(ARROW, ROD, (0, 0.1))]), "Cs", (0, 0.1)),
        (Crystal(SQUARE, [Layer((0.4, 7), 0.2, ROD, 90)]), "C2v", (-0.1, 0)),
        (Crystal(HEXAGONAL, [Layer((0.3, 0.4), 0.2, ROD)]), "C2v", (0, 0.4 - 3**0.5 / 4)),
        (Crystal(SQUARE, [Layer((0.1, 0.2), 0.2, ROD, a) for a in (0, 90)]), "C4v", (0.1, 0.2)),
        (Crystal(SQUARE, [Layer((0, 0), 0.1, ROD), Circle((0.1, 0.3), 0.1, ROD)]), "Cs", (0.1, 0)),
        (Supercell(RODS, (4, 4)).crystal, "C4v", (0, 0)),
        (Supercell(RODS, (9, 9)).remove((1, -1)).crystal, "C4v", (1, -1)),
        (Supercell(RODS, (63, 63)).remove(("0..1", 0)).crystal, "C2v", (0.5, 0)),
        (Supercell(HOLES, [[1, 0], [-6, 12]]).remove(("*", 0)).crystal, "C2v", (0, 0)),
    ],
)
def test_group_and_center(crystal, name, center):
    found = symmetry_of(crystal)
    assert found.name == name
    assert found.center == pytest.approx(center, abs=1e-12)


def test_a_plain_supercell_has_the_centres_of_its_cell():
    cell = Crystal(SQUARE, [Circle((0.4, 0.3), 0.2, ROD)])
    assert symmetry_of(Supercell(cell, (6, 6)).crystal).center == pytest.approx((-0.1, -0.2))


def test_what_covers_what_matters():
    def name(*materials):
        places = [(0.1, 0), (0, 0), (-0.1, 0)]
        shapes = [Circle(p, 0.2, m) for p, m in zip(places, materials, strict=True)]
        return symmetry_of(Crystal(SQUARE, shapes)).name

    assert name(ROD, ROD, Material("the same", 8.9)) == "C2v"
    assert name(ROD, GLASS, ROD) == "Cs"
    distant = [Circle((x, 0), 0.1, m) for x, m in ((0.3, ROD), (0, GLASS), (-0.3, ROD))]
    assert symmetry_of(Crystal(SQUARE, distant)).name == "C2v"


def test_only_what_is_far_below_the_tolerance_is_ignored():
    def name(error, tolerance, stretch=0.0):
        shapes = [Circle((0, 0), 0.2, ROD), Circle((0.5 + error, 0.5), 0.1, ROD)]
        return symmetry_of(Crystal(Lattice.rectangular(1, 1 + stretch), shapes), tolerance).name

    assert [name(1e-11, 1e-6), name(1e-11, 1e-10), name(1e-7, 0.1)] == ["C4v", "Cs", "Cs"]
    assert [name(0, 1e-14), name(0, 1e-6, stretch=1e-8)] == ["C4v", "Cs"]
    barely = Supercell(RODS, (21, 21)).change((3, 1), shift=(2e-8, 1e-8)).crystal
    assert symmetry_of(barely).name == "C1"


def first_equivalent(symmetry, k):
    keys = class_keys(k, symmetry.k_maps)
    return [keys.index(key) for key in keys]


def test_equivalent_wave_vectors():
    k = [(0.1, 0.3), (-0.3, 0.1), (-0.1, 1.7), (0.1, 0.3 + 1e-9)]
    assert first_equivalent(symmetry_of(RODS), k) == [0, 0, 0, 3]
    assert first_equivalent(symmetry_of(RODS, use=False), k) == [0, 1, 0, 3]
    grid = np.indices((12, 12)).reshape(2, -1).T / 12
    assert len(set(first_equivalent(symmetry_of(HOLES), grid))) == 19
    assert len(symmetry_of(HOLES).little_group((1 / 3, 2 / 3))) == 6


def test_parity_refers_to_the_mirror_that_contains_the_path():
    path = Sweep.along(SQUARE, between=1).k  # G, X, M, G
    angles = [round(g.angle) % 180 for g in mirrors_along(symmetry_of(RODS), path)]
    assert angles == [0, 0, 0, 90, 90, 45, 45]
    assert mirrors_along(symmetry_of(RODS), [(0.1, 0.2)]) == [None]
    assert round(mirror_of(symmetry_of(RODS), [(0, 0.5)]).angle) % 180 == 90
    with pytest.raises(InputError, match="no one mirror contains"):
        mirror_of(symmetry_of(RODS), path)
    zigzag = [Ellipse((x, 0), (0.2, 0.1), ROD, angle) for x, angle in ((0, 30), (0.5, -30))]
    with pytest.raises(InputError, match="only a glide"):
        mirror_of(symmetry_of(Crystal(SQUARE, zigzag)), [(0.2, 0)])


def filled(material, lattice=SQUARE):
    return Crystal(lattice, [Circle((0, 0), 0.2, material)])


def test_each_polarization_sees_its_own_entries_of_a_tensor():
    def names(angle):
        crystal = filled(Material("nematic", {"xx": 3, "yy": 2, "zz": 2}, angle=angle), HEXAGONAL)
        return [symmetry_of(crystal, polarization=p).name for p in ("TM", "TE", None)]

    assert (names(25), names(30)) == (["C6v", "C2", "C2"], ["C6v", "C2v", "C2v"])
    uniaxial = [Material("m", {"xx": 3, "yy": 2, "zz": 2}, angle=a) for a in (0, 90)]
    crossed = [Circle(c, 0.1, m) for c, m in zip([(0.5, 0), (0, 0.5)], uniaxial, strict=True)]
    assert symmetry_of(Crystal(SQUARE, crossed)).name == "C4v"


def test_a_mirror_of_a_magnet_needs_time_reversal():
    ferrite = Material("yig", 15, mu={"xx": 14, "yy": 14, "zz": 1, "xy": 12.4j, "yx": -12.4j})
    found = symmetry_of(filled(ferrite))
    assert (found.name, found.reciprocal) == ("C4", False)
    assert all(g.reverses == g.reflects for g in found.operations) and len(found.k_maps) == 8
    assert symmetry_of(filled(ferrite), polarization="TE").name == "C4v"
    with pytest.raises(InputError, match="reverses the magnetisation"):
        mirror_of(found, [(0.2, 0)])
    wedge = symmetry_of(Crystal(SQUARE, [Polygon(ARROW, ferrite)]))
    k = [(0.1, 0.2), (-0.1, -0.2), (0.1, -0.2), (-0.1, 0.2)]
    assert first_equivalent(wedge, k) == [0, 1, 1, 0]


def test_dispersive_entries_are_compared_at_every_frequency():
    def entry(strength, resonance=0.5):
        return Material("entry", 0, [Lorentz(strength, resonance)])

    def name(yx):
        tensor = {"xx": 3, "yy": 3, "zz": 3, "xy": entry(1e-9), "yx": yx}
        return symmetry_of(filled(Material("m", tensor))).name

    assert [name(entry(-1e-9)), name(entry(-1e-9, 0.6)), name(entry(1e-9))] == ["C4", "C2", "C2v"]


@pytest.mark.parametrize(
    ("background", "rod", "name", "center"),
    [
        (1, "12 - 80 * (x^2 + y^2)", "C4v", (0.1, 0)),
        (1, "12 - 8 * x", "Cs", (0, 0)),
        (1, "12 + exp(-1e5 * ((x - 0.1)^2 + (y - 0.03)^2))", "C1", (0, 0)),
        ("3 + cos(2*pi*x)", 12, "Cs", (0, 0)),
        ("3 + cos(2*pi*x - 1)", None, "C2v", (0.5 / math.pi, 0)),
        ("3 + cos(2*pi*x - 1) + cos(2*pi*y)", None, "C4v", (0.5 / math.pi, 0)),
        (np.pad([[2.0]], ((1, 8), (2, 7)), constant_values=1), None, "C4v", (0.1, 0.2)),
        (np.pad([[2.0]], ((1, 8), (0, 11)), constant_values=1), 12, "C2v", (0.1, 0)),
    ],
)
def test_profiles(background, rod, name, center):
    shapes = [Circle((0.1, 0), 0.2, Material("rod", rod))] if rod else []
    found = symmetry_of(Crystal(SQUARE, shapes, Material("around", background)))
    assert (found.name, found.center) == (name, pytest.approx(center, abs=1e-12))


def test_no_wave_vector_is_skipped_for_a_symmetry_that_was_only_sampled():
    # The bump lies between the samples.
    bump = "12 + exp(-1e10 * ((x - 0.1)^2 + (y - 0.03)^2))"
    found = symmetry_of(Crystal(SQUARE, [Circle((0, 0), 0.2, Material("rod", bump))]))
    assert found.name == "C4v"
    assert first_equivalent(found, [(0.2, 0), (0, 0.2), (-0.2, 0)]) == [0, 1, 0]


def test_bilinear_samples_break_a_hexagonal_lattice():
    samples = np.pad([[2.0]], (0, 11), constant_values=1)
    assert symmetry_of(Crystal(HEXAGONAL, [], Material("m", samples))).name == "C2v"
