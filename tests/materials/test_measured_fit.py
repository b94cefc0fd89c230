"""Pole fits to data made from known models, and the reports on them."""

import re

import numpy as np
import pytest

from pcphot.errors import InputError
from pcphot.files.crystal.reader import read_crystal
from pcphot.files.materials.reader import read_material
from pcphot.files.materials.report import report_materials
from pcphot.geometry.lattice import Lattice
from pcphot.materials.models import Lorentz, Material, times_f_squared
from pcphot.plots.material import plot_materials
from pcphot.plots.style import save_figure

LATTICE = Lattice.square(1e-6)
METAL = Material("metal", 1.5, [Lorentz(45, 0, 0.04), Lorentz(7, 3.6, 0.4), Lorentz(50, 7, 0.8)])
GLASS = Material("glass", 1.0, [Lorentz(110, 10), Lorentz(0.009, 0.1)])
CRYSTAL = """
background = "m"
lattice = { type = "square", constant = "1 um" }
materials.m.file = "data.csv"
bands.window = ["500 nm", "2 um"]
"""


@pytest.fixture
def tabulate(tmp_path):
    def tabulate(material, rows=60, noise=0.0, unit="um", per_micron=1.0):
        f, rng = np.geomspace(0.3, 3, rows), np.random.default_rng(rows)
        epsilon = material.permittivity(f) * (1 + noise * rng.standard_normal(rows))
        columns = np.array([per_micron / f, epsilon.real, epsilon.imag]).T
        np.savetxt(tmp_path / "data.csv", columns, header=f"wavelength({unit}) eps1 eps2")
        (tmp_path / "c.toml").write_text(CRYSTAL)
        return tmp_path / "data.csv"

    return tabulate


def is_passive(material):
    loss = material.permittivity(np.geomspace(1e-4, 1e4, 100_001)).imag
    return loss.min() >= 0 and (times_f_squared(material).poles.imag <= 0).all()


def poles_within(material, low, high, decay):
    poles = times_f_squared(material).poles
    return poles[(low <= poles.real) & (poles.real <= high) & (-poles.imag <= decay)]


def test_a_metal_is_recovered_also_at_complex_frequencies(tabulate):
    material = read_crystal(tabulate(METAL).with_name("c.toml"))[0].background
    f = np.linspace(0.5, 2, 50) - np.array([[0], [0.05j]])
    assert material.permittivity(f) == pytest.approx(METAL.permittivity(f), rel=3e-4)
    assert material.fit.source == "data.csv" and material.fit.error < 1e-4
    assert (material.fit.low, material.fit.high) == pytest.approx((0.5, 2))
    assert len(material.poles) <= 3 and is_passive(material)


def test_lossless_data_give_a_lossless_model(tabulate):
    material = read_material(tabulate(GLASS), LATTICE, window=(0.4, 2.5))
    f = np.linspace(0.4, 2.5, 50)
    assert material.lossless and len(material.poles) == 2
    assert all(pole.strength > 0 for pole in material.poles)
    assert material.permittivity(f) == pytest.approx(GLASS.permittivity(f), rel=1e-5)


@pytest.mark.parametrize("epsilon", [2.25, 4 + 0.5j])
def test_constant_data_need_no_poles(tabulate, epsilon):
    material = read_material(tabulate(Material("c", epsilon)), LATTICE, window=(0.5, 2))
    assert not material.dispersive and material.epsilon == pytest.approx(epsilon)


@pytest.mark.parametrize("seed", range(4))
def test_noisy_data_give_a_passive_fit_with_its_poles_away(tabulate, seed):
    rng = np.random.default_rng(seed)
    terms = [Lorentz(rng.uniform(1, 9), rng.uniform(0.5, 4), rng.uniform(0.8, 2)) for _ in range(2)]
    truth = Material("truth", 2, [Lorentz(20 * (seed % 2), 0, 0.05), *terms])
    path = tabulate(truth, rows=30 + 70 * seed, noise=0.005)
    material, f = read_material(path, LATTICE, window=(0.5, 2)), np.linspace(0.5, 2, 200)
    assert is_passive(material) and len(material.poles) <= 4
    assert not poles_within(material, 0.45, 2.15, 0.22).size
    assert material.permittivity(f) == pytest.approx(truth.permittivity(f), rel=0.01, abs=0.01)
    assert 0.005 < material.fit.error < 0.025


