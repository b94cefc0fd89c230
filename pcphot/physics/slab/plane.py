"""The plane's factor of a slab's elements: edge functions for E in the plane, scalars for Ez.

Each cell has a degree along ξ and one along η, so that a thin cell beside a rim need not be as
fine along the rim as across it.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pcphot.arrays import Array
from pcphot.fem import basis
from pcphot.fem.hcurl import element
from pcphot.fem.hcurl.numbering import BlochNumbering
from pcphot.fem.hcurl.space import EdgeSpace
from pcphot.fem.hcurl.values import PlaneValues, at_points
from pcphot.fem.space import determinant
from pcphot.mesh.blocks import Mesh


class Quadrature(NamedTuple):
    """A rule on every cell, with the edge functions there.

    Attributes:
        points: Shaped (cells, points, 2).
        weights: Shaped (cells, points).
        inverse: The inverse Jacobians J⁻¹, shaped (cells, points, 2, 2).
        functions: Shaped (points, 2, functions). J⁻ᵀ takes them to the plane.
    """

    points: Array
    weights: Array
    inverse: Array
    functions: Array


class Plane(ABC):
    """What a slab needs of its plane. A weight is as `EdgeSpace` takes it.

    Attributes:
        edges: The numbering of the edge functions.
        scalars: That of the scalar functions.
        degrees: Shaped (cells, directions).
        edge_orders: The lowest degree that has each of a cell's edge functions, shaped
            (directions, functions).
        scalar_orders: The same for the scalar functions.
        edge_axes: 0 for each edge function along ∇ξ, and 1 for each of the others.
        local_gradient: The map from a cell's scalar coefficients to those of their gradient.
        area: That of the lattice's cell.
        longest: The longest side of any cell.
    """

    edges: BlochNumbering
    scalars: BlochNumbering
    degrees: Array
    edge_orders: Array
    scalar_orders: Array
    edge_axes: Array
    local_gradient: Array
    area: float
    longest: float
    _spread: tuple[Array, list[Any], list[Any]] | None = None

    def __len__(self) -> int:
        return len(self.degrees)

    @abstractmethod
    def vector_mass(self, weight: Array, graded: bool = False) -> Array:
        """∫ v̄ · weight u on each cell, for a 2 × 2 weight. `graded` adds the profile of ε."""

    @abstractmethod
    def curl_curl(self, weight: Array) -> Array:
        """∫ weight curl v̄ curl u on each cell."""

    @abstractmethod
    def scalar_mass(self, weight: Array, graded: bool = False) -> Array:
        """∫ weight v̄ u on each cell."""

    @abstractmethod
    def quadrature(self, count: int) -> Quadrature:
        """The Gauss rule with `count` points each way."""

    @abstractmethod
    def values(self, vectors: Array, k: Array, points: Array) -> PlaneValues:
        """The Bloch waves at points (m, 2), for columns of edge and then scalar unknowns."""

    @abstractmethod
    def cells_at(self, points: Array) -> Array:
        """The cell that holds each of the points (m, 2)."""

    @abstractmethod
    def raised(self, steps: int) -> Plane:
        """The same cells with higher degrees."""

    def spreads(self, k: Array) -> tuple[list[Any], list[Any]]:
        """The maps from the edge and the scalar unknowns to the cells at k, and their adjoints."""
        if self._spread is None or not np.array_equal(self._spread[0], k):
            spreads = [self.edges.spread(k), self.scalars.spread(k)]
            self._spread = np.array(k), spreads, [spread.conj().T.tocsr() for spread in spreads]
        return self._spread[1:]

    def numbers_of(self, lower: Plane) -> tuple[Array, Array]:
        """Which of this plane's edge unknowns and scalar ones are those of lower degrees."""
        degree, found = lower.edge_orders.max(), []
        for own, theirs, orders in (
            (self.edges, lower.edges, self.edge_orders),
            (self.scalars, lower.scalars, self.scalar_orders),
        ):
            found.append(own.index[:, orders.max(axis=0) <= degree][theirs.first])
        return found[0], found[1]

    def _limited(self, numbering: BlochNumbering, orders: Array) -> BlochNumbering:
        """Without the unknowns that some cell's degrees do not reach."""
        beyond = (orders > self.degrees[:, :, None]).any(axis=1) & (numbering.index >= 0)
        kept = np.ones(numbering.size, bool)
        kept[numbering.index[beyond]] = False
        return numbering.keeping(kept)


