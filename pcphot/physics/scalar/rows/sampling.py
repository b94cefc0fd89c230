"""The fields of a row at any points of the plane."""

from __future__ import annotations

import numpy as np

from pcphot.arrays import Array
from pcphot.fem import basis
from pcphot.fem.space import gradient
from pcphot.physics.scalar.rows.row import Row


class RowProbe:
    """Each of the `points` (n, 2) lies `along` periods along and `onward` rows on from its image
    in the row.
    """

    def __init__(self, row: Row, points: Array) -> None:
        mesh, knots = row.space.mesh, basis.nodes(row.space.degree)
        self.block, xi, eta = mesh.locate(points)
        image, jacobian = mesh.map(self.block, xi, eta)
        self.material = mesh.material[self.block]
        self._mesh, self._images = mesh, image @ np.array([1, 1j])
        steps = (points - image - row.ports.moves[self.block]) @ np.linalg.inv(row.ports.vectors)
        self.along, self.onward = np.rint(steps).astype(int).T
        (in_xi, slope_xi), (in_eta, slope_eta) = (basis.lagrange(knots, t) for t in (xi, eta))
        value, by_xi, by_eta = (
            (first[:, :, None] * second[:, None]).reshape(len(points), -1)[:, row.nodes.order]
            for first, second in ((in_eta, in_xi), (in_eta, slope_xi), (slope_eta, in_xi))
        )
        # A conductor holds no field.
        self.cell = np.searchsorted(row.cells, self.block).clip(max=len(row.cells) - 1)
        live = (row.cells[self.cell] == self.block)[:, None, None]
        self._shapes = np.stack([value, *gradient(jacobian, by_xi, by_eta)], axis=1) * live

    def profile(self) -> Array:
        """The factor of graded materials on ε, which divides a stiffness or multiplies a mass."""
        factor, medium = np.ones(len(self.block)), self._mesh.medium
        for power, profiles in ((-1, medium.stiffness), (1, medium.mass)):
            for index, profile in profiles.items():
                if (own := self.material == index).any():
                    origin = self._mesh.origin[self.block[own]]
                    factor[own] = profile(self._images[own], origin) ** power
        return factor

    def of_bloch_waves(self, fields: Array, phase: float, turns: Array) -> Array:
        """u, ∂x u and ∂y u of waves with these nodal values, shaped (points, 3, waves)."""
        phases = phase * self.along[:, None] + 2 * np.pi * self.onward[:, None] * turns
        return self._shapes @ fields[self.cell] * np.exp(1j * phases)[:, None]

    def of_rows(self, fields: Array, phase: float, column: Array) -> Array:
        """The same, shaped (points, 3), of one field of which each point takes its own `column`."""
        values = np.einsum("pdn,pn->pd", self._shapes, fields[self.cell, :, column])
        return values * np.exp(1j * phase * self.along)[:, None]
