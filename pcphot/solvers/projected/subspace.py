"""An orthonormal basis that keeps the projections of some Hermitian operators up to date."""

from collections.abc import Sequence

import numpy as np

from pcphot.arrays import Array
from pcphot.core.operators import Operator
from pcphot.core.ranks import Ranks

# New vectors are orthogonalised a second time, unless they overlap the old ones by less than the
# first figure and kept more than the second of their squared length.
LARGEST_OVERLAP, LEAST_SQUARE = 1e-7, 1e-5
# A unit vector that keeps less of its length in a projection holds only the projection's error.
LEAST_PROJECTED = 1e-4


class Subspace:
    """`vectors` is V, and `matrices[q]` is Vᴴ Bq V. Keeping Bq V too trades memory for time.

    With a projection `onto` some subspace, V stays inside that.
    """

    def __init__(
        self,
        ranks: Ranks,
        size: int,
        operators: Sequence[Operator],
        keep_images: bool = False,
        onto: Operator | None = None,
    ) -> None:
        self._ranks, self._operators, self._onto = ranks, operators, onto
        # A bound on the inner product of two different vectors.
        self._overlap = 0.0
        self._images = [np.empty((size, 0), complex, order="F") for _ in operators if keep_images]
        self._store = np.empty((size, 0), complex, order="F")
        self.matrices = np.empty((len(operators), 0, 0), complex)

    def __len__(self) -> int:
        return self.matrices.shape[1]

    @property
    def vectors(self) -> Array:
        return self._store[:, : len(self)]

    def extend(self, candidates: Array, negligible: float = 1e-10) -> Array:
        """Add what is new in the columns, down to that share of their length, and return it."""
        new = self._orthonormal_remainder(candidates, negligible)
        if self._onto and new.shape[1]:
            # Projecting last keeps round-off from growing as small remainders are scaled up.
            new = self._onto(new)
            kept = self._ranks.column_dots(new, new).real > LEAST_PROJECTED**2
            new = self._orthonormal_remainder(new[:, kept], LEAST_PROJECTED)
        old, total = len(self), len(self) + new.shape[1]
        if total == old:
            return new
        self._store = with_room(self._store, old, total)
        self._store[:, old:total] = new
        matrices = np.empty((len(self._operators), total, total), complex)
        matrices[:, :old, :old] = self.matrices
        self.matrices = matrices
        for index, matrix in enumerate(matrices):
            matrix[:, old:] = self._ranks.dot(self.vectors, self._image(index, new))
            matrix[old:, :old] = matrix[:old, old:].conj().T
            matrix[old:, old:] = (matrix[old:, old:] + matrix[old:, old:].conj().T) / 2
        return new

    def _image(self, index: int, new: Array) -> Array:
        image = self._operators[index](new)
        if self._images:
            old = len(self) - new.shape[1]
            self._images[index] = with_room(self._images[index], old, len(self))
            self._images[index][:, old : len(self)] = image
        return image

    def combine(self, coefficients: Array, coordinates: Array) -> Array:
        """Σ_q coefficients[q, j] Bq V coordinates[:, j], for each column j."""
        if self._images:
            parts = (
                b[:, : len(self)] @ (c * coordinates)
                for b, c in zip(self._images, coefficients, strict=True)
            )
        else:
            vectors = self.vectors @ coordinates
            parts = (c * B(vectors) for B, c in zip(self._operators, coefficients, strict=True))
        total = next(parts)
        for part in parts:
            total += part
        return total

    def shrink(self, coordinates: Array) -> None:
        """Keep only the span of V @ coordinates."""
        lengths = np.linalg.norm(coordinates, axis=0)
        basis, singular, _ = np.linalg.svd(coordinates / lengths, full_matrices=False)
        basis = basis[:, singular > 1e-12]
        for store in (self._store, *self._images):
            store[:, : basis.shape[1]] = store[:, : len(self)] @ basis
        self.matrices = basis.conj().T @ self.matrices @ basis

    def _orthonormal_remainder(self, block: Array, negligible: float) -> Array:
        lengths = np.sqrt(self._ranks.column_dots(block, block).real)
        block = block * (1 / np.where(lengths > 0, lengths, np.inf))
        for least in (negligible, 0.1):
            if not block.shape[1]:
                break
            if len(self):
                block -= self.vectors @ self._ranks.dot(self.vectors, block)
            squares, directions = np.linalg.eigh(self._ranks.dot(block, block))
            kept = squares > max(least**2, 1e-14 * squares[-1])
            block = block @ (directions[:, kept] / np.sqrt(squares[kept]))
            # Scaling up a remainder also scales what round-off left of V in it, and that compounds.
            overlap = (self._overlap + np.finfo(float).eps) / squares[kept].min(initial=1) ** 0.5
            if overlap < LARGEST_OVERLAP and squares[kept].min(initial=1) > LEAST_SQUARE:
                self._overlap = overlap if least == negligible else self._overlap
                break
        return block


def with_room(store: Array, used: int, needed: int) -> Array:
    """`store`, or a copy of its used columns with room for `needed`. Unused pages cost nothing."""
    if needed <= store.shape[1]:
        return store
    larger = np.empty((len(store), max(2 * needed, 64)), complex, order="F")
    larger[:, :used] = store[:, :used]
    return larger
