"""Ports against exact solutions, conservation laws and a reference; and their files."""

import re

import numpy as np
import pytest
from crystals import run

import pcphot
from pcphot import PEC, Circle, Crystal, Lattice, Material, Rectangle, Supercell
from pcphot import Scattering as Ports
from pcphot.cli.main import main
from pcphot.files.examples import example_path

pytestmark = pytest.mark.usefixtures("folder")

SQUARE, ROD = Lattice.square(), Material("rod", 11.56)
RODS = Crystal(SQUARE, [Circle((0, 0), 0.18, ROD)])
ENDS, BEND = ["left", "right"], str(example_path("bend"))
WIDTH, PLUG, LENGTH = 0.9, 0.5, 3
PLATES = f"""
    background = "pec"
    lattice = {{ type = "square", constant = "10 mm" }}
    materials.plug = {{ epsilon = 2, poles = [{{ strength = 1, resonance = 2, damping = 0.1 }}] }}
    scattering = {{ ports = ["left", "right"], polarization = "TE", frequencies = [0.7, 0.8] }}
    [supercell]
    repeat = [{LENGTH}, 3]
    add = [
      {{ type = "layer", thickness = {WIDTH}, material = "air" }},
      {{ type = "rectangle", size = [{PLUG}, {WIDTH}], material = "plug" }},
    ]
"""


@pytest.fixture
def plates(folder):
    (folder / "plates.toml").write_text(PLATES)
    return pcphot.read_scattering("plates.toml")[0]


def solved(crystal, f, ports, polarization="TM", **options):
    result = pcphot.scattering(crystal, Ports(f, ports, polarization), **options)
    assert not result.shortfalls
    return result[polarization]


def bend(reach=4):
    cells = [(f"-{reach}..-1", 0), (-1, 1), (0, f"1..{reach}")]
    return Supercell(RODS, (2 * reach + 1,) * 2).remove(cells)


def through_plug(crystal, f, order, polarization):
    """r and t of one mode between two plates, by Airy's sum, from the supercell's edges."""
    epsilon = complex(crystal.materials[-1].permittivity(f))
    outer, inner = (np.pi * np.sqrt(4 * f**2 * e - (order / WIDTH) ** 2 + 0j) for e in (1, epsilon))
    ratio = inner / outer / (epsilon if polarization == "TE" else 1)
    r, once = (1 - ratio) / (1 + ratio), np.exp(1j * inner * PLUG)
    delay = np.exp(1j * outer * (LENGTH - PLUG)) / (1 - (r * once) ** 2)
    return r * (1 - once**2) * delay, (1 - r**2) * once * delay


@pytest.mark.parametrize(("name", "f", "orders"), [("TM", 1.2, (1, 2)), ("TE", 0.7, (0, 1))])
def test_two_modes_pass_a_lossy_dispersive_plug_between_plates(plates, name, f, orders):
    found = solved(plates, f, ENDS, name)
    assert found.incoming[0].tolist() == ["left", "left 2", "right", "right 2"]
    k = np.sqrt(f**2 - (np.array(orders) / (2 * WIDTH)) ** 2)
    folded = k - np.rint(k)
    exact, delay = np.zeros((2, 4, 4), complex)
    for n, m in enumerate(np.argsort(-abs(folded))):
        here, ahead = (np.array(through_plug(plates, x, orders[m], name)) for x in (f, f + 1e-7))
        for matrix, (r, t) in ((exact, here), (delay, np.angle(ahead / here) / (2e-7 * np.pi))):
            matrix[n::2, n::2] = [[r, t], [t, r]]
        assert found.outgoing_k[0][n::2] == pytest.approx(folded[m], abs=1e-6)
    assert abs(found.s[0] - exact).max() <= found.error[0] <= 1e-6
    assert np.nan_to_num(found.group_delay[0]) == pytest.approx(delay.real, rel=1e-3)


@pytest.mark.slow
def test_a_sweep_over_a_cutoff_is_interpolated_and_exact(plates, caplog):
    f = np.linspace(0.2, 0.58, 120)
    with caplog.at_level("INFO"):
        found = solved(plates, f, ENDS, "TE", tolerance=1e-4)
    samples = [r.args[1] for r in caplog.records if "samples" in r.msg]
    assert samples and max(samples) < 70
    assert [len(names) for names in found.incoming] == (2 + 2 * (f > 0.5 / WIDTH)).tolist()
    exact, ahead = (
        np.array([through_plug(plates, x, 0, "TE")[1] for x in some]) for some in (f, f + 1e-7)
    )
    assert (abs(found.between("right", "left", "s") - exact) <= found.error).all()
    delay = np.angle(ahead / exact) / (2e-7 * np.pi)
    assert found.between("right", "left", "group_delay") == pytest.approx(delay, rel=1e-2)


