"""Stacks against Fresnel and Airy, the conservation laws, and an independent reference."""

from dataclasses import replace

import numpy as np
import pytest

import pcphot
from pcphot import AIR, Circle, Crystal, Lattice, Layer, Lorentz, Material, Rectangle, Stack
from pcphot.materials.models import PEC, Tensor

ROD, GLASS = Material("rod", 8.9), Material("glass", 2.25)
METAL = Material("metal", 1, [Lorentz(strength=4, damping=0.03)])
SQUARE = Lattice.square()
RODS = Crystal(SQUARE, [Circle((0, 0), 0.2, ROD)])


def solved(crystal, stack, **options):
    result = pcphot.stack(crystal, stack, **options)
    assert not result.shortfalls
    return result


def airy(f, angle, polarization, outer, layers):
    """r, t and T by characteristic matrices, for (ε, thickness) from below."""
    k = 2 * np.pi * f * np.sqrt(outer[0]) * np.sin(np.radians(angle))

    def wave(epsilon):
        beta = np.sqrt((2 * np.pi * f) ** 2 * epsilon - k**2 + 0j)
        return beta, beta / (1 if polarization == "TM" else epsilon)

    first, last = (wave(epsilon)[1] for epsilon in outer)
    u, flux = 1, last
    for epsilon, thickness in reversed(layers):
        beta, y = wave(epsilon)
        cos, sin = np.cos(beta * thickness), np.sin(beta * thickness)
        u, flux = cos * u - 1j * sin * flux / y, cos * flux - 1j * y * sin * u
    t = 2 * first / (first * u + flux)
    return t * u - 1, t, abs(t) ** 2 * last.real / first.real


@pytest.mark.parametrize(
    ("angle", "outer"),
    [(0, (1, 2.25)), (56.31, (1, 2.25)), (-60, (2.25, 1)), (35, (1, -9 + 1j)), (89.5, (1, 4))],
)
def test_fresnel(angle, outer):
    below, above = (Material("m", epsilon) for epsilon in outer)
    result = solved(Crystal(SQUARE, (), below), Stack(0.4, 2, "both", angle, below, above))
    for name, shares in result.shares.items():
        r, _, transmittance = airy(0.4, angle, name, outer, [])
        assert abs(shares.reflectance[0] - abs(r) ** 2) <= shares.error[0] <= 1e-6
        assert abs(shares.transmittance[0] - transmittance) <= shares.error[0]


@pytest.mark.parametrize(("offset", "rows"), [(0, 5), (0.4, 3), (-2.5, 150)])
def test_airy_with_amplitudes_on_an_oblique_lattice(offset, rows):
    film = 6 + 0.01j
    crystal = Crystal(Lattice(((0.7, 0), (0.2, 1))), [Layer((0, 0), 0.4, Material("film", film))])
    layers = {0: [(1, 0.3), (film, 0.4), (1, 0.3)], 0.4: [(film, 0.3), (1, 0.6), (film, 0.1)]}
    layers[-2.5] = [(film, 0.2), (1, 0.6), (film, 0.2)]
    f = np.linspace(0.1, 0.5, 40)
    result = solved(crystal, Stack(f, rows, angle=30, exit=GLASS, offset=offset))
    for name, shares in result.shares.items():
        r, t, transmittance = airy(f, 30, name, (1, 2.25), layers[offset] * rows)
        assert (abs(shares.transmittance - transmittance) <= shares.error).all()
        assert np.concatenate(shares.reflected.amplitude) == pytest.approx(r, abs=1e-6)
        assert np.concatenate(shares.transmitted.amplitude) == pytest.approx(t, abs=1e-6)


def test_a_mirror_and_a_birefringent_substrate():
    slab = Crystal(SQUARE, (), Material("film", 3 + 0.2j))
    result = solved(slab, Stack(0.3, 1, angle=20, exit=PEC))
    for name, shares in result.shares.items():
        r = airy(0.3, 20, name, (1, -1e18), [(3 + 0.2j, 1)])[0]
        assert shares.reflected.amplitude[0] == pytest.approx([r], abs=1e-6)
        assert shares.transmittance == 0 and not len(shares.transmitted.order[0])
    # At normal incidence Hz sees 1 / n² = ε_yy / det ε.
    nematic = Material("nematic", Tensor(3, 2, 5), angle=30)
    index = np.sqrt(3 * 2 / (3 * 0.25 + 2 * 0.75))
    result = solved(Crystal(SQUARE), Stack(0.3, 1, "TE", exit=nematic))
    assert result["TE"].reflectance == pytest.approx(((index - 1) / (index + 1)) ** 2, abs=1e-6)


def test_lossy_rods_against_ngsolve():
    """NGSolve 6.2.2608 at order 10, with exact Rayleigh boundaries; uncertain by 6e-11."""
    crystal = Crystal(Lattice.hexagonal(), [Circle((0, 0), 0.15, METAL)], Material("film", 1.8))
    result = solved(crystal, Stack(0.8, 3, angle=25, exit=GLASS))
    known = {"TM": (0.739093496148, 0.205481353344), "TE": (0.732005913869, 0.154868930438)}
    for name, shares in result.shares.items():
        found = shares.reflectance[0], shares.transmittance[0]
        assert found == pytest.approx(known[name], abs=shares.error[0] + 2e-10)


def test_energy_is_conserved_at_a_rayleigh_anomaly_and_among_orders():
    result = solved(RODS, Stack([2 / 3, 1.3], 3, angle=30, exit=GLASS))
    for shares in result.shares.values():
        assert abs(shares.absorptance).max() < 1e-10
        assert shares.reflected.order[1].tolist() == [-1, 0]
        sines = np.sin(np.radians(shares.transmitted.angle[1]))
        assert 1.5 * sines == pytest.approx(0.5 + np.arange(-2, 2) / 1.3)
        assert shares.transmitted.power[1].sum() == pytest.approx(shares.transmittance[1])
    (shortfall,) = pcphot.stack(RODS, Stack(1.0, 1, "TM"), tolerance=1e-10).shortfalls
    assert "Rayleigh anomaly" in shortfall


