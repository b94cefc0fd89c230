"""The inverse power, Arnoldi and Newton iterations, for any operators.

Each is a generator of iterates that never ends by itself.

>>> import numpy as np
>>> pencil, positions = laplace()
>>> last = converge(pencil, arnoldi(pencil, np.ones(len(positions))))
>>> round(last.eigenvalue / np.pi**2, 7)
2.0
"""

from collections.abc import Iterable
from itertools import islice

from pcphot.core.pencil import Family, Iterate, Pencil
from pcphot.errors import ConvergenceError
from pcphot.physics.textbook import laplace, schroedinger
from pcphot.solvers.iterations.newton import newton
from pcphot.solvers.iterations.power import arnoldi, power

__all__ = [
    "Family",
    "Iterate",
    "Pencil",
    "arnoldi",
    "converge",
    "laplace",
    "newton",
    "power",
    "residual_norm",
    "schroedinger",
]


def residual_norm(problem: Pencil | Family, iterate: Iterate) -> float:
    """The norm of T(λ)u for a normalised u: dual to a pencil's energy, Euclidean for a family."""
    u, eigenvalue = iterate.vector, iterate.eigenvalue
    if isinstance(problem, Family):
        r = problem.operator(eigenvalue)(u)
        return float(abs(problem.dot(r, r) / problem.dot(u, u)) ** 0.5)
    Mu = problem.mass(u)
    norm = float(abs(problem.dot(u, Mu)) ** 0.5)
    return problem.dual_norm(problem.stiffness(u) - eigenvalue * Mu) / norm


def converge(
    problem: Pencil | Family,
    iterates: Iterable[Iterate],
    residual: float = 1e-10,
    most_steps: int = 1000,
) -> Iterate:
    """The first of the `iterates` whose `residual_norm` in `problem` is at most `residual`.

    Raises ConvergenceError if none of the first `most_steps` is.
    """
    for iterate in islice(iterates, most_steps):
        if residual_norm(problem, iterate) <= residual:
            return iterate
    raise ConvergenceError(f"the residual did not reach {residual:g} in {most_steps} steps")