def test_a_bend_is_unitary_and_agrees_with_multiple_scattering():
    """Mekis et al.'s bend, by cylindrical waves around each rod; uncertain by 2e-4."""
    found = solved(bend().crystal, [0.335, 0.41], ["left", "top"], tolerance=1e-3)
    for s, error, known in zip(found.s, found.error, (0.98366256, 0.91910564), strict=True):
        assert abs(abs(s[1, 0]) ** 2 - known) < error + 2e-4
        assert abs(s.conj().T @ s - np.eye(2)).max() < error
        assert abs(s - s.T).max() < error


def test_drawing_more_changes_only_the_phase_and_the_delay():
    # The changed rod makes the solver take in all the cells that are drawn.
    longer = bend(7).change((6, -6), radius=0.18 + 1e-9)
    few, many = (
        solved(cells.crystal, 0.38, ["left", "top"], tolerance=1e-3) for cells in (bend(), longer)
    )
    guide = Supercell(RODS, (1, 11)).remove((0, 0)).crystal
    waves = pcphot.wavenumbers(guide, pcphot.WaveSweep(0.38, "TM", max_decay=0), tolerance=1e-4)
    k, index = waves["TM"].real[0][0], waves["TM"].group_index[0][0]
    assert abs(abs(many.s[0]) - abs(few.s[0])).max() < many.error[0] + few.error[0]
    assert many.s[0] == pytest.approx(few.s[0] * np.exp(2j * np.pi * k * 6), abs=2e-3)
    assert many.group_delay[0] - few.group_delay[0] == pytest.approx(6 * index, rel=1e-2)


def test_the_estimate_covers_the_walls():
    """At this degree the mesh is exact, and the cladding is as thin as the tolerance allows."""
    thin = solved(bend().crystal, 0.41, ["left", "top"], tolerance=0.1, degree=10)
    assert 1e-6 < abs(thin.power[0][1, 0] - 0.9191071) < thin.error[0]


@pytest.mark.slow
def test_a_one_way_edge_passes_any_obstacle():
    mu = pcphot.Tensor(14, 14, 1, xy=12.4j, yx=-12.4j)
    rods = Crystal(SQUARE, [Circle((0, 0), 0.11, Material("yig", 15, mu=mu))])
    edge = Supercell(rods, (5, 5)).remove(("*", "-2..-1"))
    edge = edge.add(Rectangle((0, 0), (1, 1), PEC), [("*", "-2..-1")])
    edge = edge.add(Rectangle((0.5, 0), (0.2, 1.6), PEC))
    result = pcphot.scattering(edge.crystal, Ports(0.55, ENDS, "TM"), tolerance=2e-2)
    found = result["TM"]
    assert sorted([*found.incoming[0], *found.outgoing[0]]) == ENDS
    assert found.power[0] == pytest.approx(1, abs=found.error[0]) and not result.shortfalls
    with pytest.raises(pcphot.InputError, match="enters by .* and it leaves by"):
        pcphot.write_touchstone(result, "edge.s1p")


def test_a_guide_along_the_third_direction_equals_one_along_the_first():
    rods = Supercell(Crystal(Lattice.hexagonal(), [Circle((0, 0), 0.18, ROD)]), (5, 5))
    level = rods.remove([("-2..-1", 0), ("1..2", 0)]).crystal
    slanting = rods.remove([(n, -n) for n in (-2, -1, 1, 2)]).crystal
    first = solved(level, 0.4, ENDS, tolerance=1e-2)
    third = solved(slanting, 0.4, ["top-left", "bottom-right"], tolerance=1e-2)
    assert 0.01 < first.power[0][1, 0] < 0.99
    assert abs(first.power[0] - third.power[0]).max() < first.error[0] + third.error[0]
    assert first.outgoing_k[0] == pytest.approx(third.outgoing_k[0], abs=1e-3)


@pytest.mark.slow
def test_a_splitter_shares_equally_between_the_second_and_third_direction():
    crystal, request = pcphot.read_scattering(example_path("splitter"))
    found = solved(crystal, 0.25, request.ports, "TE", tolerance=1e-2)
    s = found.s[0]
    assert abs(found.power[0][1, 0] - found.power[0][2, 0]) < found.error[0]
    assert abs(s.conj().T @ s - np.eye(3)).max() < found.error[0]


