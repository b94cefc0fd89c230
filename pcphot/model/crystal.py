"""A crystal: a lattice, a background and the shapes drawn on it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from pcphot.model.lattice import Lattice
from pcphot.model.materials import AIR, Material
from pcphot.model.shapes import Shape


@dataclass(frozen=True)
class Crystal:
    """Shapes repeat with the lattice, and a later shape covers an earlier one."""

    lattice: Lattice
    shapes: Sequence[Shape] = ()
    background: Material = AIR

    def __post_init__(self) -> None:
        object.__setattr__(self, "shapes", tuple(self.shapes))

    @cached_property
    def materials(self) -> tuple[Material, ...]:
        """The distinct materials, background first. Meshes refer to them by position."""
        return tuple(dict.fromkeys([self.background, *(shape.material for shape in self.shapes)]))
