"""A crystal: a lattice, a background and the shapes drawn on it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from pcphot.errors import InputError
from pcphot.geometry.imported import ImportedMesh
from pcphot.geometry.lattice import Lattice, reduced_basis
from pcphot.geometry.profiles import placed_background, placed_regions, placed_shape
from pcphot.geometry.shape import Shape, heights
from pcphot.geometry.shapes import Layer
from pcphot.geometry.slab import Slab
from pcphot.geometry.summary import Summarised
from pcphot.materials.models import AIR, Material
from pcphot.values import limits
from pcphot.values.checks import BadValueError, items, normalise, shown, within

SAME_HEIGHT = 1e-9
"""Heights this close, as a share of the slab's thickness, differ by the round-off of units."""


@dataclass(frozen=True, repr=False)
class Crystal(Summarised):
    """A pattern of materials: shapes on a background, which repeat with a lattice.

    A later shape covers an earlier one. A `mesh` of one cell takes the place of the shapes. A
    crystal that a `Supercell` made keeps its unedited `cell`, from which the bulk bands come.

    Args:
        lattice: The lattice, whose vectors set the unit of length a.
        shapes: Circles, polygons and so on, in the order of drawing.
        background: The material between them.
        mesh: A user's own mesh of one cell.
        slab: Makes the crystal a layer of finite thickness. Without it, nothing varies along z.
        open: True if the shapes stand alone in an endless background, or "y" if they repeat only
            along x. `Supercell` sets it.

    Example:
        >>> from pcphot import Circle
        >>> rods = Crystal(Lattice.square(), [Circle((0, 0), 0.2, Material("alumina", 8.9))])
        >>> [material.name for material in rods.materials]
        ['air', 'alumina']
    """

    lattice: Lattice
    shapes: Sequence[Shape] = ()
    background: Material = AIR
    mesh: ImportedMesh | None = None
    cell: Crystal | None = field(default=None, compare=False, repr=False, kw_only=True)
    slab: Slab | None = field(default=None, kw_only=True)
    open: bool | str = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        if not isinstance(self.lattice, Lattice):
            raise BadValueError("lattice", f"must be a Lattice, not {shown(self.lattice)}")
        if not isinstance(self.mesh, ImportedMesh | None):
            raise BadValueError("mesh", f"must be an ImportedMesh, not {shown(self.mesh)}")
        if not isinstance(self.slab, Slab | None):
            raise BadValueError("slab", f"must be a Slab, not {shown(self.slab)}")
        normalise(self, open=lambda given: open_sides(given, self.lattice))
        normalise(self, shapes=self._fitting, mesh=lambda mesh: placed_regions(mesh, self.lattice))
        normalise(self, background=lambda given: placed_background(given, self.lattice))
        if self.mesh is not None and self.shapes:
            raise BadValueError("shapes", "cannot be drawn on an imported mesh")
        if self.mesh is not None and (self.open or self.lattice.is_line):
            raise BadValueError("mesh", "an imported mesh must repeat in both directions")
        graded = [material.name for material in self.materials if material.profile]
        if graded and (self.is_etched or self.lattice.is_line):
            other = "shapes that have a z" if self.is_etched else "the line lattice"
            raise InputError(f"{graded[0]} is graded or sampled, which does not go with {other}")

    @cached_property
    def materials(self) -> tuple[Material, ...]:
        """The distinct materials, background first and a slab's surroundings last.

        Meshes refer to them by position.
        """
        drawn = (shape.material for shape in self.shapes)
        imported = () if self.mesh is None else self.mesh.regions.values()
        around = () if self.slab is None else self.slab.materials
        return tuple(dict.fromkeys([self.background, *drawn, *imported, *around]))

    @cached_property
    def is_etched(self) -> bool:
        """Whether some shape fills only a part of the slab's thickness."""
        return any(shape.z is not None for shape in self.shapes)

    @property
    def radiates(self) -> bool:
        """Whether light can leave: from a slab's faces, or through an open side."""
        return self.slab is not None or bool(self.open)

    def _fitting(self, given: object) -> tuple[Shape, ...]:
        shapes = items(given, "a list of shapes")
        limits.at_most(len(shapes), limits.SHAPES, "shapes")
        cell_size = float(np.linalg.norm(reduced_basis(self.lattice.basis)[1]))
        for index, shape in enumerate(shapes):
            if not isinstance(shape, Shape):
                raise BadValueError(f"[{index}]", f"must be a shape, not {shown(shape)}")
            if shape.extent > limits.CELLS_ACROSS_SHAPE * cell_size:
                raise BadValueError(
                    f"[{index}]",
                    f"is {shape.extent / cell_size:.0f} cells across, past the limit of "
                    f"{limits.CELLS_ACROSS_SHAPE}; a length without a unit is in units of a",
                )
            if shape.z is not None:
                with within(f"[{index}].z"):
                    shapes[index] = shape = _in_slab(shape, self.slab)
            if self.lattice.is_line and not _runs_along_y(shape):
                raise BadValueError(
                    f"[{index}]", "on the line lattice, each shape is a layer with angle = 90"
                )
            if isinstance(shape, Layer):
                with within(f"[{index}].angle"):
                    shapes[index] = _aligned(shape, self.lattice)
            if shape.material.profile:
                with within(f"[{index}].material"):
                    shapes[index] = placed_shape(shapes[index], self.lattice)
        sides = [len(shape.outline(self.lattice).concave) for shape in shapes]
        # The limit on shapes already bounds those with few sides.
        limits.at_most(
            sum(count for count in sides if count > 4), limits.TOTAL_VERTICES, "vertices"
        )
        return tuple(shapes)


