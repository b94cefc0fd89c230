"""The hybrid equation at one kz, as the elements that both engines take."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from pcphot.arrays import Array
from pcphot.fem import basis
from pcphot.fem.elements import CellKernel, Elements, Gradients, times
from pcphot.fem.hcurl import element
from pcphot.fem.hcurl.space import EdgeSpace
from pcphot.physics.kz.equation import QUARTER_TURN, CellBlocks, congruent_cells
from pcphot.physics.kz.split import HybridSplit

# Below this kz, in radians per a, the constant potential can be almost without a gradient.
SMALL_KZ = 0.03


class HybridElements(Elements):
    """`space.both` with the terms of a `split` form, at `kz` in radians per a.

    Attributes:
        pinned: Whether the potentials are held at 0 in one vertex. Near k = 0 that keeps their
            matrix regular. The one gradient that it leaves out is then a mode at f = 0.
    """

    def __init__(self, space: EdgeSpace, split: HybridSplit, kz: float) -> None:
        self.space, self.split, self.kz = space, split, kz
        self.pinned = abs(kz) < SMALL_KZ and bool(space.degrees.all())
        potentials = space.scalars.keeping(np.arange(space.scalars.size) >= self.pinned)
        G = np.vstack([space.local_gradient, kz * np.eye(space.local_gradient.shape[1])])
        curl_terms = tuple(np.flatnonzero(split.is_curl_term).tolist())
        super().__init__(space.both, Gradients(potentials, G, curl_terms))
        # No two terms have a rational ratio in this sum, so it has only their common symmetry.
        generic = np.sqrt(2 + np.arange(len(split.is_curl_term)))
        self.kinds: Array = congruent_cells(space, split.weights(generic))
        self._examples = np.unique(self.kinds, return_index=True)[1]
        self._terms: dict[int, tuple[Array, Array]] = {}

    def matrices(self, weights: Array, cells: Array) -> Array:
        weights = weights if weights.imag.any() else weights.real
        parts = [(weights[t], *self._term(t)) for t in np.flatnonzero(weights).tolist()]
        dtype = np.result_type(weights, *(matrices for *_, matrices in parts))
        size = self.numbering.index.shape[1]
        total = np.zeros((len(cells), size, size), dtype)
        for weight, place, matrices in parts:
            for matrix, n in zip(total, place[self.kinds[cells]].tolist(), strict=True):
                if n >= 0:
                    matrix += weight * matrices[n]
        return total

    def _term(self, term: int) -> tuple[Array, Array]:
        """One term's matrices on the kinds of cell that have it, and each kind's place or −1."""
        if term not in self._terms:
            weights = self.split.weights(np.eye(len(self.split.is_curl_term))[term])
            used = np.any(weights, axis=(0, 2, 3))[self.space.material[self._examples]]
            matrices = np.empty(0)
            if used.any():
                matrices = CellBlocks.of(self.space, weights, self._examples[used]).at(self.kz)
            self._terms[term] = np.where(used, np.cumsum(used) - 1, -1), matrices
        return self._terms[term]

    def kernel(self, weights: Array, cells: Array) -> CellKernel:
        """By sum factorisation, which takes p³ operations a cell and stores p² numbers."""
        space, degree = self.space, self.space.degree
        t, rule = space.rule
        stiffness, mass = (
            part * np.outer(rule, rule)[..., None, None]
            for part in self.split.weights(weights)
            .at_points(space, cells)
            .pulled_back(space.grid.map(t, cells)[1])
        )
        on_g = QUARTER_TURN.T @ stiffness[..., :2, :2] @ QUARTER_TURN
        phi, legendre = element.line_functions(degree, t)
        G, curl = space.local_gradient, element.local_curl(degree)

        def vector_mass(tensor: Array, e: Array) -> Array:
            lines = (phi, legendre), (legendre, phi)
            grids = zip(lines, element.edge_parts(e, degree), strict=True)
            xi, eta = (basis.along_both(*pair, grid) for pair, grid in grids)
            loads = (tensor[..., n, 0, None] * xi + tensor[..., n, 1, None] * eta for n in (0, 1))
            return np.hstack([_tested(*pair, load) for pair, load in zip(lines, loads, strict=True)])

        def scalar_mass(factor: Array, line: Array, u: Array) -> Array:
            grid = u.reshape(len(u), line.shape[1], line.shape[1], u.shape[2])
            return _tested(line, line, factor[..., None] * basis.along_both(line, line, grid))

        def product(values: Array) -> Array:
            e, u = np.split(values, [len(G)], axis=1)
            of_g = vector_mass(on_g, times(G, u) - self.kz * e)
            of_curl = scalar_mass(stiffness[..., 2, 2], legendre, times(curl, e))
            on_edges = times(curl.T, of_curl) - self.kz * of_g + vector_mass(mass, e)
            return np.hstack([on_edges, times(G.T, of_g) + scalar_mass(mass[..., 2, 2], phi, u)])

        return product

    def _truncated(self, degree: int) -> Elements:
        lower = HybridElements(
            EdgeSpace(self.space.mesh, degree, self.space.level), self.split, self.kz
        )
        lower.resolving_degree = self.resolving_degree
        return lower

    @cached_property
    def holes(self) -> int:
        """Minus the Euler characteristic of what the conductors leave: 1 for each conducting rod."""
        space = self.space
        vertices, edges = ((part.order == 1).sum() for part in (space.scalars, space.edges))
        return int(edges - vertices - (space.degrees > 0).sum())


def _tested(in_eta: Array, in_xi: Array, loads: Array) -> Array:
    """The sums of loads at the points against each product of line functions."""
    sums = basis.along_both(in_eta.T, in_xi.T, loads)
    return sums.reshape(len(sums), in_eta.shape[1] * in_xi.shape[1], loads.shape[-1])
