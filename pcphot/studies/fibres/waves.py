"""`wavenumbers` along z: the modes of a fibre, a wire or a crystal at given frequencies."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from pcphot.arrays import Array
from pcphot.core.accuracy import Attempt
from pcphot.core.options import Options
from pcphot.drivers.adaptivity.plan import Plan
from pcphot.drivers.advice import warn_of_hidden_materials
from pcphot.drivers.sharing import Row
from pcphot.geometry.crystal import Crystal
from pcphot.studies.fibres.section import left_out, light_line, ranges_of, setting_of
from pcphot.studies.fibres.solve import RangeModes, RangeSolver
from pcphot.studies.waves.requests import WaveSweep
from pcphot.values.checks import BadValueError

if TYPE_CHECKING:
    from pcphot.studies.fibres.field import FibreField

log = logging.getLogger(__name__)

COLUMNS = ("real", "imag", "error", "group_index", "gvd")


class FibreWaves:
    """Refuses, before any work, what cannot be answered at some frequency of the sweep."""

    def __init__(self, crystal: Crystal, sweep: WaveSweep, options: Options) -> None:
        if sweep.parity:
            raise BadValueError("parity", 'is not available for direction = "z"')
        self._sweep, self._options, self._setting = sweep, options, setting_of(crystal)
        self._k = crystal.lattice.fold(sweep.origin)
        warn_of_hidden_materials(self._setting)
        for f in sweep.frequencies:
            ranges_of(self._setting, sweep, f)
        if crystal.open and sweep.index:
            _warn_of_light_line(crystal, sweep.frequencies, *sweep.index)

    def rows(self, f: Array) -> Iterator[tuple[int, Row]]:
        """Each place among the frequencies, with its modes from the highest index down."""
        for place, frequency in enumerate(f.tolist()):
            row: Row = {key: [] for key in COLUMNS} | {"unknowns": 0, "degree": 0}
            shortfalls = []
            for attempt, order in self._solved(frequency):
                (modes, kz, wanted, failure, *_), errors = attempt.answer, attempt.ledger.total
                slopes = np.zeros((2, 0))
                if len(order):
                    slopes = modes.derivatives(self._setting.split.materials, frequency, wanted)
                columns = kz.real, kz.imag + 0, errors, *slopes.real / (2 * np.pi)
                for key, values in zip(COLUMNS, columns, strict=True):
                    row[key] += values[order].tolist()
                sizes = {"unknowns": modes.pencil.size, "degree": attempt.plan.degree}
                row |= {key: max(row[key], size) for key, size in sizes.items()}
                shortfalls.append(failure or attempt.shortfall)
            yield place, row | {"shortfall": next(filter(None, shortfalls), None)}

    def fields(self, f: float) -> list[FibreField]:
        """The same modes with their fields. A shortfall is logged as a warning."""
        from pcphot.studies.fibres.field import FibreField

        fields, materials = [], self._setting.split.materials
        for attempt, order in self._solved(f):
            found = attempt.answer
            if reason := found.failure or attempt.shortfall:
                log.warning("at f = %.6g: %s", f, reason)
            for n in order.tolist():
                wave, kz = found.modes.waves[[n]], complex(found.kz[n])
                fields.append(FibreField(wave, materials, f, self._sweep.origin, kz))
                fields[-1].error = float(attempt.ledger.total[n])
        return fields

    def _solved(self, f: float) -> Iterator[tuple[Attempt[Plan, RangeModes], Array]]:
        """Each range's last attempt, and its wanted modes in their order."""
        for part in ranges_of(self._setting, self._sweep, f):
            attempt = RangeSolver(self._setting, f, self._k, part, self._options).solve()
            kz, wanted = attempt.answer.kz, np.flatnonzero(attempt.answer.wanted)
            yield attempt, wanted[np.lexsort((-kz.imag[wanted], -kz.real[wanted].round(10)))]


def _warn_of_light_line(crystal: Crystal, f: Sequence[float], low: float, high: float) -> None:
    for frequency in f:
        if strip := left_out(light_line(crystal, frequency).real / frequency, low, high):
            log.warning(
                "radiation into %s begins within the range, so at f = %.6g the indices from %.8g "
                "to %.8g are left out; a narrower range looks closer",
                *(crystal.background.name, frequency, max(strip[0], low), min(strip[1], high)),
            )
            return
