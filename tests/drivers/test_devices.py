"""Gaps, branches, guides and scans of real crystals, against exact or independent values."""

import json
from dataclasses import replace

import numpy as np
import pytest

import pcphot
from pcphot import AIR, Circle, Crystal, Ellipse, Lattice, Layer, Material, Supercell, Sweep
from pcphot.analysis.following.curves import curves
from pcphot.files.results.store import result_text

SQUARE = Lattice.square()
ROD = Material("rod", 12)
RODS = Crystal(SQUARE, [Circle((0, 0), 0.2, ROD)])


def uniform(index, lattice=SQUARE):
    """Two materials of one index, so that no warning calls the crystal uniform."""
    return Crystal(lattice, [Circle((0, 0), 0.3, Material("a", index**2))], Material("b", index**2))


def test_a_gap_ends_off_the_default_path_where_the_crystal_is_less_symmetric():
    crystal = Crystal(SQUARE, [Ellipse((0, 0), (0.1, 0.35), ROD)])
    sweep = Sweep.along(SQUARE, between=2, polarization="TM", count=2)
    result = pcphot.bands(crystal, sweep, tolerance=1e-5)
    (gap,) = pcphot.band_gaps(result)
    assert (gap.scope, gap.high_k) == ("zone", (0, 0.5))
    assert gap.high == pytest.approx(0.361628, abs=5e-6)  # the second band at Y
    assert len(result["TM"].frequency) == len(sweep.k)
    (on_path,) = pcphot.band_gaps(
        pcphot.bands(crystal, replace(sweep, scope="path"), tolerance=1e-4)
    )
    assert (on_path.scope, round(on_path.high, 3)) in [("path", 0.421), ("path", 0.422)]


@pytest.mark.parametrize("seed", range(3))
def test_gaps_are_those_of_a_much_denser_path(seed):
    random = np.random.default_rng(seed)
    radii, angle = random.uniform(0.15, 0.3, 2), random.uniform(0, 90)
    crystal = Crystal(SQUARE, [Ellipse((0, 0), tuple(radii), ROD, angle)])
    coarse, dense = (Sweep.along(SQUARE, "G-X-M-G", n, "TM", count=5) for n in (1, 70))
    gaps = pcphot.band_gaps(pcphot.bands(crystal, coarse, tolerance=1e-4))
    f = pcphot.bands(crystal, dense, gaps=False, tolerance=1e-4)["TM"].frequency[:, :]
    tops, bottoms = f.max(axis=0)[:-1], f.min(axis=0)[1:]
    for gap in gaps:
        n = gap.bands[0] - 1
        assert (gap.low, gap.high) == pytest.approx((tops[n], bottoms[n]), rel=3e-4)
    assert {*(np.flatnonzero(bottoms - tops > 3e-3) + 1)} <= {gap.bands[0] for gap in gaps}
    assert gaps


@pytest.mark.parametrize(("window", "count"), [((0.3, 0.3001), 1), ((0.15, 0.1501), 0)])
def test_no_band_skips_a_narrow_window(window, count):
    sweep = Sweep.along(SQUARE, "G-X-M-G", 2, "TM", window=window)
    gaps = pcphot.band_gaps(pcphot.bands(RODS, sweep, tolerance=1e-4))
    assert [(g.low, g.high, g.resolved, g.truncated) for g in gaps] == [
        (*window, True, True)
    ] * count


@pytest.mark.parametrize("loss", [0, 0.02])
def test_branches_of_plane_waves_cross(loss):
    """In a uniform medium each branch is |k + G| / n for one G."""
    index, lattice = np.sqrt(4 + 1j * loss), Lattice.rectangular(1, 0.8)
    sweep = Sweep.along(lattice, [(0.02, 0.1), (0.48, 0.3)], 5, "TM", window=(0.3, 0.75))
    result = pcphot.bands(uniform(index, lattice), sweep, branches=True, tolerance=1e-4)
    waves = np.array(sweep.k)[:, None] + np.indices((5, 5)).reshape(2, -1).T - 2
    exact = (np.linalg.norm(waves @ lattice.reciprocal, axis=-1) / (2 * np.pi * index)).real
    followed = {}
    for row, f, numbers in zip(exact, result["TM"].frequency, result["TM"].branch, strict=True):
        for value, number in zip(f, numbers, strict=True):
            followed.setdefault(number, set()).add(int(abs(row - value).argmin()))
    assert sorted(map(len, followed.values())) == [1] * len(set.union(*followed.values()))
    assert any((np.diff(row) < 0).any() for row in result["TM"].branch)
    for curve in curves(result, "TM"):
        for place, f in zip(curve.place[[0, -1]], curve.frequency[[0, -1]], strict=True):
            assert place in (0, 6) or not 0.3 + 1e-9 < f < 0.75 - 1e-9


@pytest.fixture(scope="module")
def guide():
    crystal = Supercell(RODS, (1, 7)).remove(("*", 0)).crystal
    sweep = Sweep.along(crystal.lattice, [(0.1, 0), (0.4, 0)], 2, "TM", window=(0.25, 0.44))
    wanted = {"branches": True, "bulk": True, "light_line": 0.5, "colour": "position"}
    return pcphot.bands(crystal, sweep, tolerance=1e-3, **wanted)


