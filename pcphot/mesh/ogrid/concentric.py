"""The visible boundaries of an inclusion made of nearly concentric circles and ellipses."""

from __future__ import annotations

import numpy as np

from pcphot.geometry.curves import Oval
from pcphot.mesh.planar.plane import place
from pcphot.mesh.stitch import MeshError
from pcphot.mesh.tiling.inclusions import Inclusions

Shells = list[tuple[Oval, int]]
"""Ovals from the outside in, each with the material just inside it."""

_LEAST_EVENNESS = 0.4
"""A shell's thinnest part is at least this share of its thickest."""

_SAME_OVAL = 1e-12
"""Radii that agree to this share differ by round-off."""


def visible_shells(inclusions: Inclusions, ovals: list[Oval], inclusion: int) -> Shells:
    """What is left of an inclusion's shapes, without the boundaries inside one material.

    `ovals` has each figure of the drawing. Raises `MeshError` if they are too lopsided.
    """
    drawing = inclusions.drawing
    shells: Shells = []
    shapes = inclusions.shapes(inclusion)
    if drawing.overlay.size:  # No shape hides another, so the largest comes first.
        shapes = sorted(shapes, key=lambda shape: -drawing.radii[shape])
    for count, shape in enumerate(shapes, 1):
        oval = ovals[drawing.figure[shape]].moved(complex(inclusions.offsets[shape]))
        while shells and (span := _span(oval, shells[-1][0]))[1] < 1 + _SAME_OVAL:
            if drawing.overlay.size and span[0] < 1 - _SAME_OVAL:
                raise MeshError("ovals at different heights touch")
            shells.pop()
        if shells:
            least, most = _span(shells[-1][0], oval)
            off_centre = abs(oval.center - shells[-1][0].center) > abs(oval.minor)
            if off_centre or 1 - most <= _LEAST_EVENNESS * (1 - least):
                where = place(inclusions.centers[inclusion])
                raise MeshError(f"the shapes at {where} are not concentric")
        shells.append((oval, drawing.material_under(shapes[:count])))
    # The outermost stays even if it is invisible: it may hide part of a neighbour.
    return [
        (oval, material)
        for index, (oval, material) in enumerate(shells)
        if index == 0 or drawing.graded[material] or material != shells[index - 1][1]
    ]


def _span(outer: Oval, inner: Oval) -> tuple[float, float]:
    """The least and greatest radius of `inner`, where `outer` is the unit circle."""
    radii = abs(outer.normalised(inner.point(np.linspace(0, 2 * np.pi, 256))))
    return float(radii.min()), float(radii.max())
