"""A tile reduced to its boundary and a few functions inside it.

This is Craig and Bampton's component mode synthesis (AIAA J. 6, 1313, 1968), with a basis Z that
grows by residuals. Every boundary value is kept, with its extension of least energy. The interior
functions vanish on the boundary and are orthonormal in that energy E. For a field Z y,

    the error of λ ≈ ‖T(f) Z y‖², in the dual norm of E on what the basis leaves out.

That is a small quadratic form in y, so it costs nothing that grows with the mesh.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pcphot.arrays import Array
from pcphot.engines.direct.condensed import Interiors, times
from pcphot.engines.tiled.parities import Parities
from pcphot.engines.tiled.sector import DirichletSolver, Sector
from pcphot.engines.tiled.tile import Tile
from pcphot.fem.assembly import CellMatrices
from pcphot.fem.form import Form
from pcphot.operators.split import LAMBDA_PER_F2, SplitForm

# Squared lengths below this share of the largest are round-off of the Gram matrices.
ROUND_OFF = 1e-13
# A round of training takes the directions down to this share of its largest squared residual.
# The smaller ones mostly go when those are resolved, and would only swell the basis.
SHARE_PER_ROUND = 1e-5
MOST_ROUNDS = 60
# Inverse iterations on a random block, which bring out the lowest modes that the basis lacks.
POWER_STEPS = 3
# Interior problems are solved this far off the real axis, where they cannot resonate.
DAMPING = 1e-3


class TileOperators:
    """A split form on the leading cells of a tile, for all of its sectors.

    `energy` is a definite form at k = 0. In a definite problem it must be A + `shift` M. It leaves
    no residual, so there the mass is the only one of the `terms`. `turns` are the orthogonal
    matrices that may be symmetries.
    """

    def __init__(
        self, tile: Tile, split: SplitForm, energy: Form, shift: float, turns: Sequence[Array] = ()
    ) -> None:
        self.tile, self.split, self.shift = tile, split, shift
        self.parities = Parities(tile, turns, split.stiffness)
        self.matrices = matrices = CellMatrices(tile.space, tile.cells[self.parities.leading])
        forms = [energy, *split.term_forms(np.zeros(2))[1 if split.definite else 0 :]]
        parts = [matrices.of(form) for form in forms]
        for part in parts if len(self.parities) > 1 else ():
            part *= self.parities.orbit_sizes[:, None, None]
        self.dtype = np.result_type(*parts)
        self.energy, *self.terms = (part.astype(self.dtype, copy=False) for part in parts)
        self.factors = Interiors(self.energy, matrices.boundary).factors()

    def reduced(self) -> list[ReducedSector]:
        """One for each class of parities."""
        return [ReducedSector(self, kind) for kind in range(len(self.parities))]


class ReducedSector:
    """A basis whose first `boundary` functions are the extensions of the boundary values."""

    def __init__(self, operators: TileOperators, kind: int) -> None:
        self.operators, self._split = operators, operators.split
        self.sector = sector = Sector(operators.tile, operators.parities, kind)
        self.boundary, self._solver = sector.boundary, DirichletSolver(sector, operators.factors)
        self.boundary_energy, count = self._solver.schur, len(operators.terms)
        # Z, and then E⁻¹ Bₜ Z for each term, with one function in each row.
        self._store = np.empty((1 + count, 0, sector.size), operators.dtype)
        self._projected = np.empty((count, 0, 0), operators.dtype)
        self._gram = np.empty((count, 0, count, 0), operators.dtype)
        self._generator = np.random.default_rng(kind)
        self._free = operators.tile.free[sector.held, None].astype(operators.dtype)
        self._append(self._solver.extensions())
        if kind == 0:
            # With the constant in its span, the basis holds the mode at f = 0 exactly.
            self.extend(self._free - self.basis.T @ self._free[: self.boundary])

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
        if self._split.definite:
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
        weighted = self._weighted(f, coordinates)
        return abs((weighted.conj() * times(self.residual_gram, weighted)).sum(axis=0))

    def extend(self, candidates: Array) -> None:
        """Add what is new in some functions that vanish on the boundary."""
        for negligible in (ROUND_OFF, 0.1):
            candidates = self.sector.projected(candidates)
            loads = self.sector.multiply(self.operators.energy, candidates)
            candidates, least = self._remainder(candidates, loads, negligible)
            # Only a remainder that was scaled up by much needs a second pass.
            if least > 0.01:
                break
        if candidates.shape[1]:
            self._append(candidates)

    def train(self, f: Array, coordinates: Array, allowed: Array) -> Array:
        """Grow until fields with these boundary values leave at most the `allowed` squares.

        Each column's interior is solved for at its frequency as the basis grows, and returned.
        """
        coordinates = self._relaxed(f, coordinates / np.sqrt(allowed))
        for _ in range(MOST_ROUNDS):
            if not self._grow(f, coordinates):
                break
            coordinates = self._relaxed(f, coordinates)
        return coordinates * np.sqrt(allowed)

    def bound_residuals(self, f: float, share: float, boundary_only: bool = False) -> None:
        """Grow until no function of the basis leaves more than this share of its energy at f."""
        # A node on a conductor's surface may have no field on this side, and so no energy.
        energy = self.boundary_energy + np.diag(self.boundary_energy.diagonal() == 0)
        whitening = np.linalg.inv(np.linalg.cholesky(energy)).conj().T
        for _ in range(MOST_ROUNDS):
            coordinates = np.eye(
                len(self), self.boundary if boundary_only else len(self), dtype=whitening.dtype
            )
            coordinates[: self.boundary, : self.boundary] = whitening
            if not self._grow(np.full(coordinates.shape[1], f), coordinates / share**0.5):
                return

    def inherit(self, coarser: ReducedSector, eigenvalue: float) -> None:
        """Take over the interior's modes below `eigenvalue` from this sector at a lower degree."""
        cut = coarser.boundary
        values, modes = np.linalg.eigh(coarser.mass[cut:, cut:])
        inner = (
            coarser.basis[cut:].T @ modes[:, values * (eigenvalue + coarser.operators.shift) > 1]
        )
        functions = self.sector.interpolated(inner, coarser.sector)
        # Interpolation leaves round-off on the boundary.
        functions[: self.boundary] = 0
        self.extend(functions)

    def add_lowest_modes(self, mass: Array, least: float, block: int) -> bool:
        """Add the modes of `mass` u = μ E u inside the tile that have μ above `least`.

        Takes those that one random block brings out, and says whether it may have left some.
        """
        sector = self.sector
        vectors = self._generator.standard_normal((sector.size, block)) * self._free
        for _ in range(POWER_STEPS):
            loads = sector.multiply(mass, sector.projected(vectors))
            vectors, _ = self._remainder(self._solver.solve(loads), loads, 10 * ROUND_OFF)
        values, directions = np.linalg.eigh(vectors.conj().T @ sector.multiply(mass, vectors))
        if (found := values > least).any():
            self.extend(vectors @ directions[:, found])
        return bool(found.sum() > block / 2)

    def _grow(self, f: Array, coordinates: Array) -> bool:
        """Add the main directions of residuals whose squares exceed 1. Says if there were any."""
        weighted = self._weighted(f, coordinates)
        if self.operators.dtype == float and np.iscomplexobj(weighted):
            weighted = np.hstack([weighted.real, weighted.imag])
        if weighted.shape[1] > len(weighted):
            weighted = np.linalg.qr(weighted.conj().T, "r").conj().T
        squares, directions = np.linalg.eigh(weighted.conj().T @ self.residual_gram @ weighted)
        before, large = len(self), squares > max(1, SHARE_PER_ROUND * squares.max(initial=0))
        if large.any():
            self.extend(self._residuals(weighted @ (directions[:, large] / squares[large] ** 0.5)))
        return len(self) > before

    def _weighted(self, f: Array, coordinates: Array) -> Array:
        """The coordinates times each term's coefficient, stacked."""
        if self._split.definite:
            return (LAMBDA_PER_F2 * f.real**2 + self.operators.shift) * coordinates
        weighted = self._split.coefficients(f)[:, None] * coordinates
        return weighted.reshape(len(weighted) * len(self), len(f))

    def _residuals(self, weighted: Array) -> Array:
        """E⁻¹ on the interior residuals, less its part in the basis."""
        parts = weighted.reshape(len(self._projected), len(self), -1)
        inside = (self._projected[:, self.boundary :] @ parts).sum(axis=0)
        responses = (self._store[1:, : len(self)].swapaxes(1, 2) @ parts).sum(axis=0)
        return responses - self.basis[self.boundary :].T @ inside

    def _relaxed(self, f: Array, coordinates: Array) -> Array:
        """The coordinates on the present basis, with the interior equations solved."""
        cut, result = self.boundary, np.zeros((len(self), len(f)), complex)
        result[: len(coordinates)] = coordinates
        if self._split.definite:
            values, modes = np.linalg.eigh(self.mass[cut:, cut:])
            shifted = LAMBDA_PER_F2 * f.real**2 + self.operators.shift
            residuals = result[cut:] - shifted * times(self.mass[cut:], result)
            diagonal = 1 - shifted * values[:, None]
            inverse = diagonal / (diagonal**2 + DAMPING**2)
            result[cut:] -= times(modes, inverse * times(modes.conj().T, residuals))
            return result
        for value in np.unique(f):
            coefficients = self._split.coefficients([value, value * (1 + 1j * DAMPING)])
            exact, damped = np.tensordot(coefficients.T, self._projected[:, cut:], 1)
            result[cut:, f == value] -= np.linalg.solve(
                damped[:, cut:], exact @ result[:, f == value]
            )
        return result

    def _remainder(self, vectors: Array, loads: Array, negligible: float) -> tuple[Array, float]:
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
            self._store, [functions, *map(self._solver.solve, loads)], strict=True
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
