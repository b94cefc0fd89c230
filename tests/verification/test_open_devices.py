"""Resonances of finite devices and open guides, against Mie's solution and closed forms."""

import json

import numpy as np
import pytest
from scipy.special import hankel1

import pcphot
from pcphot import (
    AIR,
    PEC,
    Circle,
    Crystal,
    InputError,
    Lattice,
    Layer,
    Lorentz,
    Material,
    Supercell,
    Sweep,
    Tensor,
)
from pcphot.cli.main import main
from pcphot.drivers.open import setting
from pcphot.files.examples import example_path
from tests.crystals import run
from tests.cylinders import Cluster, mie, mie_resonances, root_near

SQUARE, SILICON = Lattice.square(), Material("silicon", 12)
METAL = Material("metal", 1, [Lorentz(strength=1, damping=0.01)])
# By multiple scattering of cylindrical waves, for the starter open-cavity.
CAVITY = 0.395245165322 - 0.0016829175131j


def rod(radius, material, background=AIR):
    return Crystal(SQUARE, [Circle((0, 0), radius, material)], background, open=True)


def box(polarization, window, depth, k=((0, 0),)):
    return Sweep(k, polarization, window=window, max_decay=depth)


def check(result, exact, tolerance, row=0):
    """Every mode, each within its estimate, and with Q to 2%."""
    (bands,) = result.bands.values()
    found, estimates = bands.frequency[row] + 1j * bands.imag[row], bands.error[row]
    assert not result.shortfalls and len(found) == len(exact) > 0
    assert (abs(found / exact - 1) <= 3 * estimates + 1e-12).all() and estimates.max() <= tolerance
    assert found.imag == pytest.approx(np.imag(exact), rel=0.02, abs=0)
    assert not bands.quality_is_bound[row].any()
    return bands


slow = pytest.mark.slow


@pytest.mark.parametrize(
    ("material", "inside", "outside", "polarization", "window", "depth"),
    [
        (SILICON, 12, 1, "TM", (0.3, 0.4), 0.04),
        pytest.param(SILICON, 12, 2.25, "TE", (0.4, 0.52), 0.05, marks=slow),
        pytest.param(PEC, None, 1, "TE", (0.4, 0.7), 0.3, marks=slow),
        pytest.param(METAL, METAL.permittivity, 1, "TE", (0.55, 0.6), 0.04, marks=slow),
    ],
)
def test_one_cylinder_has_mie_s_resonances(material, inside, outside, polarization, window, depth):
    crystal = rod(0.5, material, Material("outside", outside))
    result = pcphot.bands(crystal, box(polarization, window, depth), tolerance=1e-5)
    check(result, mie_resonances(window, depth, 0.5, inside, outside, polarization, orders=6), 1e-5)


@slow
def test_q_is_right_beyond_a_billion():
    exact = root_near(lambda f: mie(f, 13, 1, 12, 1, "TM")[1], 0.7643)
    assert 1e9 < exact.real / (-2 * exact.imag) < 2e9
    result = pcphot.bands(rod(1, SILICON), box("TM", (0.762, 0.767), 1e-6), tolerance=1e-4)
    check(result, [exact, exact], 1e-4)


@slow
def test_a_cluster_on_a_hexagonal_lattice_with_loss():
    cell = Crystal(Lattice.hexagonal(), [Circle((0, 0), 0.3, Material("rod", 12 + 0.1j))])
    crystal = Supercell(cell, extent=(2, 2), open=True).remove((0, 0)).crystal
    result = pcphot.bands(crystal, box("TM", (0.39, 0.4), 0.003), tolerance=1e-4, labels=True)
    cluster = Cluster([shape.origin for shape in crystal.shapes], 0.3, 12 + 0.1j, 1, "TM")
    bands = result["TM"]
    check(result, [cluster.resonance(f) for f in bands.frequency[0] + 1j * bands.imag[0]], 1e-4)
    assert set(bands.label[0]) <= {"A1", "A2", "B1", "B2", "E1", "E2"}
    assert (bands.loss["absorbed"][0] > 0).all() and (bands.loss["absorbed"][0] < 1).all()


