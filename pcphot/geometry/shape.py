"""What all shapes have in common."""

from __future__ import annotations

import copy
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, ClassVar, Self

from pcphot.arrays import Array, Point
from pcphot.errors import InputError
from pcphot.geometry.lattice import Lattice
from pcphot.geometry.outline import Outline
from pcphot.geometry.vectors import mapped
from pcphot.materials.models import Material
from pcphot.values.checks import coordinate, position, shown, two

SHAPE_TYPES: dict[str, type[Shape]] = {}
"""Each kind of shape by its `type` in a crystal file. Defining a subclass enters it here."""

OPTIONAL = {"optional": True}
"""The metadata of a field that descriptions and checkpoints leave out while it has its default."""


def a_material(value: object) -> Material:
    if not isinstance(value, Material):
        raise InputError(f"must be a Material, not {shown(value)}")
    return value


def heights(value: object) -> Point | None:
    """A shape's `z`: None, or the lowest and the highest z that it fills."""
    if value is None:
        return None
    low, high = map(coordinate, two(value))
    if not low < high:
        raise InputError(f"must be [low, high] with low < high, not [{low:g}, {high:g}]")
    return low, high


@dataclass(frozen=True, eq=False, repr=False)
class _Extruded:
    """Gives every kind of shape the keyword `z`."""

    z: Point | None = field(default=None, kw_only=True, metadata=OPTIONAL)


class Shape(_Extruded):
    """A region filled with one material.

    A new kind of shape is a frozen dataclass with the fields `center` and `material`, and a method
    `draw`. If it has a field `angle`, it is turned by that. Meshes, supercells, symmetry and
    pictures know it by its outline alone.

    In a slab, the keyword `z = (low, high)` gives the heights that the shape fills, with the slab's
    middle at 0. By default it fills the whole slab.
    """

    kind: ClassVar[str]
    center: Any
    material: Material

    def __init_subclass__(cls, in_files: bool = True) -> None:
        cls.kind = re.sub(r"(?<=.)(?=[A-Z])", "-", cls.__name__).lower()
        if "__repr__" not in vars(cls):  # Otherwise a dataclass would show every z, and first.
            cls.__repr__ = cls.__repr__  # type: ignore[method-assign]
        # A class may be defined again, as in a notebook, but none takes the place of pcphot's own.
        if in_files and not getattr(SHAPE_TYPES.get(cls.kind), "__module__", "").startswith(
            "pcphot."
        ):
            SHAPE_TYPES[cls.kind] = cls

    def __repr__(self) -> str:
        given = {key: getattr(self, key) for key in self.field_names() if key != "z" or self.z}
        return f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in given.items())})"

    @classmethod
    def field_names(cls) -> list[str]:
        """The names of the fields, which are also the shape's keys in a file."""
        return sorted((field.name for field in fields(cls)), key="z".__eq__)

    def draw(self) -> Outline:
        """The outline about the shape's centre, before it is turned."""
        raise NotImplementedError

    @property
    def origin(self) -> complex:
        """The centre as x + iy. A graded material counts its coordinates from here."""
        return complex(*self.center)

    def outline(self, lattice: Lattice) -> Outline:
        """The boundary, in coordinates that count from `origin`."""
        return self._outline

    @property
    def extent(self) -> float:
        """The largest distance across the shape, roughly."""
        return self._extent

    def moved(self, shift: Point) -> Self:
        """The same shape, displaced by `shift`."""
        dx, dy = position(shift)
        return self._with(center=(self.center[0] + dx, self.center[1] + dy))

    def transformed(self, matrix: Array) -> Shape:
        """The image under a rotation or a mirror about (0, 0), given as a 2 × 2 `matrix`."""
        center = mapped(matrix, self.origin)
        outline = self._outline.transformed(matrix)
        return Figure((center.real, center.imag), outline, self.material, z=self.z)

    def through_all_heights(self, material: Material | None = None) -> Self:
        """The same outline without a `z`, and of another `material` if one is given."""
        return self._with(z=None, material=material or self.material)

    def parameters(self) -> Mapping[str, Any]:
        """The fields that define the shape, without the `OPTIONAL` ones that it does not use."""
        return {
            field.name: getattr(self, field.name)
            for field in fields(self)
            if not field.metadata.get("optional") or getattr(self, field.name) != field.default
        }

    @cached_property
    def _outline(self) -> Outline:
        return self.draw().turned(getattr(self, "angle", 0.0))

    @cached_property
    def _extent(self) -> float:
        return 2 * self._outline.reach

    def _with(self, **place: Any) -> Self:
        """A copy somewhere else. It stays valid and shares the outline, so no check runs again."""
        twin = copy.copy(self)
        twin.__dict__.update(place)
        return twin


@dataclass(frozen=True, eq=False)
class Figure(Shape, in_files=False):
    """A shape that pcphot derives from another, known only by its `boundary` about `center`."""

    center: Point
    boundary: Outline
    material: Material

    def draw(self) -> Outline:
        return self.boundary
