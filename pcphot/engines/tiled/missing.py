"""The discretisation error of a reduced tile's fields, as a quadratic form in their coordinates."""

from __future__ import annotations

import numpy as np

from pcphot.arrays import Array
from pcphot.engines.direct.condensed import times
from pcphot.engines.tiled.reduction import ReducedSector
from pcphot.fem.tail import tail_weights


class MissingEnergy:
    """Follows the basis as it grows. The weights are those of `tail_weights`."""

    def __init__(self, reduced: ReducedSector, stiffness: Array, mass: Array, factors: Array):
        tile, parities = reduced.operators.tile, reduced.operators.parities
        cells = tile.cells[parities.leading]
        to_shells, weights = tail_weights(tile.space, stiffness, mass, factors, cells)
        self._reduced, self._to_shells = reduced, to_shells[:, tile.matrices.order]
        self._roots = np.sqrt(weights * parities.orbit_sizes[:, None])[..., None]
        self._shells = np.empty((weights.size, 0))
        self._gram = np.empty((0, 0))

    def __call__(self, coordinates: Array) -> Array:
        """For each column, the energy that the elements cannot represent."""
        if (known := len(self._gram)) < len(self._reduced):
            sector, new = self._reduced.sector, self._reduced.basis[known:].T.copy()
            shells = self._roots * (self._to_shells @ sector.on_cells(new))
            self._shells = np.hstack([self._shells, shells.reshape(len(self._shells), -1)])
            columns = self._shells.conj().T @ self._shells[:, known:]
            self._gram = np.hstack([np.vstack([self._gram, columns[:known].conj().T]), columns])
        return abs((coordinates.conj() * times(self._gram, coordinates)).sum(axis=0))