class CurvedPlane(Plane):
    """One cell for each block of a mesh. The mesh's medium may have profiles, but no conductors.

    Args:
        mesh: The blocks.
        degrees: Along ξ and along η in each block, shaped (blocks, 2).
    """

    def __init__(self, mesh: Mesh, degrees: Array) -> None:
        self.mesh, self.degrees = mesh, degrees
        self.area, self.longest = mesh.lattice.area, float(mesh.edge_lengths.max())
        self.space = space = EdgeSpace(mesh, int(degrees.max()))
        continuous = np.arange(space.degree + 1).clip(1)
        broken = np.arange(space.degree) + 1
        self.edge_orders = np.hstack([_products(broken, continuous), _products(continuous, broken)])
        self.edge_axes = np.repeat([0, 1], space.degree * (space.degree + 1))
        self.scalar_orders = _products(continuous, continuous)
        self.edges = space.edges = self._limited(space.edges, self.edge_orders)
        self.scalars = space.scalars = self._limited(space.scalars, self.scalar_orders)
        self.local_gradient = space.local_gradient
        self._rules: dict[int, Quadrature] = {}

    def raised(self, steps: int) -> CurvedPlane:
        return CurvedPlane(self.mesh, self.degrees + steps)

    @cached_property
    def _plain(self) -> tuple[Array, Array, Array]:
        return self.space.vector_mass(), self.space.curl_curl(), self.space.scalar_mass()

    def vector_mass(self, weight: Array, graded: bool = False) -> Array:
        if graded and self.mesh.medium.is_graded:
            return self.space.vector_mass(weight[:, None, None] * self._profile[..., None, None])
        if np.array_equal(weight, weight[:, :1, :1] * np.eye(2)):
            return np.asarray(weight[:, :1, :1] * self._plain[0])
        return self.space.vector_mass(weight)

    def curl_curl(self, weight: Array) -> Array:
        return np.asarray(weight[:, None, None] * self._plain[1])

    def scalar_mass(self, weight: Array, graded: bool = False) -> Array:
        if graded and self.mesh.medium.is_graded:
            return self.space.scalar_mass(weight[:, None, None] * self._profile)
        return np.asarray(weight[:, None, None] * self._plain[2])

    @cached_property
    def _profile(self) -> Any:
        return self.space.profile()

    def quadrature(self, count: int) -> Quadrature:
        if count not in self._rules:
            t, weights = basis.gauss(count)
            points, jacobian = self.space.grid.map(t)
            jacobian = jacobian.reshape(len(self), -1, 2, 2)
            phi, legendre = element.line_functions(self.space.degree, t)
            along_xi, along_eta = np.kron(phi, legendre), np.kron(legendre, phi)
            self._rules[count] = Quadrature(
                points.reshape(len(self), -1, 2),
                determinant(jacobian) * np.kron(weights, weights),
                np.linalg.inv(jacobian),
                np.stack(
                    [np.hstack([along_xi, 0 * along_eta]), np.hstack([0 * along_xi, along_eta])], 1
                ),
            )
        return self._rules[count]

    def values(self, vectors: Array, k: Array, points: Array) -> PlaneValues:
        return at_points(self.space, vectors, k, points)

    def cells_at(self, points: Array) -> Array:
        return self.mesh.locate(points)[0]


def _products(in_xi: Array, in_eta: Array) -> Array:
    """The orders in ξ and in η of all products of line functions, with ξ running fastest."""
    return np.array([np.tile(in_xi, len(in_eta)), np.repeat(in_eta, len(in_xi))])
