"""The Purcell factor, against Mie's solution and multiple scattering."""

import numpy as np
import pytest
from scipy.special import hankel1, jv

import pcphot
from pcphot import AIR, PEC, Circle, Crystal, InputError, Lattice, Material, Supercell, Tensor
from pcphot.cli.main import main
from pcphot.files.examples import example_path
from pcphot.studies.emission.api import emission
from pcphot.studies.emission.request import Dipole
from tests.cylinders import Cluster, mie

SQUARE, SILICON, METAL = Lattice.square(), Material("silicon", 12), Material("metal", -6 + 0.8j)
slow = pytest.mark.slow


def rod(material, background=AIR):
    return Crystal(SQUARE, [Circle((0, 0), 0.3, material)], background, open=True)


def check(result, exact, tolerance):
    assert not result.shortfalls and result.error.max() <= tolerance
    assert (abs(result.purcell / exact - 1) <= 3 * result.error).all()


def inside_rod(f, r, polarization):
    """Of a dipole at (r, 0) in the silicon rod, along z or y: Σ |field of each incoming wave|²."""
    m, x, n = np.arange(-12, 13), 2 * np.pi * f, 12**0.5
    scattered = np.divide(*mie(f, m, 0.3, 12, 1, polarization))
    inner = (jv(m, 0.3 * x) + scattered * hankel1(m, 0.3 * x)) / jv(m, 0.3 * n * x)
    if polarization == "TM":
        return (abs(inner * jv(m, n * x * r)) ** 2).sum()
    return (abs(inner * (jv(m - 1, n * x * r) - jv(m + 1, n * x * r)) / n) ** 2).sum() / 2


def test_a_slanted_dipole_inside_a_rod():
    result = emission(rod(SILICON), Dipole(0.35, (0.15, 0), (0, 1, 1)), tolerance=1e-5)
    # In the plane a dipole emits half as much as along z.
    check(result, (2 * inside_rod(0.35, 0.15, "TM") + inside_rod(0.35, 0.15, "TE")) / 3, 1e-5)
    assert not result.absorbed.any()


@pytest.mark.parametrize(
    ("material", "inside", "position", "direction"),
    [
        (METAL, -6 + 0.8j, (0.3, 0.25), (1, 2, 0)),
        (PEC, None, (0.2, -0.4), (0, 0, 1)),
        pytest.param(PEC, None, (0.2, -0.4), (1, 0, 0), marks=slow),
        pytest.param(SILICON, 12, (3, 1), (0, 1, 0), marks=slow),
        pytest.param(SILICON, 12, (0, 0.302), (0, 0, 1), marks=slow),
    ],
)
def test_a_dipole_beside_a_rod(material, inside, position, direction):
    result = emission(rod(material), Dipole(0.4, position, direction), tolerance=1e-4)
    cluster = Cluster([0j], 0.3, inside, 1, "TM" if direction[2] else "TE", highest=40)
    check(result, cluster.purcell(0.4, position, direction), 1e-4)
    assert (result.absorbed[0] > 0.1) == (material is METAL)


def test_what_a_metal_rod_lets_through_is_the_sum_over_outgoing_waves():
    m, x = np.arange(-12, 13), 2 * np.pi * 0.4 * 0.5
    outgoing = jv(m, x) + np.divide(*mie(0.4, m, 0.3, -6 + 0.8j, 1, "TM")) * hankel1(m, x)
    result = emission(rod(METAL), Dipole(0.4, (0.5, 0), "z"), tolerance=1e-4)
    assert result.radiated == pytest.approx((abs(outgoing) ** 2).sum(), rel=1e-4)


def test_an_anisotropic_background_alone_changes_nothing():
    crystal = Crystal(SQUARE, [], Material("nematic", Tensor(3, 2.3, 2), angle=25), open=True)
    check(emission(crystal, Dipole(0.4, (0.1, 0.2), (1, 2, 1)), tolerance=1e-4), 1, 1e-4)


@slow
def test_a_graded_host_is_solved_without_taking_out_the_dipole_s_field():
    result = emission(
        rod(Material("graded", "12 + 0*x")), Dipole(0.35, (0.15, 0), "y"), tolerance=1e-4
    )
    check(result, inside_rod(0.35, 0.15, "TE"), 1e-4)


@slow
def test_a_sweep_through_a_resonance_needs_few_solves(caplog):
    cell = Crystal(SQUARE, [Circle((0, 0), 0.2, Material("rod", 8.9))])
    crystal, f = (
        Supercell(cell, (3, 3), open=True).remove((0, 0)).crystal,
        np.linspace(0.3, 0.45, 60),
    )
    with caplog.at_level("INFO", "pcphot.studies.emission"):
        result = emission(crystal, Dipole(f, (0.1, 0.05), "z"), tolerance=1e-4)
    cluster = Cluster([shape.origin for shape in crystal.shapes], 0.2, 8.9, 1, "TM", highest=4)
    check(result, [cluster.purcell(x, (0.1, 0.05), (0, 0, 1)) for x in f], 1e-4)
    assert 0 < max(record.args[1] for record in caplog.records if "solves" in record.msg) < 20


@pytest.mark.parametrize("material", [SILICON, pytest.param(METAL, marks=slow)])
def test_the_map_has_the_factor_at_each_place(material):
    found = emission(rod(material), Dipole(0.4, (0.9, 0), "x"), resolution=14, tolerance=1e-2).map
    cluster = Cluster([0j], 0.3, material.epsilon, 1, "TE", highest=25)
    radii = np.hypot(found.x, found.y[:, None])
    for row, column in np.argwhere(radii > 0.4)[::9]:
        exact = cluster.purcell(0.4, (found.x[column], found.y[row]), (1, 0, 0))
        assert found.purcell[row, column] == pytest.approx(exact, rel=3 * found.error[row, column])
    assert np.isnan(found.purcell[radii < 0.3]).all() == (material is METAL)


@pytest.mark.parametrize(
    ("crystal", "dipole", "words"),
    [
        (rod(METAL), Dipole(0.4, (0.1, 0), "z"), "lies in metal, which absorbs"),
        (rod(PEC), Dipole(0.4, (0.1, 0), "x"), "perfect conductor"),
        (rod(SILICON), Dipole(0.4, (0.3, 0), "x"), "at its surface"),
        (rod(AIR, Material("lossy", 2 + 0.1j)), Dipole(0.4, (0, 0), "z"), "lossy absorbs"),
        (rod(AIR, PEC), Dipole(0.4, (0, 0), "z"), "no TM light propagates"),
        (rod(SILICON), Dipole(0.4, (0, 0, 1), "z"), "has a z"),
        (Crystal(SQUARE), Dipole(0.4, (0, 0), "z"), "supercell.open = true"),
    ],
)
def test_refusals(crystal, dipole, words):
    with pytest.raises(InputError, match=words):
        emission(crystal, dipole)


@slow
@pytest.mark.parametrize("name", ["r.json", "r.csv"])
def test_the_command_stores_and_draws(folder, name):
    words = ["--set", "rods=3", "--set", "emission.frequencies=[0.35, 0.39]", "--tolerance", "1e-2"]
    words += ["--resolution", "4", "--output", name, *["--plot", "p.png"] * (name == "r.json")]
    assert main(["emission", str(example_path("open-cavity")), *words]) == 0
    found = pcphot.read_result(name)
    assert found.purcell[1] > 3 and found.map.frequency == 0.39 and found.dipole == (0, 0, 1)
    assert found.map.purcell.shape == (len(found.map.y), len(found.map.x))
