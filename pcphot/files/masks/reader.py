"""From a layer of a GDS file to the shapes of one cell."""

from __future__ import annotations

import logging
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from pcphot.arrays import Array, Point
from pcphot.errors import NOTE, InputError
from pcphot.files.masks.gds import MaskLayer, import_gdstk, layer_name, read_layer
from pcphot.files.masks.outlines import FINE, loops_of, shape_of
from pcphot.files.masks.periods import one_period
from pcphot.files.masks.polygons import as_points, images_near, signed_area
from pcphot.files.text import naming
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.lattice import Lattice, Length
from pcphot.geometry.polygons import centroid
from pcphot.geometry.shape import Shape, a_material
from pcphot.materials.models import Material
from pcphot.values import limits
from pcphot.values.checks import expect, two, within
from pcphot.values.units import length_of

log = logging.getLogger(__name__)

DEFAULT_PRECISION = 1e-9
"""In metres. A polygon this near to a circle or an ellipse is read as one."""

# In steps of the grid, to which the places and the vertices of both copies are rounded.
_COPIES_APART = 2.5
# The points on each curve of a shape, for the test whether it shows through a hole.
_SHARES = np.arange(32) / 32


def read_gds(
    path: str | os.PathLike[str],
    onto: Crystal,
    material: Material,
    *,
    layer: int | str | tuple[int, int] | None = None,
    cell: str | None = None,
    origin: tuple[Length, Length] = (0.0, 0.0),
    size: tuple[Length, Length] | None = None,
    z: Point | None = None,
    precision: Length | None = None,
) -> Crystal:
    """A crystal with the polygons on a layer of a GDS file drawn on top of it.

    Polygons that are copies of each other under the lattice count once. Lengths are in units of a,
    or given as such as "2 um".

    Args:
        path: The GDSII file.
        onto: The crystal to draw on. Its lattice needs a constant, since a mask is in µm.
        material: What fills the polygons.
        layer: Such as 1, or (1, 0) with a datatype. It may be left out if there is only one.
        cell: The name of a cell of the file, by default the top one.
        origin: The point of the mask that becomes (0, 0).
        size: The width and height of a rectangle about `origin`. Only polygons that reach into it
            are read.
        z: In a slab, the heights that the polygons fill.
        precision: A polygon this near to a circle or an ellipse becomes that, which is far quicker
            to solve. By default 1 nm, or the file's grid if that is coarser. 0 keeps all polygons.

    Example:
        ::

            membrane = Crystal(Lattice.hexagonal("420 nm"), background=silicon)
            crystal = read_gds("mask.gds", membrane, AIR, layer=1)
    """
    constant = constant_for_mask(expect(onto, Crystal, "onto").lattice)
    with within("layer"):
        name = None if layer is None else layer_name(layer)
    with within("material"):
        material = a_material(material)
    with within("origin"):
        x, y = (length_of(entry, constant) for entry in two(origin))
    with within("size"):
        width, height = (length_of(entry, constant) for entry in two(size)) if size else (0, 0)
        if size and min(width, height) <= 0:
            raise InputError("must be positive")
    with within("precision"):
        nearness = None if precision is None else length_of(precision, constant)
        if nearness is not None and nearness < 0:
            raise InputError("must not be negative")
    mask = read_layer(Path(path), name, cell)
    with naming(Path(path)):
        polygons = _in_view(mask, constant, complex(x, y), complex(width, height))
        shapes = _shapes(polygons, mask.grid / constant, onto, material, z, nearness)
    kinds = [shape.kind for shape in shapes]
    made = ", ".join(f"{kinds.count(kind)} of type {kind}" for kind in dict.fromkeys(kinds))
    read = Path(path).name, *mask.name, len(polygons), made
    log.log(NOTE, "%s, layer %d/%d: %d polygons give these shapes in a cell: %s", *read)
    return replace(onto, shapes=[*onto.shapes, *shapes])


def constant_for_mask(lattice: Lattice) -> float:
    """The lattice constant in metres, or the reason why a mask needs one."""
    if lattice.constant is None:
        raise InputError(
            "a mask is drawn in µm, and this crystal's lengths are in units of a; "
            'give lattice.constant, such as "420 nm"'
        )
    return lattice.constant


