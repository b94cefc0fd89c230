"""Reduced cells against exact spectra and against the full search, and that they really ran."""

import logging

import numpy as np
import pytest
from crystals import DRUDE, SQUARE, assert_spectrum, complex_rows, disk, plane_wave_numbers

import pcphot
from pcphot import AIR, Circle, Crystal, Ellipse, Lattice, Layer, Material, Supercell, Sweep
from pcphot.core.options import Options
from pcphot.drivers.adaptivity.stage import Stage
from pcphot.drivers.spectrum import Spectrum
from pcphot.fem.space import Space
from pcphot.materials.models import PEC
from pcphot.mesh.build import build_mesh
from pcphot.shortcuts.tiles import training, unit_cell
from pcphot.shortcuts.tiles.largest import WarmStart, largest_pairs
from pcphot.shortcuts.tiles.parities import Parities
from pcphot.shortcuts.tiles.tile import Tile
from pcphot.shortcuts.tiles.tiling import repeated_tiles

ROD = Material("rod", 8.9)
# On mirrors, on the zone's edge, at its corner, at G and nowhere special.
POINTS = [(0.2, 0), (0.5, 0.2), (0.5, 0.5), (0, 0), (0.31, 0.12)]
C2V = [-np.eye(2), np.diag([1.0, -1.0]), np.diag([-1.0, 1.0])]


@pytest.fixture
def reduced_only(monkeypatch):
    """Solves with the full search forbidden."""

    def forbidden(*_):
        raise AssertionError("the full search had to step in")

    def solve(*problem, **options):
        with monkeypatch.context() as patch:
            patch.setattr(Stage, "search", forbidden)
            return pcphot.bands(*problem, gaps=False, **options)

    return solve


def assert_like_full_search(result, crystal, sweep, tolerance):
    full = pcphot.bands(crystal, sweep, tolerance=tolerance / 30, solver="davidson", gaps=False)
    assert not result.shortfalls and not full.shortfalls and not full.run.reduced_cells
    for name, bands in result.bands.items():
        assert_spectrum(bands, complex_rows(full[name]), tolerance, tolerance / 30)


@pytest.mark.parametrize("lattice", [SQUARE, Lattice.hexagonal()], ids=["square", "hexagonal"])
def test_a_cell_of_air_has_every_plane_wave(lattice, reduced_only):
    crystal = Crystal(lattice, [Circle((0, 0), 0.3, Material("thin air", 1.0))])
    result = reduced_only(crystal, Sweep(POINTS, "TM", count=10), tolerance=1e-8)
    assert_spectrum(result["TM"], [plane_wave_numbers(lattice, k)[:10] for k in POINTS], 1e-8)


@pytest.mark.parametrize(
    "shapes",
    [
        [Circle((0.1, 0.3), 0.2, ROD)],
        [Ellipse((0, 0), (0.3, 0.15), ROD, 25)],
        [Circle((0, 0), 0.2, ROD), Circle((0.4, 0.23), 0.1, ROD)],
        [Layer((0, 0), 0.2, PEC)],
    ],
    ids=["mirrors", "half turn", "no symmetry", "conductor on the border"],
)
def test_a_reduced_cell_agrees_with_the_full_search(shapes, reduced_only):
    crystal, sweep = Crystal(SQUARE, shapes), Sweep(POINTS[1:], "TE", window=(0.2, 0.8))
    assert_like_full_search(reduced_only(crystal, sweep, tolerance=1e-5), crystal, sweep, 1e-5)


def test_a_turned_wave_vector_gives_the_fields_of_the_one_asked_for():
    crystal = Crystal(Lattice.hexagonal(), [Circle((0.1, 0), 0.3, ROD)])
    for k in [(0.2, 0.0), (0.0, 0.2), (0.2, 0.2), (0.1, 0.2)]:
        spectrum = Spectrum(crystal, Sweep([k], "TM", count=2), "TM", Options())
        solution = spectrum.at(k)
        problem, right, _ = solution.vectors
        stiffness, mass = (np.vdot(right[:, 1], term(right[:, 1])) for term in problem.terms)
        assert (stiffness / mass).real ** 0.5 == pytest.approx(2 * np.pi * solution.f[1], rel=1e-4)


