"""The cell matrices of one tile, which all of its sectors share."""

from __future__ import annotations

import numpy as np

from pcphot.engines.direct.condensed import Interiors
from pcphot.fem.assembly import CellMatrices
from pcphot.fem.form import Form
from pcphot.physics.scalar.split import SplitForm
from pcphot.shortcuts.tiles.parities import Parities
from pcphot.shortcuts.tiles.tile import Tile


class TileOperators:
    """A split form on the leading cells of a tile, for all of its sectors.

    `energy` is a definite form at k = 0. In a definite problem it must be A + `shift` M. It leaves
    no residual, so there the mass is the only one of the `terms`.
    """

    def __init__(
        self, tile: Tile, parities: Parities, split: SplitForm, energy: Form, shift: float
    ) -> None:
        self.tile, self.parities, self.split, self.shift = tile, parities, split, shift
        self.matrices = matrices = CellMatrices(tile.space, tile.cells[self.parities.leading])
        forms = [energy, *split.term_forms(np.zeros(2))[1 if split.definite else 0 :]]
        parts = [matrices.of(form) for form in forms]
        for part in parts if len(self.parities) > 1 else ():
            part *= self.parities.orbit_sizes[:, None, None]
        self.dtype = np.result_type(*parts)
        self.energy, *self.terms = (part.astype(self.dtype, copy=False) for part in parts)
        self.factors = Interiors(self.energy, matrices.boundary).factors()
