"""H(curl) × H¹ elements on the curved blocks, and their matrices on each cell."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from pcphot.arrays import Array
from pcphot.fem import basis
from pcphot.fem.hcurl import element
from pcphot.fem.hcurl.numbering import BlochNumbering, number_unknowns
from pcphot.fem.space import Space, determinant
from pcphot.mesh.blocks import Mesh

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Cells = Array | slice
ALL = slice(None)


class EdgeSpace:
    """Edge elements for E in the plane, and continuous ones for Ez, of the same degree.

    The unknowns describe the whole Bloch wave: its phase is in the numberings, and no matrix of
    a cell depends on k. That keeps every gradient inside the space.

    A weight is a number, or has one entry for each cell, or one for each quadrature point, shaped
    (cells, η, ξ). A tensor has two more axes of length 2, and acts on the trial function. Every
    method for matrices takes the `cells` to integrate, and the weight is then given for those.

    Args:
        mesh: Its medium's mass profiles are those of ε. Tangential E vanishes on its conductors.
        degree: One for all blocks, or one for each.
        level: How many times each block is divided into four cells.

    Attributes:
        edges: The numbering of the edge functions.
        scalars: The numbering of the scalar functions.
        grid: The cells, with their maps and materials.
    """

    def __init__(self, mesh: Mesh, degree: int | Array, level: int = 0) -> None:
        self.mesh, self.level, self.grid = mesh, level, Space(mesh, 1, level)
        self.material = self.grid.material
        self.degrees = np.broadcast_to(degree, len(mesh))[self.grid.block].copy()
        self.degrees[np.isin(self.material, mesh.medium.conductors)] = 0
        self.degree = int(self.degrees.max())
        self.edges, self.scalars = number_unknowns(self.grid, self.degrees)
        self.rule = basis.gauss(self.degree + 2)

    @cached_property
    def both(self) -> BlochNumbering:
        """The edge functions and then the scalar ones, as one field."""
        return self.edges.beside(self.scalars)

    def points(self, cells: Cells = ALL) -> Array:
        """The quadrature points, shaped (cells, η, ξ, 2)."""
        return self.grid.map(self.rule[0], cells)[0]

    def profile(self, cells: Cells = ALL) -> Array:
        """The factor that a graded medium puts on ε at the quadrature points, as a weight."""
        return np.asarray(self.grid.profiles(cells, self.rule[0])[1])

    def vector_mass(self, weight: ArrayLike = 1.0, cells: Cells = ALL) -> Array:
        """∫ v · weight u over the edge functions, shaped (cells, test, trial)."""
        jacobian, weight = self.grid.map(self.rule[0], cells)[1], np.asarray(weight)
        if weight.shape[-2:] != (2, 2) or weight.ndim not in (2, 3, 5):
            weight = _at_points(weight)[..., None, None] * np.eye(2)
        elif weight.ndim == 3:
            weight = weight[:, None, None]
        inverse = np.linalg.inv(jacobian)
        metric = (
            inverse @ weight @ inverse.swapaxes(-1, -2) * self._areas(jacobian)[..., None, None]
        )
        phi, legendre = element.line_functions(self.degree, self.rule[0])
        kinds = (phi, legendre), (legendre, phi)
        return np.block(
            [[_integrals(metric[..., a, b], kinds[a], kinds[b]) for b in (0, 1)] for a in (0, 1)]
        )

    def curl_curl(self, weight: ArrayLike = 1.0, cells: Cells = ALL) -> Array:
        """∫ weight curl v curl u over the edge functions, shaped (cells, test, trial)."""
        jacobian = self.grid.map(self.rule[0], cells)[1]
        factor = _at_points(weight) * self._areas(jacobian) / determinant(jacobian) ** 2
        pair = (element.line_functions(self.degree, self.rule[0])[1],) * 2
        curl = element.local_curl(self.degree)
        return np.asarray(curl.T @ _integrals(factor, pair, pair) @ curl)

    def scalar_mass(self, weight: ArrayLike = 1.0, cells: Cells = ALL) -> Array:
        """∫ weight v u over the scalar functions, shaped (cells, test, trial)."""
        jacobian = self.grid.map(self.rule[0], cells)[1]
        pair = (element.line_functions(self.degree, self.rule[0])[0],) * 2
        return _integrals(_at_points(weight) * self._areas(jacobian), pair, pair)

    @property
    def local_gradient(self) -> Array:
        """G on one cell. With M a `vector_mass`, M G is ∫ v · weight ∇u, and Gᵀ M G a stiffness."""
        return element.local_gradient(self.degree)

    def gradient(self, k: Array) -> csr_array:
        """The sparse map from scalar unknowns to the edge unknowns of their gradient."""
        from scipy.sparse import csr_array

        cell, function = self.edges.first
        rows = csr_array(self.local_gradient)[function].tocoo()
        values = rows.data * self.edges.phases(k)[cell, function].conj()[rows.row]
        columns = cell[rows.row] * self.scalars.index.shape[1] + rows.col
        on_cells = csr_array(
            (values, (rows.row, columns)), shape=(self.edges.size, self.scalars.index.size)
        )
        return on_cells @ self.scalars.spread(k)

    def _areas(self, jacobian: Array) -> Array:
        return np.asarray(determinant(jacobian) * np.outer(self.rule[1], self.rule[1]))


def _at_points(weight: ArrayLike) -> Array:
    weight = np.asarray(weight)
    return weight[:, None, None] if weight.ndim == 1 else weight


def _integrals(factor: Array, test: tuple[Array, Array], trial: tuple[Array, Array]) -> Array:
    """Σ factor × test × trial over the points, for products of a function of η and one of ξ."""
    in_eta, in_xi = (v[:, :, None] * u[:, None, :] for v, u in zip(test, trial, strict=True))
    points = len(in_eta)
    sums = in_eta.reshape(points, -1).T @ factor @ in_xi.reshape(points, -1)
    sums = sums.reshape(len(factor), *in_eta.shape[1:], *in_xi.shape[1:]).swapaxes(2, 3)
    return np.asarray(sums.reshape(len(factor), in_eta.shape[1] * in_xi.shape[1], -1))
