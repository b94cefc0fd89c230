"""A space's geometry and materials, laid out for the compiled product."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pcphot.arrays import Array
from pcphot.fem import basis
from pcphot.fem.form import Form
from pcphot.fem.matrix_free.lanes import LANES, aligned_zeros
from pcphot.fem.matrix_free.product import Variant, compiled_product, flops_per_cell
from pcphot.fem.space import Space, determinant

# The entries of `Form.weights` that add to a diagonal, as symmetric patterns. The first two are all
# that an isotropic form has.
_PATTERNS = np.array(
    [
        [[1, 0, 0], [0, 1, 0], [0, 0, 0]],
        [[0, 0, 0], [0, 0, 0], [0, 0, 1]],
        [[1, 0, 0], [0, -1, 0], [0, 0, 0]],
        [[0, 1, 0], [1, 0, 0], [0, 0, 0]],
        [[0, 0, 1], [0, 0, 0], [1, 0, 0]],
        [[0, 0, 0], [0, 0, 1], [0, 1, 0]],
    ]
)
_SQUARED_NORMS = (_PATTERNS**2).sum(axis=(1, 2))
_PRODUCT, _MASS = 1, len(_PATTERNS)


class Kernel:
    """One space's cells in batches of eight. Conductors and spare lanes have zero weights."""

    def __init__(self, space: Space) -> None:
        self.space, self._graded = space, space.mesh.medium.is_graded
        count, nodes = len(space.cells), space.degree + 1
        batches = -(-count // LANES)
        padded = np.minimum(np.arange(batches * LANES), count - 1)
        index = space.nodes.index[padded].reshape(batches, LANES, nodes**2)
        self._index = np.ascontiguousarray(index.transpose(0, 2, 1))
        conducting = np.isin(space.material, space.mesh.medium.conductors)
        self._material = np.where(conducting, -1, space.material)
        by_lane = np.append(self._material, np.full(len(padded) - count, -1)).reshape(-1, LANES)
        changes = np.diff(by_lane, axis=0, prepend=-2).any(axis=1)
        self._materials, self._pattern = by_lane[changes], np.cumsum(changes) - 1

        points = basis.points_per_line(space.degree) ** 2
        self._jacobians = aligned_zeros(batches, 4 * points)
        self._profiles = aligned_zeros(batches if self._graded else 0, 2 * points)
        for chunk in space.chunks():
            _store(self._jacobians, chunk, space.jacobians(padded[chunk]))
            if self._graded:
                _store(self._profiles, chunk, np.moveaxis(space.profiles(padded[chunk]), 0, -1))
        self._cell_diagonals: dict[int, Array] = {}
        self.flops = count * flops_per_cell(space.degree)

    def product(self, form: Form) -> Callable[[Array, Array, Array, Array], None]:
        """The function of (x, x's ghosts, y, y's ghosts) that sets y and adds to y's ghosts.

        Each argument holds one vector per contiguous row. Fixed unknowns count like any others.
        """
        mass = np.zeros_like(form.mass)
        if self._graded:
            # The mass has a profile of its own, so it cannot join the stiffness's weight on u v̄.
            form, mass = replace(form, mass=mass), form.mass
        if form.is_isotropic:
            rows = form.isotropic_weights
            parts = [*rows.real, *rows.imag]
            has_gradient, has_loss = bool(rows[:3].any()), bool(rows.imag.any())
        else:
            entries = form.weights.reshape(-1, 9).copy()
            entries[:, -1] += form.mass
            parts, has_gradient, has_loss = list(entries.view(float).T), True, False
        table = np.pad([*parts, mass.real, mass.imag], ((0, 0), (0, 1)))
        weights = aligned_zeros(len(self._materials), len(table))
        weights[:] = table[:, self._materials].transpose(1, 0, 2)
        with_ghosts, has_tensor = self.space.ranks.size > 1, not form.is_isotropic
        variant = Variant(with_ghosts, has_gradient, has_loss, has_tensor, self._graded)
        product = compiled_product(self.space.degree, variant)
        layout = self._index, self._jacobians, self._profiles, self._pattern, weights
        return lambda *vectors: product(*vectors, *layout)

    def diagonal(self, form: Form) -> Array:
        """The operator's diagonal, with 1 for the fixed unknowns. Collective."""
        weights = np.einsum("mij,pij,p->pm", form.weights, _PATTERNS, 1 / _SQUARED_NORMS)
        weights = np.pad([*weights, form.mass], ((0, 0), (0, 1)))
        if not self._graded:
            weights[_PRODUCT], weights[_MASS] = 0, weights[_MASS] + weights[_PRODUCT]
        weights = weights if weights.imag.any() else weights.real
        on_cells = np.zeros(self.space.nodes.index.shape, weights.dtype)
        for n in np.flatnonzero(weights.any(axis=1)).tolist():
            on_cells += weights[n, self._material, None, None] * self._cell_diagonal(n)
        diagonal = self.space.sum_cells(on_cells)
        if self.space.fixed is not None:
            diagonal[self.space.fixed] = 1
        return diagonal

    def _cell_diagonal(self, n: int) -> Array:
        """Each cell's diagonal for one pattern or for the mass, integrated on first use."""
        if n not in self._cell_diagonals:
            space, pattern = self.space, _PATTERNS[_PRODUCT if n == _MASS else n]
            q = basis.points_per_line(space.degree)
            diagonals = self._cell_diagonals[n] = np.empty(space.nodes.index.shape)
            for chunk in space.chunks():
                jacobian = _fetch(self._jacobians, chunk).reshape(-1, q, q, 2, 2)
                factors = np.ones(2)
                if self._graded:
                    factors = _fetch(self._profiles, chunk).reshape(-1, q, q, 2)
                factor = factors[..., int(n == _MASS)]
                with_spares = _diagonal_integrals(space.degree, jacobian, factor, pattern)
                diagonals[chunk] = with_spares[: len(space.cells[chunk])]
        return self._cell_diagonals[n]


def _store(batched: Array, chunk: slice, by_cell: Array) -> None:
    """Write the cells' numbers so that each cell has one lane."""
    by_lane = by_cell.reshape(-1, LANES, batched.shape[1]).transpose(0, 2, 1)
    batched[chunk.start // LANES : chunk.stop // LANES] = by_lane


def _fetch(batched: Array, chunk: slice) -> Array:
    return batched[chunk.start // LANES : chunk.stop // LANES].transpose(0, 2, 1)


def _diagonal_integrals(degree: int, jacobian: Array, factor: Array, pattern: Array) -> Array:
    """∫ factor Σ patternᵢⱼ Dᵢφ Dⱼφ for each basis function φ, with D = (∂x, ∂y, 1)."""
    weights, in_one_direction = basis.quadrature(degree)[1][:, None], basis.at_quadrature(degree)
    (x_xi, x_eta), (y_xi, y_eta) = np.moveaxis(jacobian, (-2, -1), (0, 1))
    area = determinant(jacobian)
    # Row r of this, over det J, is the share of ∂ξ, ∂η or 1 in each of ∂x, ∂y and 1.
    chain = [{0: y_eta, 1: -x_eta}, {0: -y_xi, 1: x_xi}, {2: area}]
    total = np.zeros((len(area), degree + 1, degree + 1))
    for r, s in zip(*np.triu_indices(3), strict=True):
        if pairs := [(i, j) for i in chain[r] for j in chain[s] if pattern[i, j]]:
            at_points = sum(pattern[i, j] * chain[r][i] * chain[s][j] for i, j in pairs)
            in_xi, in_eta = (
                weights * in_one_direction[int(r == axis)] * in_one_direction[int(s == axis)]
                for axis in (0, 1)
            )
            total += (1 if r == s else 2) * in_eta.T @ (at_points * factor / area) @ in_xi
    return total
