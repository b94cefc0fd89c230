"""The few functions of PETSc's C interface that petsc4py 3.18 does not wrap."""

from __future__ import annotations

import ctypes
from typing import Any

import numpy as np
from petsc4py import PETSc

from pcphot.arrays import Array

_LIBRARY = ctypes.CDLL(PETSc.__file__)


def _call(name: str, *arguments: Any) -> None:
    if code := getattr(_LIBRARY, name)(*arguments):
        raise PETSc.Error(code)


def option_was_used(name: str) -> bool:
    used = ctypes.c_int(0)
    _call("PetscOptionsUsed", None, name.encode(), ctypes.byref(used))
    return bool(used.value)


def diagonal_of_u(factors: PETSc.Mat) -> Array:
    """Of SuperLU_DIST's factors, on every rank. `getInertia` would refuse round-off in Im U."""
    diagonal = np.zeros(factors.size[0], complex)
    _call("MatSuperluDistGetDiagU", *map(ctypes.c_void_p, (factors.handle, diagonal.ctypes.data)))
    return diagonal


def free_estimator(chebyshev: PETSc.KSP) -> None:
    """Free the Krylov vectors with which a Chebyshev smoother has found its interval."""
    estimator = ctypes.c_void_p()
    _call("KSPChebyshevEstEigGetKSP", ctypes.c_void_p(chebyshev.handle), ctypes.byref(estimator))
    if estimator:
        _call("KSPReset", estimator)