def _in_view(mask: MaskLayer, constant: float, origin: complex, size: complex) -> list[Array]:
    """The polygons that reach into a rectangle, if there is one, in units of a from its middle."""

    def reaches(along: Array, width: float) -> bool:
        return not width or bool(along.min() < width / 2 and along.max() > -width / 2)

    # A polygon of less than half a pixel has no area at all.
    placed = (p * mask.grid / constant - origin for p in mask.polygons if abs(signed_area(p)) > 0.4)
    seen = [p for p in placed if reaches(p.real, size.real) and reaches(p.imag, size.imag)]
    if not seen:
        raise InputError("no polygon of that layer lies within size of the origin")
    return seen


def _shapes(
    polygons: Sequence[Array],
    grid: float,
    onto: Crystal,
    material: Material,
    z: Point | None,
    precision: float | None,
) -> list[Shape]:
    lattice = onto.lattice
    if precision is None:
        precision = max(grid, DEFAULT_PRECISION / constant_for_mask(lattice))
    if lattice.is_line:
        polygons = _of_unit_length(polygons, grid)
    polygons = one_period(polygons, lattice.basis, _COPIES_APART * grid)
    if max(abs(polygon).max() for polygon in polygons) > limits.LARGEST_LENGTH:
        raise InputError("its polygons lie far from the origin; check origin and lattice.constant")
    loops = [loops_of(polygon) for polygon in polygons]
    # Those with holes come first, the largest first, so that islands are drawn into the holes.
    order = sorted(
        range(len(polygons)),
        key=lambda n: -max(map(abs, map(signed_area, loops[n][0]))) if loops[n][1] else 0,
    )
    beneath = [s.outline(lattice).points(_SHARES).T.ravel() + s.origin for s in onto.shapes]
    drawn: list[tuple[Array, Material]] = []
    for index in order:
        outer, holes = loops[index]
        beneath.append(polygons[index])
        # A hole is drawn as a shape of the background, unless something else must show through it.
        if any(_covers(beneath, hole, lattice) for hole in holes):
            outer, holes = _sliced(polygons[index], holes), []
        drawn += [(loop, material) for loop in outer] + [(loop, onto.background) for loop in holes]
        limits.at_most(len(drawn), limits.SHAPES, "shapes")
    shapes = []
    for loop, filling in drawn:
        with within(f"the polygon at ({loop[0].real:.4g} a, {loop[0].imag:.4g} a)"):
            shapes.append(shape_of(loop, lattice, filling, z, precision, grid))
    return shapes


def _of_unit_length(polygons: Sequence[Array], grid: float) -> list[Array]:
    """The lines of a grating, each stretched to one period of the line lattice's a₂."""
    ends = np.array([(polygon.imag.min(), polygon.imag.max()) for polygon in polygons])
    if ends[:, 0].max() > ends[:, 1].min() - grid:
        raise InputError(
            "the line lattice is uniform along y, but the mask's polygons do not all lie side by "
            "side; take one grating with origin and size"
        )
    return [
        polygon.real + 1j * ((polygon.imag - low) / (high - low) - 0.5)
        for polygon, (low, high) in zip(polygons, ends, strict=True)
    ]


def _covers(polygons: Sequence[Array], hole: Array, lattice: Lattice) -> bool:
    """Whether any of the polygons, or a periodic image of one, reaches into a hole."""
    middle = centroid(hole)
    centres = np.array([polygon.mean() for polygon in polygons])
    reach = np.array([abs(p - p.mean()).max() for p in polygons]) + abs(hole - middle).max()
    images = [
        as_points(polygons[index] + shift)
        for index, shift in images_near(centres - middle, reach, lattice.basis @ [1, 1j])
    ]
    overlap = import_gdstk().boolean(images, [as_points(hole)], "and", precision=FINE)
    return sum(piece.area() for piece in overlap) > 1e-6 * abs(signed_area(hole))


def _sliced(polygon: Array, holes: Sequence[Array]) -> list[Array]:
    """A polygon as pieces without holes, by a cut through each hole."""
    cuts = sorted({(hole.real.min() + hole.real.max()) / 2 for hole in holes})
    strips = import_gdstk().slice([as_points(polygon)], cuts, "x", precision=FINE)
    return [loop for strip in strips for p in strip for loop in loops_of(p.points @ [1, 1j])[0]]
