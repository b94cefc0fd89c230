from dataclasses import replace
from xml.sax.saxutils import escape

import meshio
import numpy as np
import pytest
from sample_results import HEXAGONAL, SQUARE, empty_zone, lossy, mode, reference, two_bands

from pcphot import Scan
from pcphot.analysis.fields.mode_field import Fields
from pcphot.analysis.zone.density import density_of_states
from pcphot.errors import InputError
from pcphot.files.results.vtu import write_vtu
from pcphot.plots.contours import contour_figure, plot_contours
from pcphot.plots.draw import figure, plot

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
AWKWARD = r'_$\frac{ <a> & "é" $'


def plane_wave(basis=HEXAGONAL.basis):
    points = np.stack(np.meshgrid(np.linspace(-1, 1, 31), np.linspace(-1, 1, 21)), axis=-1) @ basis
    wave = np.exp(2j * points[..., :1])
    material = (np.linalg.norm(points, axis=-1) < 0.5).astype(int)
    return Fields(
        points=points,
        E=wave * [0, 0, 3],
        H=wave * [0, -3, 0],
        energy_density=np.full(material.shape, 4.5),
        material=material,
        material_names=("air", AWKWARD),
        polarization="TM",
        frequency=0.3 - 0.001j,
        k=(0.25, 0.0),
    )


def legend(drawn):
    return [text.get_text().strip() for text in drawn.legends[0].get_texts()]


@pytest.mark.parametrize(
    ("suffix", "start"), [(".png", b"\x89PNG"), (".svg", b"<?xml"), (".PDF", b"%PDF")]
)
def test_each_format_is_written_the_same_every_time(tmp_path, suffix, start):
    paths = [tmp_path / f"{name}{suffix}" for name in "ab"]
    for path in paths:
        plot(two_bands(0.3, 0.5), path)
    assert paths[0].read_bytes().startswith(start)
    assert paths[0].read_bytes() == paths[1].read_bytes()


@pytest.mark.parametrize(
    "make",
    [
        lossy,
        lambda: reference("path-hex", window=(0.45, 0.5)),
        lambda: mode(steps=0),
        lambda: {AWKWARD: mode()},
        lambda: Scan(AWKWARD, [0.1], [two_bands(0.3, 0.5)]),
        lambda: density_of_states(empty_zone(SQUARE, 6, count=3)),
        plane_wave,
    ],
)
def test_every_kind_draws_with_a_plain_title(tmp_path, make):
    plot(make(), tmp_path / "picture.svg", title=AWKWARD)
    # An SVG has each text that it shows in a comment.
    assert f"<!-- {escape(AWKWARD)} -->" in (tmp_path / "picture.svg").read_text(encoding="utf-8")


def test_band_diagram():
    drawn = figure(reference("path-hex", constant=500e-9), limits=(0.2, 0.6))
    axes = drawn.axes[0]
    assert [label.get_text() for label in axes.get_xticklabels()] == ["Γ", "M", "K", "Γ"]
    assert np.diff(axes.get_xticks()) == pytest.approx([3**-0.5, 1 / 3, 2 / 3])
    assert legend(drawn) == ["TM", "TE", "TM gap", "TE gap", "complete gap"]
    assert {text.get_text() for text in axes.texts} == {"TM 19.0%", "TE 37.7%", "complete 19.0%"}


@pytest.mark.parametrize(
    ("unit", "label", "to_f"),
    [
        (None, "Wavelength (nm)", lambda nm: 500 / nm),
        ("thz", "Frequency (THz)", lambda thz: thz / 599.584916),
        ("eV", "Photon energy (eV)", lambda ev: ev / 2.479684),
    ],
)
def test_physical_axis(unit, label, to_f):
    (twin,) = figure(reference("path-hex", constant=500e-9), unit=unit).axes[0].child_axes
    values = np.array([float(text.get_text()) for text in twin.get_yticklabels()])
    assert twin.get_ylabel() == label
    assert len(values) >= 4
    assert twin.get_yticks() == pytest.approx(to_f(values))


