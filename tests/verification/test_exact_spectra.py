"""Spectra that are known exactly, or that symmetry ties together."""

import numpy as np
import pytest
from crystals import (
    DRUDE,
    LORENTZ,
    SQUARE,
    assert_spectrum,
    complex_rows,
    disk,
    plane_wave_numbers,
    solved,
)
from scipy.optimize import brentq
from scipy.special import jnp_zeros

import pcphot
from pcphot import (
    Circle,
    Crystal,
    Layer,
    Lorentz,
    Material,
    PolePair,
    Supercell,
    Sweep,
)
from pcphot.materials.models import PEC

K = [(0, 0), (0.5, 0), (0.31, 0.12)]
SLEPC = [pytest.param(name, marks=pytest.mark.petsc) for name in ("krylovschur", "lobpcg")]


@pytest.mark.parametrize("solver", ["auto", *SLEPC])
def test_no_copy_of_an_eightfold_mode_is_dropped(solver):
    sweep = Sweep([(0, 0), (0.5, 0.5)], "TE", count=21)
    result = solved(Crystal(SQUARE, [], Material("glass", 2.25)), sweep, solver=solver)
    assert_spectrum(result["TE"], [plane_wave_numbers(SQUARE, k)[:21] / 1.5 for k in sweep.k], 1e-6)
    assert result["TE"].frequency[0][0] == 0


@pytest.mark.parametrize("polarization", ["TM", "TE"])
@pytest.mark.parametrize("epsilon", [2.25 + 0.3j, 2.25 - 0.1j])
def test_a_uniform_medium_with_loss_or_gain(epsilon, polarization, engine):
    sweep = Sweep(K, polarization, count=5)
    result = solved(Crystal(SQUARE, [], Material("m", epsilon)), sweep, engine=engine)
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
    result = solved(Crystal(SQUARE, [], plasma), Sweep(K, "TM", window=(0.2, 1.2)))
    exact = []
    for k in K:
        squares = plane_wave_numbers(SQUARE, k) ** 2
        f = np.concatenate([np.roots([1, 0.03j, -0.25 - q, -0.03j * q]) for q in squares])
        exact.append(np.sort_complex(f[(f.real > 0.2) & (f.real < 1.2)]))
    assert_spectrum(result["TM"], exact, 1e-6)


@pytest.mark.parametrize("background", [Material("glass", 2.25), LORENTZ])
def test_long_waves_keep_their_relative_accuracy(background):
    k = [(10.0**-n, 0) for n in (12, 7, 4)]
    result = solved(Crystal(SQUARE, [], background), Sweep(k, "both", count=2))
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
    result = solved(Crystal(SQUARE, [layer]), sweep, tolerance=1e-8)
    assert_spectrum(result[polarization], [sorted(exact)], 1e-8)


def test_a_supercell_folds_the_bands_of_its_cell(engine):
    cell, k = disk(8.9, 0.2), np.array([0.3, 0.1])
    images = [tuple((k + step) / 2) for step in ((0, 0), (1, 0), (0, 1), (1, 1))]
    unfolded = solved(cell, Sweep(images, count=5), tolerance=1e-9)
    folded = solved(Supercell(cell, (2, 2)).crystal, Sweep([tuple(k)], count=12), engine=engine)
    for name, bands in folded.bands.items():
        assert_spectrum(bands, [np.sort(np.ravel(unfolded[name].frequency))[:12]], 1e-6, 1e-9)


def test_a_hidden_metal_brings_no_poles():
    rod = disk(8.9).shapes[0]
    covered = Crystal(SQUARE, [Circle((0, 0), 0.1, DRUDE), rod])
    plain, result = (solved(c, Sweep(K[1:], "TE", count=3)) for c in (disk(8.9), covered))
    assert_spectrum(result["TE"], plain["TE"].frequency, 1e-6, 1e-6)


def test_a_pole_pair_equals_its_lorentz_term():
    root = np.sqrt(1.2**2 - 0.05**2 / 4)
    poles = Lorentz(2.0, 1.2, 0.05), PolePair(root - 0.025j, -1 / root)
    sweep = Sweep(K[1:], "TE", window=(0.1, 0.8))
    one, other = (solved(disk(Material("m", 2, [p])), sweep)["TE"] for p in poles)
    assert_spectrum(one, complex_rows(other), 1e-6, 1e-6)


def test_each_cavity_in_a_conductor_has_a_static_mode_at_every_k(engine):
    radii, k = (0.3, 0.15), [(0, 0), (0.31, 0.12)]
    holes = [Circle((0, 0), radii[0], pcphot.AIR), Circle((0.5, 0.5), radii[1], pcphot.AIR)]
    result = solved(Crystal(SQUARE, holes, PEC), Sweep(k, "TE", count=4), engine=engine)
    dipole = jnp_zeros(1, 1)[0] / (2 * np.pi * radii[0])
    assert_spectrum(result["TE"], [[0, 0, dipole, dipole]] * 2, 1e-6)
    assert not result["TE"].frequency[1][:2].any()


@pytest.mark.parametrize("loss", [0, 0.01j])
def test_a_channel_between_conductors_is_static_only_across_it(loss):
    crystal = Crystal(SQUARE, [Layer((0, 0), 0.6, PEC)], Material("m", 1 + loss))
    k = [(0, 0.3), (1e-5, 0.3), (0.2, 0.3)]
    result = solved(crystal, Sweep(k, window=(0, 0.5)))
    assert_spectrum(result["TE"], [[x / np.sqrt(1 + loss)] for x, _ in k], 1e-6)
    assert not any(map(len, result["TM"].frequency))


@pytest.mark.parametrize(
    ("epsilon", "wanted"),
    [(1, {"count": 70}), (1, {"window": (1.1, 4.7)}), (1 + 1e-3j, {"window": (0, 4.4)})],
)
def test_many_modes_are_found_in_slices(epsilon, wanted, caplog):
    sweep = Sweep([(0.5, 0)], "TM", **wanted)
    with caplog.at_level("INFO", "pcphot.solvers.search.slices"):
        result = solved(
            Crystal(SQUARE, [], Material("m", epsilon)), sweep, tolerance=1e-3, solver="davidson"
        )
    low, high = wanted.get("window", (0, np.inf))
    exact = plane_wave_numbers(SQUARE, sweep.k[0]) / np.sqrt(epsilon)
    exact = exact[(exact.real > low) & (exact.real < high)][: wanted.get("count")]
    assert_spectrum(result["TM"], [exact], 1e-3)
    assert caplog.text.count("slice up to") >= 2
