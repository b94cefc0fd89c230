"""A table of samples in text, as NumPy, MATLAB, pandas and spreadsheets save it."""

from __future__ import annotations

import re

import numpy as np

from pcphot.arrays import Array
from pcphot.errors import InputError
from pcphot.files.materials.number_table import COMMENT, read_numbers, readings, split_cells
from pcphot.values import limits
from pcphot.values.checks import shown

Rows = list[tuple[int, list[str]]]


def parse_grid(text: str) -> Array:
    """The m × n numbers. Comments and blank lines are skipped, and so are pandas' labels."""
    lines = [
        (number, line.strip(" "))
        for number, line in enumerate(text.split("\n"), 1)
        if line.strip(" \t,;|\"'\u00a0") and not re.match(rf'\s*"?(?:{COMMENT}|sep=.\s*$)', line)
    ]
    if not lines:
        raise InputError("has no rows of numbers")
    delimiter = _delimiter(lines[0][1])
    if delimiter == ",":
        _refuse_decimal_commas(lines)
    rows = [(number, split_cells(line, delimiter)) for number, line in lines]
    limits.at_most(
        sum(len(row) - row.count("") for _, row in rows), 2 * limits.GRID_SAMPLES, "cells"
    )
    rows = _without_labels(_trimmed(rows))
    first, width = rows[0][0], len(rows[0][1])
    if not any(map(readings, rows[0][1])) and "nan" not in rows[0][1][0].casefold():
        raise InputError(
            f"line {first}: {shown(lines[0][1])} is no row of numbers; a grid is an m × n table "
            "of ε alone, with no titles or coordinates, and a comment starts with #"
        )
    for number, row in rows:
        if len(row) != width:
            raise InputError(
                f"the table is ragged: line {number} has {len(row)} values, "
                f"and line {first} has {width}"
            )
        if "" in row:
            raise InputError(f"line {number}: the value in column {row.index('') + 1} is missing")
    return _numbers(rows, delimiter)


def _delimiter(line: str) -> str:
    """Beside a tab, a semicolon or a bar, commas are decimal. So they are in "1,5 2,5"."""
    line = re.sub(rf"\s+{COMMENT}.*", "", line)
    if found := next((mark for mark in ";|\t" if mark in line.strip()), None):
        return "," if re.search(r",\t", line) else found
    return "," if "," in line and not re.search(r"\d +[-+\d]", line) else " "


def _refuse_decimal_commas(lines: list[tuple[int, str]]) -> None:
    """Where commas part the values and no point occurs, some commas may be decimal ones."""
    unquoted = [(n, re.sub(rf'"[^"]*"|\s{COMMENT}.*', '""', line)) for n, line in lines]
    if any("." in line for _, line in unquoted):
        return
    for number, line in unquoted:
        # As in "1,5, 2,25", where only some commas have a space, or in "1,05".
        mixed = re.search(r"\d,\d", line) and re.search(r"\d(\s+,\s*|,\s+)[-+\d]", line)
        if mixed or re.search(r"\d,0\d", line):
            raise InputError(
                f"line {number}: {shown(line)} is ambiguous, since its commas may be decimal "
                "ones; write decimal points, or put semicolons between the values"
            )


def _trimmed(rows: Rows) -> Rows:
    """Without the empty columns at either side, and the empty cells that end a row."""
    for _, row in rows:
        while row and not row[-1]:
            row.pop()
    margin = min(next((i for i, cell in enumerate(row) if cell), 0) for _, row in rows)
    return [(number, row[margin:]) for number, row in rows if row]


def _without_labels(rows: Rows) -> Rows:
    """pandas numbers the columns, and the rows, from 0. No ε is 0, so these are no samples."""

    def counts(cells: list[str]) -> bool:
        return len(cells) > 1 and cells == [str(index) for index in range(len(cells))]

    if not rows:
        raise InputError("has no rows of numbers")
    header, body = rows[0][1], rows[1:]
    if body and (counts(header) or (not header[0] and counts(header[1:]))):
        rows = body
    return [(n, row[1:]) for n, row in rows] if counts([row[0] for _, row in rows]) else rows


def _numbers(rows: Rows, delimiter: str) -> Array:
    try:  # Plain numbers need none of the care, and may be a million. NaN is refused by its place.
        if not any("_" in "".join(row) for _, row in rows):
            return np.array([row for _, row in rows], float)
    except ValueError:
        pass
    return read_numbers([(f"line {n}: ", row) for n, row in rows], point_first=delimiter == ",")
