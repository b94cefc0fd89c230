"""Spectra near G, at high contrast and in narrow windows, where a search can lose or invent modes.

The references are NGSolve 6.2.2608's on curved elements of order 8 to 10, where no other origin is
given. For the two metals it replaces the rod by its surface impedance.
"""

import numpy as np
import pytest
from crystals import SQUARE, assert_spectrum, disk, solved

import pcphot
from pcphot import Circle, Crystal, Lattice, Layer, Material, Rectangle, Sweep
from pcphot.materials.models import PEC

TILE = Material("tile", 100)
CHESSBOARD = Crystal(SQUARE, [Rectangle((x, x), (0.5, 0.5), TILE) for x in (0, 0.5)])
OBLIQUE = Lattice(((1, 0), (-0.1406, 0.7217)))
THIRTEEN = [0.174366627355, 0.275078837415, 0.44701564233, 0.53371099021, 0.58600437685]
THIRTEEN += [0.597612441313, 0.71198955821, 0.722605109068, 0.761044896573, 0.874883780664]
THIRTEEN += [0.899045390123, 0.935937216399, 0.998306836165]

# The crystal, the sweep, its modes, and their uncertainty.
CASES = {
    "lossy near G": (
        disk(8.9 + 0.01j, 0.2),
        Sweep([(0.009, 0)], "TM", window=(0.005, 0.4), max_decay=0.04),
        [0.006375290622 - 2.010463e-06j],
        1e-10,
    ),
    "negative near G": (
        disk(-20),
        Sweep([(0.005, 0)], "TM", window=(0, 0.9)),
        [0.634144957441],
        1e-10,
    ),
    "a slow surface wave, by the transfer matrix": (
        Crystal(SQUARE, [Layer((0, 0), 0.6, Material("m", -2))]),
        Sweep([(0.05, 0)], "TE", window=(0, 0.2)),
        [0.015878627745],
        1e-10,
    ),
    "ferroelectric": (
        disk(40000),
        Sweep([(0.0099, 0)], "TE", count=2),
        [0.005647227399, 0.009176247868],
        1e-10,
    ),
    "almost perfect": (
        disk(-1e14, 0.2),
        Sweep([(0, 0)], "TM", window=(0, 1)),
        [0.5414185033],
        1e-7,
    ),
    "copper": (
        disk(-75e3 + 1.5e6j, 0.2),
        Sweep([(0, 0)], "TM", window=(0.05, 1), max_decay=0.01),
        [0.5410861148 - 0.000316426j],
        1e-7,
    ),
    "a close mode above the count": (
        Crystal(OBLIQUE, [Circle((0, 0), 0.3211, Material("rod", 11.4962))]),
        Sweep([(-0.479374, 0.067841)], "TM", count=13),
        THIRTEEN,
        1e-10,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_every_mode_and_no_other(name):
    crystal, sweep, exact, uncertainty = CASES[name]
    result = solved(crystal, sweep, solver="davidson")
    assert_spectrum(result[sweep.polarization], [exact], 1e-6, 3 * uncertainty)


def test_corners_do_not_push_modes_out_of_a_narrow_window():
    """The reference is pcphot's own, in a wide window."""
    result = solved(CHESSBOARD, Sweep([(0.5, 0.1)], "TE", window=(0.15, 0.18)), tolerance=3e-3)
    assert_spectrum(result["TE"], [[0.177373] * 2], 3e-3, 6e-4)


def test_a_static_mode_that_round_off_hides_is_never_lost_silently():
    result = pcphot.bands(disk(-1e14, 0.2), Sweep([(0, 0)], "TE", window=(0, 0.5)), tolerance=1e-3)
    assert result["TE"].frequency[0].tolist() == [0] or "round-off hides" in result.shortfalls[0]


@pytest.mark.parametrize("epsilon", [8.9, 8.9 + 1j, -1.5])
def test_long_waves_see_the_mean_permittivity(epsilon, engine):
    """In TM, with a relative error of the order of k²."""
    k = [(1e-9, 0), (0, 1e-5)]
    result = solved(disk(epsilon), Sweep(k, "TM", window=(0, 0.1)), engine=engine)["TM"]
    exact = np.array([1e-9, 1e-5]) / np.sqrt(1 + (epsilon - 1) * np.pi * 0.3**2)
    assert np.ravel(result.frequency) == pytest.approx(exact.real, rel=1e-6, abs=0)


def test_the_acoustic_band_is_found_beside_a_metals_dense_row_of_modes():
    """So long a wave has a perfect conductor's stiffness, but its Hz fills the rod too."""
    sweep = Sweep([(1e-5, 0)], "TE", window=(0, 0.5))
    metal, perfect = (solved(disk(m, 0.2), sweep, tolerance=1e-4)["TE"] for m in (-1e8, PEC))
    exact = perfect.frequency[0] * np.sqrt(1 - np.pi * 0.2**2)
    assert metal.frequency[0] == pytest.approx(exact, rel=1e-3, abs=0)


@pytest.mark.parametrize("slant", [0.5, 0.31, -1.2])
@pytest.mark.parametrize("tall", [0.87, -0.87])
def test_a_slanted_cell_gives_a_metal_film_no_plasmons_of_its_own(slant, tall):
    """A film's modes depend on k, and not on how the cell is drawn."""
    film = [Layer((0.1, 0.2), 0.3, Material("metal", -1.25))]

    def modes(lattice, k):
        fractions = lattice.basis @ k / (2 * np.pi)
        sweep = Sweep([fractions], "TE", window=(0.02, 0.6))
        result = pcphot.bands(Crystal(lattice, film), sweep, tolerance=1e-5)
        assert not result.shortfalls
        return result["TE"].frequency[0]

    lattice, k = Lattice(((1, 0), (slant, tall))), np.array([1.1, 0.4])
    # In a narrow square cell, each of the lattice's orders along the film has its own k.
    orders = [k + n * lattice.reciprocal[0] for n in range(-4, 5)]
    narrow = Lattice(((0.05, 0), (0, 0.87)))
    expected = np.sort(np.concatenate([modes(narrow, order) for order in orders]))
    assert len(expected) and modes(lattice, k) == pytest.approx(expected, rel=2e-5)


def test_an_elliptic_metal_rod_has_no_plasmons_of_the_mesh():
    metal = Material("metal", 1.4017, [pcphot.Lorentz(1.2629, 0, 0)])
    crystal = Crystal(SQUARE, [pcphot.Ellipse((0, 0), (0.1237, 0.2165), metal)])
    for window in (0.6, 0.706), (0.744, 0.777):  # on both sides of the plasmon's limit
        sweep = Sweep([(0.2176, 0.3465)], "TE", window=window)
        assert not pcphot.bands(crystal, sweep, tolerance=1e-4).shortfalls
