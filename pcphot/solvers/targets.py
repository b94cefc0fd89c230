"""Which modes a search is after, and the fence within which it must account for all of them.

A count is trusted only where no mode lies near its boundary. So the fence is drawn around the
wanted modes through the widest gaps just beyond them, and the modes between are guards.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from pcphot.arrays import Array
from pcphot.operators.split import LAMBDA_PER_F2, SplitForm
from pcphot.solvers.rational_pairs import rational_pairs
from pcphot.solvers.ritz import Box, RitzPairs, definite_pairs

# Errors are relative to max(|f|, FLOOR).
FLOOR = 0.01


def relative_error(lambda_error: Array, f: Array) -> Array:
    """The relative error in f that an absolute error in λ makes, also near f = 0."""
    squares = lambda_error / LAMBDA_PER_F2
    shift = squares / np.maximum(2 * abs(f), np.sqrt(squares) + 1e-300)
    return shift / np.maximum(abs(f), FLOOR)


@dataclass(frozen=True, eq=False)
class Selection:
    """The pairs inside the fence, and the nearest few `beyond` it.

    `slack` is each pair's relative distance from being wanted: 0 for the wanted ones.
    """

    pairs: RitzPairs
    beyond: RitzPairs
    fence: Box
    slack: Array
    wanted: Array

    def allowed(self, tolerance: float) -> Array:
        """The error that each pair may have. A guard need only stay on its side of both lines."""
        to_fence = self.fence.depth(self.pairs.f) / np.maximum(abs(self.pairs.f), FLOOR)
        return np.maximum(tolerance, 0.1 * np.minimum(self.slack, to_fence))

    def errors(self, squared_residuals: Array, shift: float) -> Array:
        """Bounds on the pairs' errors, from their residuals in the dual norm of `energy_form`.

        The modes that the subspace lacks lie outside the fence, which bounds T⁻¹ on them.
        """
        f = self.pairs.f
        gap = self.fence.depth(f)
        amplification = ((abs(f) + gap) ** 2 + shift**2) / (gap * (2 * abs(f) + gap))
        return relative_error(amplification * squared_residuals, f)


class Target(ABC):
    """`real` says that every eigenvalue is real and that inertia counts them."""

    real: bool
    # Frequencies typical of the search, the highest last.
    probes: Array
    # The frequency that weighs the mass in the energy, whose dual norm measures residuals.
    shift: float
    least = 0

    @abstractmethod
    def select(self, split: SplitForm, matrices: Array, thorough: bool = False) -> Selection: ...


class Lowest(Target):
    """The lowest modes of a definite problem. `top` is a guess at the last one's frequency."""

    real = True

    def __init__(self, count: int, top: float) -> None:
        self.least, self.probes = count, np.array([top])
        # Below the lowest modes, a small shift also makes the energy a good preconditioner.
        self.shift = 0.15 * top
        # The mean relative spacing of the modes is 1 / (2 count).
        self._clear_gap = min(0.03, 0.4 / count)

    def select(self, split: SplitForm, matrices: Array, thorough: bool = False) -> Selection:
        count, spare = self.least, 4
        while True:
            pairs = definite_pairs(matrices, self.probes[-1] / 2, count + spare)
            last = min(count, len(pairs))
            f = pairs.f[last - 1 :] if last else np.zeros(1)
            scale = max(f[0], 0.3 * self.probes[-1])
            gaps = np.diff(f, append=f[-1] + self._clear_gap * scale * 1.01) / scale
            inside = last + int(np.argmax(gaps > self._clear_gap))
            if inside < count + spare or len(pairs) < count + spare:
                break
            spare *= 3
        gap = scale * min(gaps[inside - last], 3 * self._clear_gap)
        edge = _round_middle(f[inside - last], f[inside - last] + gap)
        slack = np.maximum(pairs.f[:inside] - f[0], 0) / scale
        beyond, wanted = pairs[inside : inside + 2], np.arange(inside) < count
        return Selection(pairs[:inside], beyond, Box(-np.inf, edge), slack, wanted)


class Region(Target):
    """The modes in the box `wanted`. The fence lies between it and the larger box `searched`.

    It is `crowded` if modes gather just outside, which calls for a finer contour.
    """

    def __init__(self, wanted: Box, searched: Box, real: bool, crowded: bool) -> None:
        self.wanted, self.searched, self.real, self._crowded = wanted, searched, real, crowded
        self.probes = np.linspace(max(wanted.left, 0.1 * wanted.right), wanted.right, 5)
        self.shift = wanted.right

    def select(self, split: SplitForm, matrices: Array, thorough: bool = False) -> Selection:
        wanted, searched = self.wanted, self.searched
        if split.definite:
            pairs = definite_pairs(matrices, wanted.right, searched)
        else:
            pairs = rational_pairs(split, matrices, searched, self.real, thorough or self._crowded)
        f = pairs.f
        sides = [
            _widest_gap(f.real, wanted.left, searched.left),
            _widest_gap(f.real, wanted.right, searched.right),
        ]
        if not self.real:
            sides.append(_widest_gap(f.imag, wanted.bottom, searched.bottom))
            sides.append(_widest_gap(f.imag, wanted.top, searched.top))
        fence = Box(*sides)
        depth = fence.depth(f)
        outside = np.flatnonzero(depth <= 0)
        inside, beyond = pairs[depth > 0], pairs[outside[np.argsort(-depth[outside])[:2]]]
        distance = -wanted.depth(inside.f)
        slack = np.maximum(distance, 0) / np.maximum(abs(inside.f), FLOOR)
        return Selection(inside, beyond, fence, slack, distance <= 0)


def _widest_gap(values: Array, inner: float, outer: float) -> float:
    """The middle of the widest stretch without a value between two bounds."""
    if inner == outer:
        return outer
    low, high = sorted((inner, outer))
    marks = np.sort([low, high, *values[(values > low) & (values < high)]])
    widest = np.argmax(np.diff(marks))
    return _round_middle(marks[widest], marks[widest + 1])


def _round_middle(low: float, high: float) -> float:
    """A short binary fraction near the middle, so that counts at other k can share their work."""
    grid = 2.0 ** math.floor(math.log2((high - low) / 3))
    return round((low + high) / 2 / grid) * grid
