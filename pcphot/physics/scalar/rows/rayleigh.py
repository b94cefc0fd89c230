"""A uniform half-space, as a sum of plane waves: Rayleigh's expansion.

Order n goes as exp(i kₙ x ± i βₙ y), with kₙ = kₓ + 2πn/L for the period L. Its outward flux is
i Yₙ times its amplitude, and it carries the power Re Yₙ times its amplitude squared. If F takes
the nodal values on the surface to the amplitudes, the half-space adds −i L Fᴴ Y F to the matrix.
Arrays have a first axis for the frequencies.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pcphot.arrays import Array
from pcphot.fem import basis
from pcphot.physics.scalar.rows.ports import RowFaces, nodes_on_sides
from pcphot.physics.scalar.rows.row import Row

# Gauss's rule needs a point for every 4 radians of a wave on an edge, and then a few to converge.
RADIANS_PER_POINT, SPARE_POINTS = 3.2, 12


class Surface:
    """The front face of a row, which must be a straight line along x."""

    def __init__(self, row: Row[RowFaces]) -> None:
        ports = row.ports
        self._row, self.period = row, float(ports.vectors[0, 0])
        place = np.full(ports.size, -1)
        place[ports.front] = np.arange(len(ports))
        sides = nodes_on_sides(row.nodes)
        # The ends of a side can lie on the face when its middle does not.
        heights = ports.positions[..., 1][:, sides] - ports.start * ports.vectors[1, 1]
        on_face = (place[ports.index[:, sides]] >= 0).all(axis=2)
        self._cell, self._side = np.nonzero(on_face & (heights.max(axis=2) < 1e-6))
        nodes = self._cell[:, None], sides[self._side]
        self._turns = ports.turns[nodes].ravel()
        self._sum = np.eye(len(ports))[place[ports.index[nodes]].ravel()]
        self.lengths = np.ptp(ports.positions[..., 0][nodes], axis=1)

    def transform(self, k: Array, orders: Array) -> Array:
        """F for each kₓ in `k`, shaped (frequencies, orders, unknowns on the face)."""
        if len(k) > 1 and (k == k[0]).all():
            once = self.transform(k[:1], orders)
            return np.broadcast_to(once, (len(k), *once.shape[1:]))
        row, degree, steps = self._row, self._row.space.degree, 2 * np.pi / self.period * orders
        radians = (abs(k).max() + abs(steps).max()) * self.lengths.max()
        along, weights = basis.gauss(int(radians / RADIANS_PER_POINT) + degree // 2 + SPARE_POINTS)
        cell, side = self._cell[:, None], self._side[:, None]
        xi, eta = np.where(side < 2, along, side % 2), np.where(side < 2, side % 2, along)
        point, by_xi, by_eta = row.space.mesh.evaluate(cell, xi, eta)
        x = point.real + row.ports.moves[cell, 0]
        weights = weights * abs(np.where(side < 2, by_xi, by_eta)) / self.period
        shapes = weights[..., None] * basis.lagrange(basis.nodes(degree), along)[0]
        modulated = np.exp(-1j * k[:, None, None] * x)[..., None] * shapes
        on_edges = np.exp(-1j * steps[:, None] * x[:, None]) @ modulated
        on_nodes = on_edges.swapaxes(1, 2).reshape(len(k), len(orders), -1)
        return (on_nodes * np.exp(1j * self.period * k[:, None, None] * self._turns)) @ self._sum


@dataclass(frozen=True, eq=False)
class HalfSpace:
    """The waves that leave a surface, toward +y for `side` = 1 and toward −y for −1.

    The medium's equation is ∇·a∇u + c u = 0. `k` holds kₙ, shaped (frequencies, orders).
    """

    a: Array
    c: Array
    k: Array
    side: int

    @cached_property
    def _terms(self) -> tuple[Array, Array]:
        (xx, xy), (yx, yy) = self.a.transpose(1, 2, 0)[..., None]
        return yy * self.c[:, None], (xx * yy - ((xy + yx) / 2) ** 2) * self.k**2

    @cached_property
    def root(self) -> Array:
        """The part of Y that both sides share: a β in an isotropic medium."""
        root = np.sqrt(np.subtract(*self._terms) + 0j)
        beta = root / self.a[:, 1, 1, None]
        # In a passive medium both rules agree, wherever each of them is clear.
        outgoing = np.where(abs(beta.real) > abs(beta.imag), root.real, beta.imag) >= 0
        return np.where(outgoing, root, -root)

    @property
    def admittance(self) -> Array:
        return self.root + self.side * (self.a[:, 1, 0] - self.a[:, 0, 1])[:, None] / 2 * self.k

    @property
    def wavenumber(self) -> Array:
        """The y component of each order's wave vector."""
        skew = (self.a[:, 1, 0] + self.a[:, 0, 1])[:, None] / 2 * self.k
        return (self.side * self.root - skew) / self.a[:, 1, 1, None]

    @property
    def propagating(self) -> Array:
        beta = self.root / self.a[:, 1, 1, None]
        return abs(beta.real) > abs(beta.imag)

    @property
    def rounding(self) -> Array:
        """How far Y moves if f does by its last digit. It peaks at a Rayleigh anomaly, Y = 0."""
        change = 2 * np.finfo(float).eps * (abs(self._terms[0]) + abs(self._terms[1]))
        return change / (abs(self.root) + np.sqrt(change))

    def reflection(self, transform: Array, period: float, admittance: float) -> Array:
        """Its scattering matrix for the waves of a row's face."""
        unit = np.eye(transform.shape[-1])
        weighted = -1j * period * self.admittance[..., None] * transform
        matrix = transform.conj().swapaxes(1, 2) @ weighted - 1j * admittance * unit
        return -unit - 2j * admittance * np.linalg.inv(matrix)
