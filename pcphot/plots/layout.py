"""A crystal drawn from its outlines: the plan of an open device, and a section through a slab."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import groupby, pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from pcphot.analysis.guides import guide_of
from pcphot.arrays import Array
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.layering import cut_at, layering_of
from pcphot.geometry.shapes import Layer, Shape
from pcphot.materials.models import Material
from pcphot.mesh.planar.drawing import Drawing
from pcphot.mesh.planar.plane import as_pairs

Colours = Mapping[Material, str]

_POINTS_ON_SECTION = 2000
_POINTS_ON_OUTLINE = 48
# Around an open device, the picture shows this share of its size, and at least half a period.
_MARGIN = 0.08
# A film many times as thick as its slab would leave no room to see the slab.
_MOST_THICKNESSES = 12


def draw_device(axes: Axes, plane: Crystal, colours: Colours) -> None:
    """The shapes of an open plane crystal, cropped to them. A guide shows a few periods."""
    low, high = _bounds(plane)
    polygons, fills = [], []
    for shape, shifts in _placed(plane, abs(low) + abs(high)):
        outline = shape.outline(plane.lattice)
        shares = np.linspace(0, 1, max(2, _POINTS_ON_OUTLINE // len(outline.concave)))
        points = outline.points(shares).T.ravel() + shape.origin
        polygons += list(as_pairs(points + shifts[:, None]))
        fills += [colours[shape.material]] * len(shifts)
    axes.add_collection(
        PolyCollection(polygons, facecolors=fills, edgecolors=fills, linewidths=0.3)
    )
    axes.set(xlim=(low.real, high.real), ylim=(low.imag, high.imag), aspect="equal")
    axes.set(xlabel="x / a", ylabel="y / a", facecolor=colours[plane.background])


def draw_section(axes: Axes, plan: Axes, crystal: Crystal, colours: Colours) -> None:
    """A slab's layers along a line of the `plan`: across a guide, and otherwise along x."""
    layering, guide = layering_of(crystal), guide_of(crystal.lattice)
    is_across = crystal.open == "y" or bool(
        guide and not crystal.open and abs(guide.along[0]) > 0.5
    )
    first, last = plan.get_ylim() if is_across else plan.get_xlim()
    heading, edges = 1j if is_across else 1, np.linspace(first, last, _POINTS_ON_SECTION + 1)
    along = heading * (edges[1:] + edges[:-1]) / 2
    thickness = float(np.ptp(layering.faces[[layering.patterned[0], layering.patterned[-1] + 1]]))
    beyond = max(thickness, 0.1 * np.ptp(layering.faces))
    faces = [layering.faces[0] - beyond, *layering.faces, layering.faces[-1] + beyond]
    cuts = [cut_at(crystal, (low + high) / 2) for low, high in pairwise(faces)]
    # The line goes through the origin, unless it would meet no shape there.
    for origin in (0j, *(shape.origin for shape in crystal.shapes[:1])):
        offset = origin - heading * (origin / heading).real
        layers = [_materials_along(cut, offset + along) for cut in cuts]
        if any(len(set(layer)) > 1 for layer in layers):
            break
    for cut, layer, (low, high) in zip(cuts, layers, pairwise(faces), strict=True):
        start = 0
        for index, run in groupby(layer):
            end, colour = start + len(list(run)), colours[cut.materials[index]]
            axes.fill_between(edges[[start, end]], low, high, color=colour, linewidth=0.2)
            start = end
    place = offset.real if is_across else offset.imag
    (plan.axvline if is_across else plan.axhline)(place, color="0.2", linestyle=":", linewidth=0.9)
    reach = _MOST_THICKNESSES * thickness
    bottom, top = max(faces[0], -reach), min(faces[-1], reach)
    is_to_scale = 1 / 6 < (top - bottom) / (last - first) < 2
    axes.set(
        xlim=(first, last), ylim=(bottom, top), xlabel=f"{'xy'[is_across]} / a", ylabel="z / a"
    )
    axes.set_title(
        f"Section at {'yx'[is_across]} = {place:z.3g}" + ", stretched" * (not is_to_scale)
    )
    if is_to_scale:
        axes.set_aspect("equal")
    else:
        axes.set_box_aspect(0.5)


def _materials_along(plane: Crystal, points: Array) -> list[int]:
    if not plane.shapes:
        return [0] * len(points)
    if not plane.open:
        return Drawing(plane).paint(points).material.tolist()
    found = np.zeros(len(points), int)
    for shape, shifts in _placed(plane, abs(points).max()):
        outline = shape.outline(plane.lattice)
        for place in shape.origin + shifts:
            if (near := abs(points - place) <= outline.reach).any():
                near[near] = outline.contains(points[near] - place)
                found[near] = plane.materials.index(shape.material)
    return found.tolist()


def _placed(plane: Crystal, reach: float) -> Iterator[tuple[Shape, Array]]:
    """Each shape of an open crystal, with the shifts of its images within `reach`."""
    periods = plane.lattice.basis @ np.array([1, 1j])
    for shape in plane.shapes:
        step = periods[0] if plane.open == "y" else 0j
        if isinstance(shape, Layer):
            step = np.array(plane.lattice.direction(shape.angle)) @ periods
        count = int(reach / abs(step)) + 2 if step else 0
        yield shape, step * np.arange(-count, count + 1)


def _bounds(plane: Crystal) -> tuple[complex, complex]:
    """The lower left and the upper right corner of the view."""
    places = as_pairs(np.array([shape.origin for shape in plane.shapes] or [0j]))
    reach = np.array([shape.extent / 2 for shape in plane.shapes] or [0.5])[:, None]
    low, high = (places - reach).min(axis=0), (places + reach).max(axis=0)
    margin = max(0.5, _MARGIN * (high - low).max())
    low, high = low - margin, high + margin
    if plane.open == "y":
        high[0] = max(1.5 * abs(plane.lattice.vectors[0][0]), (high[1] - low[1]) / 2)
        low[0] = -high[0]
    return complex(*low), complex(*high)
