"""A crystal with smooth stand-ins for its traced shapes, which needs far fewer blocks."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pcphot.errors import InputError
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.polygons import check_simple
from pcphot.geometry.shape import Figure
from pcphot.geometry.smoothing import Smoothed, smoothed
from pcphot.mesh.planar.drawing import Drawing

_CLEARANCE = 10
"""Other boundaries must lie this many times as far from an outline as its stand-in does."""

_PROBES = 64
"""That is tested at so many points of the outline."""


class StandIn(NamedTuple):
    """`fits` has the fit of each shape of `crystal` that was replaced, by its index."""

    crystal: Crystal
    fits: dict[int, Smoothed]


@lru_cache(maxsize=2)  # Both polarizations ask, and then share the mesh.
def stand_in(crystal: Crystal, share: float) -> StandIn:
    """Smooth the outlines by no more than is like a displacement by `share` of their radius.

    A shape that meets or nearly meets another boundary stays as it is.
    """
    drawing, fits, shapes = Drawing(crystal), {}, list(crystal.shapes)
    for index, figure in enumerate(drawing.figures):
        fit = smoothed(figure, share * (figure.area / np.pi) ** 0.5)
        if fit is None or not _is_simple(fit):
            continue
        for shape in _clear(drawing, index, _CLEARANCE * fit.distance):
            origin = shapes[shape].origin
            shapes[shape] = Figure((origin.real, origin.imag), fit.outline, shapes[shape].material)
            fits[shape] = fit
    return StandIn(replace(crystal, shapes=shapes) if fits else crystal, fits)


def _is_simple(fit: Smoothed) -> bool:
    try:
        check_simple(fit.outline, "the stand-in")
    except InputError:
        return False
    return True


def _clear(drawing: Drawing, figure: int, margin: float) -> list[int]:
    """Those shapes of one figure whose outline has no other boundary within `margin`."""
    outline, shapes = drawing.figures[figure], np.flatnonzero(drawing.figure == figure)
    some = np.linspace(0, len(outline.concave) - 1, _PROBES).astype(int)
    middle, tangent = outline.points([0.5])[0, some], outline.tangents([0.5])[0, some]
    inward = max(margin, 1e-7 * drawing.torus.width) * 1j * tangent / abs(tangent)
    points = drawing.origins[shapes, None, None] + np.array([middle + inward, middle - inward])
    holders = np.bincount(drawing.holders(points.ravel())[1], minlength=points.size)
    # The same shapes must hold all the probes, and this one those inside it.
    others = holders.reshape(points.shape) - [[1], [0]]
    return shapes[np.ptp(others, axis=(1, 2)) == 0].tolist()
