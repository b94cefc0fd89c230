"""A slab as a product: regions of the plane, times layers along z.

The plane is meshed once. Its regions differ wherever the material differs at any height, so each
region holds one material in each layer.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import dropwhile, groupby, pairwise
from typing import Any

import numpy as np

from pcphot.arrays import Array
from pcphot.errors import InputError
from pcphot.geometry.crystal import SAME_HEIGHT, Crystal
from pcphot.geometry.shape import Shape
from pcphot.geometry.slab import Film, Slab
from pcphot.materials.models import Material
from pcphot.values import limits

# Outlines and places that agree to this many decimals differ only by round-off.
_SAME_DIGITS = 12

Materials = tuple[Material, ...]


@dataclass(frozen=True, eq=False)
class Layering:
    """Which material a slab has in each region of the plane and each layer.

    Attributes:
        plane: The crystal to mesh, without a slab. A block's `material` is its region. If a shape
            has a `z`, the materials of `plane` only tell the regions apart.
        faces: The heights between the layers, rising from the lower half-space to the upper one.
            Layer n lies between `faces[n]` and `faces[n + 1]`.
        regions: `regions[r][n]` is the material of region r in layer n. Region 0 is the
            background's. Some regions may not occur in a mesh.
        patterned: The layers of the slab itself. The others are films.
        below: The material of the lower half-space.
        above: That of the upper one.
    """

    plane: Crystal
    faces: Array
    regions: tuple[Materials, ...]
    patterned: range
    below: Material
    above: Material


@dataclass(frozen=True, repr=False)
class PlanView(Crystal):
    """A slab seen from above, whose shapes let what lies under them show at other heights.

    Attributes:
        regions: A placeholder for each region. A shape has that of the shape alone.
        overlay: `overlay[r][m]` is the region that results where a shape of material m is drawn
            on region r.
    """

    regions: Materials = field(default=(), kw_only=True)
    overlay: tuple[tuple[int, ...], ...] = field(default=(), kw_only=True)

    @property
    def materials(self) -> Materials:  # type: ignore[override]
        return self.regions


@lru_cache(maxsize=2)
def layering_of(crystal: Crystal) -> Layering:
    """The regions and layers of a slab.

    Example:
        >>> from pcphot import Circle, Lattice
        >>> pit = Circle((0, 0), 0.3, Material("air", 1), z=(0.1, 0.25))
        >>> etched = Crystal(Lattice.square(), [pit], Material("Si", 12), slab=Slab(0.5))
        >>> found = layering_of(etched)
        >>> found.faces.tolist(), [[m.name for m in region] for region in found.regions]
        ([-0.25, 0.1, 0.25], [['Si', 'Si'], ['Si', 'air']])
    """
    slab, inner = _slab_of(crystal), _inner_faces(crystal)
    plane, regions = _regions(crystal, inner)
    under, over = (tuple(film.material for film in side) for side in (slab.under[::-1], slab.over))
    lower = inner[0] - np.cumsum([film.thickness for film in slab.under])[::-1]
    upper = inner[-1] + np.cumsum([film.thickness for film in slab.over])
    return Layering(
        plane,
        np.concatenate([lower, inner, upper]),
        tuple(under + region + over for region in regions),
        range(len(under), len(under) + len(inner) - 1),
        slab.below,
        slab.above,
    )


def cut_at(crystal: Crystal, z: float = 0.0) -> Crystal:
    """The plane crystal that a slab has at the height z. On a face, the upper side counts."""
    slab, half = _slab_of(crystal), _slab_of(crystal).thickness / 2
    if -half <= z < half:
        there = (s for s in crystal.shapes if s.z is None or s.z[0] <= z < s.z[1])
        return replace(crystal, shapes=[s.through_all_heights() for s in there], **_PLANE)
    layering = layering_of(crystal)
    materials = (slab.below, *layering.regions[0], slab.above)
    material = materials[int(np.searchsorted(layering.faces, z, side="right"))]
    return Crystal(crystal.lattice, (), material, open=crystal.open)


def why_no_mirror_in_z(crystal: Crystal) -> str | None:
    """What keeps z → −z from being a symmetry of a slab, or None if it is one.

    It errs only toward too little, where different shapes add up to mirror images.
    """
    slab = _slab_of(crystal)
    if _unnamed(slab.above) != _unnamed(slab.below):
        return f"it has {slab.above.name} above and {slab.below.name} below"
    over, under = (_merged(films, slab.above) for films in (slab.over, slab.under))
    if len(over) != len(under) or not all(
        one.material == other.material
        and math.isclose(one.thickness, other.thickness, rel_tol=SAME_HEIGHT)
        for one, other in zip(over, under, strict=True)
    ):
        return "the films over and under it differ"
    faces = _inner_faces(crystal)
    faces = np.unique(abs(faces))
    for low, high in pairwise([0.0, *faces.tolist()]) if crystal.is_etched else ():
        middle, is_layer = (low + high) / 2, high - low > SAME_HEIGHT * slab.thickness
        if is_layer and _pattern(cut_at(crystal, middle)) != _pattern(cut_at(crystal, -middle)):
            return f"its shapes at z = {middle:.4g} and z = {-middle:.4g} differ"
    return None


_PLANE: dict[str, Any] = {"slab": None, "cell": None}


def _slab_of(crystal: Crystal) -> Slab:
    if crystal.slab is None:
        raise InputError("the crystal has no slab, so it is the same at every height")
    return crystal.slab


def _inner_faces(crystal: Crystal) -> Array:
    half = _slab_of(crystal).thickness / 2
    heights = np.unique([-half, half, *(z for shape in crystal.shapes for z in shape.z or ())])
    return heights[np.diff(heights, prepend=-np.inf) > SAME_HEIGHT * half]


def _regions(crystal: Crystal, faces: Array) -> tuple[Crystal, list[Materials]]:
    """The plane crystal, and each of its regions' materials between the `faces`."""
    if not crystal.is_etched:
        cell = crystal.cell and not crystal.cell.is_etched and cut_at(crystal.cell)
        plane = replace(crystal, slab=None, cell=cell or None)
        return plane, [(material,) for material in plane.materials]
    middles = ((faces[1:] + faces[:-1]) / 2).tolist()
    # A coat is what one shape leaves in each layer: its material, or None where it does not reach.
    coats = [
        tuple(s.material if s.z is None or s.z[0] < z < s.z[1] else None for z in middles)
        for s in crystal.shapes
    ]
    bare = (crystal.background,) * len(middles)
    number = {coat: n for n, coat in enumerate(dict.fromkeys([bare, *coats]))}
    regions = [_coated(bare, coat) for coat in number]
    first = {region: n for n, region in reversed(list(enumerate(regions)))}
    reached = {bare: None}
    for coat, _ in groupby(coats):
        reached |= dict.fromkeys([_coated(region, coat) for region in reached])
        limits.at_most(len(reached), limits.MATERIALS, "ways for the shapes' heights to overlap")
    for region in reached:
        if first.setdefault(region, len(regions)) == len(regions):
            regions.append(region)
    # What the order of drawing rules out is never looked up.
    overlay = tuple(tuple(first.get(_coated(r, coat), -1) for coat in number) for r in regions)
    placeholders = tuple(Material(f"region {n}", 1.0 + n) for n in range(len(regions)))
    shapes = [
        shape.through_all_heights(placeholders[number[coat]])
        for shape, coat in zip(crystal.shapes, coats, strict=True)
    ]
    drawing = crystal.lattice, shapes, placeholders[0]
    return PlanView(*drawing, open=crystal.open, regions=placeholders, overlay=overlay), regions


