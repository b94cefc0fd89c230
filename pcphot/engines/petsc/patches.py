"""Patches of neighbouring cells, whose insides a rank can eliminate by itself.

A rod's nine cells meet their neighbours on four edges only. Eliminating the rest leaves a ninth of
the unknowns to the parallel solver, whose ordering and set-up do not gain from more ranks.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pcphot.arrays import Array
from pcphot.engines.petsc.factoring import cells_per_batch
from pcphot.fem.assembly import CellMatrices
from pcphot.fem.space import Space

# A patch's matrix is dense, so a larger one costs more than the sparse solver would spend on it.
MOST_CELLS = 16


@dataclass(frozen=True, eq=False)
class Patches:
    """Patches of equal sizes. `cells` has a row for each, and `outer` its shared unknowns.

    `places` says where each node on a cell's edges lies among its patch's `size`, outer ones first.
    """

    cells: Array
    outer: Array
    places: Array
    size: int

    def matrices(self, on_edges: Array) -> Array:
        """Each patch's matrix, from the Schur complements of its cells."""
        count, size = len(self.cells), self.size
        rows = self.places + size * np.arange(count)[:, None, None]
        entries = (rows[..., None] * size + self.places[..., None, :]).ravel()
        total = np.bincount(entries, on_edges.real.ravel(), count * size**2)
        if np.iscomplexobj(on_edges):
            total = total + 1j * np.bincount(entries, on_edges.imag.ravel(), len(total))
        return total.reshape(count, size, size)


def patches_of(space: Space) -> list[Patches]:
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
        alike, step = np.flatnonzero(kind == n), max(1, cells_per_batch(space) // cells)
        for some in np.split(alike, range(step, len(alike), step)):
            members = np.flatnonzero(starts)[some, None] + np.arange(cells)
            shared = runs.nodes[runs.first_node[some, None] + np.arange(outer)]
            batches.append(Patches(members, shared, runs.places[members], size))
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
