"""Long sweeps, the independent count, and what happens where no answer is good enough."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from crystals import (
    DRUDE,
    LORENTZ,
    SQUARE,
    assert_spectrum,
    complex_rows,
    disk,
    example,
    plane_wave_numbers,
    solved,
)

import pcphot
from pcphot import Crystal, InputError, Lorentz, Material, Rectangle, Sweep
from pcphot.drivers.adaptivity.corners import exponent, least_exponent
from pcphot.fem.space import Space
from pcphot.mesh.build import build_mesh
from pcphot.mesh.corners import Corner
from pcphot.physics.scalar.counter import ScalarCounter
from pcphot.physics.scalar.split import SplitForm
from pcphot.solvers.counts import counting
from pcphot.solvers.counts.winding import winding_number
from pcphot.solvers.projected.ritz import Box
from pcphot.solvers.search import loop, slices

NONE = np.empty(0, complex)


@pytest.fixture
def searches(monkeypatch):
    made = []

    def counted(solver, start):
        made.append(solver.problem.k)
        return loop.find_modes(solver, start)

    monkeypatch.setattr(slices, "find_modes", counted)
    return made


@pytest.mark.parametrize("name", ["square-rods", "silver-rods", "disk-lorentz"])
@pytest.mark.slow
def test_a_reduced_basis_gives_the_full_solves_results(name, engine, searches):
    crystal, sweep = example(name, **{"bands.path": "G-X-M-G", "bands.polarization": "TM"})
    result = solved(crystal, sweep, engine=engine, solver="davidson")["TM"]
    assert 0 < len(searches) < len(sweep.k) / 3
    for place in (7, 47):
        exact = solved(crystal, replace(sweep, k=[sweep.k[place]], labels={}), tolerance=1e-9)
        one = pcphot.Bands(
            *(
                [rows[place]] if rows else None
                for rows in (result.frequency, result.error, result.imag)
            )
        )
        assert_spectrum(one, complex_rows(exact["TM"]), 1e-6, 1e-9)


@pytest.mark.parametrize("solver", ["auto", "davidson"])
def test_a_dense_sweep_through_crossing_bands(solver):
    sweep = Sweep.along(SQUARE, between=99, polarization="TM", count=6)
    result = solved(Crystal(SQUARE), sweep, solver=solver)
    assert_spectrum(result["TM"], [plane_wave_numbers(SQUARE, k)[:6] for k in sweep.k], 1e-6)


@pytest.mark.parametrize("epsilon", [1, 1 + 0.1j])
def test_the_count_needs_no_eigensolver(epsilon):
    crystal, k = Crystal(SQUARE, [], Material("m", epsilon)), (0.5, 0.5)
    counter = ScalarCounter(
        Space(build_mesh(crystal, [0.5]), 12), SplitForm(crystal.materials, "TE")
    )
    for low, high in ((0.1, 0.6), (0.1, 1.0), (1.0, 1.8), (0.2, 2.3)):
        box = Box(low, high) if epsilon == 1 else Box(low, high, -0.3, 0.1)
        exact = (box.depth(plane_wave_numbers(SQUARE, k) / np.sqrt(epsilon + 0j)) > 0).sum()
        assert counter.missing(SQUARE.fold(k), box, NONE, NONE, settle=False) == exact


def test_no_turn_is_lost_however_fast_the_phase_moves():
    zeros = np.array([0.5, 0.5 + 1e-3j, 0.9 - 0.099j, 1.001])

    def logarithm(f):
        return np.log(f - zeros).sum() - np.log(np.exp(-1j * (300 / f).imag)) + (300 / f).real

    assert winding_number(logarithm, Box(0.1, 1, -0.1, 0.1)) == 3


def test_a_whole_turn_in_each_step_does_not_pass_for_none():
    """A metal's many modes near f = 0 turn the phase evenly, at any rate."""
    box = Box(0.7, 1.2, -0.2, 0.02)
    for power in range(0, 90000, 250):

        def logarithm(f, power=power):
            whole = np.log(f - 1) + power * np.log(f)
            return whole.real + 1j * np.angle(np.exp(1j * whole.imag))

        assert winding_number(logarithm, box) == 1


def test_a_count_that_disagrees_is_never_silent(monkeypatch):
    true_count = counting.Count._count
    monkeypatch.setattr(counting.Count, "_count", lambda *given: true_count(*given) + 1)
    result = pcphot.bands(
        disk(8), Sweep([(0.3, 0.1)], "TM", window=(0.1, 0.5)), tolerance=1e-3, solver="davidson"
    )
    assert "an independent count gives" in result.shortfalls[0]


@pytest.mark.parametrize("damping", [0, 0.02])
def test_plasmons_are_excluded_and_named_and_nothing_spurious_remains(damping):
    metal = Material("metal", 1, [Lorentz(1.0, 0, damping)])
    result = pcphot.bands(disk(metal), Sweep([(0.5, 0)], "TE", window=(0.68, 0.9)), tolerance=1e-4)
    ((low, high),), (text,) = result["TE"].excluded, result.shortfalls
    assert low < 0.5**0.5 < high < low + 0.05
    assert "f = 0.707" in text and "negative of" in text and ("-0.01i" in text) == bool(damping)
    assert len(result["TE"].frequency[0]) == 3 and result["TE"].frequency[0].max() < low


