"""The inertia and log det of T(f) for a supercell, with each kind of tile eliminated once.

Nothing is reduced here, so the count is independent of the bases that the search uses.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from pcphot.arrays import Array
from pcphot.engines.direct.condensed import Interiors, log_determinant, negative_eigenvalues
from pcphot.fem.space import Space
from pcphot.mesh.blocks import Mesh
from pcphot.physics.scalar.determinants import ScalarDeterminants
from pcphot.physics.scalar.split import SplitForm
from pcphot.shortcuts.tiles.mirror import MirrorParity
from pcphot.shortcuts.tiles.sector import condensed
from pcphot.shortcuts.tiles.tiling import Substructures

# The eliminations at so many frequencies are kept, for the counts at other wave vectors.
KEPT_FREQUENCIES = 256


class TiledDeterminants(ScalarDeterminants):
    def __init__(
        self,
        repeats: list[Array],
        mesh: Mesh,
        split: SplitForm,
        degree: int,
        level: int,
        parity: MirrorParity | None = None,
    ) -> None:
        super().__init__(mesh, split, degree, level)
        self._repeats, self._parity = repeats, parity
        self._eliminated: Callable[..., Any] = lru_cache(KEPT_FREQUENCIES)(self._eliminate)

    @cached_property
    def _tiling(self) -> Substructures:
        return Substructures(Space(*self._size), self._repeats, self._parity)

    @property
    def _space(self) -> Space:
        return self._tiling.space

    def negative_eigenvalues(self, k: Array, f: complex) -> int:
        on_boundaries, inside = self._eliminated(f, inertia=True)
        return int(inside) + negative_eigenvalues(self._tiling.assembled(on_boundaries, k))

    def log_determinant(self, k: Array, f: complex) -> complex:
        on_boundaries, inside = self._eliminated(f, inertia=False)
        return inside + log_determinant(self._tiling.assembled(on_boundaries, k))

    def _eliminate(self, f: complex, inertia: bool) -> tuple[list[Array], complex]:
        """Each kind's matrix on its boundary, and all interiors' share of the measure."""
        form = self._form(np.zeros(2), f, inertia)
        measure = Interiors.negative_eigenvalues if inertia else Interiors.log_determinant
        on_boundaries, inside = [], 0 if inertia else -self._fast_terms(form)
        for kind in self._tiling.kinds:
            cells, tile = condensed(kind.sector, kind.sector.counted_matrices(form))
            on_boundaries.append(tile.schur()[0])
            inside += len(kind.cells) * (measure(cells) + measure(tile))
        return on_boundaries, inside
