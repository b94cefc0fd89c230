"""Grouping circles and ellipses into nests of nearly concentric ones."""

from __future__ import annotations

import numpy as np

from pcphot.geometry.crystal import Crystal
from pcphot.geometry.curves import Oval
from pcphot.mesh.planar.plane import Torus, place
from pcphot.mesh.stitch import MeshError

Nest = list[tuple[Oval, int]]
"""Ovals from the outside in, each with the material just inside it."""

_LARGEST_ASPECT = 3.0


def find_nests(crystal: Crystal) -> list[Nest]:
    """The visible ovals by nest. Raises `MeshError` for other shapes and for lopsided nests.

    Whether different nests overlap is left to the caller.
    """
    torus = Torus.of(crystal.lattice)
    index = {material: i for i, material in enumerate(crystal.materials)}
    graded = [getattr(material, "profile", None) is not None for material in index]
    own = [(shape.outline(crystal.lattice).whole_oval, shape.origin) for shape in crystal.shapes]
    ovals = [oval.moved(origin) for oval, origin in own if oval is not None]
    if len(ovals) < len(crystal.shapes):
        raise MeshError("not all shapes are round")
    centers = torus.centred(np.array([oval.center for oval in ovals]))
    radii = np.array([abs(oval.minor) for oval in ovals])
    free, nests = np.ones(len(ovals), bool), []
    for outer in np.argsort(-radii, kind="stable").tolist():
        if not free[outer]:
            continue
        offsets = torus.centred(centers - centers[outer])
        members = np.flatnonzero(free & (abs(offsets) < radii[outer]))
        free[members] = False
        drawn = [
            (
                ovals[i]._replace(center=complex(centers[outer] + offsets[i])),
                index[crystal.shapes[i].material],
            )
            for i in members
        ]
        nests.append(_visible(drawn, graded))
    return nests


def _visible(drawn: Nest, graded: list[bool]) -> Nest:
    """What is left of ovals drawn in this order, without boundaries inside one material."""
    stack: Nest = []
    for oval, material in drawn:
        if oval.aspect > _LARGEST_ASPECT:
            raise MeshError(f"the ellipse at {place(oval.center)} is too slender for an O-grid")
        while stack and _span(oval, stack[-1][0])[1] < 1 + 1e-12:
            stack.pop()
        if stack:
            least, most = _span(stack[-1][0], oval)
            if 1 - most <= 0.4 * (1 - least) or abs(oval.center - stack[-1][0].center) > abs(
                oval.minor
            ):
                raise MeshError(f"the shapes at {place(oval.center)} are not concentric")
        stack.append((oval, material))
    # The outermost stays even if it is invisible: it may hide part of a neighbour.
    return [
        ring
        for i, ring in enumerate(stack)
        if i == 0 or graded[ring[1]] or ring[1] != stack[i - 1][1]
    ]


def _span(outer: Oval, inner: Oval) -> tuple[float, float]:
    """The least and greatest radius of `inner`, where `outer` is the unit circle."""
    radii = abs(outer.normalised(inner.point(np.linspace(0, 2 * np.pi, 256))))
    return float(radii.min()), float(radii.max())
