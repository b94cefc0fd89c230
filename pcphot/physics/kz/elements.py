"""The hybrid equation at one kz, as the elements that both engines take."""

from __future__ import annotations

from functools import cached_property, partial

import numpy as np

from pcphot.arrays import Array
from pcphot.fem.elements import CellKernel, Elements, Gradients
from pcphot.fem.hcurl.space import EdgeSpace
from pcphot.physics.kz.equation import CellBlocks, congruent_cells
from pcphot.physics.kz.kernel import MaxwellKernel
from pcphot.physics.kz.split import HybridSplit

# Below this kz, in radians per a, the constant potential can be almost without a gradient.
SMALL_KZ = 0.03


class HybridElements(Elements):
    """`space.both` with the terms of a `split` form, at `kz` in radians per a.

    Attributes:
        pinned: Whether the potentials are held at 0 in one vertex. Near k = 0 that keeps their
            matrix regular. The one gradient that it leaves out is then a mode at f = 0.
    """

    def __init__(self, space: EdgeSpace, split: HybridSplit, kz: float) -> None:
        self.space, self.split, self.kz = space, split, kz
        self.pinned = abs(kz) < SMALL_KZ and bool(space.degrees.all())
        potentials = space.scalars.keeping(np.arange(space.scalars.size) >= self.pinned)
        G = np.vstack([space.local_gradient, kz * np.eye(space.local_gradient.shape[1])])
        curl_terms = tuple(np.flatnonzero(split.is_curl_term).tolist())
        super().__init__(space.both, Gradients(potentials, G, curl_terms))
        # No two terms have a rational ratio in this sum, so it has only their common symmetry.
        generic = np.sqrt(2 + np.arange(len(split.is_curl_term)))
        self.kinds: Array = congruent_cells(space, split.weights(generic))
        self._examples = np.unique(self.kinds, return_index=True)[1]
        self._terms: dict[int, tuple[Array, Array]] = {}

    def matrices(self, weights: Array, cells: Array) -> Array:
        weights = weights if weights.imag.any() else weights.real
        parts = [(weights[t], *self._term(t)) for t in np.flatnonzero(weights).tolist()]
        dtype = np.result_type(weights, *(matrices for *_, matrices in parts))
        size = self.numbering.index.shape[1]
        total = np.zeros((len(cells), size, size), dtype)
        for weight, place, matrices in parts:
            for matrix, n in zip(total, place[self.kinds[cells]].tolist(), strict=True):
                if n >= 0:
                    matrix += weight * matrices[n]
        return total

    def _term(self, term: int) -> tuple[Array, Array]:
        """One term's matrices on the kinds of cell that have it, and each kind's place or −1."""
        if term not in self._terms:
            weights = self.split.weights(np.eye(len(self.split.is_curl_term))[term])
            used = np.any(weights, axis=(0, 2, 3))[self.space.material[self._examples]]
            matrices = np.empty(0)
            if used.any():
                matrices = CellBlocks.of(self.space, weights, self._examples[used]).at(self.kz)
            self._terms[term] = np.where(used, np.cumsum(used) - 1, -1), matrices
        return self._terms[term]

    def kernel(self, weights: Array, cells: Array) -> CellKernel:
        return partial(MaxwellKernel(self.space, self.split.weights(weights), cells), kz=self.kz)

    def _truncated(self, degree: int) -> Elements:
        lower = HybridElements(
            EdgeSpace(self.space.mesh, degree, self.space.level), self.split, self.kz
        )
        lower.resolving_degree = self.resolving_degree
        return lower

    @cached_property
    def holes(self) -> int:
        """Minus the Euler characteristic of what conductors leave: 1 for each conducting rod."""
        space = self.space
        vertices, edges = ((part.order == 1).sum() for part in (space.scalars, space.edges))
        return int(edges - vertices - (space.degrees > 0).sum())
