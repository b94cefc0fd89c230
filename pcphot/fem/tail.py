"""The discretisation error, from how fast a field's Legendre series falls off in each cell.

An eigenvalue's error is the energy of what the space cannot represent. In a cell where the field
is analytic, the series of its gradient falls geometrically, so the highest degrees that the
space holds bound all that it lacks. At a material corner it falls only as a power of the degree.
"""

from functools import cache

import numpy as np

from pcphot.arrays import Array
from pcphot.fem import basis
from pcphot.fem.space import Space

# Symmetry can empty the highest degree and chance the next, so four count, with these shares.
SHARES = np.array([1, 0.1, 1e-3, 5e-5])
SHELLS = len(SHARES)


@cache
def _shells(degree: int) -> tuple[Array, Array]:
    """The map from nodal values to the top coefficients of ∂ξ u and ∂η u, and their weights.

    The weights sum their squares for each of the top degrees, highest first, and for ξ and η.
    """
    value, slope = basis.to_legendre(degree)
    n = np.arange(degree + 1)
    in_xi = np.maximum(n[:, None], n + 1).ravel()
    in_eta = np.maximum(n[:, None] + 1, n).ravel()
    maps = ((np.kron(value, slope), in_xi), (np.kron(slope, value), in_eta))
    rows = [
        matrix[order == shell] for shell in degree - np.arange(SHELLS) for matrix, order in maps
    ]
    return np.concatenate(rows), np.repeat(np.eye(2 * SHELLS), [len(r) for r in rows], axis=1)


def _weights(space: Space, stiffness: Array, mass: Array, cells: Array | slice) -> Array:
    """The energy per squared coefficient of ∂ξ u and of ∂η u, shaped (cells, 2, vectors)."""
    in_xi, in_eta, area = space.mean_metric[:, cells, None]
    a, b = stiffness[space.material[cells]], mass[space.material[cells]]
    if not space.mesh.medium.is_plain:
        on_stiffness, on_mass = space.profiles(cells).mean(axis=(2, 3))[..., None]
        a, b = a * on_stiffness, b * on_mass
    return np.stack([a * in_xi, a * in_eta], axis=1) + (b * area / (8 * space.degree**2))[:, None]


def tail_energies(space: Space, vectors: Array, stiffness: Array, mass: Array) -> Array:
    """Per cell, the energy in each of the top degrees, shaped (SHELLS, cells, vectors).

    `stiffness` and `mass` are the non-negative weights of the energy, shaped (materials, vectors).
    """
    to_shells, sums = _shells(space.degree)
    values = np.ascontiguousarray(space.nodes.with_ghosts(vectors), complex)
    index = space.nodes.index.reshape(len(space.cells), (space.degree + 1) ** 2)
    energies = np.empty((SHELLS, len(index), vectors.shape[1]))
    for chunk in space.chunks():
        squares = sums @ (to_shells @ values[index[chunk]].view(float)) ** 2
        squares = squares.reshape(len(squares), SHELLS, 2, vectors.shape[1], 2).sum(axis=-1)
        energies[:, chunk] = np.einsum(
            "csdv,cdv->scv", squares, _weights(space, stiffness, mass, chunk)
        )
    return energies


def tail_weights(
    space: Space, stiffness: Array, mass: Array, factors: Array, cells: Array | slice = slice(None)
) -> tuple[Array, Array]:
    """A matrix S and weights w, for which Σ w |S u|² over the cells is about u's missing energy.

    `stiffness` and `mass` have one entry per material, and `factors` multiplies each block's energy.
    """
    to_shells, sums = _shells(space.degree)
    weights = _weights(space, stiffness[:, None], mass[:, None], cells)[..., 0]
    weights = (SHARES[:, None] * weights[:, None]).reshape(len(weights), 2 * SHELLS) @ sums
    return to_shells, weights * factors[space.block[cells], None]


def tail_probes(space: Space, stiffness: Array, mass: Array, factors: Array, count: int) -> Array:
    """Random columns z, for which the mean of |zᴴu|² is the sum of `tail_weights`. Collective."""
    to_shells, weights = tail_weights(space, stiffness, mass, factors)
    roots = np.sqrt(weights / 2)
    generator = np.random.default_rng(space.ranks.rank)
    noises = (
        generator.standard_normal((*roots.shape, 2)).view(complex)[..., 0] for _ in range(count)
    )
    return np.stack([space.sum_cells((roots * noise) @ to_shells) for noise in noises], axis=1)


def missing_energy(tails: Array) -> tuple[Array, Array]:
    """Per cell and vector: the energy beyond the space's degree, and its fall per degree.

    The least factor is fitted to converged solutions of twelve crystals at degrees 5 to 12, where
    the sum over the cells is typically five times the true error.
    """
    rate = np.sqrt(tails[0] / (tails[2] + 1e-300)).clip(0.03, 0.6)
    return np.maximum(0.65, rate / (1 - rate)) * np.tensordot(SHARES, tails, 1), rate
