"""Derivatives from whole solves of designs nearby.

A mesh moves smoothly with its shapes and keeps its topology over almost any tiny step, so a central
difference over one is the derivative of the discrete problem. Where the mesh does change, as when
the step breaks a symmetry, the values jump by their errors. The second difference shows that, and
then a step is taken over which the errors do not matter.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pcphot.arrays import Array
from pcphot.errors import InputError

ValuesAt = Callable[[float], Array]

TINY_STEP = 1e-6
"""Of a parameter's scale. Round-off and a resonance with a Q of 10,000 each then cost 1e-4."""

SMOOTH = 1e-3
"""A slope is accepted if a jump can make up no more than this share of the largest."""


def long_step(tolerance: float) -> float:
    """Of a parameter's scale. The solves' errors then weigh about as much as the curvature."""
    return float(tolerance ** (1 / 3) / 4)


def difference(values_at: ValuesAt, here: Array, step: float) -> tuple[Array, Array]:
    """The slope, and how much of it may be a jump or curvature.

    Args:
        values_at: Takes a change of the parameter. It may refuse one side, as at a damping of 0.
        here: Its values without a change.
        step: The change to each side.
    """
    try:
        ahead = values_at(step)
    except InputError:
        step = -step
        ahead = values_at(step)
    try:
        behind = values_at(-step)
    except InputError:
        behind = 3 * here - 3 * ahead + values_at(2 * step)
    return (ahead - behind) / (2 * step), abs(ahead - 2 * here + behind) / abs(2 * step)


def derivative(
    values_at: ValuesAt, here: Array, scale: float, tolerance: float, checked: bool = False
) -> tuple[Array, Array]:
    """The slopes, and where they are in doubt.

    Args:
        values_at, here: As for `difference`.
        scale: A change of the parameter that is large, such as its range.
        tolerance: That of the solves.
        checked: Whether a long step is to be compared with one of half its length.
    """
    slope, jump = difference(values_at, here, TINY_STEP * scale)
    # A slope below this changes no value by its tolerance over a hundredth of the scale.
    negligible = 100 * tolerance * np.maximum(abs(here), 1) / scale
    is_smooth = jump <= SMOOTH * abs(slope) + np.minimum(negligible, SMOOTH / scale)
    doubtful = np.zeros(here.shape, bool)
    if (is_smooth | np.isnan(here)).all():
        return slope, doubtful
    step = long_step(tolerance) * scale
    long, _ = difference(values_at, here, step)
    if checked:
        longer, (long, _) = long, difference(values_at, here, step / 2)
        doubtful = abs(long - longer) > 30 * SMOOTH * abs(long) + tolerance / step
        long = (4 * long - longer) / 3
        # At a sharp resonance the tiny step was not smooth either, but it is the nearer.
        is_smooth |= doubtful & (jump < abs(long - longer))
        doubtful &= ~is_smooth | (jump > 30 * SMOOTH * abs(slope))
    return np.where(is_smooth, slope, long), doubtful