def test_lossy_modes_are_dots_coloured_by_quality():
    result = lossy()
    drawn = figure(replace(result, bands={"TE": replace(result["TE"], imag_first_order=None)}))
    (dots,) = drawn.axes[0].collections
    assert dots.get_offsets()[:, 1].tolist() == [0.4, 0.8, 0.5]
    scale = drawn.axes[1]._colorbar.mappable
    assert dots.get_facecolors()[[0, 2]] == pytest.approx(scale.to_rgba(np.array([100, 250])))
    assert all(len(set(line.get_xdata())) == 1 for line in drawn.axes[0].lines)
    assert "TE not searched" in legend(drawn)


def test_convergence():
    drawn = figure({"power": mode(), "newton": mode("newton", 3)})
    assert drawn.axes[0].lines[0].get_ydata() == pytest.approx(0.1 ** np.arange(6))
    assert legend(drawn) == ["power", "newton", "mesh refined"]


def test_a_gap_map_follows_a_gap_through_unsorted_values():
    results = [two_bands(0.3, 0.5), two_bands(0.4, 0.45), two_bands(0.35, 0.55)]
    (island,) = figure(Scan("r", [0.1, 0.3, 0.2], results)).axes[0].collections
    corners = {(x, round(f, 9)) for x, f in island.get_paths()[0].vertices.tolist()}
    assert corners == {(0.1, 0.3), (0.1, 0.5), (0.2, 0.35), (0.2, 0.55), (0.3, 0.4), (0.3, 0.45)}


def test_contours(tmp_path):
    zone_map = empty_zone(SQUARE, 20, count=3)
    (circle,) = contour_figure(zone_map, [0.31]).axes[0].collections[0].get_segments()
    assert np.linalg.norm(circle, axis=1) == pytest.approx(0.31, rel=0.01)
    plot_contours(zone_map, tmp_path / "contours.png")
    assert (tmp_path / "contours.png").stat().st_size > 10_000


def test_field_picture():
    fields = plane_wave()
    modulus, phase = figure(fields).axes
    assert modulus.get_aspect() == 1
    assert np.allclose(modulus.collections[0].get_array(), 1)
    assert np.allclose(phase.collections[0].get_array(), np.angle(fields.E[..., 2]))
    outline = modulus.collections[1].get_paths()[0].vertices
    assert np.linalg.norm(outline, axis=1) == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("p.jpg", {}, "must end in"),
        ("p.png", {"unit": "nm"}, "need lattice.constant"),
        ("p.png", {"limits": (0.5, 0.2)}, "low < high"),
    ],
)
def test_bad_requests_write_nothing(tmp_path, name, options, message):
    with pytest.raises(InputError, match=message):
        plot(two_bands(0.3, 0.5), tmp_path / name, **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("basis", [HEXAGONAL.basis, HEXAGONAL.basis[::-1]])
def test_vtu(tmp_path, basis):
    fields = plane_wave(basis)
    write_vtu(fields, tmp_path / "mode.vtu")
    mesh = meshio.read(tmp_path / "mode.vtu")
    wave = mesh.point_data["E_real"][:, 2] + 1j * mesh.point_data["E_imag"][:, 2]
    assert np.allclose(wave, 3 * np.exp(2j * mesh.points[:, 0]))
    assert np.allclose(mesh.point_data["H_modulus"], 3)
    corners = mesh.points[mesh.cells_dict["quad"], :2]
    areas = np.linalg.det(corners[:, [1, 3]] - corners[:, :1])
    assert np.allclose(areas, 4 * HEXAGONAL.area / (30 * 20))
    assert mesh.field_data[f"material 1: {AWKWARD}"] == 1
    assert mesh.field_data["frequency"].tolist() == [0.3, -0.001]


def test_scattered_fields_are_no_grid(tmp_path):
    fields = plane_wave()
    with pytest.raises(InputError, match="on a grid"):
        write_vtu(replace(fields, points=fields.points[0]), tmp_path / "mode.vtu")
