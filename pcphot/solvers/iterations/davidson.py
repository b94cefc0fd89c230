"""Davidson's method for one mode, which keeps only a few vectors."""

from collections.abc import Iterator

import numpy as np

from pcphot.arrays import Array
from pcphot.core.model import Model
from pcphot.core.operators import Operator
from pcphot.core.pencil import Iterate
from pcphot.core.split import Split, frequency
from pcphot.solvers.projected.subspace import Subspace

# The current and the last Ritz vector and two corrections converge nearly as fast as all would.
LARGEST_SUBSPACE = 4
# A correction is round-off if the subspace holds all but this share of it.
NEGLIGIBLE = 1e-13
# The projected problem's iteration is quadratic, so a relative step this small leaves no error.
MOST_LINEAR_PROBLEMS, LAST_STEP = 20, 1e-9


def davidson(
    problem: Model, precondition: Operator, start: Array, near: complex
) -> Iterator[Iterate]:
    """V ← span{V, K T(λ) u}, and then u = V y with Vᴴ T(λ) V y = 0 for the λ closest to `near`.

    K is `precondition`. A full V restarts from this Ritz vector and the last, as LOBPCG does.
    """
    subspace = Subspace(problem.ranks, problem.size, problem.terms, onto=problem.without_gradients)
    subspace.extend(start[:, None])
    eigenvalue, y, u = _ritz_pair(problem.split, subspace.matrices, near)[0], np.ones(1), start
    while True:
        coefficients = problem.split.coefficients(frequency(eigenvalue))[:, None]
        subspace.extend(precondition(problem.combine(coefficients, u[:, None])), NEGLIGIBLE)
        before = np.pad(y, (0, len(subspace) - len(y)))
        eigenvalue, y = _ritz_pair(problem.split, subspace.matrices, near)
        u = subspace.vectors @ y
        yield Iterate(eigenvalue, u)
        if len(subspace) >= LARGEST_SUBSPACE:
            subspace.shrink(np.stack([y, before], axis=1))
            y = problem.ranks.dot(subspace.vectors, u[:, None])[:, 0]


def _ritz_pair(split: Split, matrices: Array, eigenvalue: complex) -> tuple[complex, Array]:
    """By Ruhe's successive linear problems: T(λ) y = −ν T′(λ) y for the least ν, then λ + ν."""
    from scipy import linalg

    for _ in range(1 if split.definite else MOST_LINEAR_PROBLEMS):
        f = frequency(eigenvalue)
        value, slope = (
            np.tensordot(c, matrices, 1) for c in (split.coefficients(f), split.slopes(f))
        )
        steps, vectors = linalg.eig(value, -slope)
        least = np.nanargmin(abs(steps))
        eigenvalue += steps[least].real if split.lossless else steps[least]
        if abs(steps[least]) < LAST_STEP * abs(eigenvalue):
            break
    return eigenvalue, vectors[:, least]
