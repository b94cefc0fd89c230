"""Spectra that are known exactly, or that symmetry ties together."""

import numpy as np
import pytest
from crystals import DRUDE, LORENTZ, SQUARE, assert_spectrum, complex_rows, disk, plane_wave_numbers
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

import pcphot
from pcphot import (
    Circle,
    Crystal,
    Ellipse,
    Lattice,
    Layer,
    Lorentz,
    Material,
    PolePair,
    Rectangle,
    Supercell,
    Sweep,
)

K = [(0, 0), (0.5, 0), (0.31, 0.12)]
SLEPC = [pytest.param(name, marks=pytest.mark.petsc) for name in ("krylovschur", "lobpcg")]


@pytest.mark.parametrize("solver", ["auto", *SLEPC])
def test_no_copy_of_an_eightfold_mode_is_dropped(solver):
    sweep = Sweep([(0, 0), (0.5, 0.5)], "TE", count=21)
    result = pcphot.bands(Crystal(SQUARE, [], Material("glass", 2.25)), sweep, solver=solver)
    assert_spectrum(result["TE"], [plane_wave_numbers(SQUARE, k)[:21] / 1.5 for k in sweep.k], 1e-6)
    assert result["TE"].frequency[0][0] == 0


@pytest.mark.parametrize("polarization", ["TM", "TE"])
@pytest.mark.parametrize("epsilon", [2.25 + 0.3j, 2.25 - 0.1j])
def test_a_uniform_medium_with_loss_or_gain(epsilon, polarization, engine):
    sweep = Sweep(K, polarization, count=5)
    result = pcphot.bands(Crystal(SQUARE, [], Material("m", epsilon)), sweep, engine=engine)
    exact = [plane_wave_numbers(SQUARE, k)[:5] / np.sqrt(epsilon) for k in K]
    assert_spectrum(result[polarization], exact, 1e-6)


@pytest.mark.parametrize("polarization", ["TM", "TE"])
def test_polaritons_on_both_sides_of_a_resonance(polarization):
    """f² ε(f) = |k + G|² is a quadratic in f², and the strips hold what is left out."""
    sweep = Sweep(K[1:], polarization, window=(0.1, 1.0))
    result = pcphot.bands(Crystal(SQUARE, [], LORENTZ), sweep)
    bands, exact = result[polarization], []
    for k in sweep.k:
        squares = plane_wave_numbers(SQUARE, k) ** 2
        f = np.sort(np.sqrt([np.roots([2, -(1.22 + q), 0.36 * q]) for q in squares]).ravel())
        f = f[(f > 0.1) & (f < 1)]
        exact.append([x for x in f if not any(low < x < high for low, high in bands.excluded)])
    assert_spectrum(bands, exact, 1e-6)
    gathering = [0.6] if polarization == "TM" else [0.6, np.sqrt(0.61)]
    assert len(bands.excluded) == len(result.shortfalls) == len(gathering)
    assert all(a < f < b < 1.2 * a for f, (a, b) in zip(gathering, bands.excluded, strict=True))


def test_a_lossy_plasma():
    plasma = Material("plasma", 1, [Lorentz(0.25, 0, 0.03)])
    result = pcphot.bands(Crystal(SQUARE, [], plasma), Sweep(K, "TM", window=(0.2, 1.2)))
    exact = []
    for k in K:
        squares = plane_wave_numbers(SQUARE, k) ** 2
        f = np.concatenate([np.roots([1, 0.03j, -0.25 - q, -0.03j * q]) for q in squares])
        exact.append(np.sort_complex(f[(f.real > 0.2) & (f.real < 1.2)]))
    assert_spectrum(result["TM"], exact, 1e-6)


@pytest.mark.parametrize("background", [Material("glass", 2.25), LORENTZ])
def test_long_waves_keep_their_relative_accuracy(background):
    k = [(10.0**-n, 0) for n in (12, 7, 4)]
    result = pcphot.bands(Crystal(SQUARE, [], background), Sweep(k, "both", count=2))
    index = np.sqrt(background.permittivity(0).real)
    for bands in result.bands.values():
        assert [row[0] for row in bands.frequency] == pytest.approx(
            [x / index for x, _ in k], rel=1e-6
        )


