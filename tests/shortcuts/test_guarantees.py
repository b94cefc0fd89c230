"""What each reduction and each coarse count promises, checked on its own."""

from dataclasses import replace

import numpy as np
import pytest
from crystals import DRUDE, disk

import pcphot
from pcphot import (
    Circle,
    Crystal,
    Lattice,
    Layer,
    Lorentz,
    Material,
    RegularPolygon,
    Supercell,
    Sweep,
)
from pcphot.core.options import Options
from pcphot.drivers.adaptivity.plan import first_plan
from pcphot.drivers.adaptivity.stage import Stage
from pcphot.drivers.choices import Engines
from pcphot.drivers.spectrum import Spectrum
from pcphot.fem.space import Space
from pcphot.mesh.build import build_mesh
from pcphot.shortcuts.base import Shortcut
from pcphot.shortcuts.tiles.tiling import repeated_tiles
from pcphot.solvers.counts.counting import Count, Counter
from pcphot.solvers.projected.ritz import Box
from pcphot.solvers.search.davidson import Davidson

K = np.array([1.9, 0.7])


def stage_of(crystal, degree, polarization, **wanted):
    options = Options()
    sweep = Sweep([(0, 0)], polarization, **wanted)
    (goal,) = Spectrum(crystal, sweep, polarization, options).pieces
    return Stage(goal, first_plan(goal, options).with_degree(degree), options, Engines(options), 9)


def test_a_supercells_ledger_covers_what_the_reduction_changes():
    stage = stage_of(Supercell(disk(8.9, 0.2), (1, 6)).crystal, 12, "TM", window=(0.1, 0.55))
    loose, ledger = stage.assess(K, *stage.iterate(K, Davidson, 1e-4))
    exact = stage.iterate(K, Davidson, 1e-10)[0]
    wanted = loose.modes.wanted
    errors = abs(loose.modes.f[wanted] / exact.f[exact.wanted] - 1)
    assert stage.is_tiled and (errors <= ledger.total[wanted]).all()
    assert (errors > 3 * (ledger.total - ledger["reduction"])[wanted]).any()


@pytest.mark.parametrize(("epsilon", "polarization"), [(8.9, "TM"), (13, "TE")])
def test_an_untrained_cell_misplaces_no_eigenvalue_by_more_than_its_reach(epsilon, polarization):
    stage = stage_of(disk(epsilon, 0.35), 8, polarization, window=(0.05, 0.8))
    untrained = stage.reduction.answer(K, 0.3)[0]
    exact = stage.search(K, Davidson, 1e-8)
    exact = exact.f[exact.wanted]
    assert len(exact) > 4 and untrained.f[: len(exact)] ** 2 == pytest.approx(exact**2, rel=0.1)
    # That rests on this: no function of the basis leaves more of its energy as a residual.
    for sector in stage.reduction._cell.sectors:
        factor = sector.weighted(np.array([untrained.box.right]), np.eye(len(sector)))
        shares = np.linalg.solve(sector.energy, factor.T @ sector.residual_gram @ factor)
        assert np.linalg.eigvals(shares).real.max() < 0.04


@pytest.mark.parametrize("change", [0, 1e-9, 1e-6])
def test_tiles_of_one_kind_are_congruent_to_round_off(change):
    rod = Material("rod", 8.9)
    rods = [Circle((n, 0), 0.2 + change * (n == 3), rod) for n in range(12)]
    mesh = build_mesh(Crystal(Lattice.rectangular(12, 1), rods))
    areas, kinds = Space(mesh, 4).mean_metric[2], repeated_tiles(mesh)
    assert (len(kinds) > 1) == bool(change)
    assert max(np.ptp(areas[copies], axis=0).max() for copies in kinds) < 1e-12


class Eigenvalues:
    """Determinants with these frequencies."""

    def __init__(self, *f):
        self.f, self.calls = np.array(f), 0

    def negative_eigenvalues(self, k, f):
        self.calls += 1
        return int((self.f < f).sum())


def missing(counter, found, k=K):
    return counter.missing(k, Box(-np.inf, 1.0), np.array(found), np.empty(0))


def test_a_coarse_count_that_shares_the_searchs_blind_spot_is_found_out():
    coarse, own = Eigenvalues(0.5, 1.2), Eigenvalues(0.5, 0.9)
    counter = Counter([Count(coarse, 1), Count(own, 2)], audit=True)
    assert missing(counter, [0.5]) == 1 and missing(counter, [0.5], 2 * K) == 1
    assert coarse.calls == 1


