"""What one weight for each material cannot say: graded profiles, and perfect conductors."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from pcphot.arrays import Array

Profile = Callable[[Array, Array], Array]
"""Positive factors at some points, given those points and the centres of their shapes as x + iy."""


@dataclass(frozen=True, eq=False)
class Medium:
    """The profiles that multiply a material's stiffness or mass, by the material's index.

    The blocks of the `conductors` stay in the mesh, and add nothing to any form. With `pinned` the
    field vanishes on their surface, as Ez does; otherwise its flux does, as that of Hz.
    """

    stiffness: Mapping[int, Profile] = field(default_factory=dict)
    mass: Mapping[int, Profile] = field(default_factory=dict)
    conductors: tuple[int, ...] = ()
    pinned: bool = False

    @property
    def is_graded(self) -> bool:
        return bool(self.stiffness or self.mass)

    @property
    def is_plain(self) -> bool:
        return not (self.is_graded or self.conductors)


PLAIN = Medium()
