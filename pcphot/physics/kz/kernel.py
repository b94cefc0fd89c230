"""The hybrid equation's product on each cell, without its matrices.

By sum factorisation it takes p³ operations a cell and stores p² numbers, where a matrix has p⁴.
"""

from __future__ import annotations

import numpy as np

from pcphot.arrays import Array
from pcphot.fem import basis
from pcphot.fem.elements import times
from pcphot.fem.hcurl import element
from pcphot.fem.hcurl.space import ALL, Cells, EdgeSpace
from pcphot.physics.kz.equation import QUARTER_TURN, MaxwellWeights


class MaxwellKernel:
    """Multiplies the coefficients of some cells, shaped (cells, functions, vectors), by T."""

    def __init__(self, space: EdgeSpace, weights: MaxwellWeights, cells: Cells = ALL) -> None:
        (t, rule), self._degree = space.rule, space.degree
        on_square = weights.at_points(space, cells).pulled_back(space.grid.map(t, cells)[1])
        stiffness, mass = (part * np.outer(rule, rule)[..., None, None] for part in on_square)
        self._on_g = QUARTER_TURN.T @ stiffness[..., :2, :2] @ QUARTER_TURN
        self._on_e, self._on_curl, self._on_u = mass, stiffness[..., 2, 2].copy(), mass[..., 2, 2]
        self._phi, self._legendre = element.line_functions(space.degree, t)

    def __call__(self, values: Array, kz: complex | Array) -> Array:
        """T at `kz`, which is in radians per a and may differ for each vector."""
        G, curl = element.local_gradient(self._degree), element.local_curl(self._degree)
        e, u = np.split(values, [len(G)], axis=1)
        of_g = self.turned(times(G, u) - kz * e)
        of_curl = self._scalar_mass(self._on_curl, self._legendre, times(curl, e))
        on_edges = times(curl.T, of_curl) - kz * of_g + self._vector_mass(self._on_e, e)
        return np.hstack([on_edges, times(G.T, of_g) + self._scalar_mass(self._on_u, self._phi, u)])

    def by_kz(self, values: Array, kz: complex | Array) -> Array:
        """∂T/∂kz."""
        G = element.local_gradient(self._degree)
        e, u = np.split(values, [len(G)], axis=1)
        return np.hstack([self.turned(2 * kz * e - times(G, u)), -times(G.T, self.turned(e))])

    def turned(self, e: Array) -> Array:
        """The factor of kz² in T, which acts on the edge coefficients alone."""
        return self._vector_mass(self._on_g, e)

    def _vector_mass(self, tensor: Array, e: Array) -> Array:
        lines = (self._phi, self._legendre), (self._legendre, self._phi)
        grids = zip(lines, element.edge_parts(e, self._degree), strict=True)
        xi, eta = (basis.along_both(*pair, grid) for pair, grid in grids)
        loads = (tensor[..., n, 0, None] * xi + tensor[..., n, 1, None] * eta for n in (0, 1))
        return np.hstack([_tested(*pair, load) for pair, load in zip(lines, loads, strict=True)])

    @staticmethod
    def _scalar_mass(factor: Array, line: Array, u: Array) -> Array:
        grid = u.reshape(len(u), line.shape[1], line.shape[1], u.shape[2])
        return _tested(line, line, factor[..., None] * basis.along_both(line, line, grid))


def _tested(in_eta: Array, in_xi: Array, loads: Array) -> Array:
    """The sums of loads at the points against each product of line functions."""
    sums = basis.along_both(in_eta.T, in_xi.T, loads)
    return sums.reshape(len(sums), in_eta.shape[1] * in_xi.shape[1], loads.shape[-1])