def test_a_frame_that_is_too_thin_shows_in_the_error(monkeypatch):
    """Here the bound from the frame's size is switched off, so only its check can tell."""
    thin = setting.Frame((0.3, 0.6), 1j**0.5)
    monkeypatch.setattr(setting.Frame, "absorbing", lambda *_: thin)
    monkeypatch.setattr(setting.Frame, "leakage", lambda _, enclosure, q: 0 * q.real)
    bands = pcphot.bands(rod(0.5, SILICON), box("TM", (0.44, 0.48), 0.01), degree=6)["TM"]
    exact = mie_resonances((0.44, 0.48), 0.01, 0.5, 12, 1, "TM", orders=5)
    errors = abs((bands.frequency[0] + 1j * bands.imag[0]) / exact - 1)
    assert (errors > 1e-5).all() and (errors < 3 * bands.error[0]).all()


def test_the_field_goes_on_to_infinity():
    (mode,) = pcphot.modes(rod(0.5, SILICON), box("TM", (0.355, 0.37), 0.04), tolerance=1e-4)
    q, radii = 2 * np.pi * mode.f, np.array([0.55, 0.7, 1.5, 4, 20])
    fields = mode.at(radii[:, None] * [0.6, 0.8])
    amplitude = fields.Ez[0] / hankel1(0, q * radii[0])
    assert fields.Ez == pytest.approx(amplitude * hankel1(0, q * radii), rel=1e-3)
    assert fields.Hy == pytest.approx(-0.6j * amplitude * hankel1(1, q * radii), rel=1e-2)
    far = amplitude * np.sqrt(2 / (np.pi * q)) * np.exp(-0.25j * np.pi)
    assert mode.radiation([0, 37, 200]) == pytest.approx(far, rel=1e-3)


@pytest.mark.parametrize(
    ("crystal", "sweep", "words"),
    [
        (rod(0.5, SILICON), box("TM", (0, 0.4), 0.01), "must start above 0"),
        (rod(9, SILICON), box("TM", (0.3, 0.4), 0.1), "max_decay: 0.1 is too deep.*0.01 will do"),
        (
            rod(0.5, AIR, Material("graded", "2 + cos(2*pi*x)")),
            box("TM", (0.3, 0.4), 0.01),
            "uniform",
        ),
        (rod(0.5, AIR, Material("left", -2, mu=-3)), box("TM", (0.3, 0.4), 0.01), "negative index"),
    ],
)
def test_refusals(crystal, sweep, words):
    with pytest.raises(InputError, match=words):
        pcphot.bands(crystal, sweep)


@slow
def test_the_starter_s_far_field_is_stored_and_drawn(folder):
    path = str(example_path("open-cavity"))
    assert (
        main(["far-field", path, "--tolerance", "1e-4", "--output", "r.csv", "--plot", "p.png"])
        == 0
    )
    found = pcphot.read_result("r.csv")
    assert found.frequency + 1j * found.imag == pytest.approx([CAVITY], rel=1e-4)
    power = abs(found.amplitude[0]) ** 2
    assert power.mean() == pytest.approx(1) and power == pytest.approx(np.roll(power, 90), abs=1e-2)


@slow
@pytest.mark.petsc
def test_two_ranks_share_a_device(folder):
    (folder / "rod.toml").write_text("""
        lattice.type = "square"
        materials.silicon.epsilon = 12
        shapes = [{ type = "circle", radius = 0.5, material = "silicon" }]
        supercell = { repeat = [1, 1], open = true }
        bands = { polarization = "TM", window = [0.355, 0.37], max_decay = 0.04 }
    """)
    done = run(
        "bands", "rod.toml", "--engine", "petsc", "--tolerance", 1e-3, "--output", "r.json", ranks=2
    )
    assert done.returncode == 0, done.stderr
    assert json.loads((folder / "r.json").read_text())["run"]["ranks"] == 2
    exact = mie_resonances((0.355, 0.37), 0.04, 0.5, 12, 1, "TM", orders=2)
    check(pcphot.read_result("r.json"), exact, 1e-3)


def strip(material=SILICON, background=AIR):
    return Crystal(SQUARE, [Layer((0, 0), 0.5, material)], background, open="y")


