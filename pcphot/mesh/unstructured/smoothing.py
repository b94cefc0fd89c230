"""Moving the free vertices of quadrilaterals toward right angles."""

from __future__ import annotations

import numpy as np

from pcphot.arrays import Array
from pcphot.geometry.curves import departures

_ROUND = [0, 1, 3, 2]
"""A block's corners in anticlockwise order."""

_NEXT, _PREVIOUS, _OPPOSITE = [1, 2, 3, 0], [3, 0, 1, 2], [2, 3, 0, 1]
_TAPER_WEIGHT = 0.25
"""Taper costs less accuracy than skew does."""

_SWEEPS = 24
"""A fixed number, so that every rank and every copy of a tile ends alike."""


def smooth(corners: Array, sides: Array, nodes: Array, free: Array) -> Array:
    """New `corners` (n, 4) for quads with `sides` (n, 4, 3), whose vertices have the ids `nodes`.

    Damped Gauss–Newton steps, vertex by vertex, lower the errors in the angles and in the ratios of
    opposite sides. Neither objects to a long thin block.
    """
    points, nodes = corners[:, _ROUND], nodes[:, _ROUND]
    first, last, _ = departures(sides)
    bend_out = np.stack([first[:, 0], first[:, 3], -last[:, 1], -last[:, 2]], axis=1)
    bend_back = np.stack([first[:, 2], -last[:, 0], -last[:, 3], first[:, 1]], axis=1)
    flat = nodes.ravel()

    def total(values: Array) -> Array:
        return np.bincount(flat, values.ravel(), len(free))

    for _ in range(_SWEEPS):
        edge = points[:, _NEXT] - points
        out, back = 1 / (edge + bend_out), 1 / (bend_back - edge[:, _PREVIOUS])
        skew = np.angle(out / back / 1j)
        weight = 0.3 + 2 * skew**2
        taper = np.log(abs(edge / edge[:, _OPPOSITE]))
        stiffness = _TAPER_WEIGHT / np.maximum(abs(taper), 1)
        # Each term is (weight, residual, c), where a move z changes the residual by Re(c·z).
        terms = (
            (weight, skew, 1j * (back - out)),
            (weight[:, _PREVIOUS], skew[:, _PREVIOUS], 1j * out[:, _PREVIOUS]),
            (weight[:, _NEXT], skew[:, _NEXT], -1j * back[:, _NEXT]),
            (stiffness, taper, -1 / edge),
            (stiffness[:, _PREVIOUS], taper[:, _PREVIOUS], 1 / edge[:, _PREVIOUS]),
        )
        gradient = np.sum([w * r * c for w, r, c in terms], axis=0).conj()
        square = np.sum([w * c**2 for w, _, c in terms], axis=0).conj()
        trace = total(np.sum([w * abs(c) ** 2 for w, _, c in terms], axis=0)) * 1.02 + 1e-300
        g, s = (total(z.real) / trace + 1j * total(z.imag) / trace for z in (gradient, square))
        step = -1.1 * (g - s * g.conj()) / (1 - abs(s) ** 2)
        room = np.full(len(free), np.inf)
        np.minimum.at(room, flat, np.minimum(abs(edge), abs(edge[:, _PREVIOUS])).ravel())
        step *= free / np.maximum(1, 4 * abs(step) / room)
        points = points + step[nodes]
    return points[:, _ROUND]
