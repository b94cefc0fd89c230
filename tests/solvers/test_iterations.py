"""What Altmann and Froidevaux prove and report about their iterations."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from crystals import DRUDE, PAPER_K, REFERENCES, disk, example
from scipy import sparse

import pcphot
from pcphot import InputError, Iteration
from pcphot.iterations import (
    Family,
    Pencil,
    arnoldi,
    converge,
    laplace,
    newton,
    power,
    schroedinger,
)
from pcphot.materials.models import Fit

LOWEST = {"disk-constant": 2.535169517, "disk-lorentz": 2.813594018, "disk-silicon": 6.336977379}
SMALL = {"degree": 2, "refine": 2}


def history(name, solver, engine="direct", size=SMALL, **settings):
    iteration = Iteration(**settings)
    found = pcphot.mode(
        example(name)[0], PAPER_K, solver=solver, engine=engine, iteration=iteration, **size
    )
    assert not found.shortfalls
    return np.array(
        [(s.eigenvalue, s.residual, s.level, s.inner_iterations) for s in found.history]
    ).T


@pytest.mark.parametrize("name", LOWEST)
def test_the_lowest_eigenvalue_of_each_experiment(name):
    found = pcphot.mode(example(name)[0], PAPER_K, tolerance=1e-9)
    assert found.eigenvalue == pytest.approx(LOWEST[name], rel=2e-9)
    assert found.error <= 1e-9


@pytest.mark.parametrize("name", LOWEST)
def test_all_solvers_agree_on_one_mesh(name, engine):
    results = pcphot.compare(example(name)[0], PAPER_K, engine=engine, **SMALL)
    expected = {"davidson", "newton", "nleigs"}
    expected |= set() if name == "disk-silicon" else {"power", "arnoldi", "krylovschur", "lobpcg"}
    assert set(results) == expected - (
        {"nleigs", "krylovschur", "lobpcg"} if engine == "direct" else set()
    )
    assert np.ptp([result.eigenvalue for result in results.values()]) < 1e-8
    assert not any(result.shortfalls for result in results.values())


@pytest.mark.parametrize(
    ("name", "shift", "rate"), [("disk-constant", 1, 0.530), ("disk-lorentz", 8.8957, 0.788)]
)
def test_the_power_method_falls_at_its_rate_and_arnoldi_stays_ahead(name, shift, rate, engine):
    size = {"degree": 6, "refine": 0}
    values, residuals, *_ = history(name, "power", engine, size, shift=shift, residual=1e-6)
    assert (np.diff(values) < 1e-13).all()
    assert residuals[-1] / residuals[-2] == pytest.approx(rate, abs=1e-3)
    krylov = history(name, "arnoldi", engine, size, shift=shift, residual=1e-6)[0]
    assert (krylov <= values[: len(krylov)] + 1e-12).all()
    assert len(krylov) < len(values) / 2


def test_the_two_variants_have_the_same_iterates():
    pencil, positions = laplace(cells=3)
    start = 1 + positions[:, 0]
    one, other = (list(islice(power(pencil, start, rayleigh=r), 40)) for r in (True, False))
    assert one[3].vector == pytest.approx(other[3].vector)
    assert other[3].eigenvalue > one[3].eigenvalue
    assert other[-1].eigenvalue == pytest.approx(one[-1].eigenvalue)


@pytest.mark.parametrize("normalising", ["start", "constant"])
def test_newton_converges_quadratically_with_bounded_inner_work(normalising, engine):
    settings = {"residual": 1e-10, "normalising": normalising}
    _, residuals, _, inner = history("disk-silicon", "newton", engine, **settings)
    assert 3 <= len(residuals) <= 6
    assert (residuals[1:] <= 3 * residuals[:-1] ** 2 + 1e-11).all()
    assert inner[-1] <= 2 * inner[1] + 5


def test_newton_with_a_random_normalising_vector_ends_on_the_lowest_mode():
    plain, random = (
        history("disk-silicon", "newton", normalising=y)[0] for y in ("start", "random")
    )
    assert random[-1] == pytest.approx(plain[-1], rel=1e-8)


@pytest.mark.parametrize("steps", [7, "auto"])
@pytest.mark.parametrize("name", ["disk-constant", "disk-lorentz"])
def test_refining_on_the_way_saves_steps_on_the_finest_mesh(name, steps, engine):
    size, goal = {"degree": 2, "refine": 4}, {"residual": 1e-5 if name == "disk-constant" else 1e-2}
    alone = history(name, "power", engine, size, **goal)
    values, _, levels, _ = history(name, "power", engine, size, steps_per_mesh=steps, **goal)
    assert set(alone[2]) == {4} and list(np.unique(levels)) == [0, 1, 2, 3, 4]
    assert steps == "auto" or (levels == 0).sum() == steps
    assert (levels == 4).sum() <= alone.shape[1] / 4
    assert values[-1] == pytest.approx(alone[0, -1], rel=goal["residual"])


def test_the_residual_is_a_dual_norm_and_does_not_scale_with_the_mesh():
    coarse, fine = (
        history("disk-constant", "power", size={"degree": 3, "refine": n})[1] for n in (1, 3)
    )
    assert coarse[:8] == pytest.approx(fine[:8], rel=0.02)


@pytest.mark.parametrize("name", ["disk-constant", "disk-lorentz"])
def test_each_solver_finds_the_mode_nearest_to_a_frequency(name, engine):
    crystal, size = example(name)[0], {"degree": 4, "refine": 0}
    f = pcphot.bands(crystal, pcphot.Sweep([PAPER_K], "TM", 5), **size)["TM"].frequency[0]
    results = pcphot.compare(crystal, PAPER_K, near=0.6 * f[3] + 0.4 * f[4], engine=engine, **size)
    assert "lobpcg" not in results
    assert [r.frequency for r in results.values()] == pytest.approx([f[3]] * len(results), rel=2e-6)
    assert pcphot.mode(crystal, PAPER_K, band=5, **size).frequency == pytest.approx(f[4], rel=2e-6)


def test_a_lossy_mode_and_the_zero_mode(engine):
    exact = REFERENCES["silver-rods"]["bands"]["TM"]
    lossy = pcphot.mode(example("silver-rods")[0], (0.5, 0), window=(0.25, 1.1), engine=engine)
    assert lossy.frequency + 1j * lossy.imag == pytest.approx(
        exact["frequency"][1][0] + 1j * exact["imag"][1][0]
    )
    assert pcphot.mode(disk(8), (1, 0), "TE", engine=engine).frequency == 0


def test_an_unreachable_residual_is_reported():
    found = pcphot.mode(disk(8), PAPER_K, iteration=Iteration(residual=1e-30), **SMALL)
    assert "stopped at a residual" in found.shortfalls[0]


def test_a_solver_that_does_not_fit_names_those_that_do():
    with pytest.raises(InputError, match=r"power does not fit.*davidson, newton, nleigs"):
        pcphot.mode(disk(DRUDE), PAPER_K, "TE", near=0.3, solver="power")


@pytest.mark.parametrize("method", [power, arnoldi])
def test_laplace_and_schroedinger(method):
    pencil, positions = laplace(1, 2)
    last = converge(pencil, method(pencil, np.ones(len(positions))))
    assert last.eigenvalue == pytest.approx(1.25 * np.pi**2, rel=1e-8)
    shape = np.cos(np.pi * positions[:, 0]) * np.cos(np.pi * positions[:, 1] / 2)
    assert abs(last.vector) == pytest.approx(np.sqrt(2) * shape, abs=1e-5)

    pencil, positions = schroedinger(lambda x, y: x**2 + y**2 - 5, 12, 12, degree=7)
    last = converge(pencil, method(pencil, np.ones(len(positions))))
    assert last.eigenvalue == pytest.approx(-3, rel=1e-7)


def test_a_users_own_operators():
    chain = sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(50, 50))
    pencil, lowest = Pencil.from_matrices(chain), 2 - 2 * np.cos(np.pi / 51)
    rough = next(power(pencil, np.ones(50)))
    family = pencil.family()
    assert converge(
        family, newton(family, rough.vector, rough.eigenvalue), 1e-12, 5
    ).eigenvalue == pytest.approx(lowest)

    delayed = Family(
        lambda z: lambda u: chain @ u - np.expm1(z) * u,
        lambda z: lambda u: -np.exp(z) * u,
        lambda _: lambda b: pencil.solve(b, 0),
    )
    last = converge(delayed, newton(delayed, rough.vector, 0.0), 1e-12, 6)
    assert last.eigenvalue == pytest.approx(np.log1p(lowest))
    with pytest.raises(pcphot.ConvergenceError, match="in 2 steps"):
        converge(pencil, power(pencil, np.ones(50)), most_steps=2)


def test_near_does_not_pass_off_the_edge_of_a_fit_as_the_end_of_the_spectrum():
    crystal = disk(replace(DRUDE, fit=Fit("table", 0.3, 0.7, 1e-3)))
    assert not pcphot.mode(crystal, (0, 0), near=0.45).shortfalls
    assert "a nearer mode may lie outside" in pcphot.mode(crystal, (0, 0), near=0.69).shortfalls[0]
    with pytest.raises(InputError, match=r"near: f = 0\.8 is out of reach"):
        pcphot.mode(crystal, (0, 0), near=0.8)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pcphot.bands("rods.toml"), "crystal: must be a Crystal, not a str"),
        (lambda: pcphot.bands(disk(8), [PAPER_K]), "sweep: must be a Sweep"),
        (lambda: pcphot.bands(disk(8), count=3), "said in a Sweep"),
        (lambda: pcphot.mode(disk(8), PAPER_K, band=0), "band: must lie between"),
        (lambda: pcphot.mode(disk(8), PAPER_K, near=1550), "1550 nm"),
    ],
)
def test_wrong_arguments_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
