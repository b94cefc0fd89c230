"""How far around a window the search reaches, so that its count finds a gap on every side."""

from __future__ import annotations

import numpy as np

from pcphot.arrays import Array
from pcphot.drivers.setting import Setting
from pcphot.physics.scalar.accumulation import Accumulation
from pcphot.solvers.projected.ritz import Box

# The margin spans so many mean spacings of the modes, within these shares of the window's top.
SPACINGS, NARROWEST, WIDEST = 3, 0.003, 0.08
# It goes this share of the way to a point where modes gather.
TOWARD_ACCUMULATION = 0.4
# It is narrowed until it adds at most so many modes, and this share of the wanted ones.
EXTRA_MODES, EXTRA_SHARE = 8, 0.25
# Beside a dense row of damped modes, it may get this narrow, relative to the window's top.
BESIDE_ROW = 1e-4
# Round-off in λ blurs a boundary that is nearer to f = 0 than this share of the first mode, or of
# the window's top. The search then reaches past 0, and at least ten times as high.
NEAR_ZERO = 1e-3
# Past 0 it stays within these shares of the same two, short of the other modes' mirror images.
PAST_ZERO, PAST_ZERO_BY_TOP = 0.3, 0.02

LEFT, RIGHT, BOTTOM, TOP = range(4)


def distances_beyond(box: Box, point: Accumulation) -> Array:
    """How far it lies beyond the left, right, bottom and top. All are negative if it is inside."""
    x, y = np.real(point.corners), np.imag(point.corners)
    return np.array(
        [box.left - x.max(), x.min() - box.right, box.bottom - y.max(), y.min() - box.top]
    )


def usual_margin(setting: Setting, high: float) -> float:
    return float(np.clip(SPACINGS * setting.mode_spacing(high), NARROWEST * high, WIDEST * high))


def searched_box(setting: Setting, wanted: Box) -> tuple[Box, bool]:
    """The box to search for the modes in `wanted`, and whether modes gather just outside it."""
    low, high, first = wanted.left, wanted.right, setting.first_mode(wanted.right)
    margin = max(usual_margin(setting, high), 10 * NEAR_ZERO * first - high)
    reach = np.full(4, margin)
    near_zero = low < NEAR_ZERO * max(high, first)
    past_zero = min(PAST_ZERO * first, PAST_ZERO_BY_TOP * (high + margin))
    reach[LEFT] = low + past_zero if near_zero else min(margin, low / 2)
    unhindered = reach.copy()
    for point in setting.accumulations:
        beyond = distances_beyond(wanted, point)
        side = int(np.argmax(beyond))
        reach[side] = min(reach[side], TOWARD_ACCUMULATION * beyond[side])
    crowded = bool((reach < unhindered).any())
    if not setting.split.lossless:
        reach = _clear_of_damped_rows(setting, wanted, reach)
    return _widened(wanted, reach), crowded


def _widened(box: Box, reach: Array) -> Box:
    sides = np.array([box.left, box.right, box.bottom, box.top]) + reach * [-1, 1, -1, 1]
    return Box(*sides.tolist())


def _clear_of_damped_rows(setting: Setting, wanted: Box, reach: Array) -> Array:
    """Halve whichever margin sheds the most modes, while they hold too many."""

    def modes(reach: Array) -> float:
        return float(setting.modes_in(_widened(wanted, reach))[0].sum())

    least = np.array([NARROWEST, NARROWEST, BESIDE_ROW, BESIDE_ROW]) * wanted.right
    # A margin that reaches past 0 goes on doing so.
    base = np.array([wanted.left * (reach[LEFT] > wanted.left), 0, 0, 0])
    allowed = (1 + EXTRA_SHARE) * modes(base) + EXTRA_MODES
    while (now := modes(reach)) > allowed:
        sides = np.eye(4)[reach - base > 2 * least]
        trials = [reach - side * (reach - base) / 2 for side in sides]
        best = min(trials, key=modes, default=reach)
        if modes(best) > now - 1:
            break
        reach = best
    return reach
