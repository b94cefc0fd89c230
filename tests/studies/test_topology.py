"""Chern numbers and Berry phases against published values and exact ones."""

from dataclasses import replace

import numpy as np
import pytest
from crystals import SQUARE, disk

import pcphot
from pcphot import Circle, Crystal, InputError, Lattice, Layer, Lorentz, Material, Sweep
from pcphot.cli.main import main
from pcphot.studies.topology.invariants import invariants
from pcphot.studies.topology.links import Links
from pcphot.studies.topology.states import Sampler, States

ROUGH = {"grid": 4, "tolerance": 1e-3}


def lowest(count, polarization="TM"):
    return Sweep([(0, 0)], polarization, count=count)


def magnetised(kappa, lattice=SQUARE):
    """Wang, Chong, Joannopoulos and Soljačić, Phys. Rev. Lett. 100, 013905."""
    mu = {"xx": 14, "yy": 14, "zz": 1, "xy": 1j * kappa, "yx": -1j * kappa}
    return Crystal(lattice, [Circle((0, 0), 0.11, Material("yig", 15, mu=mu))])


@pytest.fixture(scope="module")
def rods():
    return pcphot.topology(magnetised(12.4), lowest(5), **ROUGH)


def test_magnetised_rods(rods):
    assert [(g.bands, g.chern) for g in rods["TM"]] == [
        ((1, 1), 0),
        ((2, 2), -1),
        ((3, 3), 2),
        ((4, 4), 1),
    ]
    assert not rods.shortfalls
    for group in rods["TM"]:
        assert group.curvature.mean() * 2 * np.pi == pytest.approx(group.chern, abs=1e-6)


def test_the_field_changes_the_sign_and_the_order_of_the_lattice_vectors_does_not():
    left_handed = Lattice(((0, 1), (1, 0)))
    groups = pcphot.topology(magnetised(-12.4, left_handed), lowest(4), **ROUGH)["TM"]
    assert [group.chern for group in groups] == [0, 1, -2]


def two_bands(field, grid=4, spare=4000, lattice=SQUARE):
    """The invariants of the 2 × 2 matrix field(k)·σ, which needs no solver."""

    def solve(points):
        for k in points:
            x, y, z = field(*(2 * np.pi * np.array(k)))
            f, vectors = np.linalg.eigh([[z, x - 1j * y], [x + 1j * y, -z]])
            yield States(k, 10 + f, np.zeros(2), None, None, vectors, None, None)

    links = Links(lattice, grid, solve, lambda a, b, _: a.values.conj().T @ b.values, False, spare)
    return invariants(links, 1e-7, window=False)


def chern_insulator(mass):
    """Qi, Wu and Zhang's model, with its Dirac point between the nodes of any grid."""

    def field(a, b):
        a, b = a - 0.7, b - 0.45
        return np.sin(a), np.sin(b), mass - 2 + np.cos(a) + np.cos(b)

    return field


@pytest.mark.parametrize(("mass", "size"), [(1e-3, 1), (-1e-3, 0)])
def test_refinement_finds_a_narrow_gap_between_the_nodes(mass, size):
    (group,) = two_bands(chern_insulator(mass)).groups
    assert abs(group.chern) == size
    assert group.gap == pytest.approx(2 * abs(mass), rel=0.2)


def test_a_dirac_point_between_the_nodes_is_a_contact():
    found = two_bands(chern_insulator(0))
    assert not found.groups and not found.undecided
    assert found.contacts[0].k == pytest.approx(np.array([0.7, 0.45]) / (2 * np.pi), abs=1e-5)


def test_bands_that_come_too_close_to_tell_are_undecided():
    found = two_bands(lambda a, b: (1e-4, 0, np.cos(a) + np.cos(b) - 0.3), spare=50)
    assert not found.groups and found.undecided[0].bands == (1, 2)


@pytest.mark.parametrize("second", [(0.5, 0.75**0.5), (-0.5, 0.75**0.5)])
def test_a_slightly_gapped_honeycomb_has_half_a_flux_quantum_in_each_valley(second):
    def field(a, b):
        hopping = 1 + np.exp(1j * a) + np.exp(1j * b * np.sign(second[0]))
        return hopping.real, hopping.imag, 0.01

    (group,) = two_bands(field, 6, lattice=Lattice(((1, 0), second))).groups
    assert group.chern == 0
    assert abs(np.array(group.valley)) == pytest.approx([0.5, 0.5], abs=0.01)


