"""The argument principle: how often a function turns around 0 along the edge of a box."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from pcphot.solvers.projected.ritz import Box

# A contour that needs more points passes through a crowd of modes, and gives no count.
MOST_POINTS = 3000
# A contour has at least this many steps. The first is shorter, since only a slope predicts it.
FEWEST_STEPS, FIRST_STEP = 10, 1 / 64
# That slope is measured over this share of the first step. Without it, a phase that made one whole
# turn in each step would pass for constant. The share is no binary fraction, as the steps are.
# The probe shrinks again while log f rises by more than AIMED_SURPRISE over it.
PROBE = 1 / 97
# A step is refused if log f misses its prediction by more than this, which is well short of the π
# at which a turn could be lost. Step lengths aim at a third of it.
LARGEST_SURPRISE, AIMED_SURPRISE = 1.0, 0.35
# Zeros on both sides of the contour look like one from afar. Near f = 0, where they gather, a step
# is therefore at most this share of |f|.
LONGEST_NEAR_ZERO = 0.6
# A step this short, as a share of its side, means that a zero lies on the contour.
SHORTEST_STEP = 1e-12
# Over less than this range of log f, what f² adds to a parabola is a cubic, and would cancel away.
CUBIC_SPAN = 1e-3


def winding_number(logarithm: Callable[[complex], complex], box: Box) -> int | None:
    """The turns around the box of a function given by any branch of its logarithm.

    Each step is predicted from the last four, and taken only if the modulus and the phase both
    come out as predicted. So no turn is lost however fast the phase moves.
    """
    corners = box.corners
    longest = abs(np.roll(corners, -1) - corners).sum() / FEWEST_STEPS
    step, evaluations = FIRST_STEP * longest, 0
    first, side = logarithm(corners[0]), corners[1] - corners[0]
    share = step / abs(side)
    while True:
        share *= PROBE
        rise = logarithm(probe := corners[0] + share * side) - first
        if not np.isfinite(rise) or share < SHORTEST_STEP:
            return None
        if abs(rise := _principal(rise)) < AIMED_SURPRISE:
            break
    points, logs = [probe, corners[0]], [first + rise, first]
    for start, end in zip(corners, np.roll(corners, -1), strict=True):
        done = 0.0
        while done < 1:
            if box.left > 0:
                step = min(step, LONGEST_NEAR_ZERO * abs(points[-1]))
            # Steps are binary fractions of the side, so that other counts meet the same points.
            share = 2.0 ** min(round(math.log2(step / abs(end - start))), 0)
            reached = (done // share + 1) * share
            point = end if reached == 1 else start + reached * (end - start)
            predicted = _extrapolate(points[-4:], logs[-4:], point, box.left > 0)
            surprise = logarithm(point) - predicted
            evaluations += 1
            if evaluations > MOST_POINTS or not np.isfinite(surprise) or share < SHORTEST_STEP:
                return None
            surprise = _principal(surprise)
            taken = abs(point - points[-1])
            # The surprise grows as the fourth power of the step.
            growth = min(max((AIMED_SURPRISE / (abs(surprise) + 1e-9)) ** (1 / 4), 0.3), 3)
            if abs(surprise) < LARGEST_SURPRISE:
                points.append(point)
                logs.append(predicted + surprise)
                done = reached
            step = min(longest, taken * growth if done == reached else taken / 3)
    return round((logs[-1] - first).imag / (2 * np.pi))


def _principal(logarithm: complex) -> complex:
    return logarithm - 2j * np.pi * round(logarithm.imag / (2 * np.pi))


def _extrapolate(
    points: list[complex], values: list[complex], at: complex, off_zero: bool
) -> complex:
    """By a + b t + c t² + d f² with t = log f, if the contour keeps `off_zero`; else by a cubic.

    Far modes add about f² to log det T. Those near 0, as inside a metal, each add log f, and more
    of them count as near while f grows.
    """
    f = np.array([*points, at])
    t = np.log(f / points[-1]) if off_zero else f - points[-1]
    span = abs(t).max()
    last = np.expm1(2 * t) - 2 * t - 2 * t**2 if off_zero and span > CUBIC_SPAN else t**3
    terms = np.stack([t**0, t / span, (t / span) ** 2, last / span**3], axis=1)[:, : len(points)]
    return values[-1] + terms[-1] @ np.linalg.solve(terms[:-1], np.subtract(values, values[-1]))
