"""Assembled matrices on a group of ranks, and the choice of PETSc's direct solver for them."""

from __future__ import annotations

import ctypes
import logging
import sys
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import pairwise

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from pcphot.arrays import Array
from pcphot.engines.petsc.ranks import PetscRanks
from pcphot.errors import ConvergenceError
from pcphot.fem.assembly import CellMatrices
from pcphot.fem.space import Space

log = logging.getLogger(__name__)

# Up to this many unknowns every rank factors the whole matrix: it takes a few megabytes, and a
# solve takes less time than the messages of a parallel one.
LARGEST_REPLICATED = 20_000
# Cell matrices are made this many entries at a time, so that they never add much memory.
ENTRIES_PER_BATCH = 1 << 19
# MUMPS's extra room for the pivots that it delays, in per cent. Indefinite matrices delay many.
MUMPS_EXTRA_ROOM = 60
# When that was too little, it grows by this factor, at most so often.
ROOM_GROWTH, MOST_RETRIES = 4, 4
# MUMPS's INFOG(1) for too little workspace, and for memory that the system refused.
MUMPS_WORKSPACE, MUMPS_MEMORY = (-8, -9, -14, -15, -17, -20), (-5, -7, -13, -19)


def has_package(name: str) -> bool:
    return bool(PETSc.Sys.hasExternalPackage(name))


def cells_per_batch(space: Space) -> int:
    return max(1, ENTRIES_PER_BATCH // (space.degree + 1) ** 4)


def cell_batches(space: Space, batches: Iterable[Array] | None = None) -> Iterator[CellMatrices]:
    """This rank's cells in these batches, or a few at a time. Taking the first is collective."""
    fixed, step = CellMatrices(space).fixed, cells_per_batch(space)
    if batches is None:
        cells = np.arange(len(space.cells))
        batches = (cells[first : first + step] for first in cells[::step])
    for some in batches:
        batch = CellMatrices(space, some)
        # Ranks have different numbers of batches, so no batch may ask for ghosts itself.
        batch.fixed = None if fixed is None else fixed[some]
        yield batch


def summed(pieces: list[tuple[Array, Array]], firsts: Array, ranks: PetscRanks) -> sparse.csr_array:
    """This rank's rows of the sum of all ranks' cell matrices. Collective.

    Each piece has some cells' global row numbers, and their matrices. The pieces are used up.
    `firsts` holds each rank's first row, and then the number of rows.
    """
    shape = (int(firsts[-1]),) * 2
    shares = [sparse.csr_array(shape, dtype=complex)]
    while pieces:
        numbers, matrices = pieces.pop()
        rows, columns = np.broadcast_arrays(numbers[:, :, None], numbers[:, None, :])
        places = rows.astype(PETSc.IntType).ravel(), columns.astype(PETSc.IntType).ravel()
        shares.append(sparse.csr_array((matrices.ravel(), places), shape))
        # Adding like to like keeps the cost at n log n.
        while len(shares) > 1 and (not pieces or 2 * shares[-1].nnz > shares[-2].nnz):
            shares.append(shares.pop() + shares.pop())
    share = shares.pop()
    if ranks.size == 1:
        return share
    parts = [share[first:last] for first, last in pairwise(firsts)]
    mine, parts[ranks.rank] = parts[ranks.rank], None
    return sparse.csr_array(sum((part for part in ranks.alltoall(parts) if part is not None), mine))


def as_aij(rows: sparse.csr_array, ranks: PetscRanks) -> PETSc.Mat:
    """The square matrix of which this rank has these rows. Collective."""
    rows.sort_indices()
    csr = rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data
    return PETSc.Mat().createAIJ((rows.shape,) * 2, csr=csr, comm=ranks.comm)


def return_freed_memory() -> None:
    """glibc keeps the many small blocks that assembling and factoring free, unless it is asked."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def global_numbers(space: Space) -> Array:
    """The global number of each of this rank's unknowns, and then of each of its ghosts."""
    owned = np.arange(*space.first_unknowns[space.ranks.rank : space.ranks.rank + 2])
    return np.concatenate([owned, space.nodes.ghosts])


def set_direct_solver(ksp: PETSc.KSP, matrix: PETSc.Mat, spread: bool) -> None:
    """Make `ksp` one LU solve: `spread` over the ranks if PETSc can, or else whole on each."""
    ksp.setOperators(matrix)
    ksp.setType(PETSc.KSP.Type.PREONLY)
    pc, ranks = ksp.getPC(), matrix.comm.size
    package = _parallel_package(ranks) if spread else None
    if package:
        return_freed_memory()
        pc.setType(PETSc.PC.Type.LU)
        pc.setFactorSolverType(package)
        if package == "mumps":
            _give_room(pc, MUMPS_EXTRA_ROOM)
        return
    if ranks > 1:
        pc.setType(PETSc.PC.Type.REDUNDANT)
    else:
        pc.setType(PETSc.PC.Type.LU)
        # PETSc's nested dissection fills in badly on a torus; minimum degree does not.
        pc.setFactorOrdering("amd" if has_package("suitesparse") else "qmd")


def factor(ksp: PETSc.KSP) -> None:
    """Set up a direct solver, and look at how that went: MUMPS raises nothing. Collective."""
    pc = ksp.getPC()
    for retries_left in range(MOST_RETRIES, -1, -1):
        ksp.setUp()
        if pc.getType() != PETSc.PC.Type.LU or pc.getFactorSolverType() != "mumps":
            return
        factors = pc.getFactorMatrix()
        status, room = factors.getMumpsInfog(1), factors.getMumpsIcntl(14)
        if status >= 0:
            return
        if status not in MUMPS_WORKSPACE or not retries_left:
            break
        room = ROOM_GROWTH * max(room, 1)
        log.info("MUMPS lacked workspace, and tries again with %d%% more than it expects", room)
        matrix, _ = ksp.getOperators()
        del factors
        ksp.reset()
        ksp.setOperators(matrix)
        # Only a new type makes PETSc forget the failure.
        pc.setType(PETSc.PC.Type.NONE)
        pc.setType(PETSc.PC.Type.LU)
        pc.setFactorSolverType("mumps")
        _give_room(pc, room)
    if status in MUMPS_WORKSPACE + MUMPS_MEMORY:
        raise MemoryError(f"MUMPS found no room for its factors (INFOG(1) = {status})")
    raise ConvergenceError(f"MUMPS could not factor the coarsest level (INFOG(1) = {status})")


def _give_room(pc: PETSc.PC, per_cent: int) -> None:
    pc.setFactorSetUpSolverType()
    pc.getFactorMatrix().setMumpsIcntl(14, per_cent)


@cache
def _parallel_package(ranks: int) -> str | None:
    package = next(filter(has_package, ("mumps", "superlu_dist")), None)
    if package is None and ranks > 1:
        log.warning(
            "this PETSc has neither MUMPS nor SuperLU_DIST, so every rank factors the whole of "
            "the coarsest multigrid level"
        )
    return package
