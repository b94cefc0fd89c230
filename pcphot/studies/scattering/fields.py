"""The field in a device that is lit by one channel."""

from __future__ import annotations

import logging
import math
from collections import defaultdict
from functools import cache

import numpy as np

from pcphot.analysis.fields.grids import POINTS_ACROSS_PICTURE, parallelogram
from pcphot.analysis.fields.values import Fields
from pcphot.arrays import Array
from pcphot.core.options import Options
from pcphot.errors import ConvergenceError
from pcphot.geometry.crystal import Crystal
from pcphot.physics.scalar.rows.sampling import RowProbe
from pcphot.studies.frequencies.wave_field import WaveField, cell_counts
from pcphot.studies.scattering.circuit import Circuit
from pcphot.studies.scattering.device import Site
from pcphot.studies.scattering.network import Fitted
from pcphot.studies.scattering.request import Scattering
from pcphot.studies.scattering.solver import PortSolver
from pcphot.studies.scattering.sweep import channel_names
from pcphot.values import limits

log = logging.getLogger(__name__)

# A picture shows the cells where the field has this share of the incident wave's, and a rim.
BRIGHT, RIM = 0.05, 1.0
# The field is known this many cells past the supercell at first, and at most.
FIRST_MARGIN, MOST_MARGIN = 2, 100
# A point on a cell's edge could be found in the neighbour's mesh, so it is moved inward by this.
INWARD = 1e-9


class PortField(WaveField):
    """The field when light enters by `channel`. That wave peaks at 1 on the supercell's edge."""

    incident = 1.0

    def __init__(
        self,
        crystal: Crystal,
        solver: PortSolver,
        circuit: Circuit,
        f: float,
        column: int,
        name: str,
    ) -> None:
        super().__init__(crystal.materials, solver.polarization, f, (0.0, 0.0))
        self.channel, self._column, self._solver, self._circuit = name, column, solver, circuit
        self._materials, self._margin = crystal.materials, 0
        self._basis = solver.device.lattice.basis

    def __repr__(self) -> str:
        return f"<{self.polarization} field from {self.channel} at f = {self.frequency:.6g}>"

    def on_grid(
        self, cells: int | tuple[int, int] | None = None, resolution: int | None = None
    ) -> Fields:
        """The fields on `cells` unit cells about the origin, at `resolution` points per length a.

        By default they cover the part of the supercell that the light reaches.
        """
        if cells is None:
            low, high = self._bright_part()
            centre, sides = (low + high) / 2, np.diag(high - low)
        else:
            centre, sides = np.zeros(2), cell_counts(cells)[:, None] * self._basis
        fitting = math.ceil(POINTS_ACROSS_PICTURE / np.linalg.norm(sides, axis=1).max())
        points = centre + parallelogram(sides, resolution or fitting)
        self._cover(points.reshape(-1, 2))
        return self.at(points)

    def _bright_part(self) -> tuple[Array, Array]:
        device = self._solver.device
        steps = [
            np.arange(a - 0.25, b + 0.5, 0.5) for a, b in zip(device.low, device.high, strict=True)
        ]
        points = np.stack(np.meshgrid(*steps), axis=-1).reshape(-1, 2) @ self._basis
        points += device.offset
        sizes = abs(self.at(points).scalar)
        bright, half = points[sizes >= min(BRIGHT, sizes.max())], abs(self._basis).sum(axis=0) / 4
        low = np.maximum(bright.min(axis=0) - RIM, points.min(axis=0) - half)
        return low, np.minimum(bright.max(axis=0) + RIM, points.max(axis=0) + half)

    def _places(self, points: Array) -> Array:
        """In lattice vectors, from the centre of cell (0, 0)."""
        return (points - self._solver.device.offset) @ np.linalg.inv(self._basis)

    def _cover(self, points: Array) -> None:
        """Solve on a rectangle that holds the points, unless the last one does."""
        device, sites = self._solver.device, np.rint(self._places(points))
        past = max((device.low - sites).max(), (sites - device.high).max())
        if max(past, 1) <= self._margin:
            return
        limits.at_most(past, MOST_MARGIN, "cells past the supercell")
        self._margin = int(max(past, 0)) + FIRST_MARGIN
        circuit = Circuit(device, self._circuit.grid, self._circuit.width, self._margin)
        network = self._solver.network(self.frequency)
        lit = self._solver.light(circuit, network)
        peak = np.concatenate([end.incoming.peaks for end in lit.ends])[self._column]
        x = lit.entering[:, self._column] / peak
        entering = dict(network.into_cells(circuit.core, circuit.corner, x))
        self._nodal = cache(
            lambda site, fitted: fitted.cell.fields(
                network.f, network.admittance, fitted.mortars, entering[site][:, None]
            )
        )

    def _scalar(self, points: Array) -> tuple[Array, Array, Array]:
        self._cover(points)
        places = self._places(points)
        sites, which = np.unique(np.rint(places).astype(int), axis=0, return_inverse=True)
        local = (places - sites[which.ravel()]).clip(INWARD - 0.5, 0.5 - INWARD) @ self._basis
        values, profile = np.zeros((len(points), 3), complex), np.ones(len(points))
        material = np.zeros(len(points), int)
        alike: dict[Fitted, dict[int, Site]] = defaultdict(dict)
        for n, (i, j) in enumerate(sites.tolist()):
            alike[self._circuit.grid.fitted(i, j)][n] = i, j
        for fitted, own in alike.items():
            cell, inside = fitted.cell, np.isin(which.ravel(), list(own))
            numbers = np.array([self._materials.index(one) for one in cell.materials])
            if cell.row is None or fitted.is_wall or not any(fitted.mortars):
                material[inside] = numbers[cell.mesh.material[cell.mesh.locate(local[inside])[0]]]
                continue
            probe = RowProbe(cell.row, local[inside])
            nodal = np.concatenate([self._nodal(site, fitted) for site in own.values()], axis=-1)
            column = np.searchsorted(list(own), which.ravel()[inside])
            values[inside] = probe.of_rows(nodal, 0.0, column)
            material[inside], profile[inside] = numbers[probe.material], probe.profile()
        return values, material, profile


def port_fields(crystal: Crystal, request: Scattering, options: Options) -> list[PortField]:
    """The field for each polarization, frequency and incoming channel, in that order."""
    found = []
    for name in request.polarizations:
        solver = PortSolver(crystal, request, name, options)
        for f in request.frequencies:
            ((_, estimate),) = solver.at(np.array([f]))
            if isinstance(estimate, str):
                raise ConvergenceError(f"{name} at f = {f:.9g}: {estimate}")
            if estimate.obstacle:
                log.warning("the %s field at f = %.9g is inexact: %s", name, f, estimate.obstacle)
            channels = enumerate(channel_names(request.ports, estimate.answer.counts[0].tolist()))
            found += [PortField(crystal, solver, estimate.answer.circuit, f, *c) for c in channels]
    return found
