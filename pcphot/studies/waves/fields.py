"""The fields of Bloch waves and of lit stacks."""

from __future__ import annotations

import logging
import math
from functools import cached_property

import numpy as np

from pcphot.analysis.fields.grids import parallelogram
from pcphot.analysis.fields.values import Fields
from pcphot.arrays import Array
from pcphot.core.options import Options
from pcphot.errors import ConvergenceError
from pcphot.geometry.crystal import Crystal
from pcphot.physics.scalar.rows.cascade import Section, waves_in_rows
from pcphot.physics.scalar.rows.rayleigh import HalfSpace
from pcphot.physics.scalar.rows.row import Response
from pcphot.physics.scalar.rows.sampling import RowProbe
from pcphot.studies.frequencies.wave_field import WaveField, cell_counts
from pcphot.studies.waves.illumination import Illumination
from pcphot.studies.waves.media import Media
from pcphot.studies.waves.powers import StackSolver
from pcphot.studies.waves.requests import Stack
from pcphot.studies.waves.surfaces import EXIT, INCIDENT
from pcphot.values import limits

log = logging.getLogger(__name__)

# The field in every row takes time and memory in proportion to the rows.
MOST_ROWS_WITH_FIELD = 10_000
ROWS_DRAWN, POINTS_ACROSS = 16, 500
# The place of a field's one frequency.
_ONLY = np.zeros(1, int)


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
        response: Response,
        incoming: Array,
        steps: tuple[float, complex],
    ) -> None:
        super().__init__(media.materials, media.polarization.name, f, tuple(k.tolist()))
        self.t, self._row, self._steps = t, response.row, steps
        self._response, self._incoming = response, incoming

    @cached_property
    def _nodal(self) -> Array:
        nodal = self._response.fields(self._incoming)
        return nodal / nodal.flat[abs(nodal).argmax()]

    def __repr__(self) -> str:
        return f"<{self.polarization} Bloch wave at f = {self.frequency:.6g}, t = {self.t:.6g}>"

    def on_grid(self, cells: int | tuple[int, int] = 1, resolution: int = 64) -> Fields:
        """The fields on `cells` cells around the origin, with `resolution` points per length a."""
        sides = cell_counts(cells)[:, None] * self._row.space.mesh.lattice.basis
        return self.at(parallelogram(sides, resolution))

    def _scalar(self, points: Array) -> tuple[Array, Array, Array]:
        probe, (phase, turns) = RowProbe(self._row, points), self._steps
        values = probe.of_bloch_waves(self._nodal, phase, np.array([turns]))[..., 0]
        return values, probe.material, probe.profile()


class StackField(WaveField):
    """The field in and around a stack. The incident wave is 1 on the lower surface at x = 0."""

    def __init__(self, lit: Illumination, f: float, stack: Stack) -> None:
        media, turns = lit.meshes.media, float(lit.k[0] * lit.period / (2 * np.pi))
        super().__init__(media.materials, media.polarization.name, f, (turns, 0.0))
        self._lit, self._rows = lit, stack.rows
        self.incident = 1.0
        scattered = lit.scatter(_ONLY)
        self._responses = [lit.response(row, 0) for row, _ in lit.layers]
        self._layer = np.repeat(np.arange(len(lit.layers)), [count for _, count in lit.layers])
        sections = [Section.of(scattered.scattering[row][0]) for row, _ in lit.layers]
        rows = [sections[layer] for layer in self._layer]
        self._incoming = waves_in_rows(rows, scattered.behind[0], scattered.waves[0][0])
        self._amplitudes = [side[0] for side in lit.on_faces(_ONLY, scattered, lit.series)]
        self._height = float(lit.meshes.vectors[1, 1])

    def __repr__(self) -> str:
        return f"<{self.polarization} field of {self._rows} rows at f = {self.frequency:.6g}>"

    def on_grid(
        self, cells: int | tuple[int, int] | None = None, resolution: int | None = None
    ) -> Fields:
        """The fields on some periods by the first rows, and on two rows' height beyond them.

        By default that is 3 periods by at most 16 rows. `resolution` is in points per length a.
        """
        periods, rows = cell_counts((3, ROWS_DRAWN) if cells is None else cells)
        rows, width = min(rows, self._rows), periods * self._lit.period
        margin = 2 * min(self._height, self._lit.period)
        height = rows * self._height + margin * (1 + (rows == self._rows))
        resolution = resolution or math.ceil(POINTS_ACROSS / max(width, height))
        centre = np.array([0, self._lit.meshes.surface - margin + height / 2])
        return self.at(centre + parallelogram(np.diag([width, height]), resolution))

    def _scalar(self, points: Array) -> tuple[Array, Array, Array]:
        lit, top = self._lit, len(self._layer) * self._height
        lowest = lit.meshes.surface - lit.gaps[0]
        x, y = points[:, 0], points[:, 1] - lowest
        values, profile = np.zeros((len(points), 3), complex), np.ones(len(points))
        below, above = y < 0, y >= top
        material = len(lit.meshes.media.materials) + np.where(below, INCIDENT, EXIT)
        values[below] = _plane_waves(*lit.incident(_ONLY), x[below], y[below])
        for which, outside, start in ((INCIDENT, below, 0), (EXIT, above, top)):
            waves = lit.half_space(which, _ONLY, lit.series), self._amplitudes[which]
            values[outside] += _plane_waves(*waves, x[outside], y[outside] - start)
        # A point on a face could be found in the row beyond it.
        row, within = np.divmod(y, self._height)
        y = lowest + row * self._height + within.clip(1e-11, self._height - 1e-11)
        row = row.clip(0, len(self._layer) - 1).astype(int)
        for layer, response in enumerate(self._responses):
            if (inside := ~below & ~above & (self._layer[row] == layer)).any():
                probe = RowProbe(response.row, np.stack([x[inside], y[inside]], axis=1))
                rows, column = np.unique(row[inside], return_inverse=True)
                fields = response.fields(self._incoming[:, rows])
                values[inside] = probe.of_rows(fields, response.phase, column)
                material[inside], profile[inside] = probe.material, probe.profile()
        return values, material, profile


def _plane_waves(waves: HalfSpace, amplitudes: Array, x: Array, y: Array) -> Array:
    """Their sum and its two derivatives."""
    k = np.array([waves.k[0], waves.wavenumber[0]])
    terms = amplitudes * np.exp(1j * (x[:, None] * k[0] + y[:, None] * k[1]))
    return terms @ np.array([np.ones_like(k[0]), *(1j * k)]).T


def lit_fields(crystal: Crystal, stack: Stack, options: Options) -> list[StackField]:
    """The field for each polarization and, within it, each frequency."""
    limits.at_most(stack.rows, MOST_ROWS_WITH_FIELD, "rows with a field")
    found = []
    for name in stack.polarizations:
        solver = StackSolver(crystal, stack, name, options, bands=False)
        for f in np.array(stack.frequencies)[:, None]:
            (answer,) = solver.at(f)
            if answer.powers is None:
                raise ConvergenceError(f"{name} at f = {f[0]:.9g}: {answer.shortfall}")
            if answer.shortfall:
                log.warning("the %s field at f = %.9g: %s", name, f[0], answer.shortfall)
            lit = solver.illumination(answer.powers.row, f)
            found.append(StackField(lit, float(f[0]), stack))
    return found
