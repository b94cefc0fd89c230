"""Eigenproblems as functions of vectors. The iterations need nothing else, and never see a mesh."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pcphot.arrays import Array
from pcphot.core.operators import Operator, scipy_gmres

Dot = Callable[[Array, Array], Any]


@dataclass(frozen=True)
class Pencil:
    """A u = λ M u, with A Hermitian and M positive definite.

    `solve(b, rtol)` returns (A + `shift` M)⁻¹ b to a relative residual of `rtol`. `dot(u, v)` is
    uᴴv, summed over the ranks if the vectors are distributed.
    """

    stiffness: Operator
    mass: Operator
    solve: Callable[[Array, float], Array]
    shift: float = 0.0
    dot: Dot = np.vdot

    @classmethod
    def from_matrices(cls, stiffness: Any, mass: Any = None, shift: float = 0.0) -> Pencil:
        """From dense or sparse matrices, with a sparse LU for the solves. M defaults to I."""
        from scipy import sparse
        from scipy.sparse.linalg import splu

        A = sparse.csc_array(stiffness, dtype=complex)
        M = sparse.csc_array(sparse.identity(A.shape[0]) if mass is None else mass, dtype=complex)
        factors = splu(A + shift * M)
        return cls(A.dot, M.dot, lambda b, _: factors.solve(np.asarray(b, complex)), shift)

    def dual_norm(self, residual: Array) -> float:
        """√|rᴴ (A + shift M)⁻¹ r|."""
        return float(abs(self.dot(residual, self.solve(residual, 1e-2))) ** 0.5)

    def family(self) -> Family:
        """The same problem as T(λ) = A − λM, for Newton's method."""
        return Family(
            lambda eigenvalue: lambda u: self.stiffness(u) - eigenvalue * self.mass(u),
            lambda _: lambda u: -self.mass(u),
            lambda _: lambda b: self.solve(b, 1e-10),
            self.dot,
        )


@dataclass(frozen=True)
class Family:
    """T(λ) u = 0. Each function takes λ and returns an operator: T, dT/dλ, and roughly T⁻¹.

    The preconditioner must stay regular at an eigenvalue; the inverse of T nearby does.
    `gmres(operator, preconditioner, b, rtol)` solves one linear system.
    """

    operator: Callable[[complex], Operator]
    derivative: Callable[[complex], Operator]
    preconditioner: Callable[[complex], Operator]
    dot: Dot = np.vdot
    gmres: Callable[[Operator, Operator, Array, float], Array] = scipy_gmres


@dataclass(frozen=True, eq=False)
class Iterate:
    """One step's approximation of an eigenpair."""

    eigenvalue: complex
    vector: Array
