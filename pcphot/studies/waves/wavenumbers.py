"""The complex band structure: every Bloch wave at each frequency of a sweep."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from dataclasses import fields, replace
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np

from pcphot.arrays import Array
from pcphot.core.options import Options
from pcphot.drivers.setting import fit_errors
from pcphot.drivers.sharing import Journal, Progress, Row
from pcphot.errors import ConvergenceError, InputError
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.describe import describe
from pcphot.geometry.symmetry import mirror_of, symmetry_of
from pcphot.spectra.sweep import lattice_of_paths
from pcphot.studies.frequencies.sweep import FrequencySweep
from pcphot.studies.waves.media import is_lossless
from pcphot.studies.waves.requests import WaveSweep
from pcphot.studies.waves.results import ComplexBands, Waves
from pcphot.studies.waves.roots import NOISE, RootFinder, Roots
from pcphot.studies.waves.transport import Transport, transport
from pcphot.values.checks import BadValueError

if TYPE_CHECKING:
    from pcphot.geometry.symmetry import Operation
    from pcphot.studies.waves.fields import BlochWave

log = logging.getLogger(__name__)

COLUMNS = ("real", "imag", "error", "flow", "flow_angle", "group_index")
_TYPES = {"flow": int, "parity": int, "label": str}
# The least error that is ever claimed, for round-off in a large row.
LEAST_ERROR = 1e-13


def complex_bands(
    crystal: Crystal,
    sweep: WaveSweep,
    options: Options,
    progress: Progress | None = None,
    journal: Journal | None = None,
) -> ComplexBands:
    """Every wave of a sweep that has been made `for_crystal`. Collective."""
    options = options.for_crystal(crystal)
    solvers = {name: solver_for(crystal, sweep, name, options) for name in sweep.polarizations}
    method = "scattering" if not (sweep.along_z or crystal.radiates) else "arnoldi"
    shared = FrequencySweep(
        options, lambda name, f, _: solvers[name].rows(f), progress, journal, method
    )
    waves = {}
    for name, rows in shared.rows(sweep.polarizations, sweep.frequencies).items():
        # A frequency that could not be solved may lack some of the columns.
        waves[name] = Waves(
            **{
                key: [np.array(row.get(key, ()), _TYPES.get(key, float)) for row in rows]
                for key in (field.name for field in fields(Waves))
                if any(key in row for row in rows)
            }
        )
        if sweep.along_z:
            index = [kz / f for kz, f in zip(waves[name].real, sweep.frequencies, strict=True)]
            waves[name] = replace(waves[name], index=index)
    details = shared.run(), shared.shortfalls(), describe(crystal), fit_errors(crystal)
    lattice = crystal.lattice if sweep.along_z else lattice_of_paths(crystal)
    return ComplexBands(lattice, sweep, waves, *details)


def solver_for(crystal: Crystal, sweep: WaveSweep, polarization: str, options: Options) -> Any:
    """The solver of one polarization, with the methods `rows` and `fields` of a `WaveSolver`."""
    if sweep.along_z:
        return import_module("pcphot.studies.fibres.waves").FibreWaves(crystal, sweep, options)
    how = crystal, sweep, polarization, options
    if crystal.slab is not None and crystal.open == "y":
        return import_module("pcphot.studies.slab_waves.guide").SlabGuideWaves(*how)
    if crystal.slab is not None:
        return import_module("pcphot.studies.slab_waves.solver").SlabWaves(*how)
    return WaveSolver(*how)


class WaveSolver:
    """One polarization of a sweep in the plane of an endless crystal."""

    def __init__(
        self, crystal: Crystal, sweep: WaveSweep, polarization: str, options: Options
    ) -> None:
        self._sweep, self._lattice = sweep, crystal.lattice
        self.finder = RootFinder(crystal, sweep, polarization, options)
        self.mirror = _mirror(crystal, sweep, polarization, options)

    def rows(self, f: Array) -> Iterator[tuple[int, Row]]:
        """Each place among the ascending frequencies, with its columns."""
        keys = (*COLUMNS, "parity") if self.mirror else COLUMNS
        for place, roots in enumerate(self.finder.at(f)):
            if isinstance(roots, str):
                empty: Row = {key: [] for key in keys}
                yield place, empty | {"shortfall": roots, "unknowns": 0, "degree": 0}
                continue
            columns, space = self.described(roots)[0], roots.response.row.space
            row: Row = {key: columns[key].tolist() for key in keys}
            row |= {"shortfall": roots.shortfall, "unknowns": space.unknowns}
            yield place, row | {"degree": space.degree}

    def fields(self, f: float) -> list[BlochWave]:
        """The waves of one frequency with their fields, in the table's order."""
        from pcphot.studies.waves.fields import BlochWave

        (roots,), sweep = self.finder.at(np.array([f])), self._sweep
        if isinstance(roots, str):
            raise ConvergenceError(f"at f = {f:.9g}: {roots}")
        if roots.shortfall:
            log.warning("the field at f = %.9g: %s", f, roots.shortfall)
        (columns, does), response, found = self.described(roots), roots.response, []
        for t, n in zip(columns["real"] + 1j * columns["imag"], columns["wave"], strict=True):
            k = np.array(sweep.origin) + t * np.array(sweep.steps)
            steps = response.phase, complex(roots.waves.turns[n])
            how = response, does.incoming[:, [n]], steps
            found.append(BlochWave(self.finder.media, f, complex(t), k, *how))
        return found

    def described(self, roots: Roots) -> tuple[dict[str, Array], Transport]:
        """The columns of the wanted waves in their order, and under "wave" the place of each."""
        finder, sweep = self.finder, self._sweep
        does, multiple = transport(roots, finder.media, self.mirror), finder.multiple
        wave, copy = np.divmod(np.arange(len(roots.errors) * multiple), multiple)
        t = (roots.waves.turns[wave] - finder.offset + copy) / multiple
        error = np.maximum(roots.errors[wave] / multiple, LEAST_ERROR)
        (a,), (c,) = finder.media.at(np.array([roots.f]))
        lossless, nothing = is_lossless(a, c).all(), np.minimum(error, 1e-6) / 2
        real = 0.5 - (0.5 - t.real) % 1
        real = np.where(0.5 - abs(real) < nothing, 0.5, real * (abs(real) > nothing))
        # Without loss, a wave that carries power across the rows is real but for round-off.
        carries = (abs(t.imag) < NOISE) & (abs(does.flux[wave]) > NOISE**0.5)
        imag = t.imag * ~(lossless & ((abs(t.imag) < nothing) | carries))
        length = np.linalg.norm(np.array(sweep.steps) @ self._lattice.reciprocal)
        x, y = does.poynting[wave].T
        # Round-off must not turn 180° into −180°.
        angle = np.degrees(np.arctan2(np.where((x < 0) & (abs(y) < -1e-4 * x), abs(y), y), x))
        columns = {
            "real": real + 0,
            "imag": imag + 0,
            "error": error,
            "flow": np.sign(does.flux[wave]).astype(int) * ~(lossless & (imag != 0)),
            "flow_angle": np.where((x != 0) | (y != 0), angle, np.nan),
            "group_index": does.slope[wave].real / multiple * length / (2 * np.pi),
            "parity": does.parity[wave].astype(int),
            "wave": wave,
        }
        order = np.lexsort((-imag, -real.round(7), -abs(real).round(7), abs(imag).round(7)))
        if sweep.parity:
            order = order[columns["parity"][order] == (1 if sweep.parity == "even" else -1)]
        return {key: values[order] for key, values in columns.items()}, does


def _mirror(
    crystal: Crystal, sweep: WaveSweep, polarization: str, options: Options
) -> Operation | None:
    if not (sweep.parity or options.symmetry):
        return None
    # Two points that no reciprocal vector joins stand for the whole line.
    line = np.array(sweep.origin) + np.array([[0], [0.00731]]) * sweep.steps
    try:
        return mirror_of(symmetry_of(crystal, options.tolerance, polarization), line)
    except InputError as error:
        if sweep.parity:
            raise BadValueError("parity", str(error)) from None
        return None
