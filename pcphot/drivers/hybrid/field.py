"""The six components of a mode that travels along the rods."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from pcphot.analysis.fields.peak import highest
from pcphot.analysis.fields.permittivity import profile_at
from pcphot.analysis.fields.sampling import Probe
from pcphot.analysis.fields.values import Fields
from pcphot.analysis.fields.vector_field import FieldValues, VectorField
from pcphot.arrays import Array, Point
from pcphot.materials.models import Material
from pcphot.physics.kz.split import HYBRID
from pcphot.physics.kz.waves import HybridWaves, batches

# A point is moved this share of the way to its block's centre, so that it is found in that block.
_INSET = 1e-9


class HybridField(VectorField):
    """One mode in the plane z = 0, with H = μ⁻¹ curl E / iω.

    Attributes:
        kz: The wave vector along z, in 2π/a.
        velocity_z: The group velocity along z in units of c, where `velocity` is known.
    """

    velocity_z: float | None = None

    def __init__(
        self, wave: HybridWaves, materials: Sequence[Material], f: complex, k: Point
    ) -> None:
        super().__init__(wave.space.mesh, materials, HYBRID, f, k)
        self._wave, kz = wave, complex(np.ravel(wave.kz)[0]) / (2 * np.pi)
        self.kz = kz if kz.imag else kz.real
        self._from_curl = np.zeros((len(materials), 3, 3), complex)
        if f:
            self._from_curl[:] = np.linalg.inv([m.at(f)[1] for m in materials]) / (2j * np.pi * f)

    @property
    def details(self) -> dict[str, Any]:
        return {"kz": self.kz, "velocity_z": self.velocity_z}

    def _values(self, points: Array) -> FieldValues:
        probe = Probe(self._mesh, points)
        field, curl = (
            part[..., 0].T for part in self._wave.at(points, (probe.block, probe.xi, probe.eta))
        )
        return self._with_h(field, curl, probe.material, profile_at(probe, self._materials))

    def _with_h(self, field: Array, curl: Array, material: Array, profile: Array) -> FieldValues:
        magnetic = np.einsum("pij,pj->pi", self._from_curl[material], curl)
        return FieldValues(field, magnetic, material, profile)

    def _integrated(self, cells: Array) -> Array:
        """Which of these cells count toward the energy."""
        return np.ones(len(cells), bool)

    def _quadrature(self) -> tuple[FieldValues, Array]:
        parts = []
        for points in batches(self._wave.space):
            areas = points.areas * self._integrated(points.cells)[:, None, None]
            sampled = self._wave.sampled(points.cells, points.t).reshape(-1, 6)
            profile = np.broadcast_to(points.profile, areas.shape).ravel()
            parts.append((sampled, np.full(areas.size, points.material), profile, areas.ravel()))
        sampled, material, profile, areas = map(np.concatenate, zip(*parts, strict=True))
        return self._with_h(sampled[:, 3:], sampled[:, :3], material, profile), areas

    def _peak_fields(self) -> Fields | None:
        """E jumps at an interface, so each side counts on its own. At a corner it has no peak."""
        if self._mesh.corners:
            return None

        def inside(probe: Probe) -> Fields:
            xi, eta = (t + _INSET * (0.5 - t) for t in (probe.xi, probe.eta))
            return self._fields(self._mesh.map(probe.block, xi, eta)[0])

        return inside(highest(self._mesh, lambda probe: inside(probe).electric_energy))
