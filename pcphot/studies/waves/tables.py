"""The tables of wavenumbers and of stacks. All of it is ASCII."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pcphot.analysis.scales import length_unit
from pcphot.arrays import Array
from pcphot.files.tables.declared import cell_text, frequency_cells
from pcphot.files.tables.notes import aligned, counted, decimals, printable
from pcphot.spectra.columns import series_of
from pcphot.studies.frequencies.tables import (
    closing_lines,
    missed_lines,
    resonance_lines,
    short_marks,
)
from pcphot.studies.waves.results import ComplexBands, Shares, StackSpectrum
from pcphot.values.units import UNITS


def wavenumbers_table(result: ComplexBands) -> str:
    """What `pcphot wavenumbers` prints: a line for each wave."""
    sweep, (x, y) = result.sweep, result.sweep.origin
    which = f"{sweep.parity} waves" if sweep.parity else "waves"
    line = f"k = ({x:g}, {y:g}) + t {sweep.direction} with |Im t| <= {sweep.max_decay:g}"
    if sweep.along_z:
        line = f"k = ({x:g}, {y:g}) along z, with |Im kz| <= {sweep.max_decay:g}"
        line += " and an index from {:g} to {:g}".format(*sweep.index) if sweep.index else ""
    header, places = frequency_cells(result.frequency, result.lattice.constant)
    lines = []
    for name, waves in result.waves.items():
        columns = _wave_columns(result, name)
        rows = [[*header, "wave", *columns]]
        cells = zip(*columns.values(), strict=True)
        for place, count in zip(places, map(len, waves.real), strict=True):
            for n in range(count):
                rows.append([*([""] * len(place) if n else place), str(n + 1), *next(cells)])
            rows += [[*place, "none"]] * (not count)
        lines += [f"{name} {which} at {line}", *aligned(rows), ""]
    errors = [row for waves in result.waves.values() for row in waves.error]
    if any(waves.flow_angle for waves in result.waves.values()):
        lines.append("Power flows along (+) or against (-) the direction, at the angle from +x.")
    return "\n".join([*lines, *closing_lines(np.concatenate(errors), result.run)])


def _wave_columns(result: ComplexBands, name: str) -> dict[str, list[str]]:
    """The cells of all frequencies' waves, under each heading that the result has values for."""
    waves, constant, along_z = result[name], result.lattice.constant, result.sweep.along_z
    columns: dict[str, list[str]] = {}

    def add(heading: str, rows: Sequence[Array] | None, text: str | Callable[[Any], str]) -> None:
        if rows is not None:
            write = text if callable(text) else lambda x: format(x, text) * math.isfinite(x)
            columns[heading] = list(map(write, np.concatenate(rows).tolist()))

    fixed, symbol = f".{decimals(result.run)}f", "kz" if along_z else "t"
    add(f"Re {symbol}", waves.real, fixed)
    add(f"Im {symbol}", waves.imag, (lambda x: f"{x:.3e}" if x else "0") if along_z else fixed)
    add("error", waves.error, lambda x: f"{x:.0e}")
    add("index", waves.index, fixed)
    add("flow", waves.flow, " +-".__getitem__)
    add("angle", waves.flow_angle, lambda x: "" if math.isnan(x) else f"{round(x, 1) + 0:.1f}")
    add("group index", waves.group_index, ".6g" if along_z else ".5g")
    for n in np.flatnonzero(np.concatenate(waves.flow) == 0) if waves.flow else ():
        columns["group index"][n] = ""
    add("ps/(nm km)", result.dispersion(name), ".5g")
    if not along_z:
        unit = "a" if constant is None else length_unit(constant)
        scale = 1 if constant is None else constant / UNITS[unit].value
        add(f"decay ({unit})", [scale * x for x in result.decay_length(name)], ".4g")
    # Loss is quoted per a length that is thousands of periods, as it is in practice.
    per = "a" if constant is None else "cm" if constant < 1e-4 and not along_z else "m"
    losses = [x * (0.01 if per == "cm" else 1) for x in result.attenuation(name)]
    add(f"dB/{per}", losses, lambda x: f"{x:.4g}" if x else "")
    add("parity", waves.parity, ("", "even", "odd").__getitem__)
    add("label", waves.label, printable)
    return columns


def stack_table(result: StackSpectrum, orders: bool = False) -> str:
    """What `pcphot stack` prints: a line for each frequency, or with `orders` for each order."""
    sample, digits = result.sample, decimals(result.run)
    media = f"from {sample.incident} at {sample.angle:g} degrees into {sample.exit}"
    offset = f", offset {sample.offset:g}" if sample.offset else ""
    header, places = frequency_cells(result.frequency, result.lattice.constant)
    columns = [
        [f"{name} {one.headings[0]}", *(cell_text(one.column, x, digits) for x in one.of(shares))]
        for name, shares in result.shares.items()
        for one in series_of(Shares, shares)
        if one.headings
    ]
    errors = np.max([shares.error for shares in result.shares.values()], axis=0)
    cells = zip([header, *places], *columns, ["", *short_marks(errors, result)], strict=True)
    rows = [[*place, *values] for place, *values in cells]
    lines = [printable(f"{counted(sample.rows, 'row')}{offset}, lit {media}"), *aligned(rows), ""]
    for name, shares in result.shares.items():
        lines += [f"{name} diffraction orders", *_order_lines(result, name), ""] if orders else []
        lines += resonance_lines(name, shares.resonances, result.lattice.constant)
    for name, shares in result.shares.items():
        lines += missed_lines(name, result.frequency, shares.samples)
    return "\n".join([*lines, *closing_lines(errors, result.run)])


def _order_lines(result: StackSpectrum, name: str) -> list[str]:
    header, places = frequency_cells(result.frequency, result.lattice.constant)
    rows, digits = [[*header, "side", "order", "angle", "power", "amplitude"]], decimals(result.run)
    for i, place in enumerate(places):
        for side, orders in (("R", result[name].reflected), ("T", result[name].transmitted)):
            columns = orders.order[i], orders.angle[i], orders.power[i], orders.amplitude[i]
            for n, angle, power, z in zip(*columns, strict=True):
                numbers = f"{power:.{digits}f}", f"{z.real:.{digits}f}{z.imag:+.{digits}f}i"
                rows.append([*place, side, str(n), f"{angle:.2f}", *numbers])
                place = [""] * len(place)
    return aligned(rows)
