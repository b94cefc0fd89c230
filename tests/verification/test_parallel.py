"""The same results on several ranks, and a clean end when one of them fails."""

import json

import numpy as np
import pytest
from crystals import run, run_python

import pcphot
from pcphot.files.examples import example_path

DISK = example_path("disk-constant")

pytestmark = [pytest.mark.petsc, pytest.mark.usefixtures("folder")]


def compare_with_serial(path, ranks, *words, changes=None, **options):
    settings = [
        word for item in (changes or {}).items() for word in ("--set", "{}={}".format(*item))
    ]
    settings += [word for name, value in options.items() for word in (f"--{name}", value)]
    tolerance = options.get("tolerance", 1e-6)
    done = run("bands", path, *settings, *words, "--output", "r.json", ranks=ranks)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("Run:") == 1
    result, serial = (
        pcphot.read_result("r.json"),
        pcphot.bands(*pcphot.read_crystal(path, changes), **options),
    )
    assert result.run.ranks == ranks
    for name, bands in serial.bands.items():
        for found, expected in zip(result[name].frequency, bands.frequency, strict=True):
            assert found == pytest.approx(expected, rel=2 * tolerance, abs=1e-8)


@pytest.mark.parametrize(
    ("name", "solver", "ranks"),
    [
        pytest.param("disk-constant", "auto", 3, marks=pytest.mark.slow),
        ("disk-lorentz", "krylovschur", 2),
        ("disk-silicon", "nleigs", 2),
    ],
)
def test_one_mesh_over_all_ranks(name, solver, ranks):
    # Each degree compiles its own kernels, so only one test lets the tolerance choose.
    options = {"tolerance": 1e-3} if solver == "auto" else {"degree": 6}
    compare_with_serial(example_path(name), ranks, "--solver", solver, "--groups", 1, **options)


@pytest.mark.parametrize("words", [["--groups", 1], ["--groups", 2]])
@pytest.mark.slow
def test_a_lossy_sweep_over_groups(words):
    ranks = 3 if words == ["--groups", 2] else 2
    compare_with_serial(
        example_path("silver-rods"), ranks, *words, changes={"bands.between": 5}, degree=6
    )


@pytest.mark.parametrize("solver", ["auto", "lobpcg"])
@pytest.mark.slow
def test_more_ranks_than_cells(solver, folder):
    (folder / "c.toml").write_text('lattice.type = "square"\nbands = { count = 3, k = [[0.2, 0]] }')
    words = ["--groups", 1, "--solver", solver]
    compare_with_serial("c.toml", 3, *words, degree=8)


@pytest.mark.slow
def test_every_solver_and_its_history():
    words = ["--degree", 2, "--refine", 2, "--steps-per-mesh", 4, "--output", "r.json"]
    assert run("compare", example_path("disk-lorentz"), *words, ranks=2).returncode == 0
    with open("r.json") as file:
        solvers = json.load(file)["solvers"]
    assert len(solvers) == 7 and np.ptp([one["eigenvalue"] for one in solvers.values()]) < 1e-8


@pytest.mark.slow
def test_each_rank_holds_its_own_share_and_sees_the_whole_field():
    code = f"""
import pcphot
field = pcphot.mode(pcphot.read_crystal({str(DISK)!r})[0], (0.25, 0.5), degree=4, refine=2).field
energy = field.at([(0.1, 0.2), (3.4, -0.3)]).energy_density.sum()
print(f"{{field._space.size}} {{energy}} ", end="")
"""
    (_, serial), shared = (
        np.array(run_python("-c", code, ranks=n).stdout.split(), float) for n in (1, 3)
    )
    assert shared[::2].sum() == 2304 and shared[::2].max() < 0.4 * 2304
    assert shared[1::2] == pytest.approx([serial] * 3, rel=1e-5)


