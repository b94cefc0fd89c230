"""Graded and sampled materials in a crystal: their place on its lattice, and their period."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

import numpy as np

from pcphot.arrays import Array, Point
from pcphot.errors import InputError
from pcphot.geometry.imported import ImportedMesh
from pcphot.geometry.lattice import Lattice
from pcphot.geometry.shape import Shape, a_material
from pcphot.geometry.shapes import Layer
from pcphot.materials.models import Material
from pcphot.materials.profiles import Graded, Grid

# A mismatch below this share of ε comes from numbers typed with few digits, such as 6.283185.
_PERIODIC = 1e-5
# Points that fill the unit square about the origin evenly, along no line of a lattice.
_SCATTER = (np.arange(1, 1001)[:, None] * np.array([0.7548776662, 0.5698402910])) % 1 - 0.5


def placed(material: Material, lattice: Lattice) -> Material:
    """The material, with a grid that has no lattice yet fixed to this one."""
    grid = material.profile
    if isinstance(grid, Grid) and grid.basis is None:
        return _placed(material, lattice)
    return material


@lru_cache(maxsize=8)  # Many shapes may share one material.
def _placed(material: Material, lattice: Lattice) -> Material:
    assert isinstance(material.epsilon, Grid)
    return replace(material, epsilon=material.epsilon.on(lattice.basis))


def placed_background(given: object, lattice: Lattice) -> Material:
    """As `placed`. A profile that does not repeat with the lattice is refused."""
    material = placed(a_material(given), lattice)
    for vector in lattice.basis if material.profile else ():
        _check_period(material, _SCATTER @ lattice.basis, vector)
    return material


def placed_shape(shape: Shape, lattice: Lattice) -> Shape:
    """The shape with its material `placed`. A layer has no ends, so its profile must repeat."""
    if shape.material.profile is None:
        return shape
    material = placed(shape.material, lattice)
    if isinstance(shape, Layer):
        along = np.array(lattice.direction(shape.angle)) @ lattice.basis
        across = shape.thickness * np.array([-along[1], along[0]]) / np.linalg.norm(along)
        _check_period(material, _SCATTER @ np.array([along, across]), along)
    if material is shape.material:
        return shape
    return replace(shape, material=material)  # type: ignore[call-arg]


def placed_regions(mesh: ImportedMesh | None, lattice: Lattice) -> ImportedMesh | None:
    if mesh is None or not any(material.profile for material in mesh.regions.values()):
        return mesh
    return replace(mesh, regions={name: placed(m, lattice) for name, m in mesh.regions.items()})


def _check_period(material: Material, points: Array, vector: Array) -> None:
    profile = material.profile
    assert profile is not None
    # Where shapes cover it, a function need not be positive or even defined.
    values = profile.unchecked if isinstance(profile, Graded) else profile
    here, there = values(*points.T), values(*(points + vector).T)
    with np.errstate(all="ignore"):
        mismatch = np.nan_to_num(abs(here - there) / np.maximum(abs(here), abs(there)), nan=1.0)
    mismatch[~np.isfinite(here) & ~np.isfinite(there)] = 0
    if mismatch[worst := int(mismatch.argmax())] > _PERIODIC:
        raise InputError(
            f"ε in {material.name} is not periodic: it is {here[worst]:.6g} at "
            f"{_text(points[worst])}, but {there[worst]:.6g} one lattice vector "
            f"{_text(vector)} further on"
        )


def _text(point: Point | Array) -> str:
    return f"({point[0]:.4g}, {point[1]:.4g})"
