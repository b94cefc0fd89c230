"""The hierarchical functions on the reference square [0, 1]².

Along a line there are two families. The continuous one is φ₀ = 1 − t, φ₁ = t and φₙ = ∫₀ᵗ Lₙ₋₁
for n = 2 … p. The discontinuous one is the orthonormal Legendre polynomials L₀ … Lₚ₋₁. A cell has

    scalar functions   φⱼ(η) φᵢ(ξ),                              at j (p + 1) + i;
    edge functions     φⱼ(η) Lᵢ(ξ) ∇ξ,                           at j p + i,
                       Lⱼ(η) φᵢ(ξ) ∇η,                           at p (p + 1) + j (p + 1) + i.

The gradient of a scalar function is a sum of edge functions, and the curl of an edge function is
a sum of the Lⱼ(η) Lᵢ(ξ). This is Nédélec's first family.
"""

from functools import cache

import numpy as np

from pcphot.arrays import Array


def line_functions(degree: int, t: Array) -> tuple[Array, Array]:
    """The values of φ₀ … φₚ and of L₀ … Lₚ₋₁ at t, along a new last axis."""
    t = np.asarray(t, float)
    x = 2 * t - 1
    plain = [np.ones_like(x), x]
    for n in range(1, degree):
        plain.append(((2 * n + 1) * x * plain[n] - n * plain[n - 1]) / (n + 1))
    bubbles = [(plain[n] - plain[n - 2]) / (2 * np.sqrt(2 * n - 1)) for n in range(2, degree + 1)]
    legendre = np.stack(plain[:degree], axis=-1) * np.sqrt(2 * np.arange(degree) + 1)
    return np.stack([1 - t, t, *bubbles], axis=-1), legendre


@cache
def line_derivative(degree: int) -> Array:
    """D with φₙ′ = Σₘ Dₘₙ Lₘ, shaped (p, p + 1)."""
    matrix = np.eye(degree, degree + 1, 1)
    matrix[0, 0] = -1
    return matrix


@cache
def local_gradient(degree: int) -> Array:
    """The map from a cell's scalar coefficients to the edge coefficients of their gradient."""
    derivative, same = line_derivative(degree), np.eye(degree + 1)
    return np.vstack([np.kron(same, derivative), np.kron(derivative, same)])


@cache
def local_curl(degree: int) -> Array:
    """The map from a cell's edge coefficients to those of det J × the curl, in Lⱼ(η) Lᵢ(ξ)."""
    derivative, same = line_derivative(degree), np.eye(degree)
    return np.hstack([-np.kron(derivative, same), np.kron(same, derivative)])


def edge_parts(coefficients: Array, degree: int) -> tuple[Array, Array]:
    """Edge coefficients (cells, functions, vectors) as grids (cells, j, i, vectors) of ∇ξ, ∇η."""
    cells, _, vectors = coefficients.shape
    along_xi, along_eta = np.split(coefficients, 2, axis=1)
    return (
        along_xi.reshape(cells, degree + 1, degree, vectors),
        along_eta.reshape(cells, degree, degree + 1, vectors),
    )
