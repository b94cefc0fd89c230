"""The plane of a grating: elements along x, times the one wave exp(i ky y).

A cell's edge functions are Lₙ(ξ) ∇ξ and then i φₙ(ξ) ŷ. The factor i keeps every matrix real.
"""

from __future__ import annotations

import numpy as np

from pcphot.arrays import Array
from pcphot.fem import basis
from pcphot.fem.hcurl.element import line_derivative, line_functions
from pcphot.fem.hcurl.numbering import BlochNumbering
from pcphot.fem.hcurl.values import PlaneValues
from pcphot.physics.slab.plane import Plane, Quadrature


class LinePlane(Plane):
    """One period along x, and a unit length along y.

    Args:
        ends: The rising ends of the cells. The last is the first plus the period.
        degrees: Each cell's, shaped (cells, 1).
        ky: In radians per a.
    """

    def __init__(self, ends: Array, degrees: Array, ky: float) -> None:
        self.ends, self.degrees, self.ky = ends, degrees, ky
        self.lengths, self.area = np.diff(ends), float(ends[-1] - ends[0])
        self.longest = float(self.lengths.max())
        self.degree = degree = int(degrees.max())
        count = len(degrees)
        continuous, broken = np.arange(degree + 1).clip(1), np.arange(degree) + 1
        own = np.arange(count * degree).reshape(count, degree)
        index = np.hstack([own[:, :1], np.roll(own[:, :1], -1, axis=0), own[:, 1:]])
        shift = np.zeros((count, degree + 1, 2))
        shift[-1, 1, 0] = self.area
        orders = np.tile(broken, count)
        scalars = BlochNumbering(index, np.ones_like(index), shift, orders, continuous > 1)
        along_x = BlochNumbering(own, np.ones_like(own), 0 * shift[:, 1:], orders, broken > 0)
        self.edge_orders, self.scalar_orders = np.append(broken, continuous)[None], continuous[None]
        self.edge_axes = np.repeat([0, 1], [degree, degree + 1])
        self.edges = self._limited(along_x.beside(scalars), self.edge_orders)
        self.scalars = self._limited(scalars, self.scalar_orders)
        self.local_gradient = np.vstack([line_derivative(degree), ky * np.eye(degree + 1)])
        # The curl is i / length times the sum of Lₙ with these coefficients.
        self._curl = np.hstack([-ky * np.eye(degree), line_derivative(degree)])

    def raised(self, steps: int) -> LinePlane:
        return LinePlane(self.ends, self.degrees + steps, self.ky)

    def vector_mass(self, weight: Array, graded: bool = False) -> Array:
        _, weights, inverse, functions = self.quadrature(self.degree + 1)
        fields = inverse @ functions
        weighted = (weight[:, None] @ fields * weights[..., None, None]).reshape(
            len(self), -1, fields.shape[-1]
        )
        matrices = fields.reshape(weighted.shape).conj().swapaxes(1, 2) @ weighted
        return np.asarray(matrices if matrices.imag.any() else matrices.real)

    def curl_curl(self, weight: Array) -> Array:
        return np.asarray((weight / self.lengths)[:, None, None] * (self._curl.T @ self._curl))

    def scalar_mass(self, weight: Array, graded: bool = False) -> Array:
        t, weights = basis.gauss(self.degree + 1)
        phi = line_functions(self.degree, t)[0]
        return np.asarray((weight * self.lengths)[:, None, None] * (phi.T * weights @ phi))

    def quadrature(self, count: int) -> Quadrature:
        t, weights = basis.gauss(count)
        points, inverse = np.zeros((len(self), count, 2)), np.zeros((len(self), count, 2, 2))
        points[..., 0] = self.ends[:-1, None] + self.lengths[:, None] * t
        inverse[..., 0, 0], inverse[..., 1, 1] = 1 / self.lengths[:, None], 1
        return Quadrature(points, np.outer(self.lengths, weights), inverse, self._functions(t))

    def _functions(self, t: Array) -> Array:
        phi, legendre = line_functions(self.degree, t)
        return np.stack([np.hstack([legendre, 0 * phi]), np.hstack([0 * legendre, 1j * phi])], 1)

    def cells_at(self, points: Array) -> Array:
        x = self.ends[0] + (points[:, 0] - self.ends[0]) % self.area
        return np.searchsorted(self.ends[1:-1], x, side="right")

    def values(self, vectors: Array, k: Array, points: Array) -> PlaneValues:
        cell, x = self.cells_at(points), self.ends[0] + (points[:, 0] - self.ends[0]) % self.area
        t, length = (x - self.ends[cell]) / self.lengths[cell], self.lengths[cell, None]
        phase = np.exp(1j * (k[0] * (points[:, 0] - x) + self.ky * points[:, 1]))[:, None, None]
        edge = self.edges.on_cells(vectors[: self.edges.size], k)[cell] * phase
        scalar = self.scalars.on_cells(vectors[self.edges.size :], k)[cell] * phase
        phi, legendre = line_functions(self.degree, t)
        functions = self._functions(t)
        functions[:, 0] /= length
        return PlaneValues(
            (functions @ edge).swapaxes(0, 1),
            1j * (legendre[:, None] @ self._curl @ edge)[:, 0] / length,
            (phi[:, None] @ scalar)[:, 0],
            (functions @ self.local_gradient @ scalar).swapaxes(0, 1),
        )
