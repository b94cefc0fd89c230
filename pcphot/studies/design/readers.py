"""The readings that expressions name, such as Q(1,1) or R(3), from one solve of a design.

A reader returns plain data, which a journal can keep: the `values` of its readings; their `rates`
by each parameter, or None for one that only further solves can give; and the solve's `origin`.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from pcphot.analysis.following.fingerprints import unpacked
from pcphot.analysis.following.tracking import StepModes, track
from pcphot.arrays import Array, Point
from pcphot.core.options import Options
from pcphot.drivers.bands.branches import FINGERPRINT
from pcphot.drivers.bands.measures import Measure, Site
from pcphot.drivers.bands.rows import joined
from pcphot.drivers.bands.solver import BandSolver
from pcphot.drivers.equations import physics_of
from pcphot.drivers.group_index import continued, headings, moved, slopes_of, step_for
from pcphot.drivers.setting import fit_errors
from pcphot.drivers.sharing import Row
from pcphot.errors import InputError
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.describe import describe
from pcphot.solvers.solution import Solution
from pcphot.spectra.display import counted
from pcphot.spectra.run import Run
from pcphot.studies.design.design import Design
from pcphot.studies.design.expressions import Reading
from pcphot.studies.design.gradients import rates_measure, rates_of
from pcphot.studies.design.spectra import by_adjoint
from pcphot.studies.offer import offer_for
from pcphot.studies.scan.following import DEGENERATE

# With a count, so many more modes are solved, for a mode that others pass to stay in sight.
SPARE_MODES = 2


def origin_of(crystal: Crystal, run: Run, shortfalls: Sequence[str], polarization: str) -> Row:
    details = {"input": describe(crystal), "fit_errors": fit_errors(crystal)}
    return details | {"run": asdict(run), "shortfalls": shortfalls, "polarization": polarization}


class ModeReader:
    """f, Q, V and ng. A mode is named by its position at the start, then followed by its field."""

    def __init__(self, design: Design, readings: Sequence[Reading], options: Options) -> None:
        self.design, self.readings, self._options = design, readings, options
        self._places = sorted({reading.positions[1] - 1 for reading in readings})
        self._names = {reading.name for reading in readings}
        _, sweep = design.at()
        if len(sweep.polarizations) > 1:
            raise InputError(f"{readings[0]} needs one polarization; choose TM or TE")
        for reading in readings:
            if reading.positions[1] > len(sweep.k):
                raise InputError(f"{reading}: the sweep has {counted(len(sweep.k), 'wave vector')}")

    def read(self, x: Array, before: Row | None, with_rates: bool) -> Row:
        """`before` is the row of a design nearby, whose modes are to be followed. Collective."""
        crystal, sweep = self.design.at(x)
        (name,), lattice = sweep.polarizations, crystal.lattice
        k, along = [sweep.k[n] for n in self._places], headings(lattice, sweep.k)[self._places]
        if sweep.count:
            highest = max(reading.positions[0] for reading in self.readings)
            sweep = replace(sweep, count=max(sweep.count, highest + SPARE_MODES))
        rates, options = None, replace(self._options, may_smooth=False)
        if with_rates and self._names != {"V"}:
            rates, options = rates_measure(self.design, x, options)
        measures = [*self._measures(crystal, sweep), *([rates] if rates else [])]

        def volumes(solution: Solution, site: Site) -> Row:
            """In two dimensions a mode's area stands for its volume."""
            fields = solver.physics.fields(solver.spectra[name], solution, site.k)
            return {
                "_volume": [getattr(one, "volume" if crystal.slab else "area") for one in fields]
            }

        measures += [Measure(("_volume",), volumes, exact_fields=True)] * ("V" in self._names)
        # A parity needs the whole sweep, to know its mirror.
        asked = sweep if sweep.parity else replace(sweep, k=k, labels={})
        length = len(k) * (3 if "ng" in self._names else 1)
        solver = BandSolver(crystal, asked, options, measures, length)
        table = solver.solve(k, [name], directions=along)[name]
        modes = [
            {column: joined(pieces, column) for column in ("frequency", FINGERPRINT)}
            for pieces in table
        ]
        turning = self._turning(solver, name, table, k, along) if rates else {}
        indices, values, slopes = [], [], []
        for n, reading in enumerate(self.readings):
            at = self._places.index(reading.positions[1] - 1)
            earlier = before and (before["modes"][at], before["indices"][n])
            indices.append(index := self._index(reading, modes[at], earlier, k[at]))
            value, slope = _of_mode(reading, table[at], index, along[at], turning.get(at), rates)
            values.append(value)
            slopes.append(None if slope is None or np.isnan(slope).any() else slope.tolist())
        origin = origin_of(crystal, solver.run(), solver.shortfalls(), name)
        return {"values": values, "rates": slopes, "modes": modes, "indices": indices} | origin

    def _measures(self, crystal: Crystal, sweep: Any) -> list[Measure]:
        physics, options = physics_of(crystal, sweep), self._options.for_crystal(crystal)
        # Fingerprints can be compared only if they are taken at the same points.
        found = [physics.measure("branches", self.design.at()[0], sweep, options)]
        if "ng" in self._names:
            found.append(physics.measure("velocity", crystal, sweep, options))
        return found

    def _index(self, reading: Reading, modes: Row, earlier: Any, k: Point) -> int:
        count, where = len(modes["frequency"]), f"k = ({k[0]:.4g}, {k[1]:.4g})"
        if not earlier:
            if reading.positions[0] > count:
                raise InputError(f"{reading}: the window holds {counted(count, 'mode')} at {where}")
            return reading.positions[0] - 1
        steps = [
            StepModes(np.array(m["frequency"]), unpacked(m[FINGERPRINT]))
            for m in (earlier[0], modes)
        ]
        resolution = steps[0].frequency.max() * max(DEGENERATE, 2 * self._options.tolerance)
        first, second = track(steps, [math.inf], resolution)
        if not len(same := np.flatnonzero(second.branch == first.branch[earlier[1]])):
            raise InputError(f"the mode of {reading} has left the window at {where}")
        return int(same[0])

    def _turning(
        self, solver: BandSolver, name: str, table: Any, k: list[Point], along: Array
    ) -> dict[int, Array]:
        """dv/dp of each mode, which is the change of df/dp along the path. NaN where unknown."""
        wanted = sorted({r.positions[1] - 1 for r in self.readings if r.name == "ng"})
        if not (some := [self._places.index(place) for place in wanted]):
            return {}
        tolerance, count = solver.options.tolerance, len(self.design.names)
        found, step = dict.fromkeys(some, np.zeros(())), step_for(tolerance)
        for shift in (-step, step):
            points = moved(solver.crystal.lattice, [k[at] for at in some], shift * along[some])
            rows = solver.solve(points, [name], directions=along[some])[name]
            for at, pieces in zip(some, rows, strict=True):
                here, there = (slopes_of(row, along[at]) for row in (table[at], pieces))
                rates = np.vstack([rates_of(pieces, count).linear.real, np.full(count, math.nan)])
                found[at] = found[at] + rates[continued(here, there, shift, tolerance)] / (
                    2 * shift
                )
        return found