def test_the_bulk_is_what_the_cell_fills_across_the_guide(guide):
    across = Sweep([(0.4, k2) for k2 in np.linspace(0, 0.5, 21)], "TM", count=2)
    f = pcphot.bands(RODS, across, tolerance=1e-4)["TM"].frequency[:, :]
    (low, high), (next_low, _) = guide["TM"].bulk[-1][:2]
    assert [low, high, next_low] == pytest.approx(
        [f[:, 0].min(), f[:, 0].max(), f[:, 1].min()], rel=2e-3
    )


def test_the_guided_mode_lies_in_the_guide_and_under_the_light_line(guide):
    bands = guide["TM"]
    assert not bands.guided[0].any()  # f = k / 0.5 is below the window there
    (n,) = np.flatnonzero(bands.guided[1])
    assert abs(bands.position[1][n]) < 0.2 and bands.confinement[1][n] > 0.7


@pytest.mark.parametrize("suffix", [".json", ".csv"])
def test_a_guide_is_stored_whole_and_drawn_again(guide, tmp_path, suffix):
    pcphot.write_result(guide, path := tmp_path / f"guide{suffix}")
    again = pcphot.read_result(path)
    assert result_text(again) == result_text(guide)
    assert pcphot.band_gaps(again) == pcphot.band_gaps(guide)
    assert "bulk: 0.25000 to" in pcphot.bands_table(again)
    drawn = pcphot.figure(again)
    assert [text.get_text() for text in drawn.legends[0].get_texts()] == [
        "bulk",
        "light cone, n = 0.5",
    ]
    assert drawn.axes[0].get_xlim() == pytest.approx((0.1, 0.4))


@pytest.mark.parametrize(
    ("crystal", "wanted", "message"),
    [
        (RODS, {"bulk": True}, "needs a supercell"),
        (Supercell(RODS, (3, 3)).crystal, {"bulk": True}, "one short direction"),
        (RODS, {"colour": "position"}, "one short direction"),
        (RODS, {"colour": "rods"}, "did you mean 'rod'"),
        (RODS, {"light_line": 0}, "positive refractive index"),
    ],
)
def test_what_needs_a_guide_is_refused_before_the_work(crystal, wanted, message):
    with pytest.raises(pcphot.InputError, match=message):
        pcphot.bands(crystal, progress=pytest.fail, **wanted)


def test_the_group_index_of_a_uniform_medium_is_its_index():
    sweep = Sweep.along(SQUARE, [(0.1, 0), (0.4, 0)], 2, "TM", count=1)
    result = pcphot.bands(uniform(2.5), sweep, velocity=True, colour="a", tolerance=1e-4)
    (lines,) = pcphot.figure(result, group_index=True).axes[1].collections
    wavelength, index = np.concatenate(lines.get_segments()).T
    assert index == pytest.approx(2.5, rel=1e-3)
    assert (wavelength.min(), wavelength.max()) == pytest.approx((2.5 / 0.4, 2.5 / 0.1), rel=1e-3)
    assert result["TM"].energy["a"][:, 0] == pytest.approx(np.pi * 0.3**2, rel=1e-3)


def test_a_scan_at_one_wave_vector_gives_its_gaps_and_follows_its_modes():
    def stack(index):
        layer = Layer((0, 0), 1 / (1 + index), Material("high", index**2), angle=90)
        return Crystal(SQUARE, [layer], AIR), Sweep([(0.5, 0)], "TM", count=4)

    found = pcphot.scan(stack, [3, 3.5, 4], "n", tolerance=1e-4)
    assert (found.gaps[0][0].low, found.gaps[0][0].high) == pytest.approx((2 / 9, 4 / 9), rel=1e-4)
    # The band over the gap stays at the quarter-wave value, as two others fall through it.
    n = found.branches("TM")[-1].tolist().index(1)
    upper = 1.25 / 4 * (1 + 2 / np.pi * np.arcsin(3 / 5))
    assert (n, found.results[-1]["TM"].frequency[0][n]) == (3, pytest.approx(upper, rel=1e-4))
    assert json.loads(result_text(found))["widest"]["TM"]["scope"] == "points"
    assert len(repr(found)) < 200 and len(repr(found.results[0])) < 400
    assert found._repr_png_().startswith(b"\x89PNG")
    assert "<td>1–2</td>" in found.gaps[0]._repr_html_()


def test_a_summit_beside_a_dirac_point_is_found():
    """Band 7 leaves its cone at K upward, and peaks within the first step toward G."""
    holes = Crystal(Lattice.hexagonal(), [Circle((0, 0), 0.48, AIR)], Material("slab", 13))
    sweep = Sweep.along(holes.lattice, "M-K-G", polarization="TE", count=8)
    gap = pcphot.band_gaps(pcphot.bands(holes, sweep, tolerance=3e-6))[-1]
    near = Sweep(np.linspace((0.32, 0.64), (0.328, 0.656), 5).tolist(), "TE", count=7)
    top = pcphot.bands(holes, near, gaps=False, tolerance=3e-6)["TE"].frequency[:, 6].max()
    assert (gap.bands, gap.low) == ((7, 8), pytest.approx(top, rel=6e-6))
