"""A mode whose equation gives E and H themselves. Its scale, energies and size follow from them."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pcphot.analysis.fields.maxwell import storing_tensors
from pcphot.analysis.fields.mode_field import ModeField
from pcphot.analysis.fields.peak import highest
from pcphot.analysis.fields.permittivity import epsilon_of
from pcphot.analysis.fields.values import Fields
from pcphot.arrays import Array, Point
from pcphot.materials.models import Material
from pcphot.mesh.blocks import Mesh


class FieldValues(NamedTuple):
    """E and H shaped (points, 3) in any scale, each point's material, and any factor on its ε."""

    E: Array
    H: Array
    material: Array
    profile: Array | float = 1.0


class VectorField(ModeField):
    """An equation's subclass supplies `_values` and `_quadrature`.

    Args:
        mesh: The blocks of the plane, over which the peak of the field is sought.
        materials: Those that `FieldValues.material` indexes.
    """

    def __init__(
        self, mesh: Mesh, materials: Sequence[Material], polarization: str, f: complex, k: Point
    ) -> None:
        super().__init__(mesh, materials, polarization, f, k)
        self._storing = storing_tensors(materials, f)

    @abstractmethod
    def _values(self, points: Array) -> FieldValues:
        """The fields at Cartesian points shaped (n, 2), or in a slab also (n, 3)."""

    @abstractmethod
    def _quadrature(self) -> tuple[FieldValues, Array]:
        """The fields at the points of a rule that integrates over one cell, and its weights."""

    def _densities(self, values: FieldValues) -> Array:
        """The electric and the magnetic energy density, shaped (2, points)."""
        densities = np.zeros((2, len(values.material)))
        for index in np.unique(values.material):
            inside = values.material == index
            for density, field, storing in zip(densities, values[:2], self._storing, strict=True):
                density[inside] = (field[inside].conj() @ storing[index] * field[inside]).real.sum(
                    1
                )
        densities[0] *= values.profile
        return densities

    @cached_property
    def _integrals(self) -> tuple[Array, complex]:
        """`_energies`, and the largest entry of the field that pictures show first."""
        values, weights = self._quadrature()
        energies = [
            np.bincount(values.material, weights * density, len(self._materials))
            for density in self._densities(values)
        ]
        shown = (values.E if self.polarization == "TM" else values.H)[:, 2]
        shown = shown if shown.any() else values.E.ravel()
        return np.array(energies), complex(shown[abs(shown).argmax()])

    @property
    def _energies(self) -> Array:
        return self._integrals[0]

    def _peak_fields(self) -> Fields | None:
        probe = highest(self._mesh, lambda probe: self._fields(probe.points).electric_energy)
        return self._fields(probe.points)

    def _fields(self, points: Array) -> Fields:
        values, shape = self._values(points.reshape(-1, points.shape[-1])), points.shape[:-1]
        peak = self._integrals[1] or 1
        scale = abs(peak) / peak / self._total**0.5
        electric, magnetic = self._densities(values).reshape(2, *shape) / self._total
        epsilon = epsilon_of(
            self._materials, self.f, "zz" if self.polarization == "TM" else "plane"
        )
        return Fields(
            points,
            scale * values.E.reshape(*shape, 3),
            scale * values.H.reshape(*shape, 3),
            electric + magnetic,
            values.material.reshape(shape),
            tuple(material.name for material in self._materials),
            self.polarization,
            self.f,
            self.k,
            (epsilon[values.material] * values.profile).reshape(shape),
            electric,
        )
