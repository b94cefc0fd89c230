"""The extent of a crystal along z: a patterned slab among plain films and two half-spaces."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from pcphot.errors import InputError
from pcphot.geometry.shape import a_material
from pcphot.materials.models import AIR, Material
from pcphot.values import limits
from pcphot.values.checks import BadValueError, items, length, normalise, shown

MOST_FILMS = 200
"""On one side of a slab. A Bragg mirror has a few dozen."""


@dataclass(frozen=True)
class Film:
    """A plain layer over or under a slab.

    Args:
        material: A uniform material.
        thickness: In units of a.
    """

    material: Material
    thickness: float

    def __post_init__(self) -> None:
        normalise(self, material=_uniform, thickness=length)


@dataclass(frozen=True)
class Slab:
    """The layer |z| ≤ `thickness` / 2, which a crystal's shapes and background fill.

    Args:
        thickness: In units of a.
        above: The material of the upper half-space.
        below: That of the lower one.
        over: The films between the slab and the upper half-space, from the slab outward.
        under: Those between the slab and the lower one, from the slab outward.

    Example:
        >>> oxide, silicon = Material("oxide", 2.09), Material("silicon", 12.1)
        >>> Slab(0.5, under=[Film(oxide, 4)], below=silicon).bottom
        -4.25
    """

    thickness: float
    above: Material = AIR
    below: Material = AIR
    over: Sequence[Film] = ()
    under: Sequence[Film] = ()

    def __post_init__(self) -> None:
        normalise(self, thickness=length, above=_uniform, below=_uniform, over=_films, under=_films)

    @property
    def top(self) -> float:
        """The height at which the upper half-space begins."""
        return self.thickness / 2 + sum(film.thickness for film in self.over)

    @property
    def bottom(self) -> float:
        """The height at which the lower half-space ends."""
        return -self.thickness / 2 - sum(film.thickness for film in self.under)

    @property
    def materials(self) -> tuple[Material, ...]:
        """Those of the half-spaces and of the films, with repeats."""
        return (self.above, self.below, *(film.material for film in (*self.over, *self.under)))


def _uniform(given: object) -> Material:
    material = a_material(given)
    if material.profile is not None:
        raise InputError(f"must be uniform, but {material.name} is graded or sampled")
    return material


def _films(given: object) -> tuple[Film, ...]:
    films = [given] if isinstance(given, Film) else items(given, "a list of films")
    limits.at_most(len(films), MOST_FILMS, "films")
    for index, film in enumerate(films):
        if not isinstance(film, Film):
            raise BadValueError(f"[{index}]", f"must be a Film, not {shown(film)}")
    return tuple(films)