@pytest.mark.parametrize(
    ("material", "polarization"),
    [(Material("m", 6), "TM"), (Material("m", 2, [Lorentz(10, 1.5)]), "TE")],
)
def test_the_zak_phase_is_the_place_of_the_layer(material, polarization):
    """Inversion puts the Wannier centre on the layer's middle or half a period from it."""
    crystal = Crystal(Lattice.rectangular(1, 0.05), [Layer((0.1, 0), 0.3, material, 90)])
    result = pcphot.topology(crystal, lowest(2, polarization), **ROUGH)
    zak = result.zak[polarization][0]
    assert (zak.bands, zak.along) == ((1, 1), 1)
    assert zak.phase % np.pi == pytest.approx(0.2 * np.pi, abs=1e-3)


def test_bands_that_touch_form_a_group_and_a_window_takes_whole_bands():
    crystal = disk(8.9, 0.2)
    result = pcphot.topology(crystal, lowest(3), **ROUGH)
    assert [group.bands for group in result["TM"]] == [(1, 1)]
    assert [(c.bands, c.k) for c in result.contacts["TM"]] == [((2, 3), (0.5, 0.5))]
    window = replace(lowest(1), count=None, window=(0, 0.4))
    assert [g.bands for g in pcphot.topology(crystal, window, **ROUGH)["TM"]] == [(1, 1)]
    with pytest.raises(InputError, match="cuts through a band"):
        pcphot.topology(crystal, replace(window, window=(0, 0.3)), **ROUGH)


@pytest.mark.parametrize(
    ("epsilon", "sweep", "grid", "message"),
    [
        (9 + 1j, Sweep([(0, 0)], window=(0, 0.4)), 4, "disk has loss"),
        (9, lowest(1), 4, "at least 2"),
        (9, lowest(2), 1, "grid: must lie between"),
    ],
)
def test_refusals(epsilon, sweep, grid, message):
    with pytest.raises(InputError, match=message):
        pcphot.topology(disk(epsilon), sweep, grid)


@pytest.mark.parametrize("name", ["t.json", "t.csv"])
def test_a_stored_result_is_read_back(rods, name, folder):
    pcphot.write_result(rods, name)
    back = pcphot.read_result(name)
    assert (back.zak, back.contacts, back.grid) == (rods.zak, rods.contacts, rods.grid)
    for found, group in zip(back["TM"], rods["TM"], strict=True):
        assert (found.bands, found.chern) == (group.bands, group.chern)
        assert (found.curvature == group.curvature).all() and (found.wilson == group.wilson).all()


def test_the_command_prints_and_draws(folder, capsys):
    main(["example", "wu-hu-cell"])
    words = "--set bands.count=2 --grid 6 --degree 2 --tolerance 1e-2 --output t.csv"
    assert main(["topology", "wu-hu-cell.toml", *words.split()]) == 0
    assert "Bands 1 and 2 touch at k =" in capsys.readouterr().out
    assert main(["plot", "t.csv", "--output", "t.svg"]) == 0


def test_an_interrupted_run_resumes(folder, monkeypatch):
    layer = Layer((0.1, 0), 0.4, Material("m", 9), 90)
    problem = Crystal(Lattice.rectangular(1, 0.1), [layer]), Sweep([(0, 0)], "TM", count=2), 4
    whole, sampled, states = pcphot.topology(*problem, tolerance=1e-3), [], Sampler.states

    def stop(done, total):
        if done == 6:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        pcphot.topology(*problem, tolerance=1e-3, checkpoint="kept", progress=stop)
    monkeypatch.setattr(Sampler, "states", lambda *given: sampled.append(1) or states(*given))
    resumed = pcphot.topology(*problem, tolerance=1e-3, checkpoint="kept")
    # One more solve sizes the modes.
    assert len(sampled) == whole.solved - 6 + 1
    assert resumed.zak["TM"][0].phase == pytest.approx(0.2 * np.pi, abs=2e-3)
