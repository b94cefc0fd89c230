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
from pcphot.geometry.smoothing import ArcFit, smoothed
from pcphot.mesh.planar.drawing import Drawing
from pcphot.shortcuts.stand_ins.clearance import clearances

# Boundaries are sought at least this far, in cell widths, which bounds the number of chords.
LEAST_REACH = 1e-6


class StandIn(NamedTuple):
    """A smoothed crystal.

    Attributes:
        crystal: What is solved.
        fits: The fit of each shape that was replaced, by its index.
        crowded: Whether another boundary lies near enough to limit a fit.
    """

    crystal: Crystal
    fits: dict[int, ArcFit]
    crowded: bool = False

    @property
    def curves(self) -> int:
        return sum(len(fit.outline.concave) for fit in self.fits.values())


@lru_cache(maxsize=2)  # Both polarizations ask, and then share the mesh.
def stand_in(crystal: Crystal, share: float, clearance: float) -> StandIn:
    """Smooth the outlines without changing which regions meet.

    Sides near another boundary stay as they are drawn, so no gap closes and no contact opens.

    Args:
        crystal: The crystal as drawn.
        share: A fit may do as much harm as a displacement by this share of its shape's radius.
        clearance: No point of an outline moves by more than its distance from the next boundary,
            divided by this.
    """
    drawing, shapes = Drawing(crystal), list(crystal.shapes)
    allowed = [share * (figure.area / np.pi) ** 0.5 for figure in drawing.figures]
    free = list(map(smoothed, drawing.figures, allowed))
    if not any(free):
        return StandIn(crystal, {})
    farthest = max(fit.distance for fit in free if fit)
    reach = max(2 * clearance * farthest, LEAST_REACH * drawing.torus.width)
    fits, crowded = {}, False
    for index, (fit, gaps) in enumerate(zip(free, clearances(drawing, reach), strict=True)):
        if fit and gaps.min() < clearance * fit.distance:
            room = np.minimum(gaps, reach) / clearance
            fit, crowded = smoothed(drawing.figures[index], allowed[index], room), True
        if fit is None or not _is_simple(fit):
            continue
        for shape in np.flatnonzero(drawing.figure == index).tolist():
            origin = shapes[shape].origin
            shapes[shape] = Figure((origin.real, origin.imag), fit.outline, shapes[shape].material)
            fits[shape] = fit
    return StandIn(replace(crystal, shapes=shapes) if fits else crystal, fits, crowded)


def _is_simple(fit: ArcFit) -> bool:
    try:
        check_simple(fit.outline, "the stand-in")
    except InputError:
        return False
    return True
