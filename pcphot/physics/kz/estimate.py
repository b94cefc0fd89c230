"""Each cell's share of the discretisation error of hybrid modes.

The error of an eigenvalue is T applied to what the space lacks of its left and right modes. As in
the plane, that is estimated from how fast the Legendre series of E and curl E fall in each cell.
"""

from __future__ import annotations

import numpy as np

from pcphot.arrays import Array
from pcphot.fem.elements import times
from pcphot.fem.hcurl.tail import curl_tails, edge_tails
from pcphot.fem.tail import SHELLS, missing_energy
from pcphot.physics.kz.equation import QUARTER_TURN, MaxwellWeights
from pcphot.physics.kz.waves import HybridWaves, batches

# Away from corners, the plane's estimate overstated the error of every hybrid mode that was tried
# five times or more, and fell faster with the degree than it predicts. These take that out.
SMOOTH_SHARE, FASTER_FALL = 0.25, 0.6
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
    errors *= np.where(right.space.mesh.singular[right.space.grid.block], 1, SMOOTH_SHARE)[:, None]
    rates *= FASTER_FALL
    return errors + _quadrature_errors(left, right, weights), rates


def _tails(waves: HybridWaves, weights: MaxwellWeights) -> Array:
    """The terms of T in each of the top degrees, shaped (SHELLS, cells, modes).

    Near the light line, kz² |e|² in the stiffness all but cancels the mass. So those two are also
    taken together, and the lesser sum counts.
    """
    space, kz = waves.space, np.broadcast_to(waves.kz, len(waves))
    on_g = QUARTER_TURN.T @ weights.stiffness[..., :2, :2] @ QUARTER_TURN
    on_e = weights.mass[..., :2, :2]
    tails = np.empty((SHELLS, len(space.material), len(waves)))
    for first in range(0, len(space.material), _CELLS_AT_ONCE):
        cells = slice(first, first + _CELLS_AT_ONCE)
        material, metric = space.material[cells], space.grid.mean_metric[:, cells]
        e, u = np.split(waves.on_cells(cells), [space.edges.index.shape[1]], axis=1)
        slope = times(space.local_gradient, u)
        of_e, of_slope, of_g = (
            edge_tails(field, space.degree, metric[:2]) for field in (e, slope, slope - kz * e)
        )
        stiffness = on_g[material]
        mass = on_e[material] * space.profile(cells).mean(axis=(1, 2))[:, None, None, None]
        apart = _size(stiffness) * of_g + _size(mass) * of_e
        together = _size(stiffness) * abs(of_g - abs(kz) ** 2 * of_e).clip(of_slope)
        together += _size(mass + kz[:, None, None] ** 2 * stiffness) * of_e
        of_curl = curl_tails(e, space.degree, metric[2])
        tails[:, cells] = np.minimum(apart, together)
        tails[:, cells] += abs(weights.stiffness[material, :, 2, 2]) * of_curl
    return tails


def _size(tensors: Array) -> Array:
    """A bound on the norm of 2 × 2 matrices, which is exact for diagonal ones."""
    return np.asarray(abs(tensors).sum(axis=-1).max(axis=-1))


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
