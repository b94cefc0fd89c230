"""Cells of text as numbers, with a decimal point or a decimal comma."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Sequence

import numpy as np

from pcphot.arrays import Array
from pcphot.errors import InputError
from pcphot.values import limits
from pcphot.values.checks import shown
from pcphot.values.units import plain

COMMENT = r"(?:#(?!N/A|[A-Z/0]+[!?]|#+\W*(?:$|\d))|%|//)"  # Not a spreadsheet's #DIV/0!.
_SIGNS = str.maketrans("dD", "ee", " '’")
_EXPONENT = r"(?:[eE][-+]?\d+)?"
# A number with each decimal mark. The other mark may group its thousands.
_FORMS = {
    ".": re.compile(rf"[-+]?(?:(?:\d+|[1-9]\d?\d?(?:,\d{{3}})+)(?:\.\d*)?|\.\d+){_EXPONENT}"),
    ",": re.compile(rf"[-+]?(?:(?:\d+|[1-9]\d?\d?(?:\.\d{{3}})+)(?:,\d*)?|,\d+){_EXPONENT}"),
}
_SPACED = re.compile(r"\d\s+(?!\d{3}(?!\d))\d|[.,]\d*\s+\d")  # Two numbers, not grouped digits.


def split_cells(line: str, delimiter: str) -> list[str]:
    """The cells of a line, without quotes or a comment at its end."""
    line = re.sub(rf"(?<=\S)\s+{COMMENT}.*", "", line)
    if delimiter == " ":
        line = " ".join(line.split())
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return [line]
    # Spreadsheets mark a number that is to stay text as '0.5 or ="0.5".
    return [re.sub(r"""^(?:'(.*?)'?|="(.*)")$""", r"\1\2", cell.strip()) for cell in cells]


def readings(cell: str) -> dict[str, float]:
    """What `cell` is worth with each decimal mark with which it is a number.

    >>> readings("0,5"), readings("1,200"), readings("n")
    ({',': 0.5}, {'.': 1200.0, ',': 1.2}, {})
    """
    if len(cell) > 60 or _SPACED.search(cell):
        return {}
    text = (cell if cell.isascii() else plain(cell)).translate(_SIGNS)
    return {
        mark: float(text.replace("," if mark == "." else ".", "").replace(",", "."))
        for mark, form in _FORMS.items()
        if form.fullmatch(text)
    }


def read_numbers(
    rows: Sequence[tuple[str, Sequence[str]]],
    point_first: bool,
    unreadable: dict[int, str] | None = None,
) -> Array:
    """The values of (place for messages, cells) rows. An empty cell is NaN.

    A cell that is no number is refused, or if `unreadable` is given, noted there by its row.

    "1,200" follows the decimal mark of the other cells. If none of them shows it, a mark that
    occurs alone is the decimal one; of two marks the point is, provided `point_first`.
    """
    limits.at_most(len(rows), limits.TABLE_ROWS, "rows")
    table = [[readings(cell) for cell in cells] for _, cells in rows]
    marks = {next(iter(cell)) for row in table for cell in row if len(cell) == 1}
    if not marks:
        marks = {mark for _, cells in rows for cell in cells for mark in ".," if mark in cell}
        marks = {"."} if point_first and len(marks) > 1 else marks
    values = np.full((len(rows), len(rows[0][1])), math.nan)
    for index, ((place, cells), row) in enumerate(zip(rows, table, strict=True)):
        for column, (cell, found) in enumerate(zip(cells, row, strict=True)):
            if not cell:
                continue
            if not found or not all(map(math.isfinite, found.values())):
                problem = f"{place}{shown(cell)} is not a finite number"
                if unreadable is None:
                    raise InputError(problem)
                unreadable.setdefault(index, problem)
            elif len(set(found.values())) == 1:
                values[index, column] = next(iter(found.values()))
            elif len(marks) == 1:
                values[index, column] = found[next(iter(marks))]
            else:
                raise InputError(
                    f"{place}{shown(cell)} is ambiguous, because both points and commas occur "
                    "in the numbers; use one decimal mark, and none for thousands"
                )
    return values
