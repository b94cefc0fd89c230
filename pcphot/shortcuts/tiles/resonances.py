"""How many modes a unit cell has with its boundary held at zero, counted by inertia."""

import numpy as np

from pcphot.arrays import Array
from pcphot.fem.space import Space
from pcphot.physics.scalar.split import SplitForm
from pcphot.shortcuts.tiles.parities import Parities
from pcphot.shortcuts.tiles.sector import Sector, condensed
from pcphot.shortcuts.tiles.tile import Tile

# The count is made at no higher degree than this. Blocks are sized so that it is good to a few
# percent, and the count reaches well above anything that rests on it.
DEGREE = 5


def interior_eigenvalues_below(space: Space, split: SplitForm, eigenvalue: float) -> int:
    """For a definite problem, on the whole mesh as one tile."""
    space = Space(space.mesh, min(space.degree, DEGREE), space.level)
    tile = Tile.whole(space)
    cell_matrices = tile.matrices.of(split.form(np.array([1, -eigenvalue]), np.zeros(2)))
    parts = condensed(Sector(tile, Parities(tile), 0), cell_matrices)
    return sum(_negatives(part.inner) for part in parts)


def _negatives(matrices: Array) -> int:
    # Scaling to a unit diagonal keeps the signs of tiny cells' eigenvalues clear of round-off.
    scale = abs(np.einsum("cii->ci", matrices)) ** -0.5
    return int((np.linalg.eigvalsh(matrices * scale[:, :, None] * scale[:, None]) < 0).sum())
