"""Spectra against NGSolve's, with every solver and engine."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from crystals import DRUDE, REFERENCES, SQUARE, assert_spectrum, disk, example

import pcphot
from pcphot import AIR, Circle, Crystal, Ellipse, Lattice, Material, Supercell, Sweep
from pcphot.solvers.search import davidson, slices


def lossy_silicon():
    material = example("disk-silicon")[0].materials[1]
    return disk(replace(material, real_part=False))


def oblique_ellipse():
    hole = Ellipse((0, 0), (0.34, 0.2), angle=25, material=AIR)
    return Crystal(Lattice(((1, 0), (0.3, 0.9))), [hole], Material("slab", 12))


def rods(lattice, epsilon, *circles):
    return Crystal(lattice, [Circle((x, y), r, Material("rod", epsilon)) for x, y, r in circles])


Y = 0.5 / np.sqrt(3)
PROBLEMS = {
    "square-rods": (lambda: disk(8.9, 0.2), {"count": 8}),
    "oblique-ellipse": (oblique_ellipse, {"count": 6}),
    "honeycomb": (
        lambda: rods(Lattice.hexagonal(), 11.4, (0.5, Y, 0.2), (-0.5, -Y, 0.2)),
        {"count": 8},
    ),
    "square-veins": (lambda: example("square-veins")[0], {"count": 6}),
    "overlapping-rods": (
        lambda: rods(SQUARE, 10, (-0.14, 0, 0.22), (0.14, 0.06, 0.18)),
        {"count": 5},
    ),
    "cavity": (
        lambda: Supercell(disk(8.9, 0.2), (5, 5)).remove((0, 0)).crystal,
        {"window": (0.33, 0.43)},
    ),
    "disk-lorentz": (lambda: example("disk-lorentz")[0], {"window": (0.05, 0.8)}),
    "disk-silicon-real": (lambda: example("disk-silicon")[0], {"window": (0.05, 0.8)}),
    "disk-silicon-lossy": (lossy_silicon, {"window": (0.1, 0.8), "max_decay": 0.05}),
    "drude-rods": (lambda: disk(DRUDE), {"window": (0.1, 1.25)}),
    "drude-rods-te": (lambda: disk(DRUDE), {"window": (0.1, 0.6)}),
    "silver-rods": (lambda: example("silver-rods")[0], {"window": (0.25, 1.1), "max_decay": 0.05}),
}


def check(name, tolerance=1e-6, **options):
    (build, wanted), reference = PROBLEMS[name], REFERENCES[name]
    polarization = "both" if len(reference["bands"]) == 2 else next(iter(reference["bands"]))
    sweep = Sweep(reference["k"], polarization, **wanted)
    result = pcphot.bands(build(), sweep, tolerance=tolerance, **options)
    assert not result.shortfalls
    for polarization, exact in reference["bands"].items():
        imag = exact.get("imag") or [0] * len(sweep.k)
        rows = [
            np.array(x) + 1j * np.array(y) for x, y in zip(exact["frequency"], imag, strict=True)
        ]
        assert_spectrum(result[polarization], rows, tolerance, 3 * reference["uncertainty"] + 1e-10)
    return result


@pytest.fixture
def ran(monkeypatch):
    """What took part: engines, and the routines that only some solvers call."""
    seen = Counter()

    def watch(owner, name, label):
        original = getattr(owner, name)

        def watched(*arguments, **keywords):
            seen[label(*arguments)] += 1
            return original(*arguments, **keywords)

        monkeypatch.setattr(owner, name, watched)

    watch(slices, "find_modes", lambda solver, *_: type(solver.problem.engine).__name__)
    watch(davidson, "newton", lambda *_: "Newton step")
    watch(
        davidson.BlockArnoldi,
        "_invert",
        lambda solver, *_: f"exact solve, forgetful {solver.forgetful}",
    )
    seen.watch = watch
    return seen


@pytest.mark.parametrize("name", PROBLEMS)
def test_default_solver(name, engine, ran):
    assert check(name, engine=engine).run.engine == engine
    # On the direct engine, a reduced cell may answer with no search at all.
    assert set(ran) == {"PetscEngine"} if engine == "petsc" else set(ran) <= {"DirectEngine"}


@pytest.mark.parametrize("tolerance", [1e-3, 1e-9])
@pytest.mark.parametrize(
    ("name", "solver"),
    [("square-rods", "auto"), ("square-rods", "davidson"), ("drude-rods", "auto")],
)
def test_the_tolerance_is_met_and_the_estimate_honest(name, solver, tolerance):
    check(name, tolerance, solver=solver)


@pytest.mark.parametrize("tolerance", [1e-3, 1e-8])
def test_the_estimate_is_honest_at_corners(tolerance):
    check("overlapping-rods", tolerance)


@pytest.mark.parametrize(
    ("solver", "mark"),
    [
        ("power", "exact solve, forgetful True"),
        ("arnoldi", "exact solve, forgetful False"),
        ("newton", "Newton step"),
    ],
)
@pytest.mark.parametrize("name", ["square-rods", "disk-lorentz"])
def test_the_papers_iterations_find_every_mode(name, solver, mark, ran):
    assert check(name, solver=solver).run.solver == solver
    assert set(ran) == {"DirectEngine", mark}


@pytest.mark.petsc
@pytest.mark.parametrize(
    ("name", "solver"),
    [
        ("square-rods", "krylovschur"),
        ("square-rods", "lobpcg"),
        ("square-rods", "nleigs"),
        ("disk-lorentz", "krylovschur"),
        ("disk-lorentz", "lobpcg"),
        ("drude-rods", "nleigs"),
        ("silver-rods", "nleigs"),
        ("disk-silicon-lossy", "nleigs"),
    ],
)
def test_slepc_finds_every_mode_by_itself(name, solver, ran):
    from pcphot.engines.petsc import runtime

    runtime.start()
    from pcphot.engines.petsc import search as slepc_search

    ran.watch(slepc_search._Slepc, "corrections", lambda *_: "Davidson's method stepped in")
    ran.watch(slepc_search, "eps_pairs", lambda method, *_: method)
    ran.watch(slepc_search, "nleigs_pairs", lambda *_: "nleigs")
    check(name, solver=solver)
    assert set(ran) == {"PetscEngine", solver}