def test_mirrors_halve_the_dense_problem_and_make_it_real(monkeypatch):
    seen = []

    def watched(matrix, *rest):
        seen.append((len(matrix), matrix.dtype.kind))
        return largest_pairs(matrix, *rest)

    monkeypatch.setattr(unit_cell, "largest_pairs", watched)
    sizes = {}
    for symmetry in (True, False):
        pcphot.bands(disk(8.9), Sweep([(0.2, 0)], "TM", count=4), tolerance=1e-3, symmetry=symmetry)
        sizes[symmetry], kind = seen[-1]
        assert kind == ("f" if symmetry else "c")
    assert sizes[True] < 0.75 * sizes[False]


def test_a_basis_that_lacks_the_interiors_modes_is_found_out(monkeypatch):
    """The inertia notices, and the full search answers."""
    monkeypatch.setattr(training, "add_lowest_modes", lambda *_: None)
    monkeypatch.setattr(training, "bound_residuals", lambda *_: None)
    crystal, sweep = disk(60.0), Sweep([(0.3, 0.1)], "TM", count=8)
    assert_like_full_search(pcphot.bands(crystal, sweep, tolerance=1e-4), crystal, sweep, 1e-4)


@pytest.mark.parametrize(("angle", "order"), [(0, 4), (25, 2)])
def test_only_a_tiles_own_symmetries_are_used(angle, order):
    mesh = build_mesh(Crystal(SQUARE, [Ellipse((0, 0), (0.3, 0.15), ROD, angle)]))
    tile = Tile.whole(Space(mesh, 4))
    assert len(Parities(tile, C2V)) == order
    assert len(Parities(tile, C2V, np.array([[[2, 1], [1, 3]]]))) == 2


@pytest.mark.parametrize("expected", [1, 8])
def test_largest_pairs_misses_none_whatever_is_expected(expected):
    exact = 1 / np.repeat(np.arange(1, 61), 2)
    turn = np.linalg.qr(np.random.default_rng(0).standard_normal((120, 120)))[0]
    matrix = turn * exact @ turn.T
    # The last start is an invariant subspace that lacks the largest pair.
    for start in (WarmStart(), WarmStart(turn[:, 1 : 2 * expected + 4], 0.1)):
        values, vectors, _ = largest_pairs(matrix, 0.22, expected, 1e-10, start)
        assert np.sort(values)[::-1] == pytest.approx(exact[:8], rel=1e-10)
        assert matrix @ vectors == pytest.approx(vectors * values, abs=1e-5)


def test_copies_are_told_from_tiles_that_differ_a_little():
    def kinds(radius):
        rods = [Circle((n, 0), radius if n == 3 else 0.2, ROD) for n in range(12)]
        return len(repeated_tiles(build_mesh(Crystal(Lattice.rectangular(12, 1), rods))))

    assert kinds(0.2) == 1 < kinds(0.2 + 1e-9)


@pytest.mark.parametrize(
    ("material", "polarization", "wanted"),
    [
        (ROD, "TM", {"window": (0.1, 0.5)}),
        (ROD, "TE", {"count": 5}),
        (Material("lossy", 8.9 + 0.3j), "TE", {"window": (0.3, 0.45), "max_decay": 0.02}),
        (DRUDE, "TM", {"window": (0.2, 0.55)}),
    ],
    ids=["window", "count", "lossy", "dispersive"],
)
def test_a_tiled_supercell_holds_the_folded_bands(material, polarization, wanted, caplog):
    cell, rows = disk(material, 0.2, AIR), 6
    with caplog.at_level(logging.INFO, "pcphot"):
        sweep = Sweep([(0.3, 0.2)], polarization, **wanted)
        result = pcphot.bands(Supercell(cell, (1, rows)).crystal, sweep, gaps=False)
    assert f"{rows} tiles of 1 kinds" in caplog.text
    assert result.run.reduced_cells and not result.shortfalls
    folded = Sweep([(0.3, (0.2 + n) / rows) for n in range(rows)], polarization, **wanted)
    exact = pcphot.bands(cell, folded, tolerance=1e-8, gaps=False)[polarization]
    exact = np.sort(np.concatenate(complex_rows(exact)))[: wanted.get("count")]
    assert_spectrum(result[polarization], [exact], 1e-6, 1e-8)


def test_a_window_deep_in_a_gap_of_a_supercell_is_empty():
    crystal = Supercell(disk(PEC, 0.3), (1, 6)).crystal
    result = pcphot.bands(crystal, Sweep([(0.3, 0.2)], "TM", window=(0.1, 0.2)))
    assert not result.shortfalls and not len(result["TM"].frequency[0])
