"""Tables of n and k, or of ε, as instruments and spreadsheets save them."""

from __future__ import annotations

import numpy as np

from pcphot.arrays import Array
from pcphot.errors import InputError
from pcphot.files.materials.csv_layout import HEADER, Block, find_blocks, find_delimiter
from pcphot.files.materials.headers import Heading
from pcphot.files.materials.number_table import read_numbers, readings
from pcphot.materials.columns import DataColumn, as_read
from pcphot.materials.measured import Measured, from_columns
from pcphot.values import limits, units
from pcphot.values.checks import shown

_LOSS = {"n": "k", "Re ε": "Im ε"}


def parse_table(text: str, source: str, unit: str | None = None) -> Measured:
    """The data in a table. `unit` is that of its wavelengths, if the header does not say."""
    numbered = enumerate(text.split("\n"), 1)
    lines = [(f"line {n}: ", line) for n, line in numbered if line.strip(" \t,;|\"'\u00a0")]
    limits.at_most(len(lines), limits.TABLE_ROWS, "rows")
    delimiter = find_delimiter([line for _, line in lines])
    found: dict[str, list[DataColumn]] = {}
    note = ""
    for block in find_blocks(lines, delimiter, unit):
        _check_columns(block)
        used = sorted({*block.values, *map(block.axis_for, block.values)})
        rows = [(place, [cells[column] for column in used]) for place, cells in block.rows]
        numbers = read_numbers(rows, delimiter == ",", block.unreadable)
        table = dict(zip(used, numbers.T, strict=True))
        for column in block.values:
            axis, along = block.headings[block.axis_for(column)], table[block.axis_for(column)]
            given, unreadable = ~np.isnan(table[column]), dict(block.unreadable)
            for row in np.flatnonzero(given & ~(along > 0)).tolist():
                unreadable.setdefault(
                    row, f"{rows[row][0]}the {axis.name} must be a positive number"
                )
            if not (given & (along > 0)).any():
                empty = f"the column {shown(block.titles[column])} has no values"
                raise InputError(next(iter(unreadable.values()), empty))
            axis_unit, note = _unit(axis, unit, along[given & (along > 0)])
            with np.errstate(all="ignore"):
                metres = 1 / units.to_frequency(along, axis_unit, 1.0)
            parts = found.setdefault(block.headings[column].name, [])
            parts.append(as_read(metres, table[column], unreadable))
    names = _chosen(set(found))
    columns = {name: _joined(found[name]) for name in names}
    return from_columns(source, f"a table of {' and '.join(names)}{note}", columns)


def _joined(parts: list[DataColumn]) -> DataColumn:
    wavelength, values, faults = zip(*parts, strict=True)
    return DataColumn(np.concatenate(wavelength), np.concatenate(values), sum(faults, ()))


def _chosen(present: set[str]) -> list[str]:
    for real, loss in _LOSS.items():
        if {real, loss} <= present:
            return [real, loss]
    if present and present <= set(_LOSS):
        return ["n" if "n" in present else "Re ε"]
    raise InputError(f"needs values of n, of n and k, or of ε, under {HEADER}")


def _check_columns(block: Block) -> None:
    """Refuse columns that would be misread: one given twice, or loss under an unknown name."""
    names = [block.headings[column].name for column in block.values]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"the header has {names.count(name)} columns of {name}; keep one")
    if set(names) & set(_LOSS.values()):
        return
    for column in range(block.values[0], len(block.headings)):
        if not block.headings[column].name and any(
            readings(row[column]) for _, row in block.rows[:9]
        ):
            raise InputError(
                f"cannot tell whether the column {shown(block.titles[column])} is the loss; "
                "call it k or eps2, or leave it out"
            )


def _unit(axis: Heading, given: str | None, values: Array) -> tuple[str, str]:
    """The unit of an axis, and a remark if it had to be inferred."""
    if axis.unit and given and axis.unit != given:
        raise InputError(f"the header's unit is {axis.unit}, not {given}")
    if unit := axis.unit or given:
        return unit, ""
    unit = {"energy": "eV", "wavenumber": "1/cm"}.get(axis.name)
    if axis.name == "wavelength" and values.max() < 500 * values.min():
        # A wrong guess moves such a table off its own range, so that no window can be misread.
        unit = "um" if 0.05 < values.min() < 20 else "nm" if 100 <= values.min() < 1800 else None
    if unit is None:
        raise InputError(f"the header gives no unit for the {axis.name}; use {HEADER}")
    return unit, f" (the header has no unit: taken as {unit})"
