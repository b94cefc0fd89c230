"""E, H and their energy from the scalar field, in units with ε₀ = μ₀ = c = a = 1.

The scalar field u is Ez or Hz. With the in-plane blocks of ε and μ, the other field is

    TM:  H = μ⁻¹ (∂y u, −∂x u) / iω;        TE:  E = −ε⁻¹ (∂y u, −∂x u) / iω.

The energy is Brillouin's, ¼ (Eᴴ d(ωε)/dω E + Hᴴ d(ωμ)/dω H), which holds where loss is small.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pcphot.analysis.fields.permittivity import epsilon_of
from pcphot.analysis.fields.values import Fields
from pcphot.arrays import Array, Point
from pcphot.materials.models import Material

# Materials are evaluated here for the static mode, since a Drude term has no value at f = 0.
_STATIC = 1e-30
_CURL = np.array([[0, 1], [-1, 0]])


def storing_tensors(materials: Sequence[Material], f: complex) -> Array:
    """The Hermitian parts of ¼ d(ωε)/dω and ¼ d(ωμ)/dω, shaped (2, materials, 3, 3)."""
    at = f or _STATIC
    storing = np.array([np.add(m.at(at), at * np.array(m.at(at, slope=True))) for m in materials])
    return np.asarray(storing + storing.conj().swapaxes(2, 3)).swapaxes(0, 1) / 8


class Maxwell:
    """The materials of one polarization at the real or complex frequency `f`."""

    def __init__(self, materials: Sequence[Material], polarization: str, f: complex) -> None:
        self._names, self._polarization, self._f = tuple(m.name for m in materials), polarization, f
        self._tm, at = polarization == "TM", f or _STATIC
        # Each is (ε or μ, materials, 3, 3).
        tensors = np.array([m.at(at) for m in materials]).swapaxes(0, 1)
        self._storing = storing_tensors(materials, f)
        self._epsilon = epsilon_of(materials, at, "zz" if self._tm else "plane")
        factor = (1 if self._tm else -1) / (2j * np.pi * f) if f else 0
        self._from_gradient = factor * np.linalg.inv(tensors[int(self._tm), :, :2, :2]) @ _CURL

    def energies(self, gradients: Array, squares: Array) -> Array:
        """The electric and the magnetic energy in each material, from its `material_moments`."""
        along_z, in_plane = self._storing if self._tm else self._storing[::-1]
        to_field = self._from_gradient
        weights = to_field.conj().swapaxes(1, 2) @ in_plane[:, :2, :2] @ to_field
        energies = np.array([along_z[:, 2, 2] * squares, (weights * gradients).sum(axis=(1, 2))])
        return energies.real if self._tm else energies.real[::-1]

    def fields(
        self, points: Array, k: Point, scalar: Array, material: Array, profile: Array
    ) -> Fields:
        """The fields at `points`, which may have any shape that ends in 2.

        For those points in a row, `scalar` has u, ∂x u and ∂y u as (3, points), `material` their
        materials and `profile` the factors on ε.
        """
        along_z, in_plane = np.zeros((2, len(material), 3), complex)
        along_z[:, 2] = scalar[0]
        vectors = (along_z, in_plane) if self._tm else (in_plane, along_z)
        densities = np.zeros((2, len(material)))
        for index in np.unique(material):
            inside = np.flatnonzero(material == index)
            gradient = scalar[1:, inside] / (1 if self._tm else profile[inside])
            in_plane[inside, :2] = (self._from_gradient[index] @ gradient).T
            for density, field, storing in zip(densities, vectors, self._storing, strict=True):
                density[inside] = (field[inside].conj() @ storing[index] * field[inside]).real.sum(
                    1
                )
        shape, electric = points.shape[:-1], densities[0] * profile
        return Fields(
            points,
            vectors[0].reshape(*shape, 3),
            vectors[1].reshape(*shape, 3),
            (electric + densities[1]).reshape(shape),
            material.reshape(shape),
            self._names,
            self._polarization,
            self._f,
            k,
            (self._epsilon[material] * profile).reshape(shape),
            electric.reshape(shape),
        )
