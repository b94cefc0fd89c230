"""An equation that the package has never seen gets counted bands, and the solvers know none."""

import ast
from pathlib import Path

import pytest
import schroedinger
from crystals import run_python

import pcphot
from pcphot.engines.petsc import runtime

needs_petsc = pytest.mark.skipif(not runtime.installed(), reason="needs PETSc")


@pytest.mark.parametrize("solver", ["auto", "arnoldi", "newton"])
def test_on_the_direct_engine(solver):
    schroedinger.check("direct", solver)


@needs_petsc
@pytest.mark.slow
@pytest.mark.parametrize(
    ("ranks", "solver"), [(1, "lobpcg"), (1, "nleigs"), (2, "auto"), (2, "krylovschur")]
)
def test_on_the_petsc_engine(ranks, solver):
    done = run_python(schroedinger.__file__, "petsc", solver, ranks=ranks)
    assert done.returncode == 0, done.stderr


def test_the_solvers_import_no_element_polarization_or_engine():
    for path in Path(pcphot.__file__).with_name("solvers").rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_bytes())))
        modules = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
        modules += [a.name for node in nodes if isinstance(node, ast.Import) for a in node.names]
        ours = {name.split(".")[1] for name in modules if name.startswith("pcphot.")}
        assert ours <= {"arrays", "errors", "core", "solvers"}, path
        assert not any("petsc" in name or "slepc" in name for name in modules), path
