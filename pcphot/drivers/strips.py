"""The strips of a window that are left out, because modes gather there without end."""

from __future__ import annotations

from pcphot.arrays import Point
from pcphot.drivers.margins import distances_beyond
from pcphot.drivers.setting import Setting
from pcphot.physics.scalar.accumulation import Accumulation
from pcphot.solvers.projected.ritz import Box

# All three are relative to the frequency of a point at which modes gather. One that is closer to
# the window than the first counts as inside. A strip's half width lies between the other two.
TOUCHING, NARROWEST_STRIP, WIDEST_STRIP = 0.002, 0.025, 0.3
# The estimated number of modes that a pole may crowd into the piece beside its strip, and into a
# window that ends short of the pole.
CROWD, CROWD_IN_WINDOW = 60, 300
# At this share of its frequency, a pole does not yet crowd the modes.
FAR_BELOW = 0.6


def strips_of(setting: Setting, window: Box) -> tuple[list[Point], list[str]]:
    """The strips in rising order, and a sentence for each point that causes one."""
    low, high = window.left, window.right
    strips: list[Point] = []
    reasons = []
    for point in setting.accumulations:
        start, end = _strip(setting, point, high)
        touching = distances_beyond(window, point).max() < TOUCHING * (point.f.real or high)
        just_above = start < high < point.f.real and point.f.imag > window.bottom
        if touching or (just_above and _crowd(setting, point, high) > CROWD_IN_WINDOW):
            start, end = max(start, low), min(end, high)
            strips.append((start, end))
            reasons.append(
                f"{setting.split.polarization}: modes gather without end at {point}, "
                f"so {start:.6g} to {end:.6g} is left out"
            )
    return _merged(strips), reasons


def _strip(setting: Setting, point: Accumulation, high: float) -> Point:
    centre, end = point.f.real, point.corners[1].real * (1 + NARROWEST_STRIP)
    if centre < TOUCHING * high:
        return 0.0, max(NARROWEST_STRIP * high, end)
    below = NARROWEST_STRIP
    while below < WIDEST_STRIP and _crowd(setting, point, centre * (1 - below)) > CROWD:
        below *= 1.25
    return centre * (1 - below), end


def _crowd(setting: Setting, point: Accumulation, f: float) -> float:
    """The number of modes below f that would not be there without the point."""
    far = FAR_BELOW * point.f.real
    return setting.modes_below(f) - setting.modes_below(far) * (f / far) ** 2


def _merged(strips: list[Point]) -> list[Point]:
    merged: list[Point] = []
    for start, end in sorted(strips):
        if merged and start <= merged[-1][1]:
            start, end = merged[-1][0], max(end, merged.pop()[1])
        merged.append((start, end))
    return merged
