"""Each cell's share of the discretisation error of hybrid modes.

The error of an eigenvalue is T applied to what the space lacks of its left and right modes. As in
the plane, that is estimated from how fast the Legendre series of E and curl E fall in each cell.
"""

from __future__ import annotations

import numpy as np

from pcphot.arrays import Array
from pcphot.fem.hcurl.tail import curl_tails, edge_tails
from pcphot.fem.tail import SHELLS, missing_energy
from pcphot.physics.kz.equation import MaxwellWeights
from pcphot.physics.kz.waves import HybridWaves, batches

# The rule that judges the usual one in a graded medium has so many more points each way. The number
# is odd, so that the two cannot both miss a feature at a cell's centre.
_EXTRA_POINTS = 3
# Cells at a time, which keeps the work arrays to some tens of megabytes.
_CELLS_AT_ONCE = 200


def cell_errors(
    left: HybridWaves, right: HybridWaves, weights: MaxwellWeights, fine: bool = False
) -> tuple[Array, Array]:
    """The error in WᴴTE from each cell, and the factor by which one more degree shrinks it.

    Args:
        left: The left modes W. They may be the same object as `right`.
        right: The modes E.
        weights: Those of T, shaped (materials, modes, 3, 3).
        fine: Whether every cell is far below a wavelength.

    Returns:
        Two arrays shaped (cells, modes).
    """
    tails = _tails(right, weights)
    if left is not right:
        tails = np.sqrt(tails * _tails(left, weights))
    errors, rates = missing_energy(tails, right.space.degree, fine)
    return errors + _quadrature_errors(left, right, weights), rates


def _tails(waves: HybridWaves, weights: MaxwellWeights) -> Array:
    space = waves.space
    stiffness, mass = (np.linalg.norm(w[..., :2, :2], 2, axis=(-2, -1)) for w in weights)
    tails = np.empty((SHELLS, len(space.material), len(waves)))
    for first in range(0, len(space.material), _CELLS_AT_ONCE):
        cells = slice(first, first + _CELLS_AT_ONCE)
        material, metric = space.material[cells], space.grid.mean_metric[:, cells]
        e, u = np.split(waves.on_cells(cells), [space.edges.index.shape[1]], axis=1)
        profile = space.profile(cells).mean(axis=(1, 2))[:, None]
        g = space.local_gradient @ u - waves.kz * e
        tails[:, cells] = (
            abs(weights.stiffness[material, :, 2, 2]) * curl_tails(e, space.degree, metric[2])
            + stiffness[material] * edge_tails(g, space.degree, metric[:2])
            + mass[material] * profile * edge_tails(e, space.degree, metric[:2])
        )
    return tails


def _quadrature_errors(left: HybridWaves, right: HybridWaves, weights: MaxwellWeights) -> Array:
    """How far a finer rule moves the mass in each graded cell. No tail can show that."""
    space = right.space
    change = np.zeros((len(space.material), len(right)), complex)
    graded = space.mesh.medium.mass
    for sign, extra in ((1, _EXTRA_POINTS), (-1, 0)) if graded else ():
        for points in batches(space, len(space.rule[0]) + extra):
            if points.material in graded:
                test, trial = (w.sampled(points.cells, points.t)[..., 3:] for w in (left, right))
                density = (test.conj() * trial).sum(axis=-1) * points.areas * points.profile
                mass = weights.mass[points.material, :, 2, 2]
                change[points.cells] += sign * mass * density.sum(axis=(2, 3)).T
    return np.asarray(abs(change))
