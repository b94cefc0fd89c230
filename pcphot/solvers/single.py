"""Davidson's method for one mode, which keeps only a few vectors."""

from collections.abc import Iterator

import numpy as np

from pcphot.arrays import Array
from pcphot.engines.base import Operator
from pcphot.operators.pencil import Iterate
from pcphot.operators.split import SplitForm, frequency
from pcphot.solvers.problem import Problem
from pcphot.solvers.subspace import Subspace

LARGEST_SUBSPACE = 4


def davidson(
    problem: Problem, precondition: Operator, start: Array, near: complex
) -> Iterator[Iterate]:
    """Add the preconditioned residual to a subspace, and take the Ritz pair by λ = `near`."""
    subspace = Subspace(problem.ranks, problem.space.size, problem.terms)
    subspace.extend(start[:, None])
    eigenvalue, y, u = _ritz_pair(problem.split, subspace.matrices, near)[0], np.ones(1), start
    while True:
        coefficients = problem.split.coefficients(frequency(eigenvalue))[:, None]
        subspace.extend(precondition(problem.combine(coefficients, u[:, None])), negligible=1e-13)
        before = np.pad(y, (0, len(subspace) - len(y)))
        eigenvalue, y = _ritz_pair(problem.split, subspace.matrices, near)
        u = subspace.vectors @ y
        yield Iterate(eigenvalue, u)
        if len(subspace) >= LARGEST_SUBSPACE:
            subspace.shrink(np.stack([y, before], axis=1))
            y = problem.ranks.dot(subspace.vectors, u[:, None])[:, 0]


def _ritz_pair(split: SplitForm, matrices: Array, eigenvalue: complex) -> tuple[complex, Array]:
    """By successive linear problems, each for the smallest step."""
    from scipy import linalg

    for _ in range(1 if split.definite else 20):
        f = frequency(eigenvalue)
        value, slope = (
            np.tensordot(c, matrices, 1) for c in (split.coefficients(f), split.slopes(f))
        )
        steps, vectors = linalg.eig(value, -slope)
        least = np.nanargmin(abs(steps))
        eigenvalue += steps[least].real if split.lossless else steps[least]
        if abs(steps[least]) < 1e-9 * abs(eigenvalue):
            break
    return eigenvalue, vectors[:, least]