def open_sides(given: object, lattice: Lattice) -> bool | str:
    """False, True or "y", if a crystal on this lattice can be open in that way."""
    word = str(given).strip().casefold() if isinstance(given, str | bool | np.bool_) else None
    if word in ("true", "yes", "false", "no"):
        return word in ("true", "yes")
    if word != "y":
        hint = "; lay the guide along x" if word == "x" else ""
        raise InputError(f'must be true, false or "y", not {shown(given)}{hint}')
    if lattice.is_line:
        raise InputError("the line lattice is uniform along y, so it cannot be open there")
    if abs(lattice.vectors[0][1]) > SAME_HEIGHT * abs(lattice.vectors[0][0]):
        raise InputError('"y" needs the first lattice vector, or row of repeat, to lie along x')
    return "y"


def _runs_along_y(shape: Shape) -> bool:
    return isinstance(shape, Layer) and math.remainder(round(shape.angle, 2) - 90, 180) == 0


def _in_slab(shape: Shape, slab: Slab | None) -> Shape:
    """The shape with its heights put exactly on any face that they meet."""
    if slab is None:
        raise InputError("needs a [slab]; without one, the crystal is the same at every height")
    half, given = slab.thickness / 2, heights(shape.z) or ()
    slack = SAME_HEIGHT * slab.thickness
    low, high = (math.copysign(half, z) if abs(abs(z) - half) <= slack else z for z in given)
    if low < -half or high > half or high - low < limits.SMALLEST_LENGTH:
        raise InputError(
            f"[{low:g}, {high:g}] must be a part of the slab, "
            f"which runs from z = {-half:g} to {half:g}"
        )
    z = None if (low, high) == (-half, half) else (low, high)
    return shape if z == shape.z else replace(shape, z=z)


def _aligned(layer: Layer, lattice: Lattice) -> Layer:
    """The layer, with a rounded angle put exactly on its lattice direction."""
    x, y = np.array(lattice.direction(layer.angle)) @ lattice.basis
    turn = math.remainder(math.degrees(math.atan2(y, x)) - layer.angle, 360)
    return layer if abs(turn) < 1e-12 else replace(layer, angle=layer.angle + turn)
