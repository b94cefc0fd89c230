"""The discretisation error, from how fast a field's Legendre series falls off in each cell.

An eigenvalue's error is the energy of what the space cannot represent. In a cell where the field
is analytic, the series of its gradient falls geometrically, so the two highest degrees that the
space holds bound all that it lacks. At a material corner it falls only as a power of the degree.
"""

from functools import cache

import numpy as np

from pcphot.arrays import Array
from pcphot.fem import basis
from pcphot.fem.space import Space

# Symmetry can empty the highest degree, so the one below it counts too, with this share.
SECOND_SHELL = 0.1


@cache
def _shells(degree: int) -> tuple[Array, Array]:
    """The map from nodal values to the top coefficients of ∂ξ u and ∂η u, and their weights.

    The weights, shaped (4, coefficients), sum their squares for (highest, next) × (ξ, η).
    """
    value, slope = basis.to_legendre(degree)
    n = np.arange(degree + 1)
    in_xi = np.maximum(n[:, None], n + 1).ravel()
    in_eta = np.maximum(n[:, None] + 1, n).ravel()
    maps = ((np.kron(value, slope), in_xi), (np.kron(slope, value), in_eta))
    rows = [matrix[order == shell] for shell in (degree, degree - 1) for matrix, order in maps]
    return np.concatenate(rows), np.repeat(np.eye(4), [len(r) for r in rows], axis=1)


def tail_energies(space: Space, vectors: Array, stiffness: Array, mass: Array) -> Array:
    """Per cell, the energy in the highest degree and in the next, shaped (2, cells, vectors).

    `stiffness` and `mass` are the non-negative weights of the energy, shaped (materials, vectors).
    """
    to_shells, sums = _shells(space.degree)
    values = np.ascontiguousarray(space.nodes.with_ghosts(vectors), complex)
    index = space.nodes.index.reshape(len(space.cells), (space.degree + 1) ** 2)
    energies = np.empty((2, len(index), vectors.shape[1]))
    for chunk in space.chunks():
        squares = sums @ (to_shells @ values[index[chunk]].view(float)) ** 2
        squares = squares[..., ::2] + squares[..., 1::2]
        in_xi, in_eta, area = space.mean_metric[:, chunk, None]
        a, b = stiffness[space.material[chunk]], mass[space.material[chunk]]
        from_mass = b * area / (8 * space.degree**2)
        for shell in range(2):
            energies[shell, chunk] = (a * in_xi + from_mass) * squares[:, 2 * shell]
            energies[shell, chunk] += (a * in_eta + from_mass) * squares[:, 2 * shell + 1]
    return energies


def missing_energy(space: Space, tails: Array) -> Array:
    """Per cell and vector, an estimate from above of the energy beyond the space's degree."""
    slow = np.where(space.mesh.singular[space.block], space.degree, 1)
    return slow[:, None] * (tails[0] + SECOND_SHELL * tails[1])
