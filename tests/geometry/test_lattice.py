"""Lattices, their zones and named points, and paths."""

import numpy as np
import pytest

from pcphot.errors import InputError
from pcphot.geometry.lattice import Lattice
from pcphot.geometry.zone import bravais_type, brillouin_zone, default_path, named_points
from pcphot.spectra.sweep import Sweep

LATTICES = {
    "square": Lattice.square(),
    "hexagonal": Lattice.hexagonal(),
    "rectangular": Lattice.rectangular(1, 1.7),
    "centered-rectangular": Lattice.centered_rectangular(1, 2.3),
    "oblique": Lattice.oblique(1, 1.3, 71),
}


def other_bases(lattice):
    """The same lattice, turned and with other vectors."""
    rng = np.random.default_rng(1)
    for _ in range(10):
        a, b = rng.integers(-3, 4, 2)
        steps = np.array([[1, a], [0, 1]]) @ np.array([[1, 0], [b, rng.choice([-1, 1])]])
        c, s = np.cos(angle := rng.uniform(0, 7)), np.sin(angle)
        yield Lattice(steps @ lattice.basis @ np.array([[c, s], [-s, c]]))


def path_radii(lattice):
    points = named_points(lattice)
    k = np.array([points[name] for name in default_path(lattice)])
    return np.sort(np.linalg.norm(k @ lattice.reciprocal, axis=1))


@pytest.mark.parametrize("kind", LATTICES)
def test_type_and_path_do_not_depend_on_the_basis(kind):
    for lattice in other_bases(LATTICES[kind]):
        assert bravais_type(lattice) == kind
        assert path_radii(lattice) == pytest.approx(path_radii(LATTICES[kind]))


@pytest.mark.parametrize("kind", LATTICES)
def test_the_zone_has_the_reciprocal_area_and_holds_the_named_points(kind):
    for lattice in other_bases(LATTICES[kind]):
        x, y = brillouin_zone(lattice).T
        area = (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2
        assert area == pytest.approx(4 * np.pi**2 / lattice.area)
        k = np.array(list(named_points(lattice).values()))
        folded = np.linalg.norm(lattice.fold(k), axis=1)
        assert folded == pytest.approx(np.linalg.norm(k @ lattice.reciprocal, axis=1))


@pytest.mark.parametrize("kind", LATTICES)
def test_folding_ignores_reciprocal_vectors(kind):
    rng = np.random.default_rng(2)
    k, lattice = rng.uniform(-1, 1, (50, 2)), LATTICES[kind]
    assert lattice.fold(k + rng.integers(-9, 9, k.shape)) == pytest.approx(lattice.fold(k))


def test_the_fixed_points():
    square, hexagonal = named_points(Lattice.square()), named_points(Lattice.hexagonal())
    assert (square["X"], square["M"]) == ((0.5, 0), (0.5, 0.5))
    assert (hexagonal["M"], hexagonal["K"]) == ((0, 0.5), (1 / 3, 2 / 3))


def test_the_default_sweep():
    sweep = Sweep.along(Lattice.hexagonal())
    assert (len(sweep.k), sweep.count, sweep.polarizations) == (61, 8, ("TM", "TE"))
    assert sweep.labels == {0: "G", 20: "M", 40: "K", 60: "G"}


def test_a_window_in_nanometres_without_its_unit_is_refused():
    with pytest.raises(InputError, match="1550 nm"):
        Sweep.along(Lattice.square(), window=(400, 800))
