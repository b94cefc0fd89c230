"""A plane wave on a stack, for one discretisation and many frequencies."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pcphot.arrays import Array
from pcphot.drivers.waves.media import helmholtz
from pcphot.drivers.waves.surfaces import StackMeshes
from pcphot.mesh.medium import PLAIN
from pcphot.solvers.waves.cascade import Slab, illuminate
from pcphot.solvers.waves.rational import Interpolant
from pcphot.solvers.waves.rayleigh import HalfSpace, Surface
from pcphot.solvers.waves.row import Response, Row
from pcphot.spectra.waves import Stack

# Rayleigh's series gets this many orders each way for each unknown, were all edges the shortest.
ORDERS_PER_UNKNOWN = 0.75
# Past this many orders for each unknown of the face, a spacer costs less.
MOST_ORDERS_PER_UNKNOWN = 5
# Behind a spacer the last order has fallen by exp(−this × degree), which keeps pace with the rest.
DECAY_PER_DEGREE = 1.5
INCIDENT, EXIT = -2, -1


@dataclass(frozen=True, eq=False)
class Scattered:
    """For several frequencies: the row, the exit's reflection, and the waves at both surfaces.

    `waves` are those of `illuminate`, and `traces` the nodal values on the two surfaces.
    """

    scattering: Array
    behind: Array
    waves: tuple[Array, ...]
    traces: tuple[Array, Array]


def incident_wavenumber(stack: Stack, a: Array, c: Array) -> Array:
    """kₓ at each frequency, from the incident material's coefficients."""
    heading = np.array([math.sin(math.radians(stack.angle)), math.cos(math.radians(stack.angle))])
    return heading[0] * np.sqrt((c / (heading @ a @ heading)).real)


class Illumination:
    """The stack made of `row`, at the ascending frequencies `f`. Methods take places among them.

    Where an interface meets a surface the field is singular there, and Rayleigh's series converges
    slowly. A spacer then stands in between: the same mesh, filled with the outer material.
    `accuracy` is what interpolation in f may add to a scattering matrix.
    """

    def __init__(
        self, meshes: StackMeshes, row: Row, stack: Stack, f: Array, accuracy: float
    ) -> None:
        self.row, self._meshes, self._stack = row, meshes, stack
        self._f, self._accuracy = f, accuracy
        self.a, self.c = meshes.media.at(f)
        self.k = incident_wavenumber(stack, self.a[:, INCIDENT], self.c[:, INCIDENT])
        self.surface = surface = Surface(row)
        period, degree = surface.period, row.space.degree
        self.open_orders = open_orders = self._orders(1)
        self.resolved_orders = ORDERS_PER_UNKNOWN * degree * period / surface.lengths.min()
        self._spaced = self.resolved_orders > MOST_ORDERS_PER_UNKNOWN * len(row.ports)
        self._spaced |= bool(meshes.junctions(row.space.mesh))
        spaced = DECAY_PER_DEGREE * degree * period / (2 * np.pi * meshes.vectors[1, 1])
        more = math.ceil(spaced if self._spaced else self.resolved_orders)
        self._series = np.arange(open_orders[0] - more, open_orders[-1] + more + 1)
        self._spacers: dict[int, Interpolant] = {}

    def response(self, place: int) -> Response:
        form = helmholtz(self.a[place], self.c[place])
        return Response(self.row, form, self.k[place] * self.surface.period)

    def half_space(self, which: int, places: Array, orders: Array) -> HalfSpace:
        """The waves that leave into the material `INCIDENT` or `EXIT`."""
        k = self.k[places, None] + 2 * np.pi / self.surface.period * orders
        side = 1 if which == EXIT else -1
        return HalfSpace(self.a[places, which], self.c[places, which], k, side)

    def scatter(self, places: Array) -> Scattered:
        """For an incident wave whose amplitude is 1 on the lower surface at x = 0."""
        surface, scattering = self.surface, self._rows.at(places)
        transform = surface.transform(self.k[places], self._series)
        before = behind = self._reflection(INCIDENT, places, transform)
        if self._stack.exit.conductor:
            sign = -1 if self._meshes.media.polarization.electric else 1
            behind = np.broadcast_to(sign * np.eye(before.shape[1]), before.shape)
        elif self._spaced or self._stack.exit != self._stack.incident or not self._isotropic:
            behind = self._reflection(EXIT, places, transform)
        root = self.half_space(INCIDENT, places, np.zeros(1)).root
        load = -2j * surface.period * root * transform[:, -self._series[0]].conj()
        slab = Slab.of(scattering).repeated(self._stack.rows)
        waves = illuminate(slab, before, behind, load[..., None])
        to_values = 0.5j / self.row.admittance
        traces = (waves[0] + waves[1]) * to_values, (waves[2] + waves[3]) * to_values
        return Scattered(scattering, behind, waves, traces)

    def amplitudes(self, places: Array, scattered: Scattered, orders: Array) -> tuple[Array, Array]:
        """Those of the reflected and the transmitted orders, on their own surfaces at x = 0."""
        transform = self.surface.transform(self.k[places], orders)
        below, above = ((transform @ trace)[..., 0] for trace in scattered.traces)
        sideways = self._stack.rows * self._meshes.vectors[1, 0]
        above = above * np.exp(-1j * self.half_space(EXIT, places, orders).k * sideways)
        return below - (orders == 0), above * (not self._stack.exit.conductor)

    @property
    def _isotropic(self) -> bool:
        return self._meshes.media.isotropic

    @cached_property
    def _rows(self) -> Interpolant:
        return self._interpolated(self.response)

    def _interpolated(self, response: Callable[[int], Response]) -> Interpolant:
        return Interpolant(self._f, lambda place: response(place).scattering(), self._accuracy)

    def _orders(self, spare: int) -> Array:
        """All that propagate on either side at any of the frequencies, and `spare` more."""
        a, c = self.a[:, INCIDENT:], self.c[:, INCIDENT:]
        yy, skew = a[..., 1, 1], (a[..., 0, 1] + a[..., 1, 0]) / 2
        squares = yy * c / (a[..., 0, 0] * yy - skew**2)
        # In a good absorber none propagates, however large its index.
        reach = np.sqrt(squares.real.clip(0)).max(axis=1) + abs(self.k)
        most = int(reach.max() * self.surface.period / (2 * np.pi)) + spare
        return np.arange(-most, most + 1)

    def _reflection(self, which: int, places: Array, transform: Array) -> Array:
        half_space = self.half_space(which, places, self._series)
        reflection = half_space.reflection(transform, self.surface.period, self.row.admittance)
        if not self._spaced:
            return reflection
        spacer = Slab.of(self._spacer(which).at(places))
        return (spacer if which == EXIT else spacer.reversed()).backed_by(reflection)[0]

    @cached_property
    def _uniform_row(self) -> Row:
        row, mesh = self.row, self.row.space.mesh
        mesh = replace(mesh, material=0 * mesh.material, medium=PLAIN)
        placing = row.ports.vectors, row.ports.start
        return Row(mesh, row.space.degree, *placing, row.admittance, self._isotropic)

    def _spacer(self, which: int) -> Interpolant:
        which = INCIDENT if self._stack.exit == self._stack.incident else which

        def response(place: int) -> Response:
            form = helmholtz(self.a[place, [which]], self.c[place, [which]])
            return Response(self._uniform_row, form, self.k[place] * self.surface.period)

        if which not in self._spacers:
            self._spacers[which] = self._interpolated(response)
        return self._spacers[which]
