"""The blocks in the middle of an O-grid: a polygon with an even number of corners, in quads."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pcphot.arrays import Array
from pcphot.geometry.symmetry import Operation
from pcphot.mesh.patches import SIDE_ENDS, Quads, reversed_pace

_RADIUS = 0.65
"""The core reaches this share of the way to the innermost boundary."""

_NEARLY_SQUARE = math.radians(92)
"""A four-sided core may be larger if no side spans more. Otherwise it would near the boundary."""

_LEAST_SPAN = math.radians(80)
"""A corner of a halved hexagon would be too blunt if its two sides spanned less than this."""


class Core(NamedTuple):
    """`blocks` (m, 4) indexes the polygon's corners, with −1 for its centre.

    `radii` places those corners, in units of the radius of the boundary round them.
    """

    blocks: Array
    radii: Array

    def quads(self, corners: Array, center: complex, material: int) -> Quads:
        return Quads.straight(np.append(corners, center)[self.blocks], material)

    def with_paces(self, quads: Quads, paces: Array) -> Quads:
        """`quads`, with the polygon's side from corner i running at `paces[i]`."""
        start, end = np.moveaxis(self.blocks[:, SIDE_ENDS], -1, 0)
        step = np.where((start < 0) | (end < 0), 0, (end - start) % len(paces))
        backward = (step == len(paces) - 1) * reversed_pace(paces[end])
        quads.sides[..., 3] = np.where(step == 1, paces[start], backward)
        return quads

    def has(self, border: Array, symmetries: Sequence[Operation]) -> bool:
        """Whether the operations, which map `border` onto itself, do so with the blocks."""
        blocks = set(map(frozenset, self.blocks.tolist()))
        for operation in symmetries[1:]:
            image = np.append(abs(operation.rotate(border)[:, None] - border).argmin(axis=1), -1)
            if set(map(frozenset, image[self.blocks].tolist())) != blocks:
                return False
        return True


def cores(sweeps: Array) -> list[Core]:
    """The ways to fill a polygon whose sides span the angles `sweeps`, the best first."""
    if len(sweeps) == 4:
        radius = math.sqrt(0.5) if sweeps.max() < _NEARLY_SQUARE else 0.6
        return [Core(np.array([[0, 1, 3, 2]]), np.full(4, radius))]
    spans = np.roll(sweeps, 1) + sweeps
    options = [_fan(sweeps, first) for first in (0, 1)]
    if spans[::2].max() < spans[1::2].max() - 1e-6:
        options.reverse()
    if len(sweeps) == 6:
        # The diagonal parts the two bluntest corners.
        firsts = np.argsort((spans[:3] + spans[3:]).round(6), kind="stable")
        halves = np.array([[0, 1, 3, 2], [3, 4, 0, 5]])
        options += [
            Core((halves + first) % 6, np.full(6, _RADIUS))
            for first in firsts
            if np.delete(spans, [first, first + 3]).min() > _LEAST_SPAN
        ]
    return options


def _fan(sweeps: Array, first: int) -> Core:
    """Kites round the centre, which is joined to every other corner from `first` on.

    The other corners are the kites' tips, and stand out so that their angle is well below 180°.
    """
    before, spoke = np.roll(sweeps, 1), np.arange(first, len(sweeps), 2)
    half, skew = (before + sweeps) / 2, (before - sweeps) / 2
    chord = np.cos(half) / np.cos(skew)
    radii = chord + np.minimum(np.sin(np.minimum(before, sweeps)), np.maximum(np.cos(half), 0.4))
    radii[spoke] = 1
    blocks = (spoke[:, None] + [0, 0, 2, 1]) % len(sweeps)
    blocks[:, 0] = -1
    return Core(blocks, radii * _RADIUS / radii.max())
