"""A mode of the scalar equation, whose E and H follow from Ez or Hz."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from pcphot.analysis.fields.maxwell import Maxwell
from pcphot.analysis.fields.mode_field import ModeField
from pcphot.analysis.fields.peak import highest
from pcphot.analysis.fields.permittivity import profile_at
from pcphot.analysis.fields.sampling import Probe
from pcphot.analysis.fields.values import Fields
from pcphot.arrays import Array, Point
from pcphot.fem import basis
from pcphot.fem.integrals import material_moments
from pcphot.fem.space import Space
from pcphot.physics.scalar.split import SplitForm


class ScalarField(ModeField):
    def __init__(
        self, space: Space, split: SplitForm, f: complex, k: Point, vector: Array, folded: Array
    ) -> None:
        """`k` is in fractions, and `folded` is the Cartesian wave vector that `vector` has."""
        self._space, self._vector, self._folded = space, vector[:, None], folded
        super().__init__(space.mesh, split.materials, split.polarization, f, k)
        self._maxwell = Maxwell(split.materials, split.polarization, f)

    def _fields(self, points: Array) -> Fields:
        return self._at(Probe(self._mesh, points.reshape(-1, 2)), points)

    def _peak_fields(self) -> Fields | None:
        if self.polarization == "TE" and self._mesh.corners:
            return None
        return self._at(highest(self._mesh, lambda probe: self._at(probe).electric_energy))

    @cached_property
    def _energies(self) -> Array:
        u, count = self._vector, len(self._materials)
        gradients, squares = material_moments(self._space, u, u, self._folded, count)
        return self._maxwell.energies(gradients[..., 0], squares[:, 0])

    @cached_property
    def _scaled(self) -> Array:
        """The vector with unit energy, and the field real where it is largest."""
        space = self._space
        values = space.cell_values(self._vector)[..., 0]
        peak = 0j
        if values.size:
            cell, j, i = np.unravel_index(abs(values).argmax(), values.shape)
            where = space.map(basis.nodes(space.degree), np.array([cell]))[0][0, j, i]
            peak = values[cell, j, i] * np.exp(1j * where @ self._folded)
        peak = max(space.ranks.allgather(peak), key=abs)
        return self._vector * (abs(peak) / peak / self._total**0.5)

    def _at(self, probe: Probe, points: Array | None = None) -> Fields:
        """`points` are the probe's, in the shape that the arrays are to have."""
        scalar = probe.with_gradients(self._space, self._scaled, self._folded)[..., 0]
        where, profile = (
            probe.points if points is None else points,
            profile_at(probe, self._materials),
        )
        return self._maxwell.fields(where, self.k, scalar, probe.material, profile)

    def _repr_png_(self) -> bytes | None:  # type: ignore[override]
        # Sampling is collective, and a notebook shows a value on one rank alone.
        return super()._repr_png_() if self._space.ranks.size == 1 else None
