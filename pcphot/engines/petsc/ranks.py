"""A group of MPI ranks, with ghost exchange through PETSc's scatters."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from petsc4py import PETSc

from pcphot.arrays import Array
from pcphot.core.ranks import Exchange, MpiRanks


class PetscRanks(MpiRanks):
    share_meshes = True

    def __init__(self, communicator: Any = None) -> None:
        super().__init__(communicator)
        self.comm = PETSc.Comm(self._mpi) if self._mpi else PETSc.COMM_SELF

    def exchange(self, owned: int, indices: Array) -> Exchange:
        return _Scatter(self, owned, indices) if self._mpi else Exchange()

    def vector(self, owned: int) -> PETSc.Vec:
        """A distributed vector, to be `placed` over arrays. Its own pages stay untouched."""
        entries = np.empty(owned, complex)
        return PETSc.Vec().createWithArray(entries, (owned, PETSc.DECIDE), comm=self.comm)

    def collect_garbage(self) -> None:
        """Free the objects that Python has dropped."""
        PETSc.garbage_cleanup(self.comm)


@contextmanager
def placed(vector: PETSc.Vec, entries: Array) -> Iterator[PETSc.Vec]:
    """The vector with a contiguous array for its entries, without a copy."""
    vector.placeArray(entries)
    try:
        yield vector
    finally:
        vector.resetArray()


class _Scatter(Exchange):
    def __init__(self, ranks: PetscRanks, owned: int, indices: Array) -> None:
        self._ghosts = np.zeros(len(indices), complex)
        self._local = PETSc.Vec().createWithArray(self._ghosts, comm=PETSc.COMM_SELF)
        self._global = ranks.vector(owned)
        chosen = PETSc.IS().createGeneral(indices.astype(PETSc.IntType), comm=PETSc.COMM_SELF)
        self._scatter = PETSc.Scatter().create(self._global, chosen, self._local, None)

    def fetch(self, owned: Array) -> Array:
        self._global.placeArray(owned)
        self._scatter.scatter(self._global, self._local)
        self._global.resetArray()
        return self._ghosts

    def add_to_owners(self, entries: Array, owned: Array) -> None:
        self._ghosts[:] = entries
        self._global.placeArray(owned)
        self._scatter.scatter(self._local, self._global, addv=True, mode="reverse")
        self._global.resetArray()
