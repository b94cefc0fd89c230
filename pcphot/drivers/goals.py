"""From `count` or `window` to the regions that are searched, and the strips that cannot be."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np

from pcphot.arrays import Array, Point
from pcphot.drivers.setting import Setting
from pcphot.errors import InputError
from pcphot.operators.accumulation import Accumulation, has_pole_at_zero
from pcphot.solvers.ritz import Box
from pcphot.solvers.targets import Lowest, Region, Target
from pcphot.spectra.sweep import Sweep

# Both are relative to the frequency of a point at which modes gather.
TOUCHING = 0.002
NARROWEST_STRIP = 0.025
# The estimated number of modes that a pole may crowd into the region beside it.
CROWD = 60
# Nearer to G than this share of a reciprocal vector, the lowest mode has a solver of its own.
NEAR_GAMMA = 0.01


class Goal(ABC):
    """The modes wanted of one search at each wave vector: between `low` and about `high`."""

    low: float
    high: float
    count: int | None = None

    def __init__(self, setting: Setting) -> None:
        self.setting = setting

    @abstractmethod
    def target(self, k: Array) -> Target: ...

    def widen(self) -> bool:
        """Search higher, after too few modes were found. False if that cannot be done."""
        return False

    @property
    def probes(self) -> Array:
        return np.linspace(max(self.low, 0.1 * self.high), self.high, 9)

    def has_slow_mode(self, k: Array) -> bool:
        """Whether a nearly constant field is a mode, with a frequency lost in round-off."""
        near = np.linalg.norm(k) < NEAR_GAMMA * self.setting.shortest_reciprocal
        return bool(near) and not any(map(has_pole_at_zero, self.setting.split.materials))


class LowestOfDefinite(Goal):
    def __init__(self, setting: Setting, count: int) -> None:
        super().__init__(setting)
        self.count, self.low = count, 0.0
        self.high = float(np.sqrt((count + 1) / setting.modes_below(1.0)))
        self._target = Lowest(count, self.high)

    def target(self, k: Array) -> Target:
        return self._target


class Window(Goal):
    """A window, and as much around it as can be searched without meeting an accumulation."""

    def __init__(self, setting: Setting, low: float, high: float, decay: float) -> None:
        super().__init__(setting)
        self._place(low, high, decay)

    def _place(self, low: float, high: float, decay: float) -> None:
        self.low, self.high = low, high
        setting, split = self.setting, self.setting.split
        margin = float(np.clip(3 * setting.mode_spacing(high), 0.003 * high, 0.08 * high))
        wanted = _wanted_box(setting, low, high, decay)
        # Each accumulation point holds back the side that faces it.
        reach = np.full(4, margin)
        for point in setting.accumulations:
            f = point.f
            beyond = [low - f.real, f.real - high, wanted.bottom - f.imag, f.imag - wanted.top]
            side = int(np.argmax(beyond))
            reach[side] = min(reach[side], 0.4 * beyond[side])
        self._reach, self._wanted, self._crowded = reach, wanted, bool((reach < margin).any())
        self._real = split.crosses_one_way(max(low - reach[0], 0.5 * low), high + reach[1])
        self._largest_index = float(np.sqrt(abs(setting.permittivities(self.probes)).max()))

    def target(self, k: Array) -> Target:
        wanted, reach, low = self._wanted, self._reach, self.low
        outer = max(low - reach[0], 0.5 * low)
        if not self.setting.split.definite and (floor := self._floor(k)) > low:
            low, outer = floor, 0.5 * floor
        elif low == 0:
            low = outer = -np.inf
        searched = Box(outer, self.high + reach[1], wanted.bottom - reach[2], wanted.top + reach[3])
        if self._real:
            return Region(Box(low, self.high), searched, True, self._crowded)
        return Region(
            Box(low, self.high, wanted.bottom, wanted.top), searched, False, self._crowded
        )

    def _floor(self, k: Array) -> float:
        """A frequency under all modes but the slow one, to keep the search off f = 0."""
        setting = self.setting
        if any(map(has_pole_at_zero, setting.split.materials)):
            return 1e-4 * self.high
        wavenumber = 0.1 * setting.shortest_reciprocal if self.has_slow_mode(k) else np.hypot(*k)
        static = np.sqrt(abs(setting.permittivities(0.0)).max())
        floor = 0.5 * wavenumber / (2 * np.pi * max(static, self._largest_index))
        return float(min(floor, 0.5 * self.high))


class LowestOfNonlinear(Window):
    """A window from 0 that grows until it holds enough modes."""

    def __init__(self, setting: Setting, count: int) -> None:
        Goal.__init__(self, setting)
        self.count = count
        for material in setting.split.materials:
            if not material.dispersive and material.epsilon.real <= 0:
                raise _undefined(f"ε is not positive in {material.name}")
        for point in setting.accumulations:
            if point.f.real < 1e-6:
                raise _undefined(f"modes gather at {point}")
        self._ceiling = min((point.f.real for point in setting.accumulations), default=np.inf)
        high = min(1e-3, 0.5 * self._ceiling)
        while setting.modes_below(high) < count + 0.5 and high < self._raised(high, 1.05):
            high = self._raised(high, 1.05)
        self._reach_up_to(high)

    def _raised(self, high: float, factor: float) -> float:
        closest = (1 - NARROWEST_STRIP / 4) * self._ceiling
        return min(factor * high, (high + self._ceiling) / 2, closest)

    def _reach_up_to(self, high: float) -> None:
        # A mode's phase angle is at most half that of ε. Twice that leaves room for dispersion.
        angle = abs(np.angle(self.setting.permittivities(np.linspace(0, high, 200)[1:]))).max()
        self._place(0.0, high, high * float(np.clip(angle, 0.02, 1)))

    def widen(self) -> bool:
        higher = self._raised(self.high, 1.2)
        if higher <= self.high:
            return False
        self._reach_up_to(higher)
        return True


def _undefined(reason: str) -> InputError:
    return InputError(
        f"bands.count: there are no lowest modes, because {reason}; "
        "give bands.window = [low, high] in its place"
    )


def _wanted_box(setting: Setting, low: float, high: float, decay: float) -> Box:
    if setting.split.lossless:
        return Box(low, high, -1e-7 * high, 1e-7 * high)
    with np.errstate(all="ignore"):
        gain = (setting.permittivities(np.linspace(low, high, 500)[1:]).imag < 0).any()
    return Box(low, high, -decay, decay if gain else 1e-3 * high)


@dataclass(frozen=True)
class Goals:
    searches: list[Goal]
    excluded: list[Point] = field(default_factory=list)
    shortfalls: list[str] = field(default_factory=list)


def goals_of(setting: Setting, sweep: Sweep) -> Goals:
    (least, most), (low, high) = setting.known_range, sweep.window or (0, np.inf)
    if low < least * (1 - 1e-9) or high > most * (1 + 1e-9):
        raise InputError(
            f"bands.window: the measured materials were fitted for f from {least:.6g} to "
            f"{most:.6g}, and the window must lie within that"
        )
    if sweep.window is None:
        kind = LowestOfDefinite if setting.split.definite else LowestOfNonlinear
        return Goals([kind(setting, sweep.count or 1)])
    decay = sweep.decay_limit or 0.0
    box = _wanted_box(setting, low, high, decay)
    strips: list[Point] = []
    shortfalls = []
    for point in setting.accumulations:
        start, end = _strip(setting, point, high)
        depth = float(box.depth(np.array(point.f)))
        crowded = start < high < point.f.real and _is_crowded(setting, point, high, 5 * CROWD)
        if depth > -TOUCHING * (point.f.real or high) or (crowded and point.f.imag > box.bottom):
            start, end = max(start, low), min(end, high)
            shortfalls.append(
                f"{setting.split.polarization}: modes gather without end at {point}, "
                f"so {start:.6g} to {end:.6g} is left out"
            )
            strips.append((start, end))
    strips = _merged(strips)
    edges = [low, *(edge for strip in strips for edge in strip), high]
    pieces = zip(edges[::2], edges[1::2], strict=True)
    return Goals([Window(setting, a, b, decay) for a, b in pieces if a < b], strips, shortfalls)


def _strip(setting: Setting, point: Accumulation, high: float) -> Point:
    centre = point.f.real
    if centre < TOUCHING * high:
        return 0.0, NARROWEST_STRIP * high
    below = NARROWEST_STRIP
    while below < 0.3 and _is_crowded(setting, point, centre * (1 - below), CROWD):
        below *= 1.25
    return centre * (1 - below), centre * (1 + NARROWEST_STRIP)


def _is_crowded(setting: Setting, point: Accumulation, f: float, limit: int) -> bool:
    """Whether more than `limit` modes lie below f that would not without the point."""
    far = 0.6 * point.f.real
    return setting.modes_below(f) - setting.modes_below(far) * (f / far) ** 2 > limit


def _merged(strips: list[Point]) -> list[Point]:
    merged: list[Point] = []
    for start, end in sorted(strips):
        if merged and start <= merged[-1][1]:
            start, end = merged[-1][0], max(end, merged.pop()[1])
        merged.append((start, end))
    return merged
