"""The Bloch waves of a row, from its scattering matrix.

A wave that gains the factor z from one row to the next leaves by the back z times what enters by
the front, and enters by the back z times what leaves by the front. That is the pencil

    [forward  at_back] x = z [1         0       ] x
    [0        1      ]       [at_front  backward]

All its eigenvalues are computed, so none is missed.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pcphot.arrays import Array

# The pencil is inverted at the first of these that is no eigenvalue. They are off the unit circle
# and off the real axis, where the eigenvalues of lossless crystals gather.
SHIFTS = (0.83 + 1.09j, -0.47 + 0.58j, -0.91 - 1.13j)
LARGEST_INVERSE = 1e3
# The error that round-off leaves in a scattering matrix, whose norm is 1.
ROUND_OFF = 2e-15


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
    left_side, right_side = _pencil(scattering[used][:, used])
    n = len(left_side) // 2
    for shift in SHIFTS:
        inverse = np.linalg.inv(left_side - shift * right_side)
        values, vectors = np.linalg.eig(inverse @ right_side)
        if abs(values).max(initial=0) < LARGEST_INVERSE:
            break
    with np.errstate(all="ignore"):
        z = shift + 1 / values
        turns = np.log(z) / (2j * np.pi)
    wanted = np.flatnonzero(abs(turns.imag) <= max_decay)
    z, values = z[wanted, None], values[wanted, None]
    rows = np.linalg.solve(vectors.T, np.eye(2 * n)[:, wanted]).T @ inverse / values
    incoming, left = np.zeros((2, len(wanted), len(used)), complex)
    incoming[:, used] = vectors[:, wanted].T
    left[:, used] = np.hstack([-rows[:, n:], rows[:, :n] / z]) / (2j * np.pi)
    return BlochWaves(turns[wanted], incoming.T, left)


def bloch_turns(scattering: Array, shut: Array) -> Array:
    """log(z)/2πi alone, for scattering matrices along a first axis."""
    used = np.tile(~shut, 2)
    left_side, right_side = _pencil(scattering[:, used][:, :, used])
    values = np.linalg.eigvals(np.linalg.solve(left_side - SHIFTS[0] * right_side, right_side))
    with np.errstate(all="ignore"):
        return np.log(SHIFTS[0] + 1 / values) / (2j * np.pi)


def _pencil(scattering: Array) -> tuple[Array, Array]:
    n = scattering.shape[-1] // 2
    unit = np.broadcast_to(np.eye(2 * n), scattering.shape)
    return (
        np.concatenate([scattering[..., n:, :], unit[..., n:, :]], axis=-2),
        np.concatenate([unit[..., :n, :], scattering[..., :n, :]], axis=-2),
    )