@pytest.mark.slow
def test_shapes_that_cross_the_cells_sides_give_what_whole_ones_do():
    """A graded background pins the cells to the origin, so their sides cut the shifted rods."""
    pinned = Crystal(SQUARE, [Circle((0.45, 0.1), 0.18, ROD)], Material("air", "1 + 0 * x"))
    cut = Supercell(pinned, (9, 9)).remove([("-4..-1", 0), (-1, 1), (0, "1..4")]).crystal
    found = solved(cut, 0.41, ["left", "top"], tolerance=1e-2)
    assert abs(found.power[0][1, 0] - 0.9191071) < found.error[0]


def test_the_field_is_the_exact_one_in_units_of_the_incident_wave(plates):
    left, right = pcphot.scattering_fields(plates, Ports(0.4, ENDS, "TE"))
    assert (left.channel, right.channel) == ("left", "right")
    r, t = through_plug(plates, 0.4, 0, "TE")
    x = np.array([0.3, 0.5, 1.2, 7.9])
    travel = np.exp(2j * np.pi * 0.4 * (x - LENGTH / 2))
    points = np.stack([x, 0 * x + 0.2], axis=1)
    assert left.at(points).Hz == pytest.approx(t * travel, abs=1e-4)
    assert right.at(points).Hz == pytest.approx(1 / travel + r * travel, abs=1e-4)
    picture = left.on_grid(resolution=8)
    assert picture.incident == 1 and np.ptp(picture.x) == 3 and np.ptp(picture.y) < 3


def test_files_come_back_and_scikit_rf_reads_touchstone(plates, folder, capsys):
    skrf = pytest.importorskip("skrf")
    words = ["scattering", "plates.toml", "--tolerance=1e-3"]
    field = ["--field=f.png", "--port=right 2", "--resolution=8"]
    assert main([*words, "--phases", "--output=r.csv", "--plot=r.png", *field]) == 0
    printed, result = capsys.readouterr().out, pcphot.read_result("r.csv")
    pcphot.write_result(result, "r.json")
    assert pcphot.scattering_table(pcphot.read_result("r.json"), phases=True) + "\n" == printed
    assert (folder / "f.png").exists() and (folder / "r.png").exists()

    # Unlike entries show a transposed matrix.
    result["TE"].s[1][0, 3] = 0.5j
    pcphot.write_touchstone(result, "r.s4p")
    network = skrf.Network("r.s4p")
    assert network.s == pytest.approx(np.conj(result["TE"].s))
    assert network.f == pytest.approx(result.frequency * 29.9792458e9)
    assert main([*words, "--set=scattering.frequencies=[0.301, 0.3]", "-o", "r.s2p"]) == 0
    seconds = skrf.Network("r.s2p").s21.group_delay.real
    assert seconds == pytest.approx((LENGTH + PLUG / 2) * 0.01 / 3e8, rel=0.1)
    assert main([*words, "--set=scattering.frequencies=[0.3, 0.7]", "-o", "r.s2p"]) == 2
    assert "the same channels" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.petsc
def test_ranks_share_the_frequencies(plates):
    done = run("scattering", "plates.toml", "--output", "r.json", ranks=2)
    assert done.returncode == 0, done.stderr
    shared = pcphot.read_result("r.json")["TE"]
    assert np.allclose(shared.s, solved(plates, [0.7, 0.8], ENDS, "TE").s, atol=1e-6)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (["scattering.frequencies=[0.25, 0.35, 0.4]"], "0.25 is not in a TM gap .* 0.35 to 0.4"),
        (["scattering.polarization=TE"], "not in a TE gap"),
        (["scattering.ports=['left', 'right']"], "right has no guide"),
        (["scattering.ports=['left']"], "out by top, so list that too"),
        (["scattering.ports=['left', 'Left']"], "listed twice"),
        (["scattering.ports=['top-left']"], "not along the third direction"),
        (["scattering.frequencies=0.308"], "no TM wave propagates in the guide of left or top"),
        (["slab.thickness=0.5"], "does not take a slab"),
        (["supercell.open=true"], "does not take supercell.open"),
    ],
)
def test_refusals_name_their_cause(changes, message, capsys):
    words = [f"--set={change}" for change in ("scattering.frequencies=0.35", *changes)]
    assert main(["scattering", BEND, "--tolerance=0.1", *words]) == 2
    assert re.search(message, capsys.readouterr().err)
