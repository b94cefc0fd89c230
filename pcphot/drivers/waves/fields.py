"""The fields of Bloch waves and of lit stacks."""

from __future__ import annotations

import logging
import math

import numpy as np

from pcphot.analysis.fields import Fields
from pcphot.analysis.wave_field import WaveField, cell_counts
from pcphot.arrays import Array
from pcphot.drivers.options import Options
from pcphot.drivers.waves.illumination import EXIT, INCIDENT, Illumination
from pcphot.drivers.waves.media import Media
from pcphot.drivers.waves.powers import StackSolver
from pcphot.drivers.waves.wavenumbers import WaveSolver
from pcphot.errors import ConvergenceError
from pcphot.geometry.crystal import Crystal
from pcphot.solvers.waves.cascade import Slab, waves_in_rows
from pcphot.solvers.waves.row import Row
from pcphot.solvers.waves.sampling import RowProbe
from pcphot.spectra.waves import Stack, WaveSweep
from pcphot.values import limits

log = logging.getLogger(__name__)

# The field in every row takes time and memory in proportion to the rows.
MOST_ROWS_WITH_FIELD = 10_000
ROWS_DRAWN, POINTS_ACROSS = 16, 500
# Rayleigh's series for a field stops here. Further orders matter within 1e-3 a of a surface.
MOST_ORDERS = 200


class BlochWave(WaveField):
    """One Bloch wave, with its complex `t` and `k`. Its largest value in one row is 1.

    `k` is in fractions of the reciprocal vectors. That row lies next to the origin.
    """

    def __init__(
        self,
        media: Media,
        f: float,
        t: complex,
        k: Array,
        row: Row,
        nodal: Array,
        steps: tuple[float, complex],
    ) -> None:
        super().__init__(media.materials, media.polarization, f, tuple(k.tolist()))
        self.t, self._row, self._steps = t, row, steps
        self._nodal = nodal[..., None] / nodal.flat[abs(nodal).argmax()]

    def __repr__(self) -> str:
        return f"<{self.polarization} Bloch wave at f = {self.frequency:.6g}, t = {self.t:.6g}>"

    def on_grid(self, cells: int | tuple[int, int] = 1, resolution: int = 64) -> Fields:
        """The fields on `cells` cells around the origin, with `resolution` points per length a."""
        sides = cell_counts(cells)[:, None] * self._row.space.mesh.lattice.basis
        return self._on_parallelogram(-sides.sum(axis=0) / 2, sides, resolution)

    def _scalar(self, points: Array) -> tuple[Array, Array, Array]:
        probe, (phase, turns) = RowProbe(self._row, points), self._steps
        values = probe.of_bloch_waves(self._nodal, phase, np.array([turns]))[..., 0]
        return values, probe.material, probe.profiles()


