"""The argument principle: how often a function turns around 0 along the edge of a box."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from pcphot.solvers.ritz import Box

# A contour that needs more points passes through a crowd of modes, and gives no count.
MOST_POINTS = 3000
# A contour has at least this many steps. The first is shorter, since nothing predicts it.
FEWEST_STEPS, FIRST_STEP = 10, 1 / 64
# A step is refused if log f misses its prediction by more than this, which is well short of the π
# at which a turn could be lost. Step lengths aim at a third of it.
LARGEST_SURPRISE, AIMED_SURPRISE = 1.0, 0.35
# A step this short, as a share of its side, means that a zero lies on the contour.
SHORTEST_STEP = 1e-12


def winding_number(logarithm: Callable[[complex], complex], box: Box) -> int | None:
    """The turns around the box of a function given by any branch of its logarithm.

    Each step is predicted from the last three, and taken only if the modulus and the phase both
    come out as predicted. So no turn is lost however fast the phase moves.
    """
    corners = box.corners
    longest = abs(np.roll(corners, -1) - corners).sum() / FEWEST_STEPS
    points, logs = [corners[0]], [logarithm(corners[0])]
    step, evaluations = FIRST_STEP * longest, 0
    for start, end in zip(corners, np.roll(corners, -1), strict=True):
        done = 0.0
        while done < 1:
            # Steps are binary fractions of the side, so that other counts meet the same points.
            share = 2.0 ** min(round(math.log2(step / abs(end - start))), 0)
            reached = (done // share + 1) * share
            point = end if reached == 1 else start + reached * (end - start)
            predicted = _extrapolate(points[-3:], logs[-3:], point)
            surprise = logarithm(point) - predicted
            evaluations += 1
            if evaluations > MOST_POINTS or not np.isfinite(surprise) or share < SHORTEST_STEP:
                return None
            surprise -= 2j * np.pi * round(surprise.imag / (2 * np.pi))
            taken = abs(point - points[-1])
            # The surprise grows as the cube of the step.
            growth = min(max((AIMED_SURPRISE / (abs(surprise) + 1e-9)) ** (1 / 3), 0.3), 3)
            if abs(surprise) < LARGEST_SURPRISE:
                points.append(point)
                logs.append(predicted + surprise)
                done = reached
            step = min(longest, taken * growth if done == reached else taken / 3)
    return round((logs[-1] - logs[0]).imag / (2 * np.pi))


def _extrapolate(points: list[complex], values: list[complex], at: complex) -> complex:
    """Neville's scheme."""
    for width in range(1, len(points)):
        values = [
            ((at - points[n]) * values[n + 1] - (at - points[n + width]) * values[n])
            / (points[n + width] - points[n])
            for n in range(len(values) - 1)
        ]
    return values[0]