@pytest.mark.parametrize("words", [["--set", "shapes.0.radius=-1"], ["--output", "no/such.json"]])
def test_bad_input_is_reported_once(words):
    done = run("bands", DISK, *words, ranks=3)
    assert done.returncode == 2 and done.stderr.count("pcphot: error") == 1
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize(("error", "status"), [("RuntimeError", 1), ("pcphot.InputError", 2)])
@pytest.mark.slow
def test_a_failure_on_one_rank_ends_the_job(error, status):
    code = f"""
import sys, pcphot, pcphot.drivers.spectrum, pcphot.cli.main
from pcphot.engines.petsc.runtime import launched_ranks
def broken(*_):
    raise {error}("only here")
if launched_ranks()[0] == 1:
    pcphot.drivers.spectrum.build_mesh = broken
sys.exit(pcphot.cli.main.main(["bands", {str(DISK)!r}]))
"""
    done = run_python("-c", code, ranks=2)
    assert done.returncode == status and "only here" in done.stderr


def test_ranks_need_only_mpi4py():
    code = f"""
import sys, pcphot.cli.main
sys.modules["petsc4py"] = None
for engine in ("direct", "auto"):
    assert pcphot.cli.main.main(["bands", {str(DISK)!r}, "--engine", engine]) == 0
"""
    done = run_python("-c", code, ranks=2)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("direct engine") == done.stdout.count("2 ranks") == 2


@pytest.mark.parametrize("ranks", [1, 3])
@pytest.mark.slow
def test_substructuring_inverts_a_form_exactly(ranks):
    """As a part of multigrid, a wrong inverse would only cost iterations."""
    code = """
import numpy as np
from pcphot import Circle, Crystal, Lattice, Material
from pcphot.engines.petsc import runtime
runtime.start()
from mpi4py import MPI
from pcphot.engines.petsc import factoring
from pcphot.engines.petsc.engine import PetscEngine
from pcphot.engines.petsc.substructuring import Substructured
from pcphot.fem.form import bloch_form
from pcphot.mesh.build import build_mesh
factoring.ENTRIES_PER_BATCH = 2000
rods = [Circle((x, 0), 0.2 + x / 20, Material("rod", 8)) for x in (-1, 0, 1)]
mesh = build_mesh(Crystal(Lattice(((3, 0), (0, 1))), rods))
form = bloch_form((1, 0.5), (-3 + 0.1j, -20), np.array([0.7, -1.9]))
for degree, level in [(1, 1), (2, 0), (3, 1)]:
    here = PetscEngine(MPI.COMM_WORLD).discretise(mesh, degree, level)
    x = np.random.default_rng(0).normal(size=(here.space.size, 2)) @ [1, 1j]
    found = Substructured(here.finest.skeleton, form)(here.operator(form)(x))
    np.testing.assert_allclose(found, x, atol=1e-9)
"""
    done = run_python("-c", code, ranks=ranks)
    assert done.returncode == 0, done.stderr


@pytest.mark.slow
def test_large_crystals_are_counted_and_factored_over_the_ranks():
    """The limits are lowered, so that a small crystal takes the paths of a large one."""
    code = """
import numpy as np
from pcphot import Circle, Crystal, Lattice, Material, Sweep, bands
from pcphot.materials.models import PEC, Tensor
from pcphot.engines.petsc import runtime
runtime.start()
from pcphot.engines.petsc import factoring, pivots
from pcphot.physics.scalar import counter
counter.LARGEST_ON_ONE_RANK = factoring.LARGEST_REPLICATED = 0
factoring.ENTRIES_PER_BATCH = 2000
lossy = Material("lossy", Tensor(xx=8, yy=5, zz=6 + 0.1j, xy=1j, yx=-1j))
rods = [Circle((-0.5, 0), 0.3, lossy), Circle((0.5, 0.1), 0.15, PEC)]
crystal, sweep = Crystal(Lattice(((2, 0), (0, 1))), rods), Sweep([(0.3, 0.1)], window=(0.2, 0.5))
direct = bands(crystal, sweep, degree=4, engine="direct")
for installed in (factoring.has_package, lambda name: False):
    factoring.has_package = installed
    pivots._can_spread.cache_clear(), factoring._parallel_package.cache_clear()
    found = bands(crystal, sweep, degree=4, engine="petsc", groups=1)
    assert not found.shortfalls, found.shortfalls
    for name in ("TM", "TE"):
        assert len(direct[name].frequency[0])
        np.testing.assert_allclose(found[name].frequency[0], direct[name].frequency[0], 2e-6)
"""
    done = run_python("-c", code, ranks=2)
    assert done.returncode == 0, done.stderr
    assert "neither MUMPS nor" in done.stderr and "has no SuperLU_DIST" in done.stderr
