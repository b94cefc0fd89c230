"""The Bloch waves of a row, from its scattering matrix.

A wave that gains the factor z from one row to the next leaves by the back z times what enters by
the front, and enters by the back z times what leaves by the front. That is the pencil

    [forward  at_back] x = z [1         0       ] x
    [0        1      ]       [at_front  backward]

All its eigenvalues are computed, or of a large one all down to a decay far past the one wanted.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pcphot.arrays import Array

# The pencil is inverted at the first of these that is no eigenvalue. They are off the unit circle
# and off the real axis, where the eigenvalues of lossless crystals gather.
SHIFTS = (0.83 + 1.09j, -0.47 + 0.58j, -0.91 - 1.13j)
LARGEST_INVERSE = 1e3
# The error that round-off leaves in a scattering matrix, whose norm is 1.
ROUND_OFF = 2e-15
# A subspace starts this wide, and pays off only where the pencil is this many times larger.
FIRST_WIDTH, SIZE_PER_WIDTH = 48, 4
# It must hold some spare waves that each step damps by this much against any wanted one.
SPARE_WAVES, SEPARATION = 4, 0.02
# Two-sided projection squares this residual in the eigenvalues.
RESIDUAL, MOST_STEPS = 1e-9, 8

# The eigenvalues, the right eigenvectors, and a function that gives some of the left ones as rows.
Eigenpairs = tuple[Array, Array, Callable[[Array], Array]]


@dataclass(frozen=True, eq=False)
class BlochWaves:
    """`turns` is log(z)/2πi. The columns of `incoming` enter the row, and have unit length.

    The rows of `left` are the left eigenvectors, scaled so that a change δS of the scattering
    matrix moves `turns` by the diagonal of left δS incoming.
    """

    turns: Array
    incoming: Array
    left: Array

    @property
    def round_off(self) -> Array:
        """It grows where two waves merge at a band edge, and with the decay."""
        return ROUND_OFF * (1 + np.linalg.norm(self.left, axis=1))

    def take(self, which: Array) -> BlochWaves:
        return BlochWaves(self.turns[which], self.incoming[:, which], self.left[which])


def bloch_waves(scattering: Array, shut: Array, max_decay: float) -> BlochWaves:
    """Every wave with |Im turns| ≤ `max_decay`. The points `shut` of each face are left out."""
    used = np.tile(~shut, 2)
    left_side, right_side = pencil(scattering[used][:, used])
    n = len(left_side) // 2
    for shift in SHIFTS:
        inverse = np.linalg.inv(left_side - shift * right_side)
        shifted = np.hstack([inverse[:, :n], 0 * inverse[:, :n]]) + inverse[:, n:] @ right_side[n:]
        values, vectors, duals = _slow_part(shifted, shift, max_decay) or _whole(shifted)
        if abs(values).max(initial=0) < LARGEST_INVERSE:
            break
    with np.errstate(all="ignore"):
        z = shift + 1 / values
        turns = np.log(z) / (2j * np.pi)
    wanted = np.flatnonzero(abs(turns.imag) <= max_decay)
    z, rows = z[wanted, None], duals(wanted) @ inverse / values[wanted, None]
    incoming, left = np.zeros((2, len(wanted), len(used)), complex)
    incoming[:, used] = vectors[:, wanted].T
    left[:, used] = np.hstack([-rows[:, n:], rows[:, :n] / z]) / (2j * np.pi)
    return BlochWaves(turns[wanted], incoming.T, left)


def _whole(matrix: Array) -> Eigenpairs:
    values, vectors = np.linalg.eig(matrix)
    return values, vectors, lambda n: np.linalg.solve(vectors.T, np.eye(len(values))[:, n]).T


def _slow_part(shifted: Array, shift: complex, max_decay: float) -> Eigenpairs | None:
    """The eigenpairs of a large C = (A − shift B)⁻¹B that decay slowly; None if that fails.

    C (1 + shift C) has the eigenvalues z / (z − shift)², which vanish for fast decay either way.
    So subspace iteration with it finds the slow waves, from the left and from the right.
    """
    size, width = len(shifted), FIRST_WIDTH
    least = min(z / (z + abs(shift)) ** 2 for z in np.exp(np.array([2, -2]) * np.pi * max_decay))
    while SIZE_PER_WIDTH * width <= size:
        if width == FIRST_WIDTH:
            damping = shifted + shift * (shifted @ shifted)
        bases = [np.random.default_rng(0).standard_normal((size, width))] * 2
        for step in range(MOST_STEPS):
            right, left = bases = [
                np.linalg.qr(x)[0] for x in (damping @ bases[0], damping.T @ bases[1])
            ]
            if not step:
                continue
            images, test = shifted @ right, np.linalg.solve(left.T @ right, left.T)
            values, vectors, duals = _whole(test @ images)
            damped = abs(values * (1 + shift * values))
            # The subspace must reach well into the fast waves, or a slow one could lie outside it.
            if np.sort(damped)[SPARE_WAVES] > SEPARATION * least:
                break
            slow = np.flatnonzero(damped > least / 2)
            residuals = (images @ vectors - right @ vectors * values)[:, slow]
            if (np.linalg.norm(residuals, axis=0) < RESIDUAL * (1 + abs(values[slow]))).all():
                return values[slow], right @ vectors[:, slow], (duals(slow) @ test).__getitem__
        width = 3 * width // 2
    return None


def bloch_turns(scattering: Array, shut: Array) -> Array:
    """log(z)/2πi alone, for scattering matrices along a first axis."""
    used = np.tile(~shut, 2)
    left_side, right_side = pencil(scattering[:, used][:, :, used])
    values = np.linalg.eigvals(np.linalg.solve(left_side - SHIFTS[0] * right_side, right_side))
    with np.errstate(all="ignore"):
        return np.log(SHIFTS[0] + 1 / values) / (2j * np.pi)


def pencil(scattering: Array) -> tuple[Array, Array]:
    """The two sides of the equation above. Leading axes are kept."""
    n = scattering.shape[-1] // 2
    unit = np.broadcast_to(np.eye(2 * n), scattering.shape)
    return (
        np.concatenate([scattering[..., n:, :], unit[..., n:, :]], axis=-2),
        np.concatenate([unit[..., :n, :], scattering[..., :n, :]], axis=-2),
    )