def _of_mode(
    reading: Reading, pieces: Sequence[Row], n: int, along: Array, turning: Any, rates: Any
) -> tuple[float, Array | None]:
    f, imag = (joined(pieces, column)[n] for column in ("frequency", "imag"))
    slope = rates and rates_of(pieces).linear[n]
    if reading.name == "f":
        return f, None if rates is None else slope.real
    if reading.name == "V":
        if (volume := joined(pieces, "_volume")[n]) is None:
            raise InputError(f"{reading}: this mode has no volume, as its E has no maximum")
        return volume, None
    if reading.name == "ng":
        if not (v := slopes_of(pieces, along)[1][n]) or math.isnan(v):
            raise InputError(f"{reading}: this mode has no velocity, so no finite group index")
        return 1 / abs(v), None if turning is None else -turning[n] / (v * abs(v))
    if not imag and (imag := joined(pieces, "imag_first_order")[n]):
        rates = None
    if not imag:
        raise InputError(f"{reading} is infinite: this mode neither radiates nor is absorbed")
    quality = f / (-2 * imag)
    return quality, None if rates is None else quality * (slope.real / f - slope.imag / imag)


class SpectrumReader:
    """R, T and the other values that a study offers, at positions among its frequencies."""

    def __init__(self, design: Design, readings: Sequence[Reading], options: Options) -> None:
        self.design, self.readings, self._options = design, readings, options
        request = design.at()[1]
        self._places = sorted({reading.positions[0] - 1 for reading in readings})
        if len(getattr(request, "polarizations", ())) > 1:
            choices = " or ".join(request.polarizations)
            raise InputError(f"{readings[0]} needs one polarization; choose {choices}")
        for reading in readings:
            if reading.positions[0] > (count := len(request.frequencies)):
                raise InputError(f"{reading}: the number of frequencies is {count}")

    def _narrowed(self, x: Array) -> tuple[Crystal, Any]:
        crystal, request = self.design.at(x)
        return crystal, replace(request, frequencies=[request.frequencies[n] for n in self._places])

    def read(self, x: Array, before: Row | None, with_rates: bool) -> Row:
        (crystal, request), keys = self._narrowed(x), self.design.names
        offer = offer_for(request)
        assert offer
        exact = with_rates and by_adjoint(Design(self._narrowed, x, keys), x, self._options)
        result = exact or offer.solve(crystal, request, self._options.for_crystal(crystal))
        ((name, part),), values, rates = offer.parts_of(result).items(), [], []
        for reading in self.readings:
            values.append(self._entry(reading, getattr(part, reading.value_name)))
            slopes = (part.gradient[key][reading.value_name] for key in keys)
            rates.append([self._entry(reading, rows) for rows in slopes] if exact else None)
        if not np.isfinite(values).all():
            raise InputError(next(iter(result.shortfalls), "a value could not be solved"))
        origin = origin_of(crystal, result.run, result.shortfalls, name)
        return {"values": values, "rates": rates} | origin

    def _entry(self, reading: Reading, rows: Any) -> float:
        if rows is None:
            raise InputError(f"{reading}: this result has no such value")
        place, *index = (n - 1 for n in reading.positions)
        entries = np.asarray(rows[self._places.index(place)])
        if entries.ndim != len(index) or (np.array(index) >= entries.shape).any():
            raise InputError(f"{reading}: after the frequency, its shape is {entries.shape}")
        return float(entries[tuple(index)])
