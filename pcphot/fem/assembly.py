"""Dense cell matrices, for the direct engine and the coarsest multigrid level."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from pcphot.arrays import Array
from pcphot.fem import basis
from pcphot.fem.form import Form
from pcphot.fem.space import Space, metric

if TYPE_CHECKING:
    from scipy.sparse import coo_array


class CellMatrices:
    """The matrices of the form's four terms on each cell, with the cell's boundary nodes first."""

    def __init__(self, space: Space) -> None:
        self.space = space
        width = space.degree + 1
        inside = np.zeros((width, width), bool)
        inside[1:-1, 1:-1] = True
        self._order = order = np.argsort(inside.ravel(), kind="stable")
        self.boundary = 4 * space.degree
        self.index = space.nodes.index.reshape(-1, width**2)[:, order]
        # The place of entry (row, column) among the axes (row η, column η, row ξ, column ξ).
        eta, xi = np.divmod(order, width)
        place = (eta[:, None] * width + eta) * width**2 + xi[:, None] * width + xi
        self._parts = np.empty((len(space.cells), 4, width**2, width**2))
        for chunk in space.chunks():
            for n, part in enumerate(_integrals(space.degree, space.jacobians(chunk), place)):
                self._parts[chunk, n] = part

    @cached_property
    def positions(self) -> Array:
        """Where each cell's nodes lie, shaped (cells, nodes, 2)."""
        points = self.space.map(basis.nodes(self.space.degree))[0]
        return points.reshape(len(points), -1, 2)[:, self._order]

    def real_and_imaginary(self, form: Form) -> list[Array | None]:
        """The two parts of the form's matrix on each cell; None for one that vanishes."""
        weights = (form * np.array([1, 1j, 1j, 1])[:, None]).T[self.space.material]
        return [self._combined(part) for part in (weights.real, weights.imag)]

    def _combined(self, weights: Array) -> Array | None:
        used = np.flatnonzero(weights.any(axis=0))
        if len(used) < 2:
            return self._parts[:, used[0]] * weights[:, used, None] if len(used) else None
        cells, _, width, _ = self._parts.shape
        span = slice(used[0], used[-1] + 1, used[1] - used[0] if len(used) == 2 else 1)
        parts = self._parts[:, span].reshape(cells, -1, width**2)
        return (weights[:, None, span].copy() @ parts).reshape(cells, width, width)

    def of(self, form: Form) -> Array:
        """The form's matrix on each cell: a real array where it can be."""
        real, imaginary = self.real_and_imaginary(form)
        if imaginary is None:
            return 0 * self._parts[:, 0] if real is None else real
        matrices = np.empty(imaginary.shape, complex)
        matrices.real, matrices.imag = 0 if real is None else real, imaginary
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


def _integrals(degree: int, jacobian: Array, place: Array) -> tuple[Array, ...]:
    """∫∇u·∇v, ∫u ∂v − v ∂u in x and in y, and ∫uv, by sum factorisation."""
    weights = basis.quadrature(degree)[1]
    value, slope = basis.at_quadrature(degree)

    def products(test: Array, trial: Array) -> Array:
        return np.einsum("q,qi,qj->qij", weights, test, trial).reshape(len(weights), -1)

    vv, sv, vs, ss = (products(a, b) for b in (value, slope) for a in (value, slope))

    def integral(*terms: tuple[Array, Array, Array]) -> Array:
        """The sum over (products in η, factor at the points, products in ξ)."""
        in_eta = np.concatenate([term[0] for term in terms])
        rest = np.concatenate([factor @ in_xi for _, factor, in_xi in terms], axis=1)
        return (in_eta.T @ rest).reshape(len(rest), -1).take(place, axis=1)

    xx, xe, ee, area = metric(jacobian)
    (x_xi, x_eta), (y_xi, y_eta) = np.moveaxis(jacobian, (-2, -1), (0, 1))
    return (
        integral((vv, xx, ss), (vs, xe, sv), (sv, xe, vs), (ss, ee, vv)),
        integral((vv, y_eta, sv - vs), (sv - vs, -y_xi, vv)),
        integral((vv, -x_eta, sv - vs), (sv - vs, x_xi, vv)),
        integral((vv, area, vv)),
    )
