"""A tile reduced to its boundary and a few functions inside it.

This is Craig and Bampton's component mode synthesis (AIAA J. 6, 1313, 1968), with a basis Z that
`training` lets grow. Every boundary value is kept, with its extension of least energy. The interior
functions vanish on the boundary and are orthonormal in that energy E. For a field Z y,

    the error of λ ≈ ‖T(f) Z y‖², in the dual norm of E on what the basis leaves out.

That is a small quadratic form in y, so it costs nothing that grows with the mesh.
"""

from __future__ import annotations

import numpy as np

from pcphot.arrays import Array
from pcphot.core.split import LAMBDA_PER_F2
from pcphot.shortcuts.tiles.operators import TileOperators
from pcphot.shortcuts.tiles.sector import DirichletSolver, Sector

# Squared lengths below this share of the largest are round-off of the Gram matrices.
ROUND_OFF = 1e-13


def nonzero_parts(columns: Array) -> tuple[Array, Array]:
    """The columns' real and then imaginary parts that are not zero, and their places among all.

    Symmetry makes most of them vanish in any one sector.
    """
    parts = np.concatenate([columns.real, columns.imag], axis=1)
    places = np.flatnonzero(parts.any(axis=0))
    return parts[:, places], places


def quadratic_forms(grams: Array, columns: Array) -> Array:
    """yᴴ G y for each Gram matrix G and each column y."""
    if np.iscomplexobj(grams):
        return abs((columns.conj() * (grams @ columns)).sum(axis=-2))
    (parts, places), count = nonzero_parts(columns), columns.shape[1]
    forms = np.zeros((*grams.shape[:-2], 2 * count))
    forms[..., places] = np.einsum("...ij,ij->...j", grams @ parts, parts)
    return abs(forms[..., :count] + forms[..., count:])


