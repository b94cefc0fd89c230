"""What the numerics need from a group of processes, and the group of one."""

from typing import Any

import numpy as np

from pcphot.arrays import Array
from pcphot.errors import InputError


class Exchange:
    """Moves chosen entries of distributed vectors to and from this rank. One rank has none."""

    def fetch(self, owned: Array) -> Array:
        """The chosen entries of one vector, from their owners."""
        return owned[:0]

    def add_to_owners(self, entries: Array, owned: Array) -> None:
        """The transpose of `fetch`: add `entries` into their owners' parts of a vector."""


class Ranks:
    """The processes that share one mesh. Every method is collective."""

    rank = 0
    size = 1
    # Whether PETSc is at hand to spread a mesh and its matrices over them, if only over one.
    share_meshes = False

    def sum(self, local: Array) -> Array:
        return local

    def allgather(self, item: Any) -> list[Any]:
        return [item]

    def alltoall(self, items: list[Any]) -> list[Any]:
        return items

    def exchange(self, owned: int, indices: Array) -> Exchange:
        """The exchange of the global `indices`, for vectors of which this rank owns `owned`."""
        return Exchange()

    def dot(self, left: Array, right: Array) -> Array:
        """leftᴴ right, for vectors or for blocks with one vector per column."""
        if left.ndim == right.ndim == 1:
            return self.sum(np.asarray(np.vdot(left, right)))
        if left.size <= right.size:
            return self.sum(left.conj().T @ right)
        return self.sum((right.conj().T @ left).conj().T)

    def column_dots(self, left: Array, right: Array) -> Array:
        """The diagonal of leftᴴ right."""
        return self.sum(np.einsum("ij,ij->j", left.conj(), right))

    def on_first(self, compute: Any) -> Any:
        """The result of a function that only the first rank calls, or its InputError."""
        try:
            result = compute() if self.rank == 0 else None
        except InputError as error:
            result = error
        if isinstance(result := self.allgather(result)[0], InputError):
            raise result
        return result


class MpiRanks(Ranks):
    """The ranks of an mpi4py communicator, or without one this rank alone.

    They share results. To share a mesh they also need an `exchange`, which the petsc engine adds.
    """

    def __init__(self, communicator: Any = None) -> None:
        self._mpi = communicator if communicator and communicator.size > 1 else None
        if self._mpi:
            self.rank, self.size = self._mpi.rank, self._mpi.size

    def sum(self, local: Array) -> Array:
        if not self._mpi:
            return local
        local = np.array(local, order="C")
        total = np.empty_like(local)
        self._mpi.Allreduce(local, total)
        return total

    def allgather(self, item: Any) -> list[Any]:
        return self._mpi.allgather(item) if self._mpi else [item]

    def alltoall(self, items: list[Any]) -> list[Any]:
        return self._mpi.alltoall(items) if self._mpi else items


SERIAL = Ranks()
