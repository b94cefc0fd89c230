"""Boxes of frequencies, eigenpairs of a projected problem, and how to find definite ones."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pcphot.arrays import Array
from pcphot.core.split import LAMBDA_PER_F2
from pcphot.errors import ConvergenceError


@dataclass(frozen=True)
class Box:
    """A rectangle of complex frequencies, or without `bottom` and `top`, a range of real λ.

    A negative end s of such a range stands for λ = −(2πs)².
    """

    left: float
    right: float
    bottom: float = -np.inf
    top: float = np.inf

    def position(self, f: Array) -> Array:
        """Re f. On a range of real λ, a negative λ has f = −iy and lies at −y."""
        return f.real + f.imag if np.isinf(self.top) else f.real

    def depth(self, f: Array) -> Array:
        """The distance from each frequency to the nearest side: negative outside."""
        x = self.position(f)
        across = np.minimum(x - self.left, self.right - x)
        return np.minimum(across, np.minimum(f.imag - self.bottom, self.top - f.imag))

    @property
    def corners(self) -> Array:
        """Anticlockwise from the top left."""
        x, y = [self.left, self.left, self.right, self.right], [self.top, self.bottom] * 2
        return np.array(x) + 1j * np.array([*y[:2], *y[:1:-1]])


@dataclass(frozen=True, eq=False)
class RitzPairs:
    """Frequencies sorted by their real parts, with coordinates as columns.

    They are scaled so that |leftᴴ (dT/dλ) right| = 1. `left` is None where it equals `right`.
    """

    f: Array
    right: Array
    left: Array | None = None

    def __len__(self) -> int:
        return len(self.f)

    def __getitem__(self, which: Array | slice) -> RitzPairs:
        left = None if self.left is None else self.left[:, which]
        return RitzPairs(self.f[which], self.right[:, which], left)

    @property
    def both(self) -> Array:
        """The right coordinates, then the left ones if they differ."""
        return self.right if self.left is None else np.hstack([self.right, self.left])


def definite_pairs(matrices: Array, shift: float, lowest: int | Box) -> RitzPairs:
    """The lowest pairs of A y = λ M y, or those in a box.

    They are the largest of M y = (A + σM) y / (λ + σ), which tiny cells do not make singular.
    """
    from scipy.linalg import lapack

    stiffness, mass = matrices
    size, sigma = len(mass), LAMBDA_PER_F2 * shift**2
    if not size:
        return RitzPairs(np.empty(0), np.empty((0, 0), complex))
    if isinstance(lowest, Box):
        ends = 1 / (LAMBDA_PER_F2 * np.maximum([lowest.right, lowest.left], 0) ** 2 + sigma)
        span = {"range": "V", "vl": ends[0], "vu": ends[1] * (1 if lowest.left > 0 else 2)}
    else:
        span = {"range": "I", "il": max(size - lowest, 0) + 1, "iu": size}
    values, vectors, found, _, failure = lapack.zhegvx(
        mass, stiffness + sigma * mass, lwork=16 * size, **span
    )
    if failure:
        raise ConvergenceError("the projected eigenproblem could not be solved")
    values, vectors = values[:found][::-1], vectors[:, :found][:, ::-1]
    # Round-off can leave the highest modes' values at or below zero.
    values = np.maximum(values, np.finfo(float).eps ** 2)
    f = np.sqrt(np.maximum(1 / values - sigma, 0) / LAMBDA_PER_F2)
    return RitzPairs(f, vectors / np.sqrt(values))
