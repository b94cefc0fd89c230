"""How the cells and the unknowns of any element are spread over the ranks."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from pcphot.arrays import Array
from pcphot.core.ranks import Ranks
from pcphot.fem.numbering import BlochNumbering

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class Layout:
    """Each rank has a run of cells, and owns the unknowns whose first cell is among them.

    A rank's vector holds its `owned` unknowns in rising order, so one rank alone has the
    numbering's own. Its cells also touch some *ghosts*, which other ranks own. Creating a layout
    is collective, as are its methods on vectors.

    Attributes:
        cells: This rank's cells.
        owned: This rank's unknowns.
        firsts: The global row of each rank's first unknown, and then the number of rows.
        row: The global row of every unknown.
        index: For each function of this rank's cells, its place among the owned unknowns and
            the ghosts, or −1.
    """

    def __init__(self, numbering: BlochNumbering, ranks: Ranks) -> None:
        self.numbering, self.ranks = numbering, ranks
        bounds = len(numbering.index) * np.arange(ranks.size + 1) // ranks.size
        self.cells = np.arange(*bounds[ranks.rank : ranks.rank + 2])
        owner = np.searchsorted(bounds, numbering.first[0], side="right") - 1
        self.owned = np.flatnonzero(owner == ranks.rank)
        self.firsts = np.append(0, np.cumsum(np.bincount(owner, minlength=ranks.size)))
        self.row = np.argsort(np.argsort(owner, kind="stable"))
        index = numbering.index[self.cells]
        self._ghosts = np.setdiff1d(index[index >= 0], self.owned)
        self.size, self._local = len(self.owned), len(self.owned) + len(self._ghosts)
        place = np.full(numbering.size + 1, -1)
        place[np.append(self.owned, self._ghosts)] = np.arange(self._local)
        self.index = place[index]
        self._exchange = ranks.exchange(self.size, self.row[self._ghosts])

    def phases(self, k: Array) -> Array:
        """The factor on each function of this rank's cells."""
        numbering = self.numbering
        return numbering.sign[self.cells] * np.exp(1j * (numbering.shift[self.cells] @ k))

    def to_cells(self, k: Array) -> csr_array:
        """The matrix from owned unknowns and ghosts to the functions of this rank's cells."""
        from scipy.sparse import csr_array

        used = self.index >= 0
        entries = self.phases(k)[used], self.index[used], np.append(0, np.cumsum(used))
        return csr_array(entries, shape=(used.size, self._local))

    def from_first_cells(self, k: Array) -> csr_array:
        """The matrix that reads each owned unknown off the functions of its first cell."""
        from scipy.sparse import csr_array

        cell, function = self._first
        entries = self.phases(k)[cell, function].conj(), cell * self.index.shape[1] + function
        return csr_array((*entries, np.arange(self.size + 1)), shape=(self.size, self.index.size))

    @cached_property
    def _first(self) -> tuple[Array, Array]:
        cell, function = (part[self.owned] for part in self.numbering.first)
        return np.searchsorted(self.cells, cell), function

    def with_ghosts(self, block: Array) -> Array:
        """Columns of owned unknowns, with their ghosts appended."""
        if self.ranks.size == 1:
            return block
        local = np.empty((self._local, block.shape[1]), complex)
        local[: self.size] = block
        for n, column in enumerate(block.T):
            local[self.size :, n] = self._exchange.fetch(np.ascontiguousarray(column, complex))
        return local

    def summed(self, local: Array) -> Array:
        """The transpose of `with_ghosts`: each ghost is added to its owner's entry."""
        if self.ranks.size == 1:
            return local
        rows = np.array(local[: self.size].T, complex, order="C")
        for row, ghosts in zip(rows, local[self.size :].T, strict=True):
            self._exchange.add_to_owners(ghosts, row)
        return rows.T

    def whole(self, vectors: Array) -> Array:
        """All ranks' entries on every rank, in the numbering's own order."""
        return np.concatenate(self.ranks.allgather(vectors))[self.row]
