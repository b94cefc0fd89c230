"""Complex wavenumbers against exact dispersion relations, band structures and a reference."""

import numpy as np
import pytest

import pcphot
from pcphot import Circle, Crystal, Lattice, Layer, Lorentz, Material, Sweep, WaveSweep
from pcphot.materials.models import PEC, Tensor

SQUARE = Lattice.square()
RODS = Crystal(SQUARE, [Circle((0, 0), 0.2, Material("rod", 8.9))])


def solved(crystal, sweep, **options):
    result = pcphot.wavenumbers(crystal, sweep, **options)
    assert not result.shortfalls
    return result


def assert_same_roots(waves, exact, max_decay, slack=1e-12):
    exact = [t for t in exact if abs(t.imag) <= max_decay]
    assert len(waves.t[0]) == len(exact)
    for t, error in zip(waves.t[0], waves.error[0], strict=True):
        distances = [abs(t - x - round((t - x).real)) for x in exact]
        assert -0.5 < t.real <= 0.5 and min(distances) <= error + slack and error <= 1e-6
        exact.pop(int(np.argmin(distances)))


@pytest.mark.parametrize("direction", [(1, 0), (0, -1), (1, 2), (2, 0), (-2, 1)])
def test_every_plane_wave_of_a_uniform_anisotropic_medium(direction):
    lattice, origin, f = Lattice.oblique(1, 1.3, 70), np.array([0.13, 0.31]), 0.45
    medium = Material("m", Tensor(3 + 0.2j, 2, 1, xy=0.4))
    sweep = WaveSweep(f, "TE", origin, direction, max_decay=0.3)
    a = np.array([[3 + 0.2j, 0.4], [0.4, 2]]) / ((3 + 0.2j) * 2 - 0.16)
    along, exact = direction @ lattice.reciprocal, []
    for shift in np.ndindex(15, 15):
        k = (origin + shift - 7) @ lattice.reciprocal
        terms = along @ a @ along, 2 * k @ a @ along, k @ a @ k - (2 * np.pi * f) ** 2
        exact += [t for t in np.roots(terms) if -0.5 < t.real <= 0.5]
    assert_same_roots(solved(Crystal(lattice, (), medium), sweep)["TE"], exact, 0.3)


def bragg(f, ky=0.0):
    """cos 2πt in TM, for ε = 9 in a quarter of the period and air in the rest."""
    one, other = (2 * np.pi * np.sqrt(f**2 * epsilon - ky**2 + 0j) for epsilon in (9, 1))
    mean = (one / other + other / one) / 2
    return np.cos(one / 4) * np.cos(0.75 * other) - mean * np.sin(one / 4) * np.sin(0.75 * other)


BRAGG = Crystal(SQUARE, [Layer((0, 0), 0.25, Material("film", 9), angle=90)])


@pytest.mark.parametrize("f", [0.1, 0.3, 2 / 9, 2 / 9 + 1e-9])
def test_a_bragg_mirror_in_its_band_in_its_gap_and_at_its_edge(f):
    exact = [s * np.arccos(bragg(f, n)) / (2 * np.pi) for n in range(-3, 4) for s in (1, -1)]
    waves = solved(BRAGG, WaveSweep(f, "TM", max_decay=1.2))["TM"]
    assert_same_roots(waves, exact, 1.2, slack=1e-8 if abs(f - 2 / 9) < 1e-6 else 1e-12)


def test_a_band_edge_says_when_it_cannot_meet_the_tolerance():
    (shortfall,) = pcphot.wavenumbers(BRAGG, WaveSweep(2 / 9, "TM"), tolerance=1e-11).shortfalls
    assert "band edge" in shortfall


def test_real_roots_lie_on_the_bands_and_move_with_their_velocity():
    metal = Material("metal", 2, [Lorentz(strength=1, resonance=0.9)])
    crystal = Crystal(Lattice.hexagonal(), [Circle((0, 0), 0.3, metal)])
    result = solved(crystal, WaveSweep(0.6, "both", (0.1, 0), (0, 1), max_decay=0))
    along = crystal.lattice.reciprocal[1] / np.linalg.norm(crystal.lattice.reciprocal[1])
    for name, waves in result.waves.items():
        k = [(0.1, t) for t in waves.real[0]]
        bands = pcphot.bands(crystal, Sweep(k, name, window=(0.599, 0.601)), velocity=True)[name]
        assert len(k) >= 2 and np.concatenate(bands.frequency) == pytest.approx(0.6, abs=2e-6)
        velocity = np.concatenate(bands.velocity)
        assert waves.group_index[0] == pytest.approx(1 / (velocity @ along), rel=1e-4)
        assert waves.flow[0].tolist() == np.sign(velocity @ along).tolist()
        heading = np.degrees(np.arctan2(velocity[:, 1], velocity[:, 0]))
        assert waves.flow_angle[0] == pytest.approx(heading, abs=0.01)


