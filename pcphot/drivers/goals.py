"""From a sweep's `count` or `window` to what is searched at each wave vector."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from pcphot.arrays import Array, Point
from pcphot.drivers.advice import refuse_damped_rows, refuse_plasmon_limit
from pcphot.drivers.margins import searched_box
from pcphot.drivers.setting import Setting
from pcphot.drivers.strips import NARROWEST_STRIP, strips_of
from pcphot.errors import InputError
from pcphot.geometry.symmetry import Operation
from pcphot.physics.scalar.acoustic import STATIC
from pcphot.solvers.projected.ritz import Box
from pcphot.solvers.search.targets import Lowest, Region, Target
from pcphot.spectra.sweep import Sweep

# Relative to a window's top: the |Im f| up to which a lossless crystal's mode counts as real, and
# the growth that is searched where no material has gain.
REAL_WITHIN, PASSIVE_WITHIN = 1e-7, 1e-3
# The window that stands for a count grows by these factors, before and after its first search.
FIRST_GROWTH, LATER_GROWTH = 1.05, 1.2
# Its decay, relative to its top, lies between these. No mode of a passive material with Re ε > 0
# decays faster than it oscillates.
LEAST_DECAY, MOST_DECAY = 0.02, 1.0


@dataclass(frozen=True, eq=False)
class Goal:
    """The modes with Re f from `low` to `high` and −Im f ≤ `decay`, or the lowest `count`.

    For a count, `high` is a guess. Only a definite problem's lowest modes are extremal. Any other
    is searched up to that guess, which is `raised` until enough modes lie below it.

    With a `parity`, which is a mirror and a sign, the modes of the other sign may be left out.
    """

    setting: Setting
    low: float
    high: float
    decay: float = 0.0
    count: int | None = None
    parity: tuple[Operation, int] | None = None

    @property
    def probes(self) -> Array:
        """The frequencies at which the materials are looked at to choose a mesh."""
        return np.linspace(max(self.low, 0.1 * self.high), self.high, 9)

    @cached_property
    def box(self) -> Box:
        """The complex frequencies that are wanted."""
        low, high = self.low, self.high
        if self.setting.split.lossless:
            return Box(low, high, -REAL_WITHIN * high, REAL_WITHIN * high)
        gain = self.setting.split.has_gain(np.linspace(low, high, 500)[1:])
        return Box(low, high, -self.decay, self.decay if gain else PASSIVE_WITHIN * high)

    @cached_property
    def estimated_modes(self) -> int:
        """By Weyl's law, which knows nothing of gaps."""
        return self.count or int(self.setting.modes_in(self.box)[0].sum()) + 1

    def target(self, k: Array, expected: int = 0) -> Target:
        """What to search at k. `expected` is the number of modes, if that has been counted."""
        setting = self.setting
        if self.count and setting.split.definite:
            return Lowest(self.count, self.high, setting.static_modes(k))
        wanted, searched, real, crowded = self._region
        static = setting.static_modes(k) if searched.left < 0 else 0
        if static and np.isinf(searched.left) and not setting.split.definite:
            # With a negative mean mass, f = 0 belongs to a band of λ < 0, and is no mode.
            masses = setting.weights(0)[1].real * setting.profile_factors[0]
            static *= bool(setting.areas @ masses > 0)
        return Region(wanted, searched, real, crowded, static, expected)

    @cached_property
    def _region(self) -> tuple[Box, Box, bool, bool]:
        setting, wanted = self.setting, self.box
        searched, crowded = searched_box(setting, wanted)
        if not setting.split.crosses_one_way(max(searched.left, 0), searched.right):
            return wanted, searched, False, crowded
        if searched.left < 0:
            positive = setting.split.positive_at(STATIC)[0]
            left = -np.inf if positive else max(searched.left, searched.bottom)
            searched = replace(searched, left=left)
        return Box(self.low, self.high), searched, True, crowded

    def raised(self, factor: float = LATER_GROWTH) -> Goal | None:
        """The same count, searched higher. None if the first accumulation point is in the way."""
        ceiling = min((point.f.real for point in self.setting.accumulations), default=np.inf)
        closest = (1 - NARROWEST_STRIP / 4) * ceiling
        high = min(factor * self.high, (self.high + ceiling) / 2, closest)
        return _up_to(self.setting, high, self.count or 1) if high > self.high else None


def _up_to(setting: Setting, high: float, count: int) -> Goal:
    # A mode's phase angle is at most half those of a and b. Twice that leaves room for dispersion.
    angle = setting.split.loss_angle(np.linspace(0, high, 200)[1:])
    return Goal(setting, 0.0, high, high * float(np.clip(angle, LEAST_DECAY, MOST_DECAY)), count)


def _lowest(setting: Setting, count: int) -> Goal:
    if setting.split.definite:
        return Goal(setting, 0.0, ((count + 1) / setting.modes_below(1.0)) ** 0.5, count=count)
    if reason := setting.split.never_positive():
        raise _undefined(reason)
    for point in setting.accumulations:
        if point.f.real < 1e-6:
            raise _undefined(f"modes gather at {point}")
    ceiling = min((point.f.real for point in setting.accumulations), default=np.inf)
    goal = _up_to(setting, min(0.1 * setting.first_mode(min(1.0, ceiling / 2)), ceiling / 2), count)
    for factor in (2, FIRST_GROWTH):
        while (higher := goal.raised(factor)) and _estimate_below(higher) < count + 0.5:
            goal = higher
    return goal.raised(FIRST_GROWTH) or goal


def _estimate_below(goal: Goal) -> float:
    box = replace(goal.box, left=1e-6 * goal.high)
    return max(goal.setting.modes_below(goal.high), goal.setting.modes_in(box)[0].sum())


def _undefined(reason: str) -> InputError:
    return InputError(
        f"bands.count: there are no lowest modes, because {reason}; "
        "give bands.window = [low, high] in its place"
    )


@dataclass(frozen=True)
class Goals:
    """The pieces of a window, the strips `excluded` between them, and a sentence on each strip."""

    searches: list[Goal]
    excluded: list[Point] = field(default_factory=list)
    shortfalls: list[str] = field(default_factory=list)


def goals_of(setting: Setting, sweep: Sweep) -> Goals:
    """Raises InputError for a search that could not end."""
    (least, most), (low, high) = setting.known_range, sweep.window or (0, np.inf)
    if low < least * (1 - 1e-9) or high > most * (1 + 1e-9):
        raise InputError(
            f"bands.window: the measured materials were fitted for f from {least:.6g} to "
            f"{most:.6g}, and the window must lie within that"
        )
    refuse_plasmon_limit(setting)
    if sweep.window is None:
        return Goals([_lowest(setting, sweep.count or 1)])
    whole = Goal(setting, low, high, sweep.decay_limit or 0.0)
    strips, shortfalls = strips_of(setting, whole.box)
    edges = [low, *(edge for strip in strips for edge in strip), high]
    pairs = zip(edges[::2], edges[1::2], strict=True)
    pieces = [replace(whole, low=start, high=end) for start, end in pairs if start < end]
    for piece in pieces:
        refuse_damped_rows(setting, piece.box)
    return Goals(pieces, strips, shortfalls)
