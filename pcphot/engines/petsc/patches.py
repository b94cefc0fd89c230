"""Patches of neighbouring cells, whose insides a rank can eliminate by itself.

A rod's nine cells meet their neighbours on four edges only. Eliminating the rest leaves a ninth of
the unknowns to the parallel solver, whose ordering and set-up do not gain from more ranks.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pcphot.arrays import Array
from pcphot.engines.petsc import factoring
from pcphot.engines.petsc.ranks import PetscRanks
from pcphot.fem.assembly import CellMatrices
from pcphot.fem.space import Space

# A patch's matrix is dense, so a larger one costs more than the sparse solver would spend on it.
MOST_CELLS = 16


@dataclass(frozen=True, eq=False)
class EqualPatches:
    """Patches of equal sizes, with a row for each in every array.

    Of the unknowns on a patch's cell edges, the `outer` ones are shared and the `inner` ones not.
    `places` says where each cell's lie among those, outer ones first.
    """

    cells: Array
    outer: Array
    inner: Array
    places: Array

    def matrices(self, on_edges: Array) -> Array:
        """Each patch's matrix, from the Schur complements of its cells."""
        count, size = len(self.cells), self.outer.shape[1] + self.inner.shape[1]
        rows = self.places + size * np.arange(count)[:, None, None]
        entries = (rows[..., None] * size + self.places[..., None, :]).ravel()
        total = np.bincount(entries, on_edges.real.ravel(), count * size**2)
        if np.iscomplexobj(on_edges):
            total = total + 1j * np.bincount(entries, on_edges.imag.ravel(), len(total))
        return total.reshape(count, size, size)


class PatchSkeleton:
    """The unknowns that a space's patches share, numbered over all ranks. Calls are collective.

    `owned` lists this rank's among its unknowns.
    """

    def __init__(self, space: Space) -> None:
        assert isinstance(space.ranks, PetscRanks)
        self.space, self.ranks, self._patches = space, space.ranks, patches_of(space)
        shared = np.zeros(space.size + len(space.nodes.ghosts), bool)
        for patches in self._patches:
            shared[patches.outer] = True
        self.owned = np.flatnonzero(shared[: space.size])
        self._firsts = np.cumsum([0, *self.ranks.allgather(len(self.owned))])
        numbers = self._firsts[self.ranks.rank] + np.cumsum(shared[: space.size]) - 1
        self._numbers = space.nodes.with_ghosts(numbers[:, None])[:, 0].real.astype(np.int64)

    def batches(self) -> Iterator[tuple[CellMatrices, EqualPatches]]:
        cells = factoring.cell_batches(self.space, (p.cells.ravel() for p in self._patches))
        return zip(cells, self._patches, strict=True)

    def rows(self, complements: list[tuple[EqualPatches, Array]]) -> sparse.csr_array:
        """This rank's rows of the sum of the patches' Schur complements, which are used up."""
        pieces = [(self._numbers[patches.outer], matrices) for patches, matrices in complements]
        complements.clear()
        return factoring.summed(pieces, self._firsts, self.ranks)


def patches_of(space: Space) -> list[EqualPatches]:
    """This rank's cells in runs within the mesh's tiles, a batch at a time. Collective."""
    matrices = CellMatrices(space)
    nodes = matrices.index[:, : matrices.boundary].astype(np.int64)
    uses = space.sum_cells(np.ones(space.nodes.index.shape))
    uses = space.nodes.with_ghosts(uses[:, None])[:, 0].real
    if not len(nodes):
        return []
    cell = np.arange(len(nodes))
    new_tile = np.diff(space.mesh.tile[space.block], prepend=-2) != 0
    starts = (cell - np.maximum.accumulate(cell * new_tile)) % MOST_CELLS == 0
    # A run that is long and thin would leave more entries than its cells have by themselves.
    runs = _Runs(starts, nodes, uses)
    starts |= np.repeat(runs.outer**2 > runs.cells * matrices.boundary**2, runs.cells)
    runs, batches = _Runs(starts, nodes, uses), []
    kinds, kind = np.unique([runs.cells, runs.outer, runs.size], axis=1, return_inverse=True)
    for n, (cells, outer, size) in enumerate(kinds.T.tolist()):
        alike, step = np.flatnonzero(kind == n), max(1, factoring.cells_per_batch(space) // cells)
        for some in np.split(alike, range(step, len(alike), step)):
            members = np.flatnonzero(starts)[some, None] + np.arange(cells)
            own = runs.nodes[runs.first_node[some, None] + np.arange(size)]
            batches.append(
                EqualPatches(members, own[:, :outer], own[:, outer:], runs.places[members])
            )
    return batches


class _Runs:
    """Runs of cells that begin at the `starts`. A node is outer if cells beyond its run use it."""

    def __init__(self, starts: Array, nodes: Array, uses: Array) -> None:
        run = np.cumsum(starts) - 1
        pairs, pair, in_run = np.unique(
            (run[:, None] * len(uses) + nodes).ravel(), return_inverse=True, return_counts=True
        )
        run_of_pair, node = np.divmod(pairs, len(uses))
        inner = in_run == uses[node]
        order = np.lexsort((inner, run_of_pair))
        self.cells, self.size = np.bincount(run), np.bincount(run_of_pair)
        self.outer = np.bincount(run_of_pair, ~inner).astype(int)
        # Each run's nodes, outer ones first, and the place among them of each cell's.
        self.nodes, self.first_node = node[order], np.cumsum(self.size) - self.size
        self.places = (np.argsort(order) - self.first_node[run_of_pair])[pair].reshape(nodes.shape)
