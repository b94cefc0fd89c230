"""Interpolation between two spaces on the same blocks."""

import numpy as np

from pcphot.arrays import Array
from pcphot.fem import basis, cells
from pcphot.fem.space import Space


class Transfer:
    """Interpolates from `source` to a `target` of any degree on the same or a finer level.

    Each target cell lies in one source cell, its `parent`, at one `column` and `row`. The matrix
    `in_one_direction[n]` evaluates the source basis at the nodes of the n-th column or row.
    """

    def __init__(self, source: Space, target: Space) -> None:
        self.source, self.target = source, target
        gap = target.level - source.level
        parents, self.column, self.row = cells.position(target.cells, gap)
        wanted, self.parent = np.unique(parents, return_inverse=True)
        self.source_nodes = source.nodes_of(wanted) if gap else source.nodes
        points = (np.arange(1 << gap)[:, None] + basis.nodes(target.degree)) / (1 << gap)
        self.in_one_direction = basis.lagrange(basis.nodes(source.degree), points)[0]

    def __call__(self, vectors: Array) -> Array:
        """The interpolants of a block of vectors. Collective."""
        values = self.source_nodes.with_ghosts(vectors)
        parts = [np.empty((0, vectors.shape[1]), complex)]
        for chunk in self.target.chunks():
            in_eta, in_xi = (self.in_one_direction[n[chunk]] for n in (self.row, self.column))
            on_parents = values[self.source_nodes.index[self.parent[chunk]]]
            parts.append(basis.along_both(in_eta, in_xi, on_parents)[self.target.owns[chunk]])
        return self.target.admissible(np.concatenate(parts))