def strip_mode(f, k, polarization, is_even, epsilon=12):
    """The root near f of a plain strip's dispersion relation, on the sheet straight below Re f."""

    def mismatch(f):
        inside, squared = np.sqrt(epsilon * f**2 - k**2 + 0j), f**2 - k**2 + 0j
        outside = -1j * np.sqrt(squared) if f.real > k else np.sqrt(-squared)
        ratio, phase = inside / (1 if polarization == "TM" else epsilon), np.pi * inside / 2
        return ratio * np.tan(phase) - outside if is_even else ratio + outside * np.tan(phase)

    return root_near(mismatch, f + 0j)


def test_a_strip_has_real_guided_modes_and_leaky_ones():
    sweep = box("TM", (0, 0.31), 0.1, [(0.001, 0), (0.3, 0)])
    result = pcphot.bands(strip(), sweep, velocity=True, labels=True)
    # The first lies within 2e-4 of the light line.
    guided = strip_mode(0.00099985, 0.001, "TM", True).real
    check(result, [guided, strip_mode(0.29 - 0.05j, 0.001, "TM", False)], 1e-6)
    exact = [strip_mode(0.14, 0.3, "TM", True).real, strip_mode(0.257, 0.7, "TM", True).real]
    bands = result["TM"]
    assert bands.frequency[1][:2] == pytest.approx(exact, rel=1e-6) and not bands.imag[1][:2].any()
    ends = [strip_mode(0.14, 0.3 + step, "TM", True).real for step in (-1e-5, 1e-5)]
    assert bands.velocity[1][0] == pytest.approx([np.diff(ends)[0] / 2e-5, 0], abs=1e-5)
    assert bands.parity[0].tolist() == [1, -1]


def test_a_count_gives_the_guided_modes_that_exist():
    bands = pcphot.bands(strip(), Sweep([(0, 0), (0.3, 0)], "TE", count=3))["TE"]
    assert not len(bands.frequency[0])
    assert bands.frequency[1] == pytest.approx([strip_mode(0.24, 0.3, "TE", True).real], rel=1e-6)


def test_a_lossy_strip_and_its_field():
    sweep = box("TE", (0.2, 0.28), 0.01, [(0.3, 0)])
    (mode,) = pcphot.modes(strip(Material("lossy", 12 + 0.2j)), sweep)
    assert mode.f == pytest.approx(strip_mode(0.24, 0.3, "TE", True, 12 + 0.2j), rel=1e-6)
    x, y = np.array([0.1, 2.3, -0.4]), np.array([0.3, 5, -9])
    exact = np.exp(2j * np.pi * 0.3 * x - 2 * np.pi * np.sqrt(0.09 - mode.f**2) * abs(y))
    found = mode.at(np.column_stack([x, y])).Hz
    assert found / found[0] == pytest.approx(exact / exact[0], rel=1e-3)


@slow
def test_a_mirror_forbids_radiation_and_its_loss_grows_as_k_squared():
    crystal, _ = pcphot.read_crystal(example_path("open-guide"))
    bands = pcphot.bands(crystal, box("TE", (0.48, 0.488), 0.01, [(0, 0), (0.002, 0), (0.004, 0)]))[
        "TE"
    ]
    (dark, *_) = np.flatnonzero(bands.imag[0] == 0)
    assert bands.imag[2][dark] / bands.imag[1][dark] == pytest.approx(4, rel=0.02)


@slow
def test_a_guide_in_a_gyrotropic_background_has_the_modes_of_a_wide_supercell():
    outside = Material("outside", Tensor(2, 2.4, 2, xy=0.2 + 0.5j, yx=0.2 - 0.5j))
    shapes = [Layer((0, 0), 0.5, SILICON), Layer((0, 0.35), 0.2, Material("film", 4))]
    sweep = Sweep([(0.45, 0), (-0.45, 0)], "TE", count=1)
    found = pcphot.bands(Crystal(SQUARE, shapes, outside, open="y"), sweep)["TE"].frequency
    wide = pcphot.bands(Crystal(Lattice.rectangular(1, 20), shapes, outside), sweep)["TE"].frequency
    assert found[:, 0] == pytest.approx(wide[:, 0], rel=3e-6) and abs(found[0] - found[1]) > 1e-4
