"""The field of a fibre's mode."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from pcphot.analysis.fields.grids import Cells, parallelogram
from pcphot.analysis.fields.values import Fields
from pcphot.analysis.fields.vector_field import FieldValues
from pcphot.arrays import Array, Point
from pcphot.drivers.hybrid.field import HybridField
from pcphot.errors import InputError
from pcphot.materials.models import Material
from pcphot.physics.kz.waves import HybridWaves
from pcphot.physics.open.mesh import FramedMesh


class FibreField(HybridField):
    """A mode at a real frequency, with the complex wavenumber `t` = kz along the fibre.

    A leaky mode grows without end away from the device. So it is known, and has unit energy, in the
    rectangle around the device. A guided one is known everywhere.
    """

    def __init__(
        self, wave: HybridWaves, materials: Sequence[Material], f: float, k: Point, kz: complex
    ) -> None:
        super().__init__(wave, materials, complex(f), k)
        self.t, self.kz = kz, kz if kz.imag else kz.real
        self._framed: Any = self._mesh if isinstance(self._mesh, FramedMesh) else None
        self._leaks = self._framed is not None and self._framed.frame.stretch != 1

    def on_grid(self, cells: Cells = 1, resolution: int = 64) -> Fields:
        """As for any mode, but an open device's grid covers the rectangle around it."""
        if self._framed is None:
            return super().on_grid(cells, resolution)
        enclosure = self._framed.enclosure
        centre = np.array([enclosure.center.real, enclosure.center.imag])
        return self.at(centre + parallelogram(enclosure.lattice.basis * (1 - 1e-9), resolution))

    def _values(self, points: Array) -> FieldValues:
        values = super()._values(points)
        if self._framed is None:
            return values
        enclosure, z = self._framed.enclosure, points @ np.array([1, 1j])
        if self._leaks and not enclosure.holds(z).all():
            width, height = 2 * enclosure.half
            raise InputError(
                f"a leaky mode's field is known only in the {width:.4g} × {height:.4g} rectangle "
                "around the device"
            )
        near = enclosure.grown(np.full(2, sum(self._framed.frame.thicknesses))).holds(z)
        background = self._mesh.material[self._framed.in_frame][0]
        return FieldValues(
            values.E * near[:, None],
            values.H * near[:, None],
            np.where(near, values.material, background),
            np.where(near, values.profile, 1.0),
        )

    def _integrated(self, cells: Array) -> Array:
        if not self._leaks:
            return super()._integrated(cells)
        return np.asarray(~self._framed.in_frame[self._wave.space.grid.block[cells]])

    def _peak_fields(self) -> Fields | None:
        return None if self._leaks else super()._peak_fields()
