"""The tables, gaps and pictures of slabs and open devices, on bands that are given by formulas."""

from dataclasses import replace

import numpy as np
import pytest

import pcphot
from pcphot import Circle, Crystal, InputError, Lattice, Material, Supercell, Sweep, band_gaps
from pcphot.analysis.light_cone import cladding_index, light_line
from pcphot.analysis.zone.zone_map import ZoneMap, zone_sweep
from pcphot.core.options import Options
from pcphot.files.tables.summaries import bands_table, mpb_lines
from pcphot.geometry.describe import describe
from pcphot.geometry.slab import Film, Slab
from pcphot.materials.models import AIR, PEC
from pcphot.spectra.results import Bands, BandStructure, Run
from pcphot.studies.far_field.command import far_field_table
from pcphot.studies.far_field.solve import square_about

SILICON, OXIDE = Material("silicon", 12), Material("oxide", 2.25)
MEMBRANE = Crystal(Lattice.square(), [Circle((0, 0), 0.2, AIR)], SILICON, slab=Slab(0.5))
RUN = Run("direct", "davidson", 1, 10, 0.1, 1e-4, 3)


def result_of(crystal, sweep, modes):
    """`modes` gives the columns of each mode at one wave vector, as dictionaries."""
    low, high = sweep.window or (0, 1)
    rows = [[one for one in modes(*k) if low <= one["frequency"] <= high] for k in sweep.k]
    names = dict.fromkeys(name for row in rows for one in row for name in one)
    columns = {name: [[one.get(name) for one in row] for row in rows] for name in names}
    bands = Bands.from_columns(columns | {"error": [[1e-6] * len(row) for row in rows]})
    index = cladding_index(crystal, sweep)
    parts = {sweep.polarization: bands}
    return BandStructure(crystal.lattice, sweep, parts, RUN, (), describe(crystal), {}, index)


def three_bands(k, _):
    """The second band meets the light line at k = f = 0.38, and the third at 0.52 / 1.1."""
    for f in (0.25 * np.sin(np.pi * k), 0.19 + k / 2, 0.52 - 0.1 * k):
        yield {"frequency": f, "imag": -0.1 * k**2 * max(f - k, 0)}


@pytest.mark.parametrize("window", [(0, 0.6), (0.1, 0.6), (0.22, 0.49)])
def test_gaps_are_those_below_the_light_line(window):
    sweep = Sweep.along(MEMBRANE.lattice, "G X", 10, "TE", window=window)
    result = result_of(MEMBRANE, sweep, three_bands)
    first, second, third = band_gaps(result)
    assert (third.low, third.high) == pytest.approx((0.52 / 1.1, min(window[1], 0.5)))
    assert third.truncated and not second.truncated
    assert (first.low, first.high, second.low, second.high) == pytest.approx(
        (0.25, 0.38, 0.44, 0.47)
    )
    assert (*first.low_k, *first.high_k) == pytest.approx((0.5, 0, 0.38, 0))
    assert "Gaps below the light line" in bands_table(result)


def test_a_count_has_no_gap_under_its_first_band_or_over_its_last():
    def guided(k, _):
        return [one for one in three_bands(k, _) if one["frequency"] < k][:2]

    (gap,) = band_gaps(
        result_of(MEMBRANE, Sweep.along(MEMBRANE.lattice, "G X", 10, "TE", 2), guided)
    )
    assert (gap.low, gap.high) == pytest.approx((0.25, 0.38))


def test_the_light_line():
    sweep = Sweep(["X"], window=(0.1, 0.3))
    for around, index in [({}, 1), ({"below": OXIDE}, 1.5), ({"above": PEC, "below": PEC}, None)]:
        assert cladding_index(replace(MEMBRANE, slab=Slab(1, **around)), sweep) == index
    assert light_line(MEMBRANE, [(0.7, 0.4)], 2) == pytest.approx([0.25])
    assert light_line(Crystal(Lattice.square()), [(0.3, 0)], 1, kz=0.4) == pytest.approx([0.5])
    grating = Crystal(Lattice.line(), slab=Slab(1))
    assert light_line(grating, [(1, 0.9)], 1) == pytest.approx([0.9])
    skewed = Supercell(Crystal(Lattice.hexagonal()), (1, 2), open="y").crystal
    assert light_line(skewed, [(0.3, 0)], 1) == pytest.approx([0.3])


def doubtful(*_):
    yield {"frequency": 0.3, "imag": -1e-9, "quality_is_bound": True, "short": False}
    yield {"frequency": 0.4, "imag": -1e-3, "short": True, "far_field": [[0.6, 0], [0, 0.8]]}


@pytest.mark.parametrize("is_open", [False, True])
def test_what_is_in_doubt_is_marked_everywhere(tmp_path, is_open):
    crystal = Supercell(MEMBRANE, (3, 3), open=is_open).crystal
    result = result_of(crystal, Sweep([(0, 0)], "hybrid", window=(0.2, 0.5)), doubtful)
    for suffix in (".json", ".csv"):
        pcphot.write_result(result, path := tmp_path / f"bands{suffix}")
        text = bands_table(again := pcphot.read_result(path))
        assert text == bands_table(result)
    assert {">1.5e+08", "200", "!0.4000", "0.3000", "0.750"} <= set(text.split())
    labels = {text.get_text() for text in pcphot.figure(again).legends[0].get_texts()}
    assert {"fell short", "Q is at least this"} <= labels