class ReducedSector:
    """A basis whose first `boundary` functions are the extensions of the boundary values."""

    def __init__(self, operators: TileOperators, kind: int) -> None:
        self.operators, self.split = operators, operators.split
        self.sector = sector = Sector(operators.tile, operators.parities, kind)
        self.boundary, self.solver = sector.boundary, DirichletSolver(sector, operators.factors)
        self.boundary_energy, count = self.solver.schur, len(operators.terms)
        # Z, and then E⁻¹ Bₜ Z for each term, with one function in each row.
        self._store = np.empty((1 + count, 0, sector.size), operators.dtype)
        self._projected = np.empty((count, 0, 0), operators.dtype)
        self._gram = np.empty((count, 0, count, 0), operators.dtype)
        self.generator = np.random.default_rng(kind)
        self.free = operators.tile.free[sector.held, None].astype(operators.dtype)
        self._append(self.solver.extensions())
        if kind == 0:
            # With the constant in its span, the basis holds the mode at f = 0 exactly.
            self.extend(self.free - self.basis.T @ self.free[: self.boundary])

    def __len__(self) -> int:
        return self._projected.shape[1]

    @property
    def basis(self) -> Array:
        """The sector's vectors, one in each row."""
        return self._store[0, : len(self)]

    @property
    def energy(self) -> Array:
        """E on the basis."""
        energy = np.eye(len(self), dtype=self.operators.dtype)
        energy[: self.boundary, : self.boundary] = self.boundary_energy
        return energy

    @property
    def mass(self) -> Array:
        """M on the basis, in a definite problem."""
        return self._projected[0]

    @property
    def terms(self) -> Array:
        """The split form's Bₜ on the basis."""
        if self.split.definite:
            return np.stack([self.energy - self.operators.shift * self.mass, self.mass])
        return self._projected

    def projected(self, weights: Array) -> Array:
        """A form at k = 0 on the basis, from its `CellMatrices.weights`."""
        matrices, total = self.operators.matrices, np.zeros((len(self),) * 2)
        weights = weights if weights.imag.any() else weights.real
        for material in set(matrices.materials.tolist()):
            for part in np.flatnonzero(weights[material]).tolist():
                if (material, part) not in self._parts:
                    sizes = self.operators.parities.orbit_sizes * (matrices.materials == material)
                    cell_matrices = matrices.part(part) * sizes[:, None, None]
                    products = self.sector.multiply(cell_matrices, self.basis.T)
                    self._parts[material, part] = self.basis.conj() @ products
                total = total + weights[material, part] * self._parts[material, part]
        return total

    def residual_squares(self, f: Array, coordinates: Array) -> Array:
        """The squared dual norm of the interior residual, for each column at its frequency."""
        return quadratic_forms(self.residual_gram, self.weighted(f, coordinates))

    def extend(self, candidates: Array) -> None:
        """Add what is new in some functions that vanish on the boundary."""
        for negligible in (ROUND_OFF, 0.1):
            candidates = self.sector.projected(candidates)
            loads = self.sector.multiply(self.operators.energy, candidates)
            candidates, least = self.remainder(candidates, loads, negligible)
            # Only a remainder that was scaled up by much needs a second pass.
            if least > 0.01:
                break
        if candidates.shape[1]:
            self._append(candidates)

    def weighted(self, f: Array, coordinates: Array) -> Array:
        """The coordinates times each term's coefficient, stacked."""
        if self.split.definite:
            return (LAMBDA_PER_F2 * f.real**2 + self.operators.shift) * coordinates
        weighted = self.split.coefficients(f)[:, None] * coordinates
        return weighted.reshape(len(weighted) * len(self), len(f))

    def residuals(self, weighted: Array) -> Array:
        """E⁻¹ on the interior residuals, less its part in the basis."""
        parts = weighted.reshape(len(self._projected), len(self), -1)
        inside = (self._projected[:, self.boundary :] @ parts).sum(axis=0)
        responses = (self._store[1:, : len(self)].swapaxes(1, 2) @ parts).sum(axis=0)
        return responses - self.basis[self.boundary :].T @ inside

    def remainder(self, vectors: Array, loads: Array, negligible: float) -> tuple[Array, float]:
        """The orthonormal part of `vectors` outside the basis, given `loads` = E `vectors`.

        Also the least share of their squared length that it had.
        """
        inner = self.basis[self.boundary :]
        overlaps, gram = inner.conj() @ loads, vectors.conj().T @ loads
        squares, directions = np.linalg.eigh(gram - overlaps.conj().T @ overlaps)
        shares = squares / abs(gram).max(initial=1e-300)
        scaling = directions[:, shares > negligible] / np.sqrt(squares[shares > negligible])
        remainder = vectors @ scaling - inner.T @ (overlaps @ scaling)
        return remainder, float(shares[shares > negligible].min(initial=1))

    def _append(self, functions: Array) -> None:
        old, total, count = len(self), len(self) + functions.shape[1], len(self._projected)
        if total > self._store.shape[1]:
            store = np.empty((1 + count, 2 * total + 64, self.sector.size), functions.dtype)
            store[:, :old] = self._store[:, :old]
            self._store = store
        loads = [self.sector.multiply(term, functions) for term in self.operators.terms]
        for rows, block in zip(
            self._store, [functions, *map(self.solver.solve, loads)], strict=True
        ):
            rows[old:total] = block.T
        projected = np.empty((count, total, total), functions.dtype)
        gram = np.empty((count, total, count, total), functions.dtype)
        projected[:, :old, :old], gram[:, :old, :, :old] = self._projected, self._gram
        for term, load in enumerate(loads):
            products = (self._store[:, :total] @ load.conj()).conj()
            projected[term, :, old:], gram[:, :, term, old:] = products[0], products[1:]
        projected[:, old:, :old] = projected[:, :old, old:].conj().swapaxes(1, 2)
        gram[:, old:, :, :old] = gram[:, :old, :, old:].conj().transpose(2, 3, 0, 1)
        self._projected, self._gram = projected, gram
        self._parts: dict[tuple[int, int], Array] = {}
        resolved = np.hstack(list(projected[:, self.boundary :]))
        self.residual_gram = gram.reshape((count * total,) * 2) - resolved.conj().T @ resolved
