"""Sweeps over frequency: the interpolation, the resonances, and the limits of stacks and guides."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import pcphot
from pcphot import Circle, Crystal, Lattice, Layer, Material, Stack
from pcphot.cli.main import main
from pcphot.files.examples import example_path
from pcphot.studies.frequencies.interpolation import Interpolant
from pcphot.studies.waves import meshes

pytestmark = pytest.mark.usefixtures("folder")

SQUARE = Lattice.square()
METAL = Material("metal", -44.9757 + 2.9524j)
GRATING = Crystal(SQUARE, [Layer((0, 0), 0.5, METAL, angle=90)])
LIT = Stack(1.0, 1, "TE", angle=30, exit=METAL)


def test_a_sweep_does_not_step_over_a_line_in_measured_data(folder):
    rows = "1000,3,0\n1990,3,0\n2000,3.3,0.2\n2010,3,0\n11000,3,0\n"
    (folder / "line.csv").write_text(f"wavelength (nm),n,k\n{rows}")
    (folder / "rods.toml").write_text("""
        lattice = { type = "square", constant = "1 um" }
        materials.rod.file = "line.csv"
        shapes = [{ type = "circle", radius = 0.25, material = "rod" }]
        [stack]
        rows = 5
        polarization = "TM"
        frequencies = { from = 0.1, to = 0.9, count = 81 }
    """)
    found = pcphot.stack(*pcphot.read_stack("rods.toml"))["TM"]
    # As that frequency gives alone.
    assert found.transmittance[40] == pytest.approx(0.000925, abs=1e-6)
    assert found.absorptance[40] == pytest.approx(0.686524, abs=2e-6)
    assert abs(np.delete(found.absorptance, 40)).max() < 1e-6


@pytest.mark.parametrize("line", [7, 100, 163])
def test_an_interpolant_answers_for_the_material_at_frequencies_added_later(line):
    f, pieces, solved = np.linspace(1, 2, 201), [], []
    epsilon = 2 + 1 / (9 - f**2) + 1e-4 * (np.arange(201) == line)
    values = np.exp(3j * f * np.sqrt(epsilon))[:, None] / (f[:, None] - [1.5 - 0.01j, 3])
    for some in (np.delete(np.arange(201), line), np.arange(201)):

        def exact(n, some=some):
            solved.append(n)
            return values[some[n]]

        found = Interpolant(f[some], exact, epsilon[some], 1e-8, pieces).at(np.arange(len(some)))
        assert abs(np.array(found) - values[some]).max() < 1e-7
    assert len(solved) < 40


def test_without_shortcuts_nothing_is_interpolated(monkeypatch):
    monkeypatch.delattr(Interpolant, "_fitted")
    film, stack = (
        Crystal(SQUARE, (), Material("film", 4)),
        Stack(np.linspace(0.1, 0.3, 30), 1, "TM"),
    )
    assert not pcphot.stack(film, stack, shortcuts=False).shortfalls
    with pytest.raises(AttributeError):
        pcphot.stack(film, stack)


def test_the_resonances_of_a_plate_are_fabry_and_perots(folder):
    index = 6
    plate = Crystal(SQUARE, (), Material("plate", index**2))
    result = pcphot.stack(plate, Stack(np.linspace(0.04, 0.3, 40), 1, "TM"), resolve=True)
    poles = (np.arange(1, 4) - 1j * np.log((index + 1) / (index - 1)) / np.pi) / (2 * index)
    pcphot.write_result(result, "plate.csv")
    found = pcphot.read_result("plate.csv")["TM"].resonances
    assert (abs(found.frequency + 1j * found.imag - poles) < 3 * found.error + 1e-7).all()
    assert found.quality == pytest.approx(poles.real / (-2 * poles.imag), rel=1e-2)
    assert f"{found.quality[1]:.4g}" in pcphot.stack_table(result)


def test_a_stacks_picture_has_the_frequency_across_and_its_field_the_incident_unit():
    mirror, stack = Crystal(SQUARE), Stack([0.3, 0.5], 1, "TM", exit=pcphot.PEC)
    (axes,) = pcphot.figure(pcphot.stack(mirror, stack)).axes
    assert [line.get_label() for line in axes.lines] == ["T", "R"]
    assert axes.lines[1].get_xydata() == pytest.approx(np.array([[0.3, 1], [0.5, 1]]))
    fields = pcphot.stack_fields(mirror, stack)[1].on_grid(resolution=16)
    axes = pcphot.figure(fields, panels="modulus").axes[0]
    assert axes.collections[0].norm.vmax == pytest.approx(2, abs=1e-3)


@pytest.mark.slow
def test_a_metal_grating_with_corners_converges_in_te():
    """Edge elements of high order give 0.950034, uncertain by 1e-5."""
    result = pcphot.stack(GRATING, LIT)
    assert not result.shortfalls and result.run.degree <= 10
    assert result["TE"].reflectance == pytest.approx(0.950034, abs=1e-5)


def test_a_memory_limit_leaves_the_last_result(monkeypatch):
    rods, stack = pcphot.read_stack(example_path("rods-stack"), {"stack.frequencies": 0.6})
    stack = replace(stack, polarization="TE")
    whole = pcphot.stack(rods, stack)["TE"]
    monkeypatch.setattr(meshes, "bytes_available", lambda ranks: 8e6)
    result = pcphot.stack(rods, stack)
    assert "this process may use" in result.shortfalls[0] and result["TE"].error[0] > 1e-6
    assert result["TE"].reflectance == pytest.approx(whole.reflectance, abs=1e-3)


@pytest.mark.slow
def test_the_memory_for_a_guide_grows_with_its_area():
    rods, peaks = Crystal(SQUARE, [Circle((0, 0), 0.2, Material("rod", 8.9))]), []
    for rows in (25, 50):
        guide = pcphot.Supercell(rods, (1, rows)).remove((0, 0)).crystal
        tracemalloc.start()
        pcphot.wavenumbers(guide, pcphot.WaveSweep(0.37, "TM"), degree=5)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 2.3 * peaks[0]


def test_a_field_at_no_frequency_names_the_option(capsys):
    assert main(["stack", str(example_path("rods-stack")), "--field=f.png", "--at=0"]) == 2
    assert "--at: must be positive" in capsys.readouterr().err
