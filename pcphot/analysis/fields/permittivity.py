"""A crystal's permittivity at points."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pcphot.analysis.fields.grids import Cells, grid_points
from pcphot.analysis.fields.sampling import Probe
from pcphot.analysis.fields.values import Permittivity
from pcphot.arrays import Array
from pcphot.errors import InputError
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.layering import cut_at
from pcphot.materials.models import Material
from pcphot.mesh.build import build_mesh
from pcphot.values.checks import expect, finite, one_of, within
from pcphot.values.units import frequency_of

# The weights of a tensor's entries in each component. "plane" is what TE sees on average.
COMPONENTS = {
    "mean": np.eye(3) / 3,
    "plane": np.diag([0.5, 0.5, 0]),
    **{
        name: np.outer(*(np.eye(3)["xyz".index(axis)] for axis in name))
        for name in ("xx", "yy", "zz", "xy", "yx")
    },
}


def permittivity(
    crystal: Crystal,
    cells: Cells = 1,
    resolution: int = 64,
    *,
    frequency: float | str | None = None,
    component: str = "mean",
    z: float = 0.0,
) -> Permittivity:
    """ε on the same grid as a mode's `on_grid`, without solving anything.

    Args:
        crystal: Any crystal that repeats in the plane.
        cells: How many cells around the origin, or that for a₁ and for a₂.
        resolution: Points per length a.
        frequency: f, or such as "1550 nm". Only dispersive materials need it.
        component: Of a tensor: "xx", "yy", "zz", "xy", "yx", or the "mean" of the diagonal.
        z: The height of the cut through a slab.

    >>> from pcphot import Circle, Lattice
    >>> rods = Crystal(Lattice.square(), [Circle((0, 0), 0.2, Material("alumina", 8.9))])
    >>> permittivity(rods, resolution=4).epsilon[2].tolist()
    [1.0, 1.0, 8.9, 1.0, 1.0]
    """
    if expect(crystal, Crystal, "crystal").open:
        raise InputError("an open device (supercell.open) has no cells to repeat; `show` draws it")
    with within("z"):
        crystal = cut_at(crystal, finite(z)) if crystal.slab or z else crystal
    materials = crystal.materials
    with within("component"):
        component = one_of(component, COMPONENTS, "component")
    with within("frequency"):
        f = 1.0 if frequency is None else frequency_of(frequency, crystal.lattice)
        for material in materials:
            if material.dispersive and (frequency is None or f == 0):
                raise InputError(f"must be given and positive, since {material.name} is dispersive")
    points = grid_points(crystal.lattice, cells, resolution)
    probe = Probe(build_mesh(crystal), points.reshape(-1, 2))
    epsilon = epsilon_of(materials, f, component)[probe.material] * profile_at(probe, materials)
    names, shape = tuple(m.name for m in materials), points.shape[:-1]
    return Permittivity(points, epsilon.reshape(shape), probe.material.reshape(shape), names)


def epsilon_of(materials: Sequence[Material], f: complex, component: str) -> Array:
    """One component of each material's ε, without its profile. Real if all are."""
    weights = COMPONENTS[component]
    values = np.array([np.nan if m.conductor else _part(m.at(f)[0], weights) for m in materials])
    return values if values.imag.any() else values.real


def _part(tensor: Array, weights: Array) -> complex:
    # Counting from xx keeps an isotropic ε to its last digit.
    return complex(
        tensor[0, 0] * weights.trace() + ((tensor - tensor[0, 0] * np.eye(3)) * weights).sum()
    )


def profile_at(probe: Probe, materials: Sequence[Material]) -> Array:
    """The factor on ε at each point: a graded or sampled material's ε, and elsewhere 1."""
    factor = np.ones(len(probe.points))
    for index, material in enumerate(materials):
        if material.profile is not None and (inside := probe.material == index).any():
            block = probe.block[inside]
            z = probe.mesh.evaluate(block, probe.xi[inside], probe.eta[inside])[0]
            z = z - probe.mesh.origin[block] if material.profile.samples is None else z
            factor[inside] = material.profile(z.real, z.imag)
    return factor
