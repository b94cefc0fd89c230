"""SLEPc's eigensolvers on pcphot's shell matrices. PETSc must have been started."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from petsc4py import PETSc
from slepc4py import SLEPc

from pcphot.arrays import Array
from pcphot.core.model import Linearized, Model
from pcphot.engines.petsc.engine import PetscEngine
from pcphot.engines.petsc.failures import guarded
from pcphot.engines.petsc.inverse import KspInverse
from pcphot.engines.petsc.shells import set_preconditioner
from pcphot.materials.rational import Rational
from pcphot.solvers.projected.ritz import Box

# Takes each outer step's eigenvalue and vector, and says whether to stop.
Observer = Callable[[complex, Array], bool]

# Whatever has not converged by then is left to the search, which counts and tries again.
MOST_LOBPCG_STEPS, MOST_KRYLOV_RESTARTS, MOST_NLEIGS_RESTARTS = 400, 100, 8
# SLEPc's own largest default block. Its LOBPCG also needs five unknowns for each vector.
LARGEST_BLOCK, UNKNOWNS_PER_VECTOR = 16, 5


def _engine(problem: Model) -> PetscEngine:
    assert isinstance(problem.engine, PetscEngine)
    problem.engine.ranks.collect_garbage()
    return problem.engine


def _inner_tolerance(tolerance: float) -> float:
    """A Krylov space is only as exact as its solves, and round-off stops those near 1e-13."""
    return max(0.1 * tolerance, 1e-13)


def _vectors(matrix: PETSc.Mat, columns: list[Array]) -> list[PETSc.Vec]:
    vectors = [matrix.createVecRight() for _ in columns]
    for vector, column in zip(vectors, columns, strict=True):
        vector.array_w[:] = column
    return vectors


def _eigenpairs(solver: Any, matrix: PETSc.Mat) -> tuple[Array, list[Array]]:
    vector, values, vectors = matrix.createVecRight(), [], []
    for n in range(solver.getConverged()):
        values.append(solver.getEigenpair(n, vector))
        vectors.append(vector.array_r.copy())
    return np.array(values, complex), vectors


def eps_pairs(
    method: str,
    problem: Model,
    linearization: Linearized,
    shift: float,
    count: int,
    tolerance: float,
    starts: list[Array],
    known: list[Array] | None = None,
    observer: Observer | None = None,
) -> tuple[Array, list[Array]]:
    """The eigenpairs nearest to −`shift` by the EPS type `method`, apart from those `known`."""
    engine, size = _engine(problem), linearization.size
    inverse = linearization.field_inverse(shift)
    assert isinstance(inverse, KspInverse)
    # LOBPCG keeps its iterates to itself, but they are the last vectors that it multiplies by M.
    latest: deque[Array] = deque(maxlen=1)

    def mass(z: Array) -> Array:
        if observer and method == "lobpcg":
            latest.append(z.copy())
        return linearization.mass(z)

    A = engine.shell(linearization.stiffness, size, "stiffness")
    M = engine.shell(mass, size, "mass")
    eps = SLEPc.EPS().create(engine.ranks.comm)
    eps.setOperators(A, M)
    eps.setProblemType(SLEPc.EPS.ProblemType.GHEP)
    eps.setType(method)
    st = eps.getST()
    if method == "lobpcg":
        eps.setWhichEigenpairs(SLEPc.EPS.Which.SMALLEST_REAL)
        room = problem.unknowns // UNKNOWNS_PER_VECTOR - count
        eps.setLOBPCGBlockSize(max(1, min(count, LARGEST_BLOCK, room)))
        eps.setDimensions(count)
        eps.setTolerances(tolerance, MOST_LOBPCG_STEPS)
        # The default test divides by λ, which is 0 at G.
        eps.setConvergenceTest(SLEPc.EPS.Conv.ABS)
        st.setType(SLEPc.ST.Type.PRECOND)
    else:
        eps.setTarget(-shift)
        eps.setWhichEigenpairs(SLEPc.EPS.Which.TARGET_MAGNITUDE)
        eps.setDimensions(count, min(2 * count + 6, problem.unknowns - len(known or ())))
        eps.setTolerances(tolerance, MOST_KRYLOV_RESTARTS)
        st.setType(SLEPc.ST.Type.SINVERT)

    def solve(right_side: Array) -> Array:
        if method == "lobpcg":
            return inverse.precondition(right_side)
        return inverse.solve(right_side, _inner_tolerance(tolerance))

    # The shifted block system reduces to one scalar solve, which has the multigrid KSP.
    st.setMatMode(SLEPc.ST.MatMode.SHELL)
    st.getKSP().setType(PETSc.KSP.Type.PREONLY)
    set_preconditioner(
        st.getKSP(),
        lambda z: linearization.eliminated(solve, shift, z),
        "multigrid solve",
        inverse.ksp,
    )
    eps.setInitialSpace(_vectors(A, starts))
    if known:
        eps.setDeflationSpace(_vectors(A, known))
    if observer:

        def with_quotient(z: Array) -> bool:
            products = (
                engine.ranks.dot(z, B(z)) for B in (linearization.stiffness, linearization.mass)
            )
            return observer(next(products).real / next(products).real, z)

        _observe(eps, latest, with_quotient)
    with guarded(eps):
        eps.setFromOptions()
        eps.solve()
    pairs = _eigenpairs(eps, A)
    eps.destroy()
    return pairs


def _observe(eps: SLEPc.EPS, latest: deque[Array], observer: Callable[[Array], bool]) -> None:
    """Show the leading Ritz vector of each step to the observer, which may end the solve."""
    finished = False

    def monitor(eps: SLEPc.EPS, *_: Any) -> None:
        nonlocal finished
        if latest:
            vector = latest[0]
        else:
            column = eps.getBV().getColumn(0)
            vector = column.array_r.copy()
            eps.getBV().restoreColumn(0, column)
        finished = finished or observer(vector)

    def reason(_: SLEPc.EPS, step: int, most: int, converged: int, wanted: int) -> int:
        reasons = SLEPc.EPS.ConvergedReason
        if finished or converged >= wanted:
            return reasons.CONVERGED_USER
        return reasons.DIVERGED_ITS if step >= most else reasons.CONVERGED_ITERATING

    eps.setMonitor(monitor)
    eps.setStoppingTest(reason)


def nleigs_pairs(
    problem: Model, box: Box, target: complex, count: int, tolerance: float, start: Array
) -> tuple[Array, list[Array]]:
    """The frequencies in a box that are nearest to `target`, by NLEIGS on the split form."""
    engine, size = _engine(problem), problem.size
    # NLEIGS takes only PETSc's own shell type, and the Python matrices must outlive it.
    terms = [engine.shell(term, size, f"term {n}") for n, term in enumerate(problem.terms)]
    shells = [term.convert("shell", PETSc.Mat()) for term in terms]
    functions = [_function(rational, engine.ranks.comm) for rational in problem.split.rationals()]
    nep = SLEPc.NEP().create(engine.ranks.comm)
    nep.setSplitOperator(shells, functions, PETSc.Mat.Structure.DIFFERENT_NONZERO_PATTERN)
    nep.setType(SLEPc.NEP.Type.NLEIGS)
    nep.setProblemType(SLEPc.NEP.ProblemType.RATIONAL)
    nep.getRG().setType(SLEPc.RG.Type.INTERVAL)
    nep.getRG().setIntervalEndpoints(box.left, box.right, box.bottom, box.top)
    nep.setTarget(target)
    nep.setWhichEigenpairs(SLEPc.NEP.Which.TARGET_MAGNITUDE)
    nep.setDimensions(count, min(3 * count + 20, problem.unknowns // 2))
    nep.setTolerances(tolerance, MOST_NLEIGS_RESTARTS)
    nep.setInitialSpace(_vectors(terms[0], [start]))
    with guarded(nep):
        nep.setFromOptions()
        shifts = list(nep.getNLEIGSRKShifts()) or [nep.getTarget()]
        for ksp, shift in zip(nep.getNLEIGSKSPs(), shifts, strict=False):
            inverse = problem.inverse(shift)
            assert isinstance(inverse, KspInverse)
            solve = partial(inverse.solve, rtol=_inner_tolerance(tolerance))
            ksp.setType(PETSc.KSP.Type.PREONLY)
            set_preconditioner(ksp, solve, "multigrid solve", inverse.ksp)
            ksp.setFromOptions()
        nep.solve()
    pairs = _eigenpairs(nep, terms[0])
    # Destroying the NEP releases each converted matrix once too often, so lend it a reference.
    for term in terms:
        term.incRef()
    for held in (nep, *shells):
        held.destroy()
    for term in terms:
        if term.getRefCount() > 1:
            term.decRef()
    return pairs


def _function(rational: Rational, comm: PETSc.Comm) -> SLEPc.FN:
    denominator = np.atleast_1d(np.poly(rational.poles))
    numerator = np.polymul(rational.polynomial[::-1], denominator)
    for n, residue in enumerate(rational.residues):
        numerator = np.polyadd(numerator, residue * np.poly(np.delete(rational.poles, n)))
    function = SLEPc.FN().create(comm)
    function.setType(SLEPc.FN.Type.RATIONAL)
    function.setRationalNumerator(numerator)
    if len(rational.poles):
        function.setRationalDenominator(denominator)
    return function
