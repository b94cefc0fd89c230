"""The lowest mode at or very near G, where round-off in λ would swamp f = √λ / 2π."""

import numpy as np

from pcphot.arrays import Array
from pcphot.fem.integrals import material_energies
from pcphot.operators.split import LAMBDA_PER_F2
from pcphot.solvers.problem import Problem

# Stands in for f = 0 where the coefficients are evaluated.
STATIC = 1e-30


def slow_mode(problem: Problem, next_frequency: float) -> tuple[complex, Array]:
    """f, and the vector scaled like Ritz coordinates. `next_frequency` is roughly the next mode's.

    The field is a constant plus a corrector of size |k|, and its Rayleigh quotient is a sum of
    squares, so f keeps its relative precision.
    """
    split, u = problem.split, problem.constant()
    f = complex(STATIC)
    inverse = problem.inverse(0.05j * next_frequency) if problem.k.any() else None
    for step in range(7 if inverse else 1):
        if inverse and step:
            u = u - inverse.solve(problem.combine(split.coefficients([f]), u), 1e-4)
        gradients, squares = material_energies(problem.space, u, problem.k, len(split.materials))
        a, minus_lambda_b = split.weights(split.coefficients(f))
        norm = -(minus_lambda_b / (LAMBDA_PER_F2 * f**2)) @ squares[:, 0]
        f = complex(np.sqrt(a @ gradients[:, 0] / (LAMBDA_PER_F2 * norm))) or complex(STATIC)
    return (f if inverse else 0j), u / abs(norm) ** 0.5
