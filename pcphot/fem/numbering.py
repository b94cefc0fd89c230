"""Which global unknown each function of a cell is, with its sign and its Bloch phase."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from pcphot.arrays import Array

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True, eq=False)
class BlochNumbering:
    """A cell's coefficient is `sign` × exp(i k · `shift`) × the unknown `index`.

    Attributes:
        index: Shaped (cells, functions). It is −1 for a function that is left out, as on a
            conductor.
        sign: ±1, or 0 for a function that is left out.
        shift: The Cartesian lattice vector from the unknown's first copy to this one, shaped
            (cells, functions, 2).
        order: For each unknown, the lowest degree that has it.
        interior: Which of a cell's functions belong to that cell alone.
    """

    index: Array
    sign: Array
    shift: Array
    order: Array
    interior: Array

    @property
    def size(self) -> int:
        return len(self.order)

    def phases(self, k: Array, which: Array | slice = slice(None)) -> Array:
        """The factor on each function of each cell, at a Cartesian k in radians per a."""
        return np.asarray(self.sign[which] * np.exp(1j * (self.shift[which] @ k)))

    def on_cells(self, vectors: Array, k: Array, which: Array | slice = slice(None)) -> Array:
        """The coefficients of columns of unknowns, shaped (cells, functions, vectors)."""
        return np.asarray(vectors[self.index[which]] * self.phases(k, which)[..., None])

    def spread(self, k: Array) -> csr_array:
        """`on_cells` as a sparse matrix P. Cell matrices Aᶜ assemble to Pᴴ diag(Aᶜ) P."""
        from scipy.sparse import csr_array

        used = self.index >= 0
        starts = np.append(0, np.cumsum(used))
        return csr_array(
            (self.phases(k)[used], self.index[used], starts), shape=(used.size, self.size)
        )

    def assemble(self, matrices: Array, k: Array, trial: BlochNumbering | None = None) -> csr_array:
        """The global matrix of cell matrices. `trial` numbers the columns, if they are others."""
        from scipy.sparse import coo_array

        trial = trial or self
        values = self.phases(k).conj()[:, :, None] * matrices * trial.phases(k)[:, None, :]
        rows, columns = np.broadcast_arrays(self.index[:, :, None], trial.index[:, None, :])
        used = values != 0
        entries = (values[used], (rows[used], columns[used]))
        return coo_array(entries, shape=(self.size, trial.size)).tocsr()

    @cached_property
    def first(self) -> tuple[Array, Array]:
        """For each unknown, the first cell that has it, and its function there."""
        unknowns, places = np.unique(self.index, return_index=True)
        cell, function = np.divmod(places[unknowns >= 0], self.index.shape[1])
        return cell, function

    def keeping(self, kept: Array) -> BlochNumbering:
        """The numbering of the unknowns that a mask keeps, in the same order."""
        index = np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)[self.index]
        return BlochNumbering(
            index, self.sign * (index >= 0), self.shift, self.order[kept], self.interior
        )

    def beside(self, other: BlochNumbering) -> BlochNumbering:
        """Two fields as one: this one's functions and unknowns come first."""
        return BlochNumbering(
            np.hstack([self.index, np.where(other.index < 0, -1, other.index + self.size)]),
            np.hstack([self.sign, other.sign]),
            np.hstack([self.shift, other.shift]),
            np.append(self.order, other.order),
            np.append(self.interior, other.interior),
        )