def test_a_window_within_a_strip_is_empty_and_says_so():
    result = pcphot.bands(disk(LORENTZ), Sweep([(0.5, 0)], "TM", window=(0.595, 0.605)))
    assert result["TM"].excluded == ((0.595, 0.605),) and not len(result["TM"].frequency[0])
    assert "a pole of ε in resonant" in result.shortfalls[0]


def test_a_sharp_metal_corner_ends_with_its_reason(engine):
    square = Crystal(SQUARE, [Rectangle((0, 0), (0.4, 0.4), material=DRUDE)])
    result = pcphot.bands(square, Sweep([(0.31, 0.12)], "TE", window=(0.2, 0.55)), engine=engine)
    assert "sharp metal corner" in result.shortfalls[0]
    assert result["TE"].error[0][0] < 0.05 < result["TE"].error[0][-1]


def test_corner_exponents():
    def right_angle(epsilon):
        split = SplitForm([pcphot.AIR, Material("m", epsilon)], "TE")
        return exponent(Corner(0, (0, 0), ((0, 1.5 * np.pi), (1, 0.5 * np.pi))), split, np.ones(1))

    for epsilon in (8.9, 1e6, -4):
        exact = 2 / np.pi * np.arccos(abs((epsilon - 1) / (epsilon + 1)) / 2)
        assert right_angle(epsilon) == pytest.approx(exact, abs=1e-3)
    assert right_angle(-2) < 1e-6


def test_corner_exponents_of_conductors_and_tensors():
    angles, wall = (1.5 * np.pi, 0.5 * np.pi), (False, True)
    for pinned in (True, False):
        assert least_exponent((1, 1), angles, wall, pinned) == pytest.approx(2 / 3, abs=1e-3)
    # In TM, μ takes the part that ε has in TE.
    split = SplitForm([pcphot.AIR, Material("m", 1, mu=8.9)], "TM")
    corner = Corner(0, (0, 0), tuple(enumerate(angles)))
    assert exponent(corner, split, np.ones(1)) == pytest.approx(
        least_exponent((8.9, 1), angles), 1e-4
    )
    # Stretching x by 3 makes a isotropic. At worst it opens a wedge of 270° to 360° − 2 atan(1/3).
    widest = 2 * np.pi - 2 * np.arctan(1 / 3)
    assert np.pi / widest <= least_exponent(((1, 0, 0, 9), 1), angles, wall) < 0.57


def test_a_tolerance_below_round_off_is_a_shortfall():
    result = pcphot.bands(disk(8), Sweep([(0.3, 0.1)], "TM", 1), tolerance=1e-14, solver="davidson")
    assert "tolerance was not reached" in result.shortfalls[0]


@pytest.mark.parametrize(
    ("material", "polarization"),
    [(DRUDE, "TE"), (Material("m", -5), "TM"), (Material("m", 1, [Lorentz(1, 0, 0.1)]), "TM")],
)
def test_count_is_refused_where_lowest_is_undefined(material, polarization):
    with pytest.raises(InputError, match="give bands.window"):
        pcphot.bands(disk(material), Sweep([(0.5, 0)], polarization, 3))


def test_the_coarsest_discretisations_give_all_their_modes(engine):
    result = pcphot.bands(disk(8), Sweep([(0, 0), (0.3, 0.1)], count=9), degree=1, engine=engine)
    assert not result.shortfalls and not result.run.discretisation_estimated
    assert [len(row) for row in result["TE"].frequency] == [9, 9]
    with pytest.raises(InputError, match="10 modes were asked of 9 unknowns"):
        pcphot.bands(disk(8), Sweep([(0, 0)], count=10), degree=1, engine=engine)


def test_a_problem_too_large_for_memory_is_refused_at_once():
    with pytest.raises(InputError, match=r"too large: .* unknowns need about"):
        pcphot.bands(disk(8), Sweep([(0, 0)], count=1), degree=10, refine=13)


def test_a_checkpoint_of_format_1_still_resumes(tmp_path, searches):
    path = shutil.copy(Path(__file__).parents[1] / "data/format1.checkpoint", tmp_path)
    crystal, sweep = disk(Material("rod", 8.9), 0.2), Sweep([(0.5, 0), (0.5, 0.5)], "TM", 2)
    result = pcphot.bands(crystal, sweep, checkpoint=path)
    assert result["TM"].frequency[0] == pytest.approx([0.274706, 0.442519], abs=1e-6)
    assert not searches


@pytest.mark.parametrize("material", [8.9, Material("m", 8.9 + 0.01j)])
def test_a_window_in_a_gap_is_empty_and_is_reported_as_a_gap(material, engine):
    sweep = Sweep.along(SQUARE, polarization="TM", window=(0.35, 0.45))
    result = pcphot.bands(disk(material, 0.2), sweep, tolerance=1e-4, engine=engine)
    counts = [len(row) for row in result["TM"].frequency]
    assert counts[20] == max(counts) == 1 and sum(counts) < 10 and not result.shortfalls
    gap = pcphot.band_gaps(result)[0]
    assert (gap.low, gap.high) == pytest.approx((0.35, 0.4425), abs=1e-4) and gap.truncated