def test_reciprocity_holds_with_loss_and_fails_with_a_magnet():
    def specular(material, angle):
        shapes = [Circle((0, 0.1), 0.2, material), Circle((0.4, -0.2), 0.1, ROD)]
        shares = solved(Crystal(SQUARE, shapes), Stack(0.45, 2, "TM", angle), tolerance=1e-4)["TM"]
        return shares.reflected.amplitude[0][0]

    lossy, magnet = Material("m", 9 + 1j), Material("m", 9, mu=Tensor(2, 2, 1, xy=1j, yx=-1j))
    assert specular(lossy, 25) == pytest.approx(specular(lossy, -25), abs=1e-4)
    assert abs(specular(magnet, 25) - specular(magnet, -25)) > 1e-2


def test_transmission_in_a_gap_falls_with_the_least_decay():
    decay = pcphot.wavenumbers(RODS, pcphot.WaveSweep(0.37, "TM", direction=(0, 1)))["TM"].imag[0]
    few, many = (solved(RODS, Stack(0.37, rows, "TM"))["TM"].transmittance for rows in (12, 75))
    assert np.log(few / many) / (4 * np.pi * 63) == pytest.approx(abs(decay).min(), abs=1e-6)


@pytest.mark.parametrize(("polarization", "material"), [("TM", PEC), ("TE", PEC), ("TE", ROD)])
def test_a_surface_through_the_shapes_equals_the_sample_drawn_whole(polarization, material):
    bars = Crystal(SQUARE, [Rectangle((0, 0), (0.4, 0.6), material)])
    pieces = [Rectangle((0, y), (0.4, h), material) for y, h in ((0.2, 0.2), (0.9, 0.4))]
    whole = Crystal(Lattice.rectangular(1, 2), pieces)
    stack = Stack(0.45, 1, polarization, angle=20, offset=0.6)
    cut, drawn = (solved(c, stack, tolerance=1e-3)[polarization] for c in (bars, whole))
    assert abs(cut.transmittance - drawn.transmittance) < cut.error + drawn.error


def test_an_absorbing_exit_takes_all_that_a_cut_crystal_does_not_reflect():
    bars = Crystal(SQUARE, [Rectangle((0, 0), (0.4, 0.6), ROD)])
    stack = Stack(0.45, 2, "TE", angle=20, offset=0.6, exit=Material("ink", 2 + 3j))
    assert abs(solved(bars, stack, tolerance=1e-2)["TE"].absorptance) < 1e-10


def test_a_long_sweep_equals_single_frequencies_and_finds_its_resonance():
    """A weak grating on a guiding film reflects all the power, in one very narrow line."""
    shapes = [Layer((0, 0), 0.4, Material("film", "2.25 + 0.01 * cos(2 * pi * x)"))]
    crystal, stack = Crystal(SQUARE, shapes), Stack(np.linspace(0.7, 0.85, 30), 1, "TM")
    coarse, fine = solved(crystal, stack), solved(crystal, stack, resolve=True)
    assert coarse["TM"].reflectance.max() < 0.1 < 0.99 < fine["TM"].reflectance.max()
    assert "--resolve" in pcphot.stack_table(coarse) and len(fine.frequency) < 150
    assert "--resolve" not in pcphot.stack_table(fine)
    single = solved(crystal, replace(stack, frequencies=stack.frequencies[13]), tolerance=1e-8)
    assert abs(single["TM"].reflectance - coarse["TM"].reflectance[13]) < 1e-8


@pytest.mark.parametrize("offset", [0, 0.6])
def test_the_field_is_continuous_and_carries_the_transmitted_power(offset):
    crystal = Crystal(Lattice(((1, 0), (0.3, 1))), [Rectangle((0, 0), (0.4, 0.6), GLASS)])
    stack = Stack(0.8, 3, "TM", angle=20, exit=GLASS, offset=offset)
    (field,) = pcphot.stack_fields(crystal, stack, tolerance=1e-4)
    x, y = np.meshgrid(np.arange(64) / 64 + 1.003, np.arange(-15, 40) / 10 + offset)
    below, above = (field.at(np.stack([x, y + step], axis=-1)) for step in (-1e-8, 1e-8))
    assert abs(below.E - above.E).max() < 1e-3
    flux = (above.E[..., 2] * above.H[..., 0].conj()).real.mean(axis=1) / np.cos(np.radians(20))
    transmittance = solved(crystal, stack, tolerance=1e-4)["TM"].transmittance[0]
    assert flux == pytest.approx(transmittance, abs=3e-3)


@pytest.mark.parametrize(
    ("crystal", "changes", "message"),
    [
        (RODS, {"incident": Material("ink", 2 + 0.1j)}, "incident: ink absorbs"),
        (RODS, {"incident": Material("plasma", -2)}, "not transparent"),
        (RODS, {"angle": 90}, "grazes"),
        (RODS, {"exit": Material("lens", "2 + x**2")}, "must be uniform"),
        (RODS, {"frequencies": [0.3, 1550]}, "1550 nm"),
        (Crystal(Lattice(((1, 1), (0, 1))), (), AIR), {}, "must lie on the x axis"),
    ],
)
def test_refusals_name_their_cause(crystal, changes, message):
    with pytest.raises(pcphot.InputError, match=message):
        pcphot.stack(crystal, Stack(**{"frequencies": 0.3, "rows": 2} | changes))