def test_lossy_rods_in_the_plasmon_range_against_ngsolve():
    """NGSolve 6.2.2608 at order 10; uncertain by 1e-10."""
    metal = Material("metal", 1, [Lorentz(strength=1, damping=0.02)])
    crystal = Crystal(Lattice.hexagonal(), [Circle((0, 0), 0.25, metal)])
    waves = solved(crystal, WaveSweep(0.55, "TE", direction=(1, 2), max_decay=0.1))["TE"]
    assert abs(waves.real[0]) == pytest.approx([0.211451569452] * 2 + [0.49771624664] * 2, abs=1e-6)
    assert waves.flow[0].tolist() == np.sign(waves.imag[0]).tolist()


@pytest.mark.parametrize(("name", "lowest"), [("TM", 1), ("TE", 0)])
def test_parity_and_loss_of_the_modes_between_two_conducting_plates(name, lowest):
    lattice, epsilon = Lattice.rectangular(1, 2.5, constant=1e-6), 2 + 0.01j
    guide = Crystal(lattice, [Layer((0, 1.25), 0.5, PEC)], Material("m", epsilon))
    for parity, first in (("even", lowest), ("odd", lowest + 1)):
        result = solved(guide, WaveSweep("2.5 um", name, max_decay=0.7, parity=parity))
        t = np.sqrt(0.4**2 * epsilon - (np.arange(first, 9, 2) / 4) ** 2)
        assert_same_roots(result[name], [*t, *-t], 0.7)
    decibels = 20 * np.log10(np.e) * 2 * np.pi * t[0].imag / 1e-6
    assert result.attenuation(name)[0][0] == pytest.approx(decibels, rel=1e-4)
    with pytest.raises(pcphot.InputError, match="parity: .*mirror"):
        pcphot.wavenumbers(guide, WaveSweep(0.4, origin=(0, 0.1), parity="even"))


def test_waves_that_cross_keep_their_own_direction_and_parity():
    waves = solved(Crystal(SQUARE), WaveSweep(0.5, "TM", max_decay=0.9))["TM"]
    assert sorted(waves.group_index[0][:2]) == pytest.approx([-1, 1])
    assert sorted(waves.flow[0]) == [-1, 0, 0, 0, 0, 1]
    assert sorted(waves.parity[0]) == [-1, -1, 1, 1, 1, 1]


def test_a_field_obeys_blochs_theorem():
    sweep = WaveSweep(0.37, "TM", origin=(0, 0.1))
    points = np.array([[0.1, 0.05], [0.33, -0.4]])
    for wave in pcphot.bloch_waves(RODS, sweep):
        assert abs(wave.t.imag) == pytest.approx(0.14525149576, abs=1e-6)
        factor = np.exp(2j * np.pi * (3 * wave.t - 2 * 0.1))
        assert pytest.approx(factor * wave.at(points).H) == wave.at(points + np.array([3, -2])).H
        line = wave.at(np.stack([np.linspace(-1, 1, 4001), np.full(4001, 0.3)], axis=1))
        curl = -np.diff(line.E[:, 2]) / 5e-4 / (2j * np.pi * 0.37)
        assert curl == pytest.approx((line.H[1:, 1] + line.H[:-1, 1]) / 2, abs=2e-3)


def test_a_pole_costs_only_its_own_frequency():
    polar = Material("polar", 4, [Lorentz(strength=0.1, resonance=0.4)])
    crystal = Crystal(SQUARE, [Circle((0, 0), 0.2, polar)])
    result = pcphot.wavenumbers(crystal, WaveSweep([0.3, 0.4, 0.41], "TM"))
    assert [len(t) > 0 for t in result["TM"].t] == [True, False, True]
    assert result.shortfalls == ("TM at f = 0.4: polar has a pole there",)


def test_a_wide_cell_has_every_diffraction_order():
    """Its pencil is so large that only the slow waves are sought."""
    wide, sweep = Crystal(Lattice.rectangular(1, 8)), WaveSweep(0.21, "TM", max_decay=0.2)
    t = np.sqrt(0.21**2 - (np.arange(-9, 10) / 8) ** 2 + 0j)
    assert_same_roots(solved(wide, sweep, refine=3, degree=8)["TM"], [*t, *-t], 0.2)
