"""The top degrees' energies in a reduced tile's fields, as quadratic forms in their coordinates."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from pcphot.arrays import Array
from pcphot.fem.tail import SHELLS, tail_weights
from pcphot.shortcuts.tiles.synthesis import ReducedSector, quadratic_forms


class TailEnergies:
    """Follows the basis as it grows. The weights and the groups are those of `tail_weights`."""

    def __init__(self, reduced: ReducedSector, stiffness: Array, mass: Array, factors: Array):
        tile, parities = reduced.operators.tile, reduced.operators.parities
        cells = tile.cells[parities.leading]
        to_shells, weights, groups = tail_weights(tile.space, stiffness, mass, factors, cells)
        self._reduced, self._to_shells = reduced, to_shells[:, tile.matrices.order]
        self._roots = np.sqrt(weights * parities.orbit_sizes[:, None])[..., None]
        count = SHELLS * (2 if (factors > 1).any() else 1)
        self._order = np.argsort(groups.ravel(), kind="stable")
        self._ends = np.cumsum([0, *np.bincount(groups.ravel(), minlength=count)]).tolist()
        # The functions' parts in the shells, sorted by group: one array for each time they grew.
        self._shells: list[Array] = []
        self._grams = np.empty((count, 0, 0))

    def __call__(self, coordinates: Array) -> Array:
        """Each group's energy for each column of coordinates."""
        if self._grams.shape[1] < len(self._reduced):
            self._catch_up()
        return quadratic_forms(self._grams, coordinates)

    def _catch_up(self) -> None:
        known, sector = self._grams.shape[1], self._reduced.sector
        new = self._to_shells @ sector.on_cells(self._reduced.basis[known:].T.copy())
        new *= self._roots
        self._shells.append(new := new.reshape(len(self._order), -1)[self._order])
        groups = [slice(*ends) for ends in pairwise(self._ends)]
        columns = np.array(
            [
                np.vstack([old[group].conj().T @ new[group] for old in self._shells])
                for group in groups
            ]
        )
        rows = columns[:, :known].conj().swapaxes(1, 2)
        self._grams = np.concatenate([np.concatenate([self._grams, rows], 1), columns], 2)
