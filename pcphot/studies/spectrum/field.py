"""The field of a lit slab, in units of the incident wave."""

from __future__ import annotations

import logging
from dataclasses import dataclass, replace

import numpy as np

from pcphot.analysis.fields.slab_field import SlabField
from pcphot.analysis.fields.values import Fields
from pcphot.analysis.fields.vector_field import FieldValues
from pcphot.arrays import Array
from pcphot.core.options import Options
from pcphot.drivers.choices import Engines
from pcphot.geometry.crystal import Crystal
from pcphot.physics.slab.values import SlabWave
from pcphot.studies.spectrum.powers import OrderPowers
from pcphot.studies.spectrum.refinement import SpectrumSolver
from pcphot.studies.spectrum.request import Incidence

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class LitWave(SlabWave):
    """The mean of an even and an odd field, or a whole one, with the incident wave above the mesh.

    Attributes:
        other: The odd field, if this one is even.
        incident: The incident wave's E at x = y = 0 on the top of the mesh.
        kz: Its wavenumber along −z.
    """

    other: SlabWave | None = None
    incident: Array | None = None
    kz: float = 0.0

    def at(self, points: Array) -> tuple[Array, Array, Array]:
        E, H, material = super().at(points)
        if self.other:
            odd = self.other.at(points)
            E, H = (E + odd[0]) / 2, (H + odd[1]) / 2
        # Above the mesh, all that lies on its top was taken to go up. The incident part comes down.
        assert self.incident is not None and self.channels is not None
        above = points[:, 2] > (top := self.space.column.faces[-1])
        mu = self.channels.half_spaces[-1].material.at(self.f)[1][0, 0]
        for sign in 1, -1:
            k, field = np.append(self.k, -sign * self.kz), self.incident * [sign, sign, 1]
            phases = np.exp(1j * (points[above] - [0, 0, top]) @ k)[:, None]
            E[above] += phases * field
            H[above] += phases * np.cross(k, field) / (2 * np.pi * self.f * mu)
        return E, H, material


class LitField(SlabField):
    """The whole field of a lit slab. The incident wave has |E| = 1, and the phase 0 on the slab.

    It has `at(points)`, `on_grid`, `across`, `cuts` and `in_volume`, as a slab's mode has.
    """

    def _fields(self, points: Array) -> Fields:
        """A mode's scale and phase are undone. The energy density is then ¼ (ε|E|² + μ|H|²)."""
        fields, peak, total = super()._fields(points), self._integrals[1] or 1, self._total
        assert fields.electric_energy is not None
        scale = peak / abs(peak) * total**0.5
        return replace(
            fields,
            E=scale * fields.E,
            H=scale * fields.H,
            energy_density=total / 4 * fields.energy_density,
            electric_energy=total / 4 * fields.electric_energy,
            incident=1.0,
        )

    @property
    def _brightest(self) -> Array:  # type: ignore[override]
        """A lit field is bright everywhere, so a cut goes through the origin."""
        return np.zeros(2)

    def _quadrature(self) -> tuple[FieldValues, Array]:
        points, weights = self._rule
        if self.wave.parity:  # The rule covers the upper half, and this field has no parity.
            points, weights = np.array([points, points * [1, 1, -1]]), np.array([weights / 2] * 2)
        return self._values(points.reshape(-1, 3)), weights.ravel()


def lit_fields(crystal: Crystal, incidence: Incidence, options: Options) -> list[LitField]:
    """For each polarization, and within it for each frequency. Collective."""
    incidence, options = incidence.for_crystal(crystal), options.for_crystal(crystal)
    found = []
    for f in np.array(incidence.frequencies)[:, None]:
        solver = SpectrumSolver(crystal, incidence, f, options, Engines(options))
        ((_, powers, shortfall),) = solver.at(f)
        if shortfall:
            log.warning("the field at f = %.9g: %s", f[0], shortfall)
        found.append([_field(powers, n) for n in range(len(incidence.polarizations))])
    return [field for fields in zip(*found, strict=True) for field in fields]


def _field(powers: OrderPowers, column: int) -> LitField:
    f, lit = powers.f, powers.parts[0].lit
    ports, (x, y), crystal = lit.ports(f), lit.incidence.heading, lit.structure.crystal
    s_channel = np.flatnonzero((lit.orders == (1, 0, 0)).all(axis=1))[0] * 2
    scale = (-ports.admittance[s_channel].imag * lit.space.plane.area) ** 0.5
    waves = []
    for part in powers.parts:
        model, vector = part.lit.model(f), scale * part.fields()[0][:, column]
        waves.append((model.space, model.k, vector, f, model.structure.parity, model.channels))
    angle, kz = np.radians(lit.incidence.angle), -ports.rate[s_channel].imag
    s, p = np.array([[-y, x, 0], [-x * np.cos(angle), -y * np.cos(angle), -np.sin(angle)]])
    incident = lit.incidence.jones[:, column] @ [s, p]
    incident = incident * np.exp(-1j * kz * lit.structure.half_spaces[-1].buffer)
    other = SlabWave(*waves[1]) if len(waves) > 1 else None
    first, second = model.k @ np.linalg.inv(crystal.lattice.reciprocal)
    field = LitField(LitWave(*waves[0], other, incident, kz), crystal, "hybrid", (first, second))
    field.error = float(powers.error[column])
    return field
