"""Finite slabs, against Mie's solution, an image dipole, and the balance of power."""

import numpy as np
import pytest
from crystals import run
from scipy.optimize import newton
from scipy.special import h1vp, hankel1, jv, jvp

import pcphot
from pcphot import Circle, Crystal, Dipole, Lattice, Material, Slab, Sweep
from pcphot.engines.petsc import runtime

ROD, RADIUS = Material("ceramic", 38), 0.4
PLATES = Slab(0.1, above=pcphot.PEC, below=pcphot.PEC)


def disk(slab, material=ROD, center=(0, 0)):
    return Crystal(Lattice.square(), [Circle(center, RADIUS, material)], slab=slab, open=True)


def mie(order, guess, epsilon=38):
    """A resonance of an endless rod, with E along it."""
    n = np.sqrt(epsilon)

    def mismatch(f):
        x = 2 * np.pi * f * RADIUS
        return n * jvp(order, n * x) * hankel1(order, x) - jv(order, n * x) * h1vp(order, x)

    return newton(mismatch, complex(guess), tol=1e-13)


@pytest.mark.parametrize("shortcuts", [True, False])
def test_between_plates_it_is_an_endless_rod(shortcuts):
    sweep = Sweep([(0, 0)], "TM", window=(0.235, 0.25), max_decay=0.004)
    found = pcphot.bands(
        disk(PLATES, center=(0.1, 0.2)), sweep, tolerance=1e-3, shortcuts=shortcuts
    )
    assert not found.shortfalls
    bands, exact = found["TM"], mie(2, 0.243 - 0.0003j)
    assert len(bands.frequency[0]) == 2
    assert (abs(bands.frequency[0] / exact.real - 1) <= bands.error[0]).all()
    assert bands.imag[0] == pytest.approx([exact.imag] * 2, rel=0.02)


def test_absorption_and_radiation_share_the_loss():
    sweep = Sweep([(0, 0)], "TM", window=(0.235, 0.25), max_decay=0.004)
    lossy = disk(PLATES, Material("lossy", 38 + 0.1j))
    bands = pcphot.bands(lossy, sweep, tolerance=1e-3)["TM"]
    exact, radiating = mie(2, 0.243 - 0.0003j, 38 + 0.1j), mie(2, 0.243 - 0.0003j)
    assert bands.imag[0] == pytest.approx([exact.imag] * 2, rel=0.02)
    assert bands.loss["sideways"][0] == pytest.approx([radiating.imag / exact.imag] * 2, abs=0.02)


@pytest.mark.slow
def test_a_disk_radiates_as_a_magnetic_dipole():
    sweep = Sweep([(0, 0)], "TE", window=(0.205, 0.22), max_decay=0.004)
    (mode,) = pcphot.modes(disk(Slab(0.35)), sweep, degree=3)
    cosines, weights = np.polynomial.legendre.leggauss(6)
    pattern = mode.radiation(np.degrees(np.arccos(cosines)), 20)
    # All that the mode loses arrives in the far field.
    assert 2 * np.pi * weights @ pattern == pytest.approx(1, abs=0.02)
    assert pattern == pytest.approx(3 / (8 * np.pi) * (1 - cosines**2), abs=0.005)
    # The field is mirrored rightly, and its energy is that of the absorbers' balance.
    grid = mode.in_volume(1, 12)
    cell = np.prod(np.ptp(grid.points.reshape(-1, 3), axis=0) / (np.array(grid.E.shape[2::-1]) - 1))
    assert grid.energy_density.sum() * cell == pytest.approx(1, abs=0.05)
    ring = mode.at([[0.3, 0.1, 0.1], [-0.3, 0.1, -0.1], [-0.1, -0.3, 0.1]])
    assert ring.Hz == pytest.approx([ring.Hz[0]] * 3, rel=0.05)
    peak = grid.electric_energy[len(grid.E) // 2].max()
    assert mode.volume == pytest.approx(grid.electric_energy.sum() * cell / peak, rel=0.06)


@pytest.mark.slow
def test_a_dipole_over_a_mirror():
    crystal = disk(Slab(0.5, below=pcphot.PEC), Material("nearly air", 1.0001))
    f = np.array([0.3, 0.31])
    found = pcphot.emission(crystal, Dipole(f, (0.1, 0.05, 0.1), "x"), degree=3)
    x = 4 * np.pi * 0.35 * f
    exact = 1 - 1.5 * (np.sin(x) / x + np.cos(x) / x**2 - np.sin(x) / x**3)
    assert found.purcell == pytest.approx(exact, rel=0.02)


@pytest.mark.slow
@pytest.mark.skipif(not runtime.installed(), reason="needs PETSc")
def test_on_two_ranks(folder):
    (folder / "disk.toml").write_text(
        'lattice.type = "square"\nmaterials.rod.epsilon = 38\n'
        'shapes = [{ type = "circle", radius = 0.4, material = "rod" }]\n'
        'slab = { thickness = 0.1, above = "pec", below = "pec" }\n'
        "supercell = { repeat = [1, 1], open = true }\n"
        'bands = { polarization = "TM", window = [0.235, 0.25], max_decay = 0.004 }\n'
    )
    words = "--tolerance", 1e-3, "--engine", "petsc", "--output", folder / "disk.json"
    assert run("bands", folder / "disk.toml", *words, ranks=2).returncode == 0
    found = pcphot.read_result(folder / "disk.json")
    assert (found.run.engine, found.run.ranks) == ("petsc", 2)
    assert found["TM"].frequency[0] == pytest.approx([mie(2, 0.243).real] * 2, rel=1e-3)


@pytest.mark.parametrize(
    ("sweep", "options", "said"),
    [
        ({"window": (0, 0.2)}, {}, "above 0"),
        ({"window": (0.2, 0.3)}, {"solver": "newton"}, "newton is not available"),
    ],
)
def test_refusals(sweep, options, said):
    with pytest.raises(pcphot.InputError, match=said):
        pcphot.bands(disk(PLATES), Sweep([(0, 0)], "TM", **sweep), **options)


def test_a_dipole_must_be_near_the_slab_and_in_no_absorber():
    lossy = disk(Slab(0.3), Material("lossy", 12 + 1j))
    for position, said in (((0, 0, 5), "among the device's cells"), ((0, 0, 0), "endless power")):
        with pytest.raises(pcphot.InputError, match=said):
            pcphot.emission(lossy, Dipole(0.3, position, "x"))


@pytest.mark.slow
def test_gradients_obey_the_scaling_of_maxwells_equations(folder):
    (folder / "disk.toml").write_text(
        'lattice.type = "square"\nmaterials.rod.epsilon = 38\nslab.thickness = 0.35\n'
        'shapes = [{ type = "circle", radius = 0.4, material = "rod" }]\n'
        "supercell = { repeat = [1, 1], open = true }\n"
        'bands = { polarization = "TE", window = [0.205, 0.22], max_decay = 0.004 }\n'
    )
    lengths = {"shapes.0.radius": 0.4, "slab.thickness": 0.35}
    bands = pcphot.gradients(pcphot.read_design("disk.toml", list(lengths)), tolerance=1e-3)["TE"]
    # Stretching every length by some share lowers the complex f by that share.
    for slopes, f in ((bands.gradient, bands.frequency), (bands.imag_gradient, bands.imag)):
        change = sum(length * slopes[key][0][0] for key, length in lengths.items())
        assert change == pytest.approx(-f[0][0], rel=0.01)
