"""Dense cell matrices, for the direct engine and the coarsest multigrid level."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from pcphot.arrays import Array
from pcphot.fem import basis
from pcphot.fem.form import Form
from pcphot.fem.space import Space, determinant

if TYPE_CHECKING:
    from scipy.sparse import coo_array


def _pattern(row: int, column: int, sign: int) -> Array:
    """A symmetric or antisymmetric pair of entries; on the diagonal, xx ± yy."""
    matrix = np.zeros((3, 3))
    matrix[row, column] = 1
    matrix[(1, 1) if row == column == 0 else (column, row)] = sign
    return matrix


# An orthogonal basis for `Form.weights`. An isotropic form has only the first four, and the mass.
_PATTERNS = np.array(
    [
        _pattern(*entry)
        for entry in [
            (0, 0, 1),
            (0, 2, -1),
            (1, 2, -1),
            (2, 2, 1),
            (0, 0, -1),
            (0, 1, 1),
            (0, 1, -1),
            (0, 2, 1),
            (1, 2, 1),
        ]
    ]
)
_PRODUCT, _MASS = 3, len(_PATTERNS)


class CellMatrices:
    """The matrices of any form on each cell, with the cell's boundary nodes first.

    `which` picks some of the rank's cells. The rows and columns of fixed unknowns are zero.
    """

    def __init__(self, space: Space, which: Array | None = None) -> None:
        self.space = space
        self._cells = np.arange(len(space.cells)) if which is None else which
        self.materials, width = space.material[self._cells], space.degree + 1
        inside = np.zeros((width, width), bool)
        inside[1:-1, 1:-1] = True
        self.order = order = np.argsort(inside.ravel(), kind="stable")
        self.boundary = 4 * space.degree
        self.index = space.nodes.index[self._cells].reshape(-1, width**2)[:, order]
        # The place of entry (row, column) among the axes (row η, column η, row ξ, column ξ).
        eta, xi = np.divmod(order, width)
        self._place = (eta[:, None] * width + eta) * width**2 + xi[:, None] * width + xi
        self._parts: dict[int, Array] = {}

    @cached_property
    def positions(self) -> Array:
        """Where each cell's nodes lie, shaped (cells, nodes, 2)."""
        points = self.space.map(basis.nodes(self.space.degree), self._cells)[0]
        return points.reshape(len(points), -1, 2)[:, self.order]

    @cached_property
    def fixed(self) -> Array | None:
        """Which of each cell's nodes are held at zero, if any are."""
        fixed = self.space.fixed
        return (
            None
            if fixed is None
            else self.space.nodes.with_ghosts(fixed[:, None])[self.index, 0] != 0
        )

    def weights(self, form: Form) -> Array:
        """The form's weight of each `part`, shaped (materials, parts)."""
        weights = np.einsum("mij,pij->mp", form.weights, _PATTERNS) / (_PATTERNS**2).sum((1, 2))
        weights = np.column_stack([weights, form.mass])
        if not self.space.mesh.medium.is_graded:
            weights[:, _MASS] += weights[:, _PRODUCT]
            weights[:, _PRODUCT] = 0
        return weights

    def real_and_imaginary(self, form: Form) -> list[Array | None]:
        """The two parts of the form's matrix on each cell; None for one that vanishes."""
        weights = self.weights(form)[self.materials]
        return [self._combined(part) for part in (weights.real, weights.imag)]

    def of(self, form: Form) -> Array:
        """The cell matrices to factor: real where they can be, and 1 on a fixed diagonal."""
        real, imaginary = self.real_and_imaginary(form)
        if imaginary is None:
            matrices = 0 * self.part(_MASS) if real is None else real
        else:
            matrices = np.empty(imaginary.shape, complex)
            matrices.real, matrices.imag = 0 if real is None else real, imaginary
        if self.fixed is not None:
            np.einsum("cii->ci", matrices)[self.fixed] = 1
        return matrices

    def assembled(self, form: Form) -> coo_array:
        """This rank's cells' share of the global matrix."""
        from scipy.sparse import coo_array

        space = self.space
        owned = np.arange(*space.first_unknowns[space.ranks.rank : space.ranks.rank + 2])
        index = np.concatenate([owned, space.nodes.ghosts])[self.index]
        rows, columns = np.broadcast_arrays(index[:, :, None], index[:, None, :])
        entries = (self.of(form).ravel(), (rows.ravel(), columns.ravel()))
        return coo_array(entries, shape=(space.unknowns,) * 2, dtype=complex)

    def _combined(self, weights: Array) -> Array | None:
        total = None
        for n in np.flatnonzero(weights.any(axis=0)).tolist():
            term = self.part(n) * weights[:, n, None, None]
            total = term if total is None else np.add(total, term, out=total)
        return total

    def part(self, n: int) -> Array:
        """The matrices of one pattern or of the mass, which are integrated on first use."""
        if n not in self._parts:
            space, pattern = self.space, _PATTERNS[_PRODUCT if n == _MASS else n]
            part = self._parts[n] = np.empty((len(self._cells), *self._place.shape))
            for chunk in space.chunks(len(self._cells)):
                cells = self._cells[chunk]
                factor = space.profiles(cells)[int(n == _MASS)]
                integrals = _integrals(space.degree, space.jacobians(cells), factor, pattern)
                np.take(integrals, self._place, axis=1, out=part[chunk], mode="clip")
            if self.fixed is not None:
                part *= ~self.fixed[:, :, None] & ~self.fixed[:, None, :]
        return self._parts[n]


def _integrals(degree: int, jacobian: Array, factor: Array, pattern: Array) -> Array:
    """∫ factor Σ patternᵢⱼ Dᵢv Dⱼu with D = (∂x, ∂y, 1), by sum factorisation."""
    weights = basis.quadrature(degree)[1]
    in_one_direction = basis.at_quadrature(degree)

    def products(test: int, trial: int) -> Array:
        pair = in_one_direction[test], in_one_direction[trial]
        return np.einsum("q,qi,qj->qij", weights, *pair).reshape(len(weights), -1)

    # Row r of this, over det J, is the share of ∂ξ, ∂η or 1 in each of ∂x, ∂y and 1.
    (x_xi, x_eta), (y_xi, y_eta) = np.moveaxis(jacobian, (-2, -1), (0, 1))
    area = determinant(jacobian)
    chain = [{0: y_eta, 1: -x_eta}, {0: -y_xi, 1: x_xi}, {2: area}]
    in_eta, rest = [], []
    for test, trial in np.ndindex(3, 3):
        pairs = [(i, j) for i in chain[test] for j in chain[trial] if pattern[i, j]]
        if pairs:
            at_points = sum(pattern[i, j] * chain[test][i] * chain[trial][j] for i, j in pairs)
            in_eta.append(products(test == 1, trial == 1))
            rest.append((at_points * factor / area) @ products(test == 0, trial == 0))
    return (np.concatenate(in_eta).T @ np.concatenate(rest, axis=1)).reshape(len(area), -1)