def _coated(region: Materials, coat: Sequence[Material | None]) -> Materials:
    return tuple(new or old for old, new in zip(region, coat, strict=True))


@lru_cache(maxsize=64)
def _unnamed(material: Material) -> Material:
    return replace(material, name="")


def _merged(films: Sequence[Film], beyond: Material) -> list[Film]:
    """The films with equal neighbours joined, and without any that continue the half-space."""
    runs = groupby(films, lambda film: _unnamed(film.material))
    merged = [Film(material, sum(film.thickness for film in run)) for material, run in runs]
    return merged[:-1] if merged and merged[-1].material == _unnamed(beyond) else merged


def _pattern(plane: Crystal) -> list[tuple[Material, set[bytes]]]:
    """The shapes of a plane crystal, in a form that leaves out what does not change it."""

    def outline(shape: Shape) -> bytes:
        curves = np.array([*shape.outline(plane.lattice).moved(shape.origin).curves], complex)
        return (curves.view(float).round(_SAME_DIGITS) + 0).tobytes()

    background = _unnamed(plane.background)
    seen = dropwhile(lambda shape: _unnamed(shape.material) == background, plane.shapes)
    runs = groupby(seen, lambda shape: _unnamed(shape.material))
    return [(material, set(map(outline, run))) for material, run in runs]
