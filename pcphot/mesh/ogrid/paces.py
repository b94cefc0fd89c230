"""The pace at which a block's coordinate runs along a tile's border.

Outside an inclusion the field is a sum of multipoles at its centre. On a straight side with a
uniform coordinate, that pole limits the Legendre series: in a square tile it gains only 0.77 digits
a degree. A coordinate that follows the angle at the centre moves the pole away, for no more
unknowns. A side runs through t + t(1 − t)(α + β(1 − 2t)), and its pace is α + iβ.

`scripts/benchmarks/meshes.py` measures what the constants here gain.
"""

from __future__ import annotations

import math

import numpy as np

from pcphot.arrays import Array
from pcphot.mesh.patches import reversed_pace
from pcphot.mesh.planar.plane import Torus
from pcphot.mesh.tiling.polygons import Tiling

_TOWARD_ANGLE = 0.75
"""The coordinate goes this far from the length to the angle. All the way brings in poles of tan."""

_ARC_SHARE = 0.35
"""The arcs inside a side take this share of its β."""

_VEIN = -0.14 + 0.17j
"""From the junction of three close inclusions to the throat between two, on the side and its arcs.

There the third inclusion is the nearest pole, while the block's own taper absorbs the throat.
"""

_VEIN_GAPS = (0.04, 0.3)
"""That pace fades between these gaps, in radii."""

_VEIN_ANGLES = (math.radians(25), math.radians(36))
"""Half an edge of a hexagonal packing is seen under 30°."""

_AT_THROAT = 0.03
"""A side ends at a throat if it is square to the radius there, up to this much in the cosine."""

_DECIMALS = 2
"""Rounding lets tiles that differ only in their neighbours share their blocks."""


def border_paces(torus: Torus, tiling: Tiling, seen: Array) -> Array:
    """The paces (2, n) of the side that starts at each corner, and of the arcs inside it.

    `seen` holds each corner where its tile's inclusion is the unit circle.
    """
    start, end = seen, seen[tiling.following]
    angle = np.angle(end / start)
    shares = np.array([[0.25], [0.75]])
    before, after = abs(start) * np.sin(shares * angle), abs(end) * np.sin((1 - shares) * angle)
    early, late = (before / (before + after) - shares) / (shares * (1 - shares))
    by_angle = _TOWARD_ANGLE * ((early + late) / 2 + 1j * (early - late))

    throat = np.minimum(abs(start), abs(end))
    ends_at_throat = abs(throat / np.maximum(abs(start), abs(end)) - np.cos(angle)) < _AT_THROAT
    in_vein = ends_at_throat & (_VEIN_ANGLES[0] < angle) & (angle < _VEIN_ANGLES[1])
    share = in_vein * np.interp(np.log(throat.clip(1.001) - 1), np.log(_VEIN_GAPS), [1, 0]) ** 0.5
    vein = share * np.where(abs(end) < abs(start), _VEIN, reversed_pace(_VEIN))
    paces = vein + (1 - share) * np.array([by_angle, 1j * _ARC_SHARE * by_angle.imag])

    first, second = tiling.edges(torus).T
    paces[0, first] = (paces[0, first] + reversed_pace(paces[0, second])) / 2
    paces = paces.round(_DECIMALS)
    paces[0, second] = reversed_pace(paces[0, first])
    return paces
