"""Elimination that serves every wave vector, by elements that carry the Bloch phase.

Let K be a cell's matrix at k = 0, and D = exp(ik·x) at its nodes. Then Dᴴ K D discretises the
same form at k, and differs from the periodic elements only by their error. Whatever lies inside a
cell, or inside the whole unit cell, can be eliminated from K before k is known.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from pcphot.arrays import Array
from pcphot.engines.direct.condensed import Factored, Interiors, Skeleton, direct_solver, summation
from pcphot.fem.assembly import CellMatrices

# Skeletons of these sizes gain from eliminating the unit cell's inside too, as one dense block.
WHOLE_CELL_SIZES = range(80, 900)
# With complex cell matrices that block costs four times as much, and pays only up to this size.
LARGEST_COMPLEX = 250


class BlochElimination:
    def __init__(self, matrices: CellMatrices, skeleton: Skeleton) -> None:
        # Each stage is a skeleton, and the positions of its cells' nodes.
        self._stages = [(skeleton, matrices.positions)]
        if skeleton.size in WHOLE_CELL_SIZES:
            self._add_whole_cell(matrices.space.mesh.lattice.basis)

    def _add_whole_cell(self, lattice_basis: Array) -> None:
        """Its nodes are the skeleton's periodic images, and its boundary those with several."""
        skeleton, positions = self._stages[0]
        unknown, where = skeleton.index.ravel(), positions[:, : skeleton.boundary].reshape(-1, 2)
        one_image = where[np.unique(unknown, return_index=True)[1]]
        shifts = np.rint((where - one_image[unknown]) @ np.linalg.inv(lattice_basis)).astype(int)
        inner = np.bincount(unknown, shifts.any(axis=1))[unknown] == 0
        keys = np.column_stack([inner, unknown, shifts])
        images, first, node = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        node, self._nodes = node.reshape(skeleton.index.shape), len(images)
        self._gather = summation(node[:, :, None] * len(images) + node[:, None], len(images) ** 2)
        boundary = int((images[:, 0] == 0).sum())
        self._stages.append((Skeleton(images[None, :, 1], boundary), where[None, first]))

    def _eliminated(
        self, cell_matrices: Array, finish: Callable[[Interiors], tuple[Array, ...]]
    ) -> Iterator[tuple[Any, ...]]:
        """What `finish` makes of each stage. Its last entry is the Schur complement."""
        costly = np.iscomplexobj(cell_matrices) and self._stages[0][0].size > LARGEST_COMPLEX
        for stage, (skeleton, _) in enumerate(self._stages[: 1 if costly else 2]):
            if stage:
                cell_matrices = (self._gather @ cell_matrices.ravel()).reshape(1, self._nodes, -1)
            yield (parts := finish(Interiors(cell_matrices, skeleton.boundary)))
            cell_matrices = parts[-1]

    def factors(self, cell_matrices: Array) -> list[tuple[Array, ...]]:
        return list(self._eliminated(cell_matrices, Interiors.factors))

    def reduce(
        self, cell_matrices: Array, measure: Callable[[Interiors], Any]
    ) -> tuple[Array, Any]:
        """The last Schur complement, and the sum of `measure` over all that was eliminated."""
        parts = list(self._eliminated(cell_matrices, lambda inner: (measure(inner), inner.schur())))
        return parts[-1][1], sum(value for value, _ in parts)

    def matrix(self, schur: Array, k: Array) -> Any:
        """What remains to be factored at k."""
        skeleton, positions = self._stages[-1 if len(schur) == 1 else 0]
        return skeleton.assemble(schur, np.exp(1j * (positions[:, : skeleton.boundary] @ k)))

    def solver(self, factors: list[tuple[Array, ...]], k: Array) -> Callable[[Array], Array]:
        solve = direct_solver(self.matrix(factors[-1][-1], k))
        for (skeleton, positions), own in reversed([*zip(self._stages, factors, strict=False)]):
            solve = Factored(skeleton, own, solve, np.exp(1j * (positions @ k)))
        return solve
