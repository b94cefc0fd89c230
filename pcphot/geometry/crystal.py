"""A crystal: a lattice, a background and the shapes drawn on it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from pcphot.geometry.imported import ImportedMesh
from pcphot.geometry.lattice import Lattice, reduced_basis
from pcphot.geometry.profiles import placed_background, placed_regions, placed_shape
from pcphot.geometry.shape import Shape
from pcphot.geometry.shapes import Layer
from pcphot.geometry.summary import Summarised
from pcphot.materials.models import AIR, Material
from pcphot.values import limits
from pcphot.values.checks import BadValueError, items, normalise, shown, within


@dataclass(frozen=True, repr=False)
class Crystal(Summarised):
    """Shapes repeat with the lattice, and a later shape covers an earlier one.

    A `mesh` of one cell takes the place of the shapes. A crystal that a `Supercell` made keeps its
    unedited `cell`, from which the bulk bands come.

    Args:
        lattice: The lattice, whose vectors set the unit of length a.
        shapes: Circles, polygons and so on, in the order of drawing.
        background: The material between them.
        mesh: A user's own mesh of one cell.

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

    def __post_init__(self) -> None:
        if not isinstance(self.lattice, Lattice):
            raise BadValueError("lattice", f"must be a Lattice, not {shown(self.lattice)}")
        if not isinstance(self.mesh, ImportedMesh | None):
            raise BadValueError("mesh", f"must be an ImportedMesh, not {shown(self.mesh)}")
        normalise(self, shapes=self._fitting, mesh=lambda mesh: placed_regions(mesh, self.lattice))
        normalise(self, background=lambda given: placed_background(given, self.lattice))
        if self.mesh is not None and self.shapes:
            raise BadValueError("shapes", "cannot be drawn on an imported mesh")

    @cached_property
    def materials(self) -> tuple[Material, ...]:
        """The distinct materials, background first. Meshes refer to them by position."""
        drawn = (shape.material for shape in self.shapes)
        imported = () if self.mesh is None else self.mesh.regions.values()
        return tuple(dict.fromkeys([self.background, *drawn, *imported]))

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


def _aligned(layer: Layer, lattice: Lattice) -> Layer:
    """The layer, with a rounded angle put exactly on its lattice direction."""
    x, y = np.array(lattice.direction(layer.angle)) @ lattice.basis
    turn = math.remainder(math.degrees(math.atan2(y, x)) - layer.angle, 360)
    return layer if abs(turn) < 1e-12 else replace(layer, angle=layer.angle + turn)