def test_a_coarse_count_is_audited_once():
    coarse, own = Eigenvalues(0.51), Eigenvalues(0.5)
    counter = Counter([Count(coarse, 1), Count(own, 2)], audit=True)
    assert [missing(counter, [0.5], n * K) for n in range(3)] == [0, 0, 0]
    assert (coarse.calls, own.calls) == (3, 1)


def test_only_the_solvers_own_count_ends_a_dispute():
    counts = [Eigenvalues(0.5, 0.99), Eigenvalues(0.5, 1.01), Eigenvalues(0.5, 0.9)]
    assert missing(Counter([Count(one, 1) for one in counts]), [0.5]) == 1


@pytest.mark.parametrize(
    ("crystal", "wanted"),
    [
        (disk(8.9), {"count": 2}),
        (disk(DRUDE), {"window": (0.2, 0.6)}),
        (Supercell(disk(8.9, 0.2), (1, 6)).crystal, {"window": (0.1, 0.15)}),
        (
            Crystal(Lattice.square(), [RegularPolygon((0, 0), 12, 0.2, Material("m", 2))]),
            {"count": 1},
        ),
    ],
    ids=["cell", "dispersive", "supercell", "polygon"],
)
def test_without_shortcuts_every_wave_vector_is_searched_in_full(crystal, wanted, monkeypatch):
    searched, search = set(), Stage.search

    def watched(stage, k, *rest):
        searched.add(tuple(k))
        assert stage.goal.setting.crystal is crystal and len(stage.counter._counts) == 1
        return search(stage, k, *rest)

    monkeypatch.setattr(Stage, "search", watched)
    monkeypatch.setattr(Shortcut, "attempt", lambda *_: pytest.fail("a shortcut was tried"))
    k = [(x, y) for x in (0.1, 0.2, 0.3, 0.4) for y in (0.15, -0.15)]
    sweep = Sweep(k, "TM", **wanted)
    result = pcphot.bands(crystal, sweep, tolerance=1e-2, gaps=False, shortcuts=False)
    assert len(searched) == len(k) and not result.run.reduced_cells


def test_a_search_that_a_reduced_basis_misleads_starts_again(monkeypatch):
    sweep = Sweep([(0.5, y) for y in np.linspace(0, 0.5, 7)], "TM", window=(0.2, 0.7))
    plain = pcphot.bands(disk(DRUDE), sweep, tolerance=1e-3, gaps=False)["TM"].frequency
    search, misled = Stage.search, []

    def fragile(stage, k, solver, tolerance, start=None):
        modes = search(stage, k, solver, tolerance, start)
        if start is None or stage.reduction.best_guess is None:
            return modes
        misled.append(k)
        return replace(modes, failure="15 modes converged where the count gives 2")

    monkeypatch.setattr(Stage, "search", fragile)
    result = pcphot.bands(disk(DRUDE), sweep, tolerance=1e-3, gaps=False)
    assert misled and not result.shortfalls
    assert np.hstack(result["TM"].frequency) == pytest.approx(np.hstack(plain), rel=1e-3)


def test_a_small_core_in_a_metal_film_has_no_plasmons_of_the_meshs_own():
    """Without mirrored collars four more appear, whose errors no degree brings below 0.4."""
    metal, core = Material("metal", 3.2766, [Lorentz(0.459)]), Material("core", 2.1)
    shapes = [Layer((0, 0), 0.3, metal), Circle((0, 0), 0.057, core)]
    crystal = Crystal(Lattice(((1, 0), (-0.296, 0.895))), shapes)
    sweep = Sweep([(0.5, 0)], "TE", window=(0.26, 0.2849))
    result = pcphot.bands(crystal, sweep, tolerance=1e-3, gaps=False)
    assert not result.shortfalls and len(result["TE"].frequency[0]) == 2


def test_a_slab_has_a_looser_default_but_keeps_a_given_tolerance():
    slab = Crystal(Lattice.square(), [], Material("m", 4), slab=pcphot.Slab(0.5))
    assert Options().for_crystal(slab).tolerance == 1e-4
    assert Options(1e-6).for_crystal(slab).tolerance == 1e-6
    assert Options().for_crystal(disk(4)).tolerance == 1e-6
