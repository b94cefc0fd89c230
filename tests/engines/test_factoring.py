"""MUMPS raises nothing when it fails, so pcphot has to look."""

import numpy as np
import pytest
from scipy import sparse

from pcphot.engines.petsc import runtime
from pcphot.errors import ConvergenceError

pytestmark = pytest.mark.skipif(not runtime.installed(), reason="needs PETSc")


def direct_solver(matrix):
    runtime.start()
    from petsc4py import PETSc

    from pcphot.engines.petsc import factoring
    from pcphot.engines.petsc.ranks import PetscRanks

    if not factoring.has_package("mumps"):
        pytest.skip("needs MUMPS")
    ksp, rows = PETSc.KSP().create(PETSc.COMM_SELF), sparse.csr_array(matrix, dtype=complex)
    factoring.set_direct_solver(ksp, factoring.as_aij(rows, PetscRanks()), spread=True)
    return factoring, ksp


def test_a_singular_matrix_is_reported():
    factoring, ksp = direct_solver(np.ones((4, 4)))
    with pytest.raises(ConvergenceError, match=r"INFOG\(1\) = -10"):
        factoring.factor(ksp)


def test_too_little_workspace_is_enlarged(caplog):
    # A tiny diagonal makes MUMPS delay its pivots, which takes more room than it foresaw.
    line, rng = sparse.diags([1.0, 1.0], [-1, 1], shape=(40, 40)), np.random.default_rng(0)
    matrix = sparse.kronsum(line, line).tocsr()
    matrix.data = rng.standard_normal(matrix.nnz)
    matrix += 1e-9 * sparse.identity(1600)
    factoring, ksp = direct_solver(matrix)
    factors = ksp.getPC().getFactorMatrix()
    factors.setMumpsIcntl(14, 1)
    factors.setMumpsIcntl(6, 0)
    factors.setMumpsCntl(1, 1.0)
    with caplog.at_level("INFO", "pcphot"):
        factoring.factor(ksp)
    assert "lacked workspace" in caplog.text
    x, b = ksp.getOperators()[0].createVecs()
    b.set(1)
    ksp.solve(b, x)
    assert matrix @ x.array == pytest.approx(np.ones(1600), abs=1e-6)