class StackField(WaveField):
    """The field in and around a stack. The incident wave is 1 on the lower surface at x = 0."""

    def __init__(self, media: Media, lit: Illumination, f: float, stack: Stack) -> None:
        turns = float(lit.k[0] * lit.surface.period / (2 * np.pi))
        super().__init__(media.materials, media.polarization, f, (turns, 0.0))
        self._lit, self._rows, place = lit, stack.rows, np.zeros(1, int)
        scattered = lit.scatter(place)
        self._response, row = lit.response(0), Slab.of(scattered.scattering[0])
        self._incoming = waves_in_rows(row, stack.rows, scattered.behind[0], scattered.waves[0][0])
        most = lit.open_orders[-1] + int(min(lit.resolved_orders, MOST_ORDERS))
        self._orders = np.arange(-most, most + 1)
        self._amplitudes = [side[0] for side in lit.amplitudes(place, scattered, self._orders)]
        self._height = float(lit.row.ports.vectors[1, 1])
        self._surface = lit.row.ports.start * self._height

    def __repr__(self) -> str:
        return f"<{self.polarization} field of {self._rows} rows at f = {self.frequency:.6g}>"

    def on_grid(
        self, cells: int | tuple[int, int] | None = None, resolution: int | None = None
    ) -> Fields:
        """The fields on some periods by the first rows, and on two rows' height beyond them.

        By default that is 3 periods by at most 16 rows. `resolution` is in points per length a.
        """
        periods, rows = cell_counts((3, ROWS_DRAWN) if cells is None else cells)
        rows, width = min(rows, self._rows), periods * self._lit.surface.period
        margin = 2 * min(self._height, self._lit.surface.period)
        height = rows * self._height + margin * (1 + (rows == self._rows))
        resolution = resolution or math.ceil(POINTS_ACROSS / max(width, height))
        corner = np.array([-width / 2, self._surface - margin])
        return self._on_parallelogram(corner, np.diag([width, height]), resolution)

    def _scalar(self, points: Array) -> tuple[Array, Array, Array]:
        lit, (x, y) = self._lit, (points - np.array([0, self._surface])).T
        values, profiles = np.zeros((len(points), 3), complex), np.ones((2, len(points)))
        below, above = y < 0, y > self._rows * self._height
        material = len(self._materials) + np.where(below, INCIDENT, EXIT)
        for which, outside, start in (
            (INCIDENT, below, 0),
            (EXIT, above, self._rows * self._height),
        ):
            half = lit.half_space(which, np.zeros(1, int), self._orders)
            waves = half.k[0], half.wavenumber[0], self._amplitudes[which]
            if which == INCIDENT:
                upward = type(half)(half.a, half.c, lit.k[:, None], 1).wavenumber
                waves = tuple(map(np.append, waves, (lit.k, upward, 1)))
            terms = waves[2] * np.exp(
                1j * (x[outside, None] * waves[0] + (y[outside, None] - start) * waves[1])
            )
            values[outside] = terms @ np.array([1 + 0 * waves[0], 1j * waves[0], 1j * waves[1]]).T
        if (inside := ~below & ~above).any():
            # A point on a surface could be found in the row beyond it.
            moved = self._surface + y[inside].clip(1e-11, self._rows * self._height - 1e-11)
            probe = RowProbe(lit.row, np.stack([x[inside], moved], axis=1))
            rows, column = np.unique(probe.onward.clip(0, self._rows - 1), return_inverse=True)
            fields = self._response.fields(self._incoming[:, rows])
            values[inside] = probe.of_rows(fields, self._response.phase, column)
            material[inside], profiles[:, inside] = probe.material, probe.profiles()
        return values, material, profiles


def bloch_fields(crystal: Crystal, sweep: WaveSweep, options: Options) -> list[BlochWave]:
    """Every wave of the sweep, by polarization, frequency and its place in the table."""
    found = []
    for name in sweep.polarizations:
        solver = WaveSolver(crystal, sweep, name, options)
        for roots in solver.finder.at(np.array(sweep.frequencies)):
            if isinstance(roots, str):
                raise ConvergenceError(f"{name}: {roots}")
            if roots.shortfall:
                log.warning("the %s field at f = %.9g: %s", name, roots.f, roots.shortfall)
            (columns, does), response = solver.described(roots), roots.response
            for t, n in zip(columns["real"] + 1j * columns["imag"], columns["wave"], strict=True):
                k = np.array(sweep.origin) + t * np.array(sweep.direction)
                steps = response.phase, complex(roots.waves.turns[n])
                how = response.row, does.fields[..., n], steps
                found.append(BlochWave(solver.finder.media, roots.f, complex(t), k, *how))
    return found


def lit_fields(crystal: Crystal, stack: Stack, options: Options) -> list[StackField]:
    """The field for each polarization and, within it, each frequency."""
    limits.at_most(stack.rows, MOST_ROWS_WITH_FIELD, "rows with a field")
    found = []
    for name in stack.polarizations:
        solver = StackSolver(crystal, stack, name, options, bands=False)
        for f in np.array(stack.frequencies)[:, None]:
            (settled,) = solver.at(f)
            if settled.powers is None:
                raise ConvergenceError(f"{name} at f = {f[0]:.9g}: {settled.shortfall}")
            if settled.shortfall:
                log.warning("the %s field at f = %.9g: %s", name, f[0], settled.shortfall)
            lit = solver.illumination(settled.powers.row, f)
            found.append(StackField(solver.meshes.media, lit, float(f[0]), stack))
    return found
