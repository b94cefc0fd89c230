"""Declared columns in CSV.

Values with `PER` have a line for each mode or wave, and others a line for each row. Any further
axis runs across, as in `power[2][1]` and `reflected:amplitude[-1 0]_imag`.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any

from pcphot.files.results.columns import put
from pcphot.files.results.csv_table import CsvRow
from pcphot.files.results.entry import Document
from pcphot.spectra.columns import Series, entry_names, series_of

Names = Mapping[str, Sequence[str]]


def column_lines(
    declared: Any, keys: Document, places: Sequence[Document]
) -> tuple[list[Document], list[Any]]:
    """The CSV lines of one polarization. A row without modes has one line without a mode.

    Args:
        declared: The class with the `COLUMNS`.
        keys: The document of one instance.
        places: For each row, the cells with which its lines begin.

    Returns:
        The lines, and the names of the entries that run across: [count, names] for each run of
        rows that have the same ones.
    """
    series, per = list(series_of(declared, keys)), getattr(declared, "PER", "")
    lines, across = [], []
    for row, place in enumerate(places):
        names = entry_names(series, keys, row)
        down = names.pop(per, ()) if per else ()
        across.append(names)
        headers = [_headers(one, names, per) for one in series]
        values = [one.of(keys)[row] for one in series]
        if not per:
            lines.append(place | dict(_cells(headers, values)))
        for n in range(len(down)):
            lines.append(place | {per: n + 1} | dict(_cells(headers, [v[n] for v in values])))
        if per and not down:
            lines.append(place | {per: None} | {name: None for name, _ in _cells(headers, headers)})
    return lines, [[len(list(run)), names] for names, run in groupby(across)]


def columns_from(
    declared: Any, outline: Document, rows: Sequence[Sequence[CsvRow]], across: Sequence[Any] = ()
) -> Document:
    """The inverse of `column_lines`.

    Args:
        declared: The class with the `COLUMNS`.
        outline: The document, with True in place of each column's values.
        rows: The lines of each row, in any order.
        across: As `column_lines` returned it.
    """
    per, keys = getattr(declared, "PER", ""), Document()
    names = [names for count, names in across for _ in range(min(count, len(rows)))]
    if per:
        rows = [[line for line in lines if line.text(per)] for lines in rows]
        rows = [sorted(some, key=lambda line: line.position(per, len(some))) for some in rows]
    for one in series_of(declared, outline):
        if one.column.derived:
            continue
        values = []
        for row, lines in enumerate(rows):
            headers = _headers(one, names[row] if names else {}, per)
            read = [_read(line, headers, one.column.dtype) for line in lines]
            values.append(read if per else read[0])
        put(keys, one.path, values)
    return keys


def _headers(one: Series, names: Names, per: str) -> Any:
    """The headers of one line's cells, in nested lists of the shape that their values have."""
    column = one.column

    def nested(axes: Sequence[str], suffix: str) -> Any:
        if axes:
            return [nested(axes[1:], f"{suffix}[{name}]") for name in names[axes[0]]]
        paths = [(*one.path[:-1], name) for name in column.components] or [one.path]
        cells: list[Any] = [":".join(path) + suffix for path in paths]
        if column.dtype is complex:
            cells = [[f"{header}_real", f"{header}_imag"] for header in cells]
        return cells if column.shape else cells[0]

    return nested([axis for axis in one.axes if axis != per], "")


def _cells(headers: Any, values: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(headers, str):
        yield headers, int(values) if isinstance(values, bool) else values
    else:
        for pair in zip(headers, values, strict=True):
            yield from _cells(*pair)


def _read(line: CsvRow, headers: Any, kind: type) -> Any:
    if not isinstance(headers, str):
        return [_read(line, inner, kind) for inner in headers]
    readers = {int: line.integer, bool: line.flag, str: line.text}
    return readers.get(kind, line.number)(headers)
