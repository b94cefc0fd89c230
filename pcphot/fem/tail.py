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

# A shell holds the terms of one degree. Symmetry can empty every other one, so the rate of fall
# is taken between two pairs of shells, in each of which the lower has this weight.
SHELLS, LOWER_WEIGHT = 4, 0.3
# A faster fall than the first is taken for chance. So is a slower one than the second, unless the
# even and the odd shells both show it. A slower one than the third is a corner's, weighed apart.
FASTEST_RATE, DOUBTFUL_RATE, SLOWEST_RATE = 0.1, 0.25, 0.6
# At a low degree the shells reach into a wave's first terms, which say little about its last. So no
# faster fall than this, divided by the degree, is believed either.
EARLY_RATE = 1.4
# Cells far below a wavelength leave nothing to chance: their series do fall so fast. Their lower
# shells hold the wave itself, and say nothing of what lies beyond the top.
FINE_RATE = 0.05
# Shells below this share of the top ones are empty, and show no rate at all.
EMPTY = 1e-4
# These are fitted by scripts/fit_error_estimate.py. SAFETY lifts the estimate above nearly all
# errors. One more degree shrinks it by about FALL × √rate, since a wave's series falls ever faster.
SAFETY, FALL = 0.9, 0.21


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


def tail_energies(
    space: Space, vectors: Array, stiffness: Array, mass: Array, k: Array | None = None
) -> Array:
    """Per cell, the energy in each of the top degrees, shaped (SHELLS, cells, vectors).

    `stiffness` and `mass` are the non-negative weights of the energy, shaped (materials, vectors).
    With `k` the series is that of the whole Bloch wave, for elements that carry its phase.
    """
    to_shells, sums = _shells(space.degree)
    values = np.ascontiguousarray(space.nodes.with_ghosts(vectors), complex)
    index = space.nodes.index.reshape(len(space.cells), (space.degree + 1) ** 2)
    energies = np.empty((SHELLS, len(index), vectors.shape[1]))
    for chunk in space.chunks():
        nodal = values[index[chunk]]
        if k is not None and k.any():
            points = space.map(basis.nodes(space.degree), chunk)[0]
            nodal *= np.exp(1j * points @ k).reshape(*nodal.shape[:2], 1)
        squares = sums @ (to_shells @ nodal.view(float)) ** 2
        squares = squares.reshape(len(squares), SHELLS, 2, vectors.shape[1], 2).sum(axis=-1)
        energies[:, chunk] = np.einsum(
            "csdv,cdv->scv", squares, _weights(space, stiffness, mass, chunk)
        )
    return energies


def tail_weights(
    space: Space, stiffness: Array, mass: Array, factors: Array, cells: Array | slice = slice(None)
) -> tuple[Array, Array, Array]:
    """For summing the cells' `tail_energies` in groups, as quadratic forms Σ w |S u|².

    Returns S, then w and each term's group, both shaped (cells, rows of S). There is one group for
    each shell of the ordinary cells, and one for each of those whose block's factor exceeds 1.
    `stiffness` and `mass` have one entry for each material.
    """
    to_shells, sums = _shells(space.degree)
    weights = _weights(space, stiffness[:, None], mass[:, None], cells)[..., 0]
    shell, direction = np.divmod(sums.argmax(axis=0), 2)
    factor = factors[space.block[cells], None]
    return to_shells, weights[:, direction] * factor, shell + SHELLS * (factor > 1)


def tail_probes(space: Space, stiffness: Array, mass: Array, factors: Array, count: int) -> Array:
    """`count` random columns z for each group, for which the mean of |zᴴu|² is its energy.

    The other arguments are those of `tail_weights`. Collective.
    """
    to_shells, weights, groups = tail_weights(space, stiffness, mass, factors)
    generator, columns = np.random.default_rng(space.ranks.rank), []
    for group in range(SHELLS * (2 if (factors > 1).any() else 1)):
        rows = (groups == group).any(axis=0)
        roots = np.sqrt(weights * (groups == group) / 2)[:, rows]
        for _ in range(count):
            noise = generator.standard_normal((*roots.shape, 2)).view(complex)[..., 0]
            columns.append(space.sum_cells((roots * noise) @ to_shells[rows]))
    return np.stack(columns, axis=1)


def missing_energy(tails: Array, degree: int, fine: bool = False) -> tuple[Array, Array]:
    """The energy beyond the space's `degree`, and the factor by which one more degree shrinks it.

    The series is continued at its rate of fall, from the top shell and, in case symmetry has
    emptied that, from the others. `tails` has the shells along its first axis. `fine` says that
    every cell is far below a wavelength.
    """
    tiny = np.finfo(float).tiny ** 0.5
    upper, lower = tails[::2] + LOWER_WEIGHT * tails[1::2]
    even_and_odd = (tails[:2] + EMPTY * upper) / (tails[2:] + EMPTY * upper + tiny)
    agreed = np.sqrt(even_and_odd.min(axis=0)).clip(DOUBTFUL_RATE, SLOWEST_RATE)
    fastest = FINE_RATE if fine else min(max(FASTEST_RATE, EARLY_RATE / degree), DOUBTFUL_RATE)
    rate = np.sqrt(upper / (lower + tiny)).clip(fastest, agreed)
    top, fall = tails[0] + rate * tails[1], FALL * np.sqrt(rate)
    whole = top if fine else top + LOWER_WEIGHT * rate**2 * (tails[2] + rate * tails[3])
    if degree <= SHELLS:
        # The lower shells still hold the wave itself. Within so many more degrees they will not.
        fall = fall * ((top + tiny) / (whole + tiny)) ** (1 / SHELLS)
    return SAFETY * rate / (1 - rate) * whole, fall


def grouped_missing_energy(groups: Array, degree: int, fine: bool = False) -> Array:
    """The whole of that energy, from the groups of `tail_weights`, shaped (groups, vectors)."""
    shells = groups.reshape(len(groups) // SHELLS, SHELLS, groups.shape[1])
    return missing_energy(shells.swapaxes(0, 1), degree, fine)[0].sum(axis=0)
