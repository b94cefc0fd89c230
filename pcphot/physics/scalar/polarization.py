"""The two scalar problems that Maxwell's equations split into, for fields that are uniform in z.

Each is −(∇ + ik)·a (∇ + ik)u = λ b u with λ = (2πf)². With the in-plane blocks of the tensors,

    TM:  u = Ez,  a = μᵀ / det μ,  b = ε_zz;        TE:  u = Hz,  a = εᵀ / det ε,  b = μ_zz.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pcphot.arrays import Array
from pcphot.materials import profiles
from pcphot.materials.models import Material
from pcphot.materials.scalar import Scalar
from pcphot.materials.tensor import Tensor, determinant
from pcphot.mesh.medium import PLAIN, Medium, Profile


@dataclass(frozen=True)
class Polarization:
    """`electric` says that the scalar field u is Ez. Otherwise it is Hz.

    A graded material and a conductor have the weights of air, and `medium` supplies the rest.
    """

    name: str
    electric: bool

    @property
    def symbols(self) -> tuple[str, str]:
        """The letters of the tensors behind the stiffness and behind the mass, for messages."""
        return ("μ", "ε") if self.electric else ("ε", "μ")

    def in_plane(self, material: Material) -> Tensor:
        """The tensor whose block gives the stiffness, before the material's angle turns it."""
        return material.tensors[self.electric]

    def along_z(self, material: Material) -> Scalar:
        """The entry that is the mass."""
        return material.tensors[not self.electric].zz

    def stiffness(self, material: Material, f: ArrayLike, slope: bool = False) -> Array:
        """a, or da/df, as 2 × 2 matrices along the last axes."""
        return stiffness_of(self.in_plane(material), f, material.angle, slope)

    def mass(self, material: Material, f: ArrayLike, slope: bool = False) -> Array:
        """b, or db/df."""
        entry = self.along_z(material)
        return entry.slope(f) if slope else entry(f)

    def mean_stiffness(self, material: Material, f: ArrayLike) -> Array:
        """The scalar a that gives as many waves in the bulk, and none for a conductor."""
        tensor = self.in_plane(material)
        if material.conductor or tensor.scalar_in_plane:
            return np.asarray((not material.conductor) / tensor.xx(f))
        return geometric_mean(stiffness_of(tensor, f))

    def index_squared(self, material: Material, f: ArrayLike) -> Array:
        """εμ, or in general its geometric mean over the directions. It is 0 in a conductor."""
        tensor = self.in_plane(material)
        if material.conductor or tensor.scalar_in_plane:
            return np.asarray((not material.conductor) * tensor.xx(f) * self.mass(material, f))
        return np.asarray(self.mass(material, f) / self.mean_stiffness(material, f))

    def medium(self, materials: Sequence[Material]) -> Medium:
        """The profiles and conductors among a crystal's materials, for its meshes."""
        conductors = tuple(index for index, m in enumerate(materials) if m.conductor)
        factors: dict[int, Profile] = {
            index: _Factor(m.profile, inverse=not self.electric)
            for index, m in enumerate(materials)
            if m.profile
        }
        if not (conductors or factors):
            return PLAIN
        stiffness, mass = ({}, factors) if self.electric else (factors, {})
        return Medium(stiffness, mass, conductors, pinned=self.electric)


TM, TE = Polarization("TM", electric=True), Polarization("TE", electric=False)
POLARIZATIONS = {"TM": TM, "TE": TE}


@dataclass(frozen=True)
class _Factor:
    """ε or 1/ε at points x + iy. A grid is fixed to the lattice, and a function to its shape."""

    profile: profiles.Profile
    inverse: bool

    @property
    def sampled(self) -> bool:
        return self.profile.samples is not None

    def __call__(self, points: Array, centres: Array) -> Array:
        points = points if self.sampled else points - centres
        epsilon = self.profile(points.real, points.imag)
        return 1 / epsilon if self.inverse else epsilon


def stiffness_of(tensor: Tensor, f: ArrayLike, angle: float = 0.0, slope: bool = False) -> Array:
    """Tᵀ / det T for the in-plane block T, or its derivative by f."""
    if tensor.scalar_in_plane:
        value = tensor.xx(f)
        scalar = -tensor.xx.slope(f) / value**2 if slope else 1 / value
        return np.asarray(np.asarray(scalar)[..., None, None] * np.eye(2))
    block = tensor.in_plane(f, angle)
    a = block.swapaxes(-1, -2) / determinant(block)[..., None, None]
    if not slope:
        return np.asarray(a)
    # a is the inverse of the block turned by a right angle.
    return np.asarray(-a @ tensor.in_plane(f, angle + 90, slope=True) @ a)


def geometric_mean(a: Array) -> Array:
    """√det of the symmetric part of 2 × 2 matrices, with the sign of their diagonal."""
    root = np.sqrt(determinant((a + a.swapaxes(-1, -2)) / 2))
    trace = a[..., 0, 0] + a[..., 1, 1]
    return np.where((root * trace.conj()).real < 0, -root, root)
