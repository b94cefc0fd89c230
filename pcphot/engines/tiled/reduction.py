"""A tile reduced to its boundary and a few functions inside it.

This is Craig and Bampton's component mode synthesis (AIAA J. 6, 1313, 1968), with a basis that
grows by residuals. Every boundary node is kept, with its extension of least energy. The interior
functions vanish on the boundary and are orthonormal in that energy E. For a field Z y,

    the error of λ ≈ ‖T(f) Z y‖², in the dual norm of E on what the basis leaves out.

That is a small quadratic form in y, so it costs nothing that grows with the mesh.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pcphot.arrays import Array
from pcphot.engines.direct.condensed import times
from pcphot.engines.tiled.parities import Parities, eigh_by_class
from pcphot.engines.tiled.tile import DirichletSolver, Tile
from pcphot.fem.form import Form
from pcphot.operators.split import LAMBDA_PER_F2, SplitForm

# Squared lengths below this share of the largest are round-off of the Gram matrices.
ROUND_OFF = 1e-14
# A round of training takes the directions down to this share of its largest squared residual.
# The smaller ones mostly go when those are resolved, and would only swell the basis.
SHARE_PER_ROUND = 1e-3
MOST_ROUNDS = 60
# Inverse iterations on a random block, which bring out the lowest modes that the basis lacks.
POWER_STEPS = 3


class ReducedTile:
    """`terms[t]` is the split form's Bₜ on the basis, whose first functions are the boundary's.

    `energy` is a definite form at k = 0. For a definite problem it must be A + `shift` M.
    Where some of the orthogonal matrices `turns` are symmetries of the tile, each function has one
    of their `classes` of parities. Column n of `traces` holds function n's boundary values.
    """

    def __init__(self, tile: Tile, split: SplitForm, energy: Form, shift: float, turns: Sequence[Array] = ()) -> None:
        self.tile, self.boundary, self._split, self.shift = tile, tile.boundary, split, shift
        # E leaves no residual, so in a definite problem only the mass does.
        forms = split.term_forms(np.zeros(2))[1 if split.definite else 0 :]
        self._cell_terms = [tile.matrices.of(form) for form in forms]
        self._cell_energy = tile.matrices.of(energy)
        self._dtype = np.result_type(self._cell_energy, *self._cell_terms)
        self._solver = DirichletSolver(tile, self._cell_energy.astype(self._dtype, copy=False))
        self.parities = Parities(tile, turns, [self._cell_energy, *self._cell_terms])
        self.traces, classes = self.parities.boundary_basis(self.boundary)
        self.boundary_energy = self.traces.T @ self._solver.schur @ self.traces
        self.classes = classes[:0]
        # Z, and then E⁻¹ Bₜ Z for each term, with one function in each row.
        self._store = np.empty((1 + len(forms), 0, tile.size), self._dtype)
        self._projected = np.empty((len(forms), 0, 0), self._dtype)
        self._gram = np.empty((len(forms), 0, len(forms), 0), self._dtype)
        self._generator = np.random.default_rng(0)
        self._append(self._solver.extended(self.traces), classes)
        constant = tile.free[:, None].astype(self._dtype)
        self.extend(constant - self._solver.extended(constant[: self.boundary]), np.zeros(1, int))

    def __len__(self) -> int:
        return self._projected.shape[1]

    @property
    def basis(self) -> Array:
        """The functions' values at the tile's nodes, one in each row."""
        return self._store[0, : len(self)]

    @property
    def energy(self) -> Array:
        """E on the basis."""
        energy = np.eye(len(self), dtype=self._dtype)
        energy[: self.boundary, : self.boundary] = self.boundary_energy
        return energy

    @property
    def mass(self) -> Array:
        return self._projected[0 if self._split.definite else 1]

    @property
    def terms(self) -> Array:
        if self._split.definite:
            return np.stack([self.energy - self.shift * self.mass, self.mass])
        return self._projected

    def residual_squares(self, f: Array, coordinates: Array) -> Array:
        """The squared dual norm of the interior residual, for each column at its frequency."""
        weighted = self._weighted(f, coordinates)
        return abs(np.einsum("ij,ij->j", weighted.conj(), times(self.residual_gram, weighted)))

    def extend(self, candidates: Array, classes: Array) -> None:
        """Add what is new in some functions of these classes that vanish on the boundary."""
        inner, negligible = self.basis[self.boundary :], ROUND_OFF
        for _ in range(2):
            candidates = self.parities.projected(candidates, classes)
            loads = self.tile.multiply(self._cell_energy, candidates)
            scale = abs(np.einsum("ij,ij->j", candidates.conj(), loads)).max(initial=0)
            candidates, classes, least = _remainder(inner, candidates, loads, classes, negligible)
            # Only a remainder that was scaled up by much needs a second pass.
            if least > 0.01 * scale:
                break
            negligible = 0.1
        if len(classes):
            self._append(candidates, classes)

    def train(self, f: Array, coordinates: Array, allowed: Array) -> None:
        """Grow until fields with these boundary values have at most the `allowed` squared residuals.

        Each column's interior is solved for again, at its frequency, as the basis grows.
        """
        coordinates = coordinates / np.sqrt(allowed)
        for _ in range(MOST_ROUNDS):
            weighted = self._weighted(f, coordinates)
            if self._dtype == float:
                weighted = np.hstack([weighted.real, weighted.imag])
            weighted, classes = self._by_class(weighted)
            gram = weighted.conj().T @ self.residual_gram @ weighted
            squares, directions = eigh_by_class(gram, classes)
            before = len(self)
            large = squares > max(1, SHARE_PER_ROUND * squares.max())
            if large.any():
                weighted = weighted @ (directions[:, large] / np.sqrt(squares[large]))
                self.extend(self._residuals(weighted), classes[large])
            if len(self) == before:
                return
            coordinates = self._relaxed(f, coordinates)

    def add_lowest_modes(self, eigenvalue: float, block: int) -> float:
        """Add the interior's modes below `eigenvalue` that a random block brings out.

        Returns the least Rayleigh quotient that was seen outside the basis as it stood.
        """
        inner, mass = self.basis[self.boundary :], self.mass_cells
        vectors = self._generator.standard_normal((self.tile.size, block)).astype(self._dtype)
        classes = np.arange(block) % len(self.parities)
        vectors = self.parities.projected(vectors * self.tile.free[:, None], classes)
        for _ in range(POWER_STEPS):
            loads = self.tile.multiply(mass, vectors)
            responses = self._solver.solve(loads)
            vectors, classes, _ = _remainder(inner, responses, loads, classes, 100 * ROUND_OFF)
            if not len(classes):
                return np.inf
        gram = vectors.conj().T @ self.tile.multiply(mass, vectors)
        masses, directions = eigh_by_class(gram, classes)
        low = masses > 1 / (eigenvalue + self.shift)
        self.extend(vectors @ directions[:, low], classes[low])
        return float(1 / masses.max() - self.shift)

    @property
    def mass_cells(self) -> Array:
        return self._cell_terms[0 if self._split.definite else 1]

    def _weighted(self, f: Array, coordinates: Array) -> Array:
        """The coordinates times each term's coefficient, stacked."""
        if self._split.definite:
            return (LAMBDA_PER_F2 * f.real**2 + self.shift) * coordinates
        return (self._split.coefficients(f)[:, None] * coordinates).reshape(-1, len(f))

    def _by_class(self, weighted: Array) -> tuple[Array, Array]:
        """Columns of one class each that span the same, with the same sum of outer products."""
        of_row, parts = np.tile(self.classes, len(self._cell_terms)), []
        for kind in range(len(self.parities)):
            rows = weighted[of_row == kind]
            if rows.shape[1] > len(rows) > 0:
                rows = np.linalg.qr(rows.conj().T, "r").conj().T
            parts.append(np.zeros((len(weighted), rows.shape[1]), rows.dtype))
            parts[-1][of_row == kind] = rows
        return np.hstack(parts), np.repeat(range(len(parts)), [part.shape[1] for part in parts])

    def _residuals(self, weighted: Array) -> Array:
        """E⁻¹ on the interior residuals, less its part in the basis."""
        parts = weighted.reshape(len(self._cell_terms), len(self), -1)
        inside = (self._projected[:, self.boundary :] @ parts).sum(axis=0)
        responses = (self._store[1:, : len(self)].swapaxes(1, 2) @ parts).sum(axis=0)
        return responses - self.basis[self.boundary :].T @ inside

    def _relaxed(self, f: Array, coordinates: Array) -> Array:
        """The coordinates on the present basis, with the interior equations solved.

        A damping of a thousandth keeps the step small where the interior itself resonates.
        """
        cut, terms = self.boundary, self.terms[:, self.boundary :]
        result = np.zeros((len(self), len(f)), complex)
        result[: len(coordinates)] = coordinates
        for value in np.unique(f):
            columns = f == value
            exact, damped = (
                np.tensordot(self._split.coefficients(at), terms, 1)
                for at in (value, value * (1 + 1e-3j))
            )
            result[cut:, columns] -= np.linalg.solve(damped[:, cut:], exact @ result[:, columns])
        return result

    def _append(self, functions: Array, classes: Array) -> None:
        self.classes = np.append(self.classes, classes)
        old, total, count = len(self), len(self) + functions.shape[1], len(self._cell_terms)
        if total > self._store.shape[1]:
            store = np.empty((1 + count, 2 * total + 64, self.tile.size), self._dtype)
            store[:, :old] = self._store[:, :old]
            self._store = store
        loads = [self.tile.multiply(term, functions) for term in self._cell_terms]
        for rows, block in zip(self._store, [functions, *map(self._solver.solve, loads)], strict=True):
            rows[old:total] = block.T
        projected = np.empty((count, total, total), self._dtype)
        gram = np.empty((count, total, count, total), self._dtype)
        projected[:, :old, :old], gram[:, :old, :, :old] = self._projected, self._gram
        for term, load in enumerate(loads):
            products = (self._store[:, :total] @ load.conj()).conj()
            projected[term, :, old:], gram[:, :, term, old:] = products[0], products[1:]
        projected[:, old:, :old] = projected[:, :old, old:].conj().swapaxes(1, 2)
        gram[:, old:, :, :old] = gram[:, :old, :, old:].conj().transpose(2, 3, 0, 1)
        self._projected, self._gram = projected, gram
        resolved = np.hstack(list(projected[:, self.boundary :]))
        self.residual_gram = gram.reshape(count * total, -1) - resolved.conj().T @ resolved


def _remainder(
    basis: Array, vectors: Array, loads: Array, classes: Array, negligible: float
) -> tuple[Array, Array, float]:
    """The orthonormal part of `vectors` outside the rows of `basis`, given `loads` = E `vectors`.

    Also its classes, and the least squared length that was kept.
    """
    overlaps, gram = basis.conj() @ loads, vectors.conj().T @ loads
    squares, directions = eigh_by_class(gram - overlaps.conj().T @ overlaps, classes)
    kept = squares > negligible * abs(gram).max(initial=0)
    scaling = directions[:, kept] / np.sqrt(squares[kept])
    remainder = vectors @ scaling - basis.T @ (overlaps @ scaling)
    return remainder, classes[kept], float(squares[kept].min(initial=np.inf))
