"""What hybrid modes say about small changes of the wave vector and of the materials.

For right and left modes E and W, a change δT moves f by −WᴴδT E / Wᴴ(∂T/∂f)E. At a multiple mode
these products are small matrices, and the changes are the eigenvalues of their quotient.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from pcphot.arrays import Array
from pcphot.core.split import LAMBDA_PER_F2
from pcphot.materials.models import Material
from pcphot.materials.scalar import Scalar
from pcphot.materials.tensor import Tensor, turned
from pcphot.physics.kz.equation import MaxwellWeights
from pcphot.physics.kz.waves import HybridWaves, Moments


def all_pairs(count: int) -> Array:
    """The rows (left, right) of a square matrix's entries, row by row."""
    return np.indices((count, count)).reshape(2, -1).T


def group_velocities(
    left: HybridWaves, right: HybridWaves, materials: Sequence[Material], f: complex, along: Array
) -> Array:
    """Re dω/dk of the copies of one mode in units of c, shaped (copies, 3).

    They are the velocities of the bands that leave it `along` a direction (x, y, z), lowest first.
    """
    n = len(right)
    moments = Moments.of(left, right, len(materials), all_pairs(n))
    by_f = moments.product(MaxwellWeights.of(materials, f, slope=True)).reshape(n, n)
    by_k = moments.by_k(MaxwellWeights.of(materials, f)).T.reshape(3, n, n)
    slopes = -2 * np.pi * np.linalg.inv(by_f) @ by_k
    rates, bands = np.linalg.eig(np.tensordot(along, slopes, 1))
    bands = bands[:, np.argsort(rates.real)]
    return np.asarray((np.linalg.inv(bands) @ slopes @ bands).diagonal(0, 1, 2).T.real)


def frequency_shifts(
    moments: Moments, materials: Sequence[Material], f: Array, change: Callable[[Scalar], Array]
) -> Array:
    """The δf of each mode when `change` of every entry of ε and μ, one for each mode, is added."""

    def changed(tensor: Tensor, angle: float) -> Array:
        matrix = np.zeros((len(f), 3, 3), complex)
        block = np.stack([change(entry) for entry in tensor.block], axis=-1).reshape(-1, 2, 2)
        matrix[:, :2, :2], matrix[:, 2, 2] = turned(block, angle), change(tensor.zz)
        return matrix

    changes = np.array([[changed(tensor, m.angle) for tensor in m.tensors] for m in materials])
    stiffness = MaxwellWeights.of(materials, f).stiffness
    weights = MaxwellWeights(
        -stiffness @ changes[:, 1] @ stiffness,
        -LAMBDA_PER_F2 * f[:, None, None] ** 2 * changes[:, 0],
    )
    return -moments.product(weights) / moments.product(MaxwellWeights.of(materials, f, slope=True))
