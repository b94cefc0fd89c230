"""PETSc's options: they reach the solvers, and none can spoil a result or the process."""

import sys
from types import SimpleNamespace

import pytest
from crystals import ENVIRONMENT, disk, run

import pcphot
from pcphot import InputError, Sweep
from pcphot.cli.main import main
from pcphot.engines.petsc import options, runtime
from pcphot.files.examples import example_path

RODS, K, SIZE = disk(12, radius=0.2), (0.3, 0.1), {"degree": 4, "refine": 1}
DISK = str(example_path("disk-constant"))
needs_petsc = pytest.mark.petsc

pytestmark = pytest.mark.usefixtures("folder")


@pytest.fixture(scope="module")
def exact():
    return pcphot.mode(RODS, K, **SIZE, engine="direct", tolerance=1e-12).frequency


@needs_petsc
@pytest.mark.parametrize(
    ("solver", "words"),
    [
        ("auto", "-ksp_atol 1e-2"),
        ("auto", "-ksp_atol 1e-4"),
        ("power", "-ksp_atol 1e-3"),
        ("auto", "-ksp_rtol 0.9"),
        ("auto", "-pc_type jacobi"),
        ("auto", "-pc_type none -ksp_max_it 1"),
        ("auto", "-mg_coarse_pc_type none"),
        ("auto", "-eps_tol 0.1"),
    ],
)
def test_no_option_corrupts_a_frequency_or_its_error(solver, words, exact):
    found = pcphot.mode(RODS, K, **SIZE, solver=solver, petsc=words)
    assert not found.shortfalls
    assert abs(found.frequency / exact - 1) <= found.error + 1e-12 < 1e-6


@needs_petsc
@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("-pc_mg_levels 3", "-pc_mg_levels cannot be used"),
        ("-ksp_type nonsense", "KSP type nonsense"),
        ("-mg_levels_pc_type sor", "PETSc failed with -mg_levels_pc_type sor"),
        ("-eps_type gd", "-eps_type gd is not supported"),
        ("-nep_type rii", "-nep_type rii is not supported"),
    ],
)
def test_a_bad_option_is_one_error_and_does_not_outlive_its_call(words, message, exact):
    with pytest.raises(InputError, match=message):
        pcphot.mode(RODS, K, **SIZE, petsc=words)
    assert not options.given()
    assert pcphot.mode(RODS, K, **SIZE, engine="petsc").frequency == pytest.approx(exact)


@needs_petsc
@pytest.mark.parametrize("solver", ["davidson", "krylovschur"])
def test_an_exception_in_a_shell_reaches_the_caller_who_can_go_on(solver, exact, monkeypatch):
    runtime.start()
    with monkeypatch.context() as patch:
        patch.setattr("pcphot.engines.petsc.shells.ProlongationShell.multAdd", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            pcphot.mode(RODS, K, **SIZE, engine="petsc", solver=solver)
    assert pcphot.mode(RODS, K, **SIZE, engine="petsc").frequency == pytest.approx(exact)


@needs_petsc
@pytest.mark.parametrize(("name", "ran"), [("lobpcg", "lobpcg"), ("arnoldi", "eps-arnoldi")])
def test_the_run_names_the_eps_type_that_ran(name, ran, exact):
    found = pcphot.bands(RODS, Sweep([K], "TM", 2), **SIZE, petsc=f"-eps_type {name}")
    assert found.run.solver == ran and found["TM"].frequency[0][0] == pytest.approx(exact)


@needs_petsc
def test_the_environment_and_a_file_count_as_the_command_line(folder, monkeypatch, capsys):
    (folder / "options").write_text("-eps_type lobpcg\n-pc_typo mg\n")
    monkeypatch.setenv("PETSC_OPTIONS", "-options_file options -ksp_typo cg")
    assert pcphot.mode(RODS, K, **SIZE).run.solver == "lobpcg"
    assert main(["bands", DISK, "--degree", "4"]) == 0
    printed = capsys.readouterr()
    assert "petsc engine, solver lobpcg" in printed.out
    assert "PETSc did not use -ksp_typo, -pc_typo\n" in printed.err
    assert main(["bands", DISK, "--degree", "4", "--engine", "direct"]) == 0
    assert "does not read it" in capsys.readouterr().err


@needs_petsc
def test_monitors_views_and_help(monkeypatch):
    monkeypatch.setitem(ENVIRONMENT, "PETSC_OPTIONS", "-eps_monitor")
    words = ["-eps_view", "-ksp_monitor", "-log_view", "-help", "-options_left", "-misspelt"]
    done = run("bands", DISK, "--degree", 4, "--refine", 1, "--set", "bands.count=2", *words)
    assert done.returncode == 0, done.stderr
    shown = ["EPS nconv", "KSP Residual norm", "PcphotProduct", "-eps_nev", "one unused"]
    assert [text for text in shown if text not in done.stdout] == []
    view = done.stdout[done.stdout.index("pcphot: multigrid solve") :]
    assert "type: mg" in view and "matrix-free form" in view
    assert done.stderr == "pcphot: PETSc did not use -misspelt\n"


@pytest.fixture
def real_petsc(monkeypatch):
    bindings = SimpleNamespace(init=lambda _: None, PETSc=SimpleNamespace(ScalarType=float))
    monkeypatch.setattr("pcphot.engines.petsc.runtime.find_spec", lambda _: True)
    monkeypatch.setitem(sys.modules, "petsc4py", bindings)
    monkeypatch.delitem(sys.modules, "petsc4py.PETSc", raising=False)


def test_auto_falls_back_from_a_petsc_with_real_scalars(real_petsc, monkeypatch, capsys):
    monkeypatch.setattr("pcphot.drivers.choices.LARGEST_DIRECT_PER_DEGREE", 0)
    assert main(["mode", DISK, "--degree", "2", "--refine", "1"]) == 0
    assert "direct engine" in capsys.readouterr().out
    assert {mode.run.engine for mode in pcphot.compare(RODS, K, degree=2).values()} == {"direct"}
    assert main(["mode", DISK, "--engine", "petsc"]) == 2
    assert "complex scalars" in capsys.readouterr().err


def test_a_missing_petsc_gets_the_recipe(monkeypatch, capsys):
    monkeypatch.setattr("pcphot.engines.petsc.runtime.find_spec", lambda _: None)
    assert main(["bands", DISK, "--engine", "petsc"]) == 2
    assert '"petsc=*=*complex*" "slepc=*=*complex*" petsc4py' in capsys.readouterr().err


@needs_petsc
def test_kernels_compile_without_a_folder_for_their_cache(caplog):
    from pcphot.fem.matrix_free.compiler import compiled

    # Numba finds no folder for a function without a file either.
    assert compiled()(eval("lambda x: 2 * x"))(21) == 42
    assert "NUMBA_CACHE_DIR" in caplog.text
