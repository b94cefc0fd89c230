"""Finite-element fields at any points of the plane."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from pcphot.arrays import Array
from pcphot.fem import basis, cells
from pcphot.fem.space import Space, gradient
from pcphot.mesh.blocks import Mesh

# The nodal values gathered in one pass, which keeps the work arrays to some tens of megabytes.
VALUES_PER_PASS = 1 << 21


class Probe:
    """Cartesian `points`, shaped (points, 2), found once in a mesh to sample many fields there.

    The fields are Bloch waves u exp(ik·r), with each u a column of `vectors` in a space on that
    mesh. They are zero inside perfect conductors. Sampling is collective.
    """

    def __init__(self, mesh: Mesh, points: Array, located: Sequence[Array] | None = None) -> None:
        self.mesh, self.points = mesh, points
        self.block, self.xi, self.eta = located or mesh.locate(points)
        self.material = mesh.material[self.block]

    @classmethod
    def in_blocks(cls, mesh: Mesh, block: Array, xi: Array, eta: Array) -> Probe:
        """At reference coordinates, so that a point on an interface has a definite side."""
        return cls(mesh, mesh.map(block, xi, eta)[0], (block, xi, eta))

    def values(self, space: Space, vectors: Array, k: Array) -> Array:
        """The waves, shaped (points, vectors)."""
        return self._sample(space, vectors, k, slopes=False)[0]

    def with_gradients(self, space: Space, vectors: Array, k: Array) -> Array:
        """The waves and their derivatives by x and by y, shaped (3, points, vectors)."""
        return self._sample(space, vectors, k, slopes=True)

    def _sample(self, space: Space, vectors: Array, k: Array, slopes: bool) -> Array:
        sampled = np.zeros((3 if slopes else 1, len(self.points), vectors.shape[1]), complex)
        knots, entries = basis.nodes(space.degree), space.nodes.with_ghosts(vectors)
        for some, cell, xi, eta in self._passes(space, vectors.shape[1]):
            nodal = entries[space.nodes.index[cell]]
            (in_xi, slope_xi), (in_eta, slope_eta) = (basis.lagrange(knots, t) for t in (xi, eta))
            sampled[0, some] = _contracted(in_eta, in_xi, nodal)
            if slopes:
                jacobian = self.mesh.map(self.block[some], self.xi[some], self.eta[some])[1]
                by_xi = _contracted(in_eta, slope_xi, nodal)
                by_eta = _contracted(slope_eta, in_xi, nodal)
                sampled[1:, some] = gradient(jacobian / (1 << space.level), by_xi, by_eta)
        if slopes:
            sampled[1:] += 1j * k[:, None, None] * sampled[0]
        return space.ranks.sum(sampled) * np.exp(1j * self.points @ k)[:, None]

    def _passes(self, space: Space, columns: int) -> Iterator[tuple[Array, Array, Array, Array]]:
        """The points in this rank's cells, a few at a time, with their cells and places in them."""
        across = 1 << space.level
        xi, eta = self.xi * across, self.eta * across
        column, row = (np.clip(t, 0, across - 1).astype(int) for t in (xi, eta))
        cell = cells.number(self.block, column, row, space.level) - space.cells[:1].sum()
        has_field = ~np.isin(self.material, space.mesh.medium.conductors)
        mine = np.flatnonzero((cell >= 0) & (cell < len(space.cells)) & has_field)
        step = 1 + VALUES_PER_PASS // (max(columns, 1) * (space.degree + 1) ** 2)
        for some in (mine[first : first + step] for first in range(0, len(mine), step)):
            yield some, cell[some], xi[some] - column[some], eta[some] - row[some]


def _contracted(in_eta: Array, in_xi: Array, nodal: Array) -> Array:
    """Σⱼᵢ in_eta[p, j] in_xi[p, i] nodal[p, j, i, :]."""
    weights = (in_eta[:, :, None] * in_xi[:, None, :]).reshape(len(nodal), 1, -1)
    return (weights @ nodal.reshape(len(nodal), weights.shape[2], nodal.shape[3]))[:, 0]
