"""The most symmetric point nearest to the origin."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pcphot.geometry.symmetry.cell import LatticeBasis
from pcphot.geometry.symmetry.group import Operation

# A product of several operations, each good to a distance, is good to this many times as much.
_ACCUMULATED = 50
# Centres are equally near to the origin if their distances agree to this many decimals.
_TIE_DECIMALS = 9


def best_center(
    operations: Sequence[Operation], primitive: LatticeBasis, allowed: float, preferred: complex
) -> complex:
    """The point that most operations leave in place, up to the crystal's translations.

    The operations are good to the distance `allowed`. Of several such points, it is the nearest to
    the origin, and then the nearest to an image of `preferred`.
    """
    steps = np.arange(-2, 3)
    around = (steps[:, None] * primitive.first + steps * primitive.second).ravel()
    shifts = primitive.wrapped(np.array([g.shift for g in operations], complex))
    points = [np.zeros(1, complex)]
    for g, shift in zip(operations, shifts.tolist(), strict=True):
        if g.reflects:  # The foot of the perpendicular from the origin to each of its lines.
            points.append((shift + around - g.rotate(shift + around)) / 4)
        elif round(g.angle) != 0:
            points.append((shift + around) / (1 - g.turn))
    z = np.concatenate(points)
    moved = primitive.wrapped(np.array([g(z) for g in operations]) - z)
    order = (abs(moved) <= _ACCUMULATED * allowed).sum(axis=0)
    z = z[order == order.max()]
    z = z[abs(z).round(_TIE_DECIMALS) == abs(z).round(_TIE_DECIMALS).min()]
    return complex(z[np.argmin(abs(primitive.wrapped(z - preferred)).round(_TIE_DECIMALS))])


def about(
    center: complex, operations: Sequence[Operation], primitive: LatticeBasis, allowed: float
) -> tuple[list[Operation], list[Operation]]:
    """Each operation with the translation that moves `center` least, and those that fix it."""
    moves = primitive.wrapped(np.array([g(center) - center for g in operations], complex))
    chosen, fixing = [], []
    for g, move in zip(operations, moves.tolist(), strict=True):
        fixes = abs(move) <= _ACCUMULATED * allowed
        if g.reflects and not fixes:  # Prefer a true mirror through another point to a glide.
            images = move + primitive.neighbours
            move = images[np.argmin(abs(images + g.rotate(images)).round(_TIE_DECIMALS))]
        chosen.append(replace(g, shift=complex(center - g.rotate(center) + (0 if fixes else move))))
        fixing += chosen[-1:] if fixes else []
    return chosen, fixing
