"""The spectrum of a stack: every polarization and frequency, and more where it has resonances."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pcphot.arrays import Array
from pcphot.core.options import Options
from pcphot.drivers.setting import fit_errors
from pcphot.drivers.sharing import Journal, Progress, Row
from pcphot.geometry.crystal import Crystal
from pcphot.geometry.describe import describe
from pcphot.studies.frequencies.resonances import resolving_frequencies, resonances_of
from pcphot.studies.frequencies.sweep import FrequencySweep, Report
from pcphot.studies.waves.powers import Side, StackAnswer, StackSolver
from pcphot.studies.waves.requests import Stack
from pcphot.studies.waves.results import Orders, Sample, Shares, StackSpectrum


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
    """What `pcphot.stack` returns, for a stack whose frequencies are numbers. Collective."""
    names = stack.polarizations
    solvers = {name: StackSolver(crystal, stack, name, options, bands) for name in names}

    def solve(name: str, f: Array, report: Report) -> Iterator[tuple[int, Row]]:
        return ((answer.place, _row(answer)) for answer in solvers[name].at(f, report))

    shared = FrequencySweep(options, solve, progress, journal)

    def shares_at(f: Sequence[float]) -> dict[str, Shares]:
        return {name: _shares(rows, bands) for name, rows in shared.rows(names, f).items()}

    f = list(stack.frequencies)
    if resolve:
        f = resolving_frequencies(f, lambda f: [one.samples for one in shares_at(f).values()])
    shares = shares_at(f)
    for name, one in shares.items() if resolve else ():
        shares[name] = replace(one, resonances=resonances_of(np.array(f), one.samples))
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


def _row(answer: StackAnswer) -> Row:
    row: Row = {"error": answer.error, "shortfall": answer.shortfall}
    if (powers := answer.powers) is None:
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