def test_mpb_lines_have_kz_and_the_tags_of_slabs():
    sweep = Sweep([(0.3, 0)], window=(0.2, 0.5), kz=0.4)
    lines = mpb_lines(result_of(Crystal(Lattice.square()), sweep, doubtful))
    assert lines.splitlines()[1] == "freqs:, 1, 0.3, 0, 0.4, 0.5, 0.3, 0.4"
    sweep = Sweep([(0.3, 0)], "TE", window=(0.2, 0.5))
    assert mpb_lines(result_of(MEMBRANE, sweep, doubtful)).startswith("zevenfreqs:")


def test_a_slab_has_contours_but_no_density_of_states():
    def cone(*k):
        distance = np.hypot(*(np.array(k) - np.rint(k)))
        return [{"frequency": 0.1 + distance / 3}] * bool(distance > 0.15)

    sweep = zone_sweep(MEMBRANE.lattice, Sweep(["G"], "TE", count=1), 24)
    zone = ZoneMap(result_of(MEMBRANE, sweep, cone))
    (lines,) = pcphot.plot_contours(zone, frequencies=[0.2]).axes[0].collections
    assert np.hypot(*np.concatenate(lines.get_segments()).T) == pytest.approx(0.3, abs=2e-3)
    with pytest.raises(InputError, match="continuum"):
        pcphot.density_of_states(zone)


def vortices(kx, ky):
    """Two bound states at G, whose far fields have a square's symmetry and opposite charges."""
    size = np.hypot(kx, ky)
    for f, field in ((0.3 + size**2, (-ky, kx)), (0.4 - size**2, (ky, kx))):
        far_field = np.array(field) / size if size else None
        yield {"frequency": f, "imag": -0.01 * size**2, "far_field": far_field}


def test_the_far_field_map_unfolds_an_eighth_of_its_grid(tmp_path):
    square = square_about(MEMBRANE, Sweep(["G"], "TE", window=(0.2, 0.5)), "G", 0.1, 7, Options())
    assert len(square.sweep.k) == 10
    pcphot.write_result(
        square.unfolded(result_of(MEMBRANE, square.sweep, vortices)), tmp_path / "m.csv"
    )
    found = pcphot.read_result(tmp_path / "m.csv")
    lower, upper = found.sheets()
    assert (lower.charge, upper.charge) == (1, -1)
    assert lower.frequency == pytest.approx(0.3 + (found.k**2).sum(axis=-1))
    assert np.nanmax(abs((lower.far_field * found.k).sum(axis=-1))) < 1e-12
    assert far_field_table(found).splitlines()[3].split()[:4] == ["TE", "2", "0.4000", "inf"]
    assert [axes.get_title() for axes in pcphot.figure(found).axes[:2]] == [
        "TE 1, f = 0.3000, charge +1",
        "TE 2, f = 0.4000, charge -1",
    ]


def test_a_map_beside_the_vortex_has_no_charge():
    sweep = Sweep(["G"], "TE", window=(0.2, 0.5))
    square = square_about(MEMBRANE, sweep, (0.1, 0), 0.05, 5, Options())
    assert len(square.sweep.k) == 15
    found = square.unfolded(result_of(MEMBRANE, square.sweep, vortices))
    assert [sheet.charge for sheet in found.sheets()] == [0, 0]


@pytest.mark.parametrize("is_open", [False, True, "y"])
def test_show_draws_a_section_with_every_layer(is_open):
    pit = Circle((0, 0), 0.25, AIR, z=(0, 0.25))
    cell = replace(MEMBRANE, shapes=[pit], slab=Slab(0.5, under=[Film(OXIDE, 1)]))
    plan, section, *others = pcphot.show(Supercell(cell, (1, 1), open=is_open).crystal).axes
    assert plan.get_title().endswith("at z = 0.125") and len(others) == (0 if is_open else 2)
    boxes = np.array([one.get_paths()[0].get_extents().extents for one in section.collections])
    assert np.unique(boxes[:, 1])[1:] == pytest.approx([-1.25, -0.25, 0, 0.25])
    assert abs(boxes - [-0.25, 0, 0.25, 0.25]).max(axis=1).min() < 5e-3


@pytest.mark.slow
def test_a_grating_has_a_vortex_at_its_bound_state():
    """The mirrors put the field along the bars at ky = 0, and across them at kx = 0."""
    bar = pcphot.Layer((0, 0), 0.7, Material("nitride", 4), angle=90)
    grating = Crystal(Lattice.line(), [bar], slab=Slab(0.5))
    sweep = Sweep(["G"], "TE", window=(0.55, 0.75), max_decay=0.03)
    found = pcphot.far_field_map(grating, sweep, reach=0.02, grid=3, tolerance=1e-2)
    (dark,) = (sheet for sheet in found.sheets() if np.isinf(sheet.quality[1, 1]))
    assert abs(dark.far_field[[1, 2], [2, 1]]) == pytest.approx(np.eye(2)[::-1], abs=1e-2)
