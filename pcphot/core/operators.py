"""Linear operators as functions of arrays, which is all that a solver sees of an equation."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

from pcphot.arrays import Array

# Acts on one vector, or on a block with one vector per column.
Operator = Callable[[Array], Array]


@dataclass
class Work:
    """Running totals: vectors multiplied on a finest level, and Krylov iterations."""

    applications: int = 0
    inner_iterations: int = 0


class Inverse(ABC):
    """Two ways to invert one operator."""

    @abstractmethod
    def solve(self, right_sides: Array, rtol: float) -> Array:
        """The solutions, to a relative residual of `rtol`."""

    @abstractmethod
    def precondition(self, right_sides: Array) -> Array:
        """A cheap approximation of the solutions."""


def scipy_gmres(
    operator: Operator, preconditioner: Operator, right_side: Array, rtol: float
) -> Array:
    """GMRES on one rank, preconditioned from the right."""
    from scipy.sparse.linalg import LinearOperator, gmres

    shape = (len(right_side),) * 2
    product = LinearOperator(shape, lambda x: operator(preconditioner(x)), dtype=complex)
    return preconditioner(gmres(product, right_side, rtol=rtol, restart=50, maxiter=3)[0])
