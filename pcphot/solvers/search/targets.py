"""Which modes a search is after, and the box within which it must account for all of them.

A count is trusted only where no mode lies near its boundary. So the counted box is drawn around
the wanted modes through the widest gaps just beyond them. The other modes near it are neighbours.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from pcphot.arrays import Array
from pcphot.core.split import Split
from pcphot.solvers.projected.rational_pairs import rational_pairs
from pcphot.solvers.projected.ritz import Box, definite_pairs
from pcphot.solvers.search.modes import FLOOR, Selection
from pcphot.solvers.search.modes import relative_error as relative_error

# So many pairs outside the counted box are followed, on each side where that costs nothing. They
# speed up the pairs just inside, and their errors show whether a finer mesh would bring them in.
FOLLOWED = 2
# Those pairs are taken from up to this factor beyond a window.
FOLLOWED_RANGE = 1.5
# A contour gets so many times more nodes where modes gather just outside it, and once the count
# has shown that some are missing.
CROWDED_EFFORT, THOROUGH_EFFORT = 2, 4
# A relative gap this wide keeps a coarser count's modes on their side of it.
CLEAR_GAP = 0.03
# In a window's margin, this share of its width does.
CLEAR_OF_MIDDLE = 0.12


class Target(ABC):
    """`real` says that every λ is real, and that inertia counts the modes.

    `probes` are frequencies typical of the search, the highest last. `shift` is the frequency that
    weighs the mass in the energy, whose dual norm measures residuals. At least `least` modes are
    wanted, about `expected` are, and `static` of them or their neighbours have f = 0 exactly.
    """

    real: bool
    probes: Array
    shift: float
    least = expected = static = 0
    # Whether a nearly constant field may be among the modes, and so makes a good start.
    may_be_acoustic = True

    @abstractmethod
    def select(
        self, split: Split, matrices: Array, thorough: bool = False, guess: Array | None = None
    ) -> Selection:
        """Solve the problem projected to these `matrices`, and draw the counted box.

        The columns of `guess` nearly span the pairs. If they miss one, so does the selection.
        """

    @abstractmethod
    def distance(self, f: Array) -> Array:
        """How far these modes are from being wanted, relative to their frequencies."""


class Lowest(Target):
    """The lowest modes of a definite problem. `top` is a guess at the last one's frequency.

    No mode lies below a `floor`, which is worth giving if the modes crowd just above it.
    `spacing` is the modes' mean relative distance near the top: by default, Weyl's in the plane.
    """

    real = True

    def __init__(
        self,
        count: int,
        top: float,
        static: int = 0,
        floor: float = 0.0,
        spacing: float | None = None,
    ) -> None:
        self.least = self.expected = count
        self.floor = floor
        self.probes, self.static = np.array([top]), static
        # Below the lowest modes, a small shift also makes the energy a good preconditioner.
        self.shift = 0.15 * top
        self._clear_gap = min(CLEAR_GAP, 0.8 * (spacing or 1 / (2 * count)))

    def distance(self, f: Array) -> Array:
        last = f[: self.least].real.max(initial=0)
        return np.maximum(f.real - last, 0) / np.maximum(abs(f), FLOOR)

    def select(
        self, split: Split, matrices: Array, thorough: bool = False, guess: Array | None = None
    ) -> Selection:
        count, top, spare = self.least, self.probes[-1], 2 * FOLLOWED
        while True:
            pairs = definite_pairs(matrices, top / 2, count + spare)
            last = min(count, len(pairs))
            f = pairs.f[last - 1 :] if last else np.zeros(1)
            # The guess gives the scale where the last mode is itself near 0.
            clear = self._clear_gap * max(f[0], 0.3 * top)
            gaps = np.diff(f, append=f[-1] + 2 * clear)
            above = int(np.argmax(gaps > clear))
            if last + above < count + spare or len(pairs) < count + spare:
                break
            spare *= 3
        box = Box(-np.inf, _round_middle(f[above], f[above] + min(gaps[above], 3 * clear)))
        pairs = pairs[: last + above + FOLLOWED]
        wanted, improved = np.arange(len(pairs)) < count, np.ones(len(pairs), bool)
        return Selection(pairs, box, wanted, self.distance(pairs.f), improved, self.static)


class Region(Target):
    """The modes in the box `wanted`. The counted box lies between it and the larger `searched`.

    It is `crowded` if modes gather just outside, which calls for a finer contour. Where inertia
    counts every mode from f = 0 up, `searched` starts at −∞.
    """

    def __init__(
        self,
        wanted: Box,
        searched: Box,
        real: bool,
        crowded: bool = False,
        static: int = 0,
        expected: int = 0,
    ) -> None:
        self.wanted, self.searched, self.real, self.crowded = wanted, searched, real, crowded
        self.static, self.expected = static, expected
        self.may_be_acoustic = static > 0 or -np.inf < searched.left < 0
        # The window's own top may be too small to give the problem a scale.
        self.shift = max(wanted.right, searched.right / 2)
        self.probes = np.linspace(max(wanted.left, 0.1 * self.shift), self.shift, 5)

    def distance(self, f: Array) -> Array:
        return np.maximum(-self.wanted.depth(f), 0) / np.maximum(abs(f), FLOOR)

    def select(
        self, split: Split, matrices: Array, thorough: bool = False, guess: Array | None = None
    ) -> Selection:
        wanted, searched = self.wanted, self.searched
        if split.definite:
            wider = Box(searched.left / FOLLOWED_RANGE, searched.right * FOLLOWED_RANGE)
            pairs = definite_pairs(matrices, self.shift, wider)
        else:
            contour = (
                replace(searched, left=searched.bottom) if np.isinf(searched.left) else searched
            )
            effort = THOROUGH_EFFORT if thorough else CROWDED_EFFORT if self.crowded else 1
            pairs = rational_pairs(split, matrices, contour, self.real, effort, guess)
        f = pairs.f
        roots = f if self.real else np.concatenate([f, -f])
        roots = roots[(roots.real > searched.left) | self.real]
        x = wanted.position(roots)
        # A search that reaches past f = 0 keeps its boundary away from the double root there.
        sides = [_widest_gap(x, wanted.left * (searched.left > 0), searched.left)]
        sides.append(_widest_gap(x, wanted.right, searched.right))
        if not self.real:
            sides.append(_widest_gap(roots.imag, wanted.bottom, searched.bottom))
            sides.append(_widest_gap(roots.imag, wanted.top, searched.top))
        box = Box(*sides)

        depth = box.depth(f)
        kept, higher = depth > 0, box.position(f) > box.right
        for side in (higher, ~higher):
            outside = np.flatnonzero(side & (depth <= 0))
            kept[outside[np.argsort(-depth[outside])[:FOLLOWED]]] = True
        pairs = pairs[kept]
        improved = (searched.depth(pairs.f) > 0) | (depth[kept] > 0)
        distance = self.distance(pairs.f)
        return Selection(pairs, box, distance == 0, distance, improved, self.static)


def _widest_gap(values: Array, inner: float, outer: float) -> float:
    """A place between two bounds that is far from every value.

    Counts at other k share their work if their boxes agree. So it is the middle if that is clear,
    and only otherwise the middle of the widest stretch without a value.
    """
    if np.isinf(outer) or inner == outer:
        return outer
    low, high = sorted((inner, outer))
    middle = _round_middle(low, high)
    if (abs(values - middle) > CLEAR_OF_MIDDLE * (high - low)).all():
        return middle
    marks = np.sort([low, high, *values[(values > low) & (values < high)]])
    widest = np.argmax(np.diff(marks))
    return _round_middle(marks[widest], marks[widest + 1])


def _round_middle(low: float, high: float) -> float:
    """A short binary fraction near the middle, so that counts at other k can share their work."""
    grid = 2.0 ** math.floor(math.log2((high - low) / 3))
    return round((low + high) / 2 / grid) * grid
