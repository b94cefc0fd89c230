"""Modes with their fields: all of a sweep, or the one that is asked for."""

from __future__ import annotations

import logging
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pcphot.analysis.fields.mode_field import ModeField
from pcphot.core.options import Iteration, Options
from pcphot.drivers.bands.measures import Site, directions_along
from pcphot.drivers.choices import Engines
from pcphot.drivers.equations import physics_of
from pcphot.drivers.mode.listed import listed_mode
from pcphot.drivers.mode.result import Mode
from pcphot.drivers.mode.single import compare_solvers, one_mode
from pcphot.errors import ConvergenceError, InputError
from pcphot.geometry.crystal import Crystal
from pcphot.spectra.results import Run
from pcphot.spectra.sweep import Sweep

log = logging.getLogger(__name__)


def mode_fields(
    crystal: Crystal, sweep: Sweep, options: Options, labels: bool = False, only_first: bool = False
) -> list[ModeField]:
    """Every mode of the sweep with its field. Anything short of that raises ConvergenceError.

    With `only_first`, the other wave vectors just say which mirror a parity refers to.
    """
    return _fields_and_run(crystal, sweep, options, labels, only_first)[0]


def _fields_and_run(
    crystal: Crystal, sweep: Sweep, options: Options, labels: bool, only_first: bool
) -> tuple[list[ModeField], Run]:
    physics, options = physics_of(crystal, sweep), options.for_crystal(crystal)
    engines, fields = Engines(options), []
    started = engines.clock()
    asked = [physics.measure("labels", crystal, sweep, options)] if labels else []
    directions = directions_along(np.array(sweep.k) @ crystal.lattice.reciprocal)
    for name in sweep.polarizations:
        source = physics.source(crystal, sweep, name, options, engines, 1, True)
        if source.shortfalls:
            raise InputError(source.shortfalls[0])
        measures = list(asked)
        if physics.has_real_frequencies(source):
            with suppress(InputError):  # A velocity is given where the equation has one.
                measures.append(physics.measure("velocity", crystal, sweep, options))
        for k, direction in zip(sweep.k[:1] if only_first else sweep.k, directions, strict=False):
            solution, columns = source.at(k), dict[str, Any]()
            if solution.shortfall:
                raise ConvergenceError(f"{name} at k = {k}: {solution.shortfall}")
            for measure in measures:
                columns |= measure.compute(solution, Site(source.setting, k, direction))
            for place, field in enumerate(physics.fields(source, solution, k)):
                field.error = float(solution.errors[solution.wanted[place]])
                if "velocity" in columns:
                    field.velocity = tuple(np.asarray(columns["velocity"][place]).tolist())
                if labels:
                    field.label, field.parity = columns["label"][place], columns["parity"][place]
                fields.append(field)
    sizes = engines.ranks.size, solution.unknowns, engines.clock() - started, options.tolerance
    solvers = ", ".join(source.solvers)
    return fields, Run(solution.engine, solvers, *sizes, solution.degree, not options.fixed)


@dataclass(frozen=True)
class WhichMode:
    """Which mode is meant, at the sweep's first wave vector and polarization.

    It is the one nearest to the frequency `near`, or the `band`-th from f = 0, or the `nth` in the
    sweep's window, or else the lowest. With a parity, only such modes count.
    """

    crystal: Crystal
    sweep: Sweep
    near: float | None = None
    band: int | None = None
    nth: int | None = None

    def __post_init__(self) -> None:
        given = [name for name in ("near", "band", "nth") if getattr(self, name) is not None]
        if len(given) > 1:
            raise InputError(f"give either {given[0]} or {given[1]}, and not both")
        if self.nth is not None and self.sweep.window is None:
            raise InputError("nth counts the modes in a window, and there is none; band counts all")

    def mode(self, options: Options, iteration: Iteration) -> Mode:
        """With its history, its energies and its area. Collective."""
        physics = physics_of(self.crystal, self.sweep)
        if not physics.iterates_alone:
            if iteration != Iteration():
                raise physics.refusal("a setting of the iteration on one mode")
            return listed_mode(self.crystal, *self._picked(options))
        low = self.sweep.window[0] if self.sweep.window else 0
        # With poles or a parity, "lowest" may mean the window's lowest. Then only the result tells.
        picked = self.near, self.band, self.nth, self.sweep.parity
        constant = not any(material.dispersive for material in self.crystal.materials)
        foreseen = low > 0 and constant and all(choice is None for choice in picked)
        if foreseen:
            log.warning(
                "this finds the lowest mode of all, even below the window; "
                "--nth 1 (nth=1 in Python) gives the window's first mode"
            )
        listed = self._listed(options)
        found = one_mode(*self._located_by(listed), options, iteration)
        # An iteration may end on any mixture of a multiple mode.
        field = listed or found.field
        field.error, field.velocity = found.error, found.velocity
        window = self.sweep.window
        if window and not foreseen and self.near is None and found.frequency < low:
            log.warning(
                "this is mode %d counted from f = 0, and lies below the window; for the window's "
                "own modes use --nth 1, 2 and so on (nth in Python), or --near %.4g",
                self.band or 1,
                sum(window) / 2,
            )
        return replace(found, field=field, area=field.area, energy=field.energy)

    def comparison(self, options: Options, iteration: Iteration) -> dict[str, Mode]:
        """From each solver that fits. Collective."""
        if not (physics := physics_of(self.crystal, self.sweep)).iterates_alone:
            raise physics.refusal("compare")
        return compare_solvers(*self._located_by(self._listed(options)), options, iteration)

    def _located_by(
        self, listed: ModeField | None
    ) -> tuple[Crystal, Sweep, float | None, int | None]:
        if listed is None:
            return self.crystal, self.sweep, self.near, self.band
        sweep = replace(self.sweep, parity=None, max_decay=self.sweep.decay_limit)
        return self.crystal, sweep, listed.frequency.real, None

    def _listed(self, options: Options) -> ModeField | None:
        """The mode from the list of all, where it has to be picked from that."""
        if self.nth is None and self.sweep.parity is None:
            return None
        return self._picked(replace(options, solver="auto"), from_zero=True)[0]

    def _picked(self, options: Options, from_zero: bool = False) -> tuple[ModeField, Run]:
        """Unless `from_zero`, a band is counted within the window if there is one."""
        sweep, number = self.sweep, self.nth or self.band or 1
        sweep = replace(sweep, polarization=sweep.polarizations[0])
        if (
            self.near is None
            and self.nth is None
            and ((from_zero and self.band) or not sweep.window)
        ):
            sweep = replace(sweep, count=number, window=None, max_decay=None)
        near = self.near
        fields, run = _fields_and_run(self.crystal, sweep, options, False, True)
        while near is not None and len(fields) == sweep.count and fields[-1].f.real < near:
            sweep = replace(sweep, count=2 * sweep.count)
            fields, run = _fields_and_run(self.crystal, sweep, options, False, True)
        kind = f"{sweep.parity} modes" if sweep.parity else "modes"
        if len(fields) < number:
            raise InputError(f"the window holds only {len(fields)} {kind} at this k")
        if near is None:
            return fields[number - 1], run
        if sweep.window and not sweep.window[0] <= near <= sweep.window[1]:
            raise InputError(f"near: {kind} are sought in the window, which lacks f = {near:.4g}")
        return min(fields, key=lambda field: abs(field.frequency.real - near)), run
