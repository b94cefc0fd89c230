"""The spectrum of a stack: every polarization and frequency, and more where it has resonances."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from pcphot.arrays import Array
from pcphot.core.options import Options
from pcphot.drivers.setting import fit_errors
from pcphot.drivers.sharing import Journal, Progress, Row
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.describe import describe
from pcphot.studies.waves.powers import Settled, Side, StackSolver
from pcphot.studies.waves.requests import Stack
from pcphot.studies.waves.resonances import frequencies_to_add
from pcphot.studies.waves.results import Orders, Sample, Shares, StackSpectrum
from pcphot.studies.waves.sweep import FrequencySweep, Report

log = logging.getLogger(__name__)

# Each round at least halves the spacing around a resonance, and mostly lands on it at once.
MOST_ROUNDS = 12
MOST_ADDED = 20_000


def stack_spectrum(
    crystal: Crystal,
    stack: Stack,
    options: Options,
    *,
    bands: bool = False,
    resolve: bool = False,
    progress: Progress | None = None,
    journal: Journal | None = None,
) -> StackSpectrum:
    names = stack.polarizations
    solvers = {name: StackSolver(crystal, stack, name, options, bands) for name in names}

    def solve(name: str, f: Array, report: Report) -> Iterator[tuple[int, Row]]:
        return ((settled.place, _row(settled)) for settled in solvers[name].at(f, report))

    shared = FrequencySweep(options, solve, progress, journal)
    f = sorted(set(stack.frequencies)) if resolve else list(stack.frequencies)
    for round_ in range(MOST_ROUNDS + 1):
        shares = {name: _shares(rows, bands) for name, rows in shared.rows(names, f).items()}
        more = frequencies_to_add(np.array(f), list(shares.values())).tolist() if resolve else []
        if not more:
            break
        if round_ == MOST_ROUNDS or len(f) + len(more) > len(stack.frequencies) + MOST_ADDED:
            log.warning(
                "%d frequencies still leave resonances unresolved; narrow the range", len(f)
            )
            break
        log.info("adding %d frequencies to the %d", len(more), len(f))
        f = sorted({*f, *more})
    sample = Sample(stack.rows, stack.angle, stack.incident.name, stack.exit.name, stack.offset)
    details = shared.run(), shared.shortfalls(), describe_stack(crystal, stack), fit_errors(crystal)
    return StackSpectrum(crystal.lattice, sample, np.array(f), shares, *details)


def describe_stack(crystal: Crystal, stack: Stack) -> dict[str, Any]:
    """The crystal as plain data, with the two outer materials."""
    outer = {
        key: describe(Crystal(crystal.lattice, (), material))["materials"]
        for key, material in (("incident", stack.incident), ("exit", stack.exit))
    }
    return describe(crystal) | outer


def _row(settled: Settled) -> Row:
    row: Row = {"error": settled.error, "shortfall": settled.shortfall}
    if (powers := settled.powers) is None:
        nothing = {"shares": [math.nan] * 2, "sides": [[[]] * 5] * 2, "bands": [[], []]}
        return row | nothing | {"unknowns": 0, "degree": 0}
    if powers.bands is not None:
        row["bands"] = [powers.bands.real.tolist(), powers.bands.imag.tolist()]
    return row | {
        "shares": [powers.reflectance, powers.transmittance],
        "sides": [_side(side) for side in powers.sides],
        "unknowns": powers.row.space.unknowns,
        "degree": powers.row.space.degree,
    }


def _side(side: Side) -> list[list[float]]:
    columns = side.order, side.amplitude.real, side.amplitude.imag, side.power, side.angle
    return [column[side.open].tolist() for column in columns]


def _shares(rows: Sequence[Row], bands: bool) -> Shares:
    reflectance, transmittance = np.array([row["shares"] for row in rows]).T
    below, above = (_orders([row["sides"][side] for row in rows]) for side in (0, 1))
    turns = [np.array([1, 1j]) @ row["bands"] for row in rows] if bands else None
    error = np.array([row["error"] for row in rows])
    return Shares(reflectance, transmittance, error, below, above, turns)


def _orders(sides: Sequence[list[list[float]]]) -> Orders:
    tables = [np.array(side, float) for side in sides]
    return Orders(
        [table[0].astype(int) for table in tables],
        [table[1] + 1j * table[2] for table in tables],
        [table[3] for table in tables],
        [table[4] for table in tables],
    )