@pytest.mark.parametrize("polarization", ["TM", "TE"])
def test_layers_give_the_transfer_matrix_result(polarization):
    across, along, thickness, epsilon = 0.3, 0.1, 0.3, 9.0

    def mismatch(f, along):
        p, q = (2 * np.pi * np.sqrt(e * f**2 - along**2 + 0j) for e in (1, epsilon))
        ratio = q / p / (epsilon if polarization == "TE" else 1)
        a, b = p * (1 - thickness), q * thickness
        trace = np.cos(a) * np.cos(b) - (ratio + 1 / ratio) / 2 * np.sin(a) * np.sin(b)
        return trace.real - np.cos(2 * np.pi * across)

    grid, exact = np.linspace(0.011, 0.7, 4000), []
    for shift in np.arange(-3, 4) + along:
        changes = np.flatnonzero(np.diff(np.sign(mismatch(grid, shift))))
        exact += [brentq(mismatch, grid[n], grid[n + 1], (shift,), xtol=1e-15) for n in changes]
    layer = Layer(center=(0, 0), thickness=thickness, material=Material("high", epsilon))
    sweep = Sweep([(along, across)], polarization, window=(0, 0.7))
    result = pcphot.bands(Crystal(SQUARE, [layer]), sweep, tolerance=1e-8)
    assert_spectrum(result[polarization], [sorted(exact)], 1e-8)


def test_a_supercell_folds_the_bands_of_its_cell(engine):
    cell, k = disk(8.9, 0.2), np.array([0.3, 0.1])
    images = [tuple((k + step) / 2) for step in ((0, 0), (1, 0), (0, 1), (1, 1))]
    unfolded = pcphot.bands(cell, Sweep(images, count=5), tolerance=1e-9)
    folded = pcphot.bands(
        Supercell(cell, (2, 2)).crystal, Sweep([tuple(k)], count=12), engine=engine
    )
    for name, bands in folded.bands.items():
        assert_spectrum(bands, [np.sort(np.ravel(unfolded[name].frequency))[:12]], 1e-6, 1e-9)


def test_a_hidden_metal_brings_no_poles():
    rod = disk(8.9).shapes[0]
    covered = Crystal(SQUARE, [Circle((0, 0), 0.1, DRUDE), rod])
    plain, result = (pcphot.bands(c, Sweep(K[1:], "TE", count=3)) for c in (disk(8.9), covered))
    assert_spectrum(result["TE"], plain["TE"].frequency, 1e-6, 1e-6)


def test_a_pole_pair_equals_its_lorentz_term():
    root = np.sqrt(1.2**2 - 0.05**2 / 4)
    poles = Lorentz(2.0, 1.2, 0.05), PolePair(root - 0.025j, -1 / root)
    sweep = Sweep(K[1:], "TE", window=(0.1, 0.8))
    one, other = (pcphot.bands(disk(Material("m", 2, [p])), sweep)["TE"] for p in poles)
    assert_spectrum(one, complex_rows(other), 1e-6, 1e-6)


def share(low, high):
    return st.integers(0, 1000).map(lambda n: low + (high - low) * n / 1000)


@settings(max_examples=6, deadline=None, derandomize=True, database=None)
@given(st.tuples(*[share(-0.5, 0.5)] * 6), share(0.1, 0.3), share(0, 360), st.booleans())
def test_frequencies_do_not_depend_on_the_description(numbers, size, turn, cornered):
    skew, x, y, *k, offset = numbers
    basis, k = np.array([[1, 0], [skew, 0.9]]), np.array(k)
    rod, glass = Material("rod", 9), Material("glass", 3)

    def spectrum(turn=0.0, shift=(0, 0), change=((1, 0), (0, 1)), added=(0, 0)):
        c, s = np.cos(np.radians(turn)), np.sin(np.radians(turn))
        turned, kind = np.array([[c, s], [-s, c]]), Rectangle if cornered else Ellipse
        shapes = [
            kind(np.array(shift) @ turned, (1.3 * size, size), angle=turn + 20, material=rod),
            Circle(np.add((x, y), shift) @ turned, 0.15, glass),
        ]
        crystal = Crystal(Lattice(np.array(change) @ basis @ turned), shapes)
        sweep = Sweep([np.array(change) @ k + added], "TE", count=3)
        return pcphot.bands(crystal, sweep, tolerance=1e-5)["TE"].frequency[0]

    expected = pytest.approx(spectrum(), rel=2e-5, abs=2e-7)
    assert spectrum(shift=(offset + 3, 0.37)) == expected
    assert spectrum(turn=turn) == expected
    assert spectrum(change=((2, 1), (5, 3))) == expected
    assert spectrum(added=(4, -7)) == expected