def test_a_window_between_two_rows(tabulate):
    material = read_material(tabulate(METAL, rows=12), LATTICE, window=(1.0, 1.01))
    assert material.permittivity(1.005) == pytest.approx(METAL.permittivity(1.005), rel=1e-3)


def test_a_sharp_resonance_in_the_data_is_kept_and_reported(tabulate):
    path = tabulate(Material("dye", 2, [Lorentz(0.3, 1.0, 0.08)]), rows=150)
    (report,) = report_materials(path.with_name("c.toml"))
    assert poles_within(report.material, 0.5, 2, 0.2) == pytest.approx([0.9992 - 0.04j], abs=1e-4)
    assert "a max_decay below 0.04 leaves it out" in report.summary()


def test_the_fit_does_not_depend_on_units(tabulate):
    one = read_material(tabulate(METAL, noise=0.01), LATTICE, window=(0.5, 2))
    path = tabulate(METAL, noise=0.01, unit="nm", per_micron=1000)
    other = read_material(path, Lattice.square(3e-7), window=("2 um", "500 nm"))
    assert other.permittivity(0.3) == pytest.approx(one.permittivity(1.0), rel=1e-12)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"bands.window": [0.1, 1]}, r"file: the data cover 333.33 nm to 3.3333 um \(f = 0.3 to 3"),
        ({"bands.window": [0, 1]}, "file: the data cover .* to infinity"),
        ({"bands.count": 4}, "file: measured data need bands.window, or at"),
        ({"bands.window": [0.5, 1], "lattice.constant": None}, "file: .*need lattice.constant"),
        ({"materials.m.file": "other.csv"}, r"file: .*other\.csv: no such file"),
        ({"materials.m.at": "100 nm"}, "at: the data cover"),
        ({"materials.m.unit": "c/a"}, "unit: a table needs a physical unit"),
        ({"materials.m.epsilon": 2}, "epsilon: cannot be given together with file"),
    ],
)
def test_refusals(tabulate, changes, message):
    with pytest.raises(InputError, match=rf"c\.toml: materials\.m\.{message}"):
        read_crystal(tabulate(GLASS).with_name("c.toml"), changes)


def test_at_needs_neither_a_window_nor_a_lattice_constant(tabulate):
    changes = {"bands.count": 4, "lattice.constant": None, "materials.m.at": "1 um"}
    material = read_crystal(tabulate(GLASS).with_name("c.toml"), changes)[0].background
    assert not material.dispersive
    assert material.epsilon == pytest.approx(GLASS.permittivity(1.0), rel=1e-5)


def test_the_summary_holds_a_model_that_can_be_pasted(tabulate):
    path = tabulate(METAL)
    (report,) = report_materials(path, ("500 nm", "2000nm"))
    summary = report.summary()
    assert "data.csv: a table of Re ε and Im ε, 60 rows, 333.33 nm to 3.3333 um" in summary
    model = re.search(r'(?s)unit = "eV".*?\n +\]\n', summary)[0]
    text = CRYSTAL.replace('materials.m.file = "data.csv"', "") + "[materials.m]\n" + model
    path.with_name("c.toml").write_text(text)
    pasted = read_crystal(path.with_name("c.toml"))[0].background
    assert pasted.permittivity(1.0) == pytest.approx(METAL.permittivity(1.0), rel=2e-4)
    with pytest.raises(InputError, match=r"data\.csv: range: needs a unit"):
        report_materials(path, ("500", "2000"))


def test_the_picture_shows_data_fit_and_error(tabulate, tmp_path):
    path = tabulate(METAL).with_name("c.toml")
    other = 'materials."$x_$" = { file = "data.csv", at = "1 um" }\n'
    path.write_text(
        CRYSTAL + other + 'shapes = { type = "circle", radius = 0.2, material = "$x_$" }'
    )
    figure = plot_materials(report_materials(path))
    save_figure(figure, tmp_path / "m.svg")
    assert [axes.get_ylabel() for axes in figure.axes[::2]] == ["Re ε", "Im ε", "Relative error"]
    for axes, part in zip(figure.axes[::2], (np.real, np.imag), strict=False):
        assert len(axes.lines) == 2
        for nm, values in (line.get_data() for line in axes.lines):
            assert values == pytest.approx(part(METAL.permittivity(1000 / nm)), rel=5e-3)
