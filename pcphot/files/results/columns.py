"""Declared columns in a document: a key for each, with a value or a list for each row."""

from __future__ import annotations

import math
from dataclasses import MISSING, fields
from typing import Any

import numpy as np

from pcphot.arrays import Array
from pcphot.files.results.entry import Document, Entry
from pcphot.spectra.columns import Series, series_of

_NOUNS = {int: "whole numbers", bool: "true or false", str: "text"}


def column_keys(part: Any) -> Document:
    """The keys for a dataclass that has `COLUMNS`."""
    keys: Document = {}
    for one in series_of(type(part), part):
        rows = one.of(part)
        put(keys, one.path, [*map(one.column.plain, rows)] if one.axes else one.column.plain(rows))
    return keys


def put(keys: Document, path: tuple[str, ...], rows: Any) -> None:
    for name in path[:-1]:
        keys = keys.setdefault(name, {})
    keys[path[-1]] = rows


def read_columns(declared: Any, entry: Entry, length: int, **others: Any) -> Any:
    """The inverse of `column_keys`, for `length` rows. `others` are the remaining fields."""
    _check_tables(declared, entry)
    values: Document = {}
    lengths: list[dict[str, int]] = [{} for _ in range(length)]
    for one in series_of(declared, entry.value):
        stored = entry
        for name in one.path:
            stored = stored.get(name)
        if len(rows := stored.items()) != length:
            raise stored.fault(f"has {len(rows)} rows, not {length}")
        if not one.column.derived:
            arrays = [_row(one, *pair) for pair in zip(rows, lengths, strict=True)]
            put(values, one.path, arrays if one.axes else np.array(arrays))
    return _built(declared, values | others)


def _check_tables(declared: Any, entry: Entry) -> None:
    """Every column without a default must be there, and groups and keyed columns be tables."""
    required = {f.name for f in fields(declared) if f.default is f.default_factory is MISSING}
    for column in declared.COLUMNS:
        if column.name in required and entry.get(column.name).value is None:
            raise entry.get(column.name).fault("is missing")
        if (stored := entry.optional(column.name)) and column.group:
            _check_tables(column.group, stored)
        elif stored and column.keyed:
            stored.table()


def _built(declared: Any, values: Document) -> Any:
    groups = (column for column in declared.COLUMNS if column.group and column.name in values)
    return declared(**values | {c.name: _built(c.group, values[c.name]) for c in groups})


def _row(one: Series, entry: Entry, lengths: dict[str, int]) -> Array:
    """One row's array. `lengths` has those of the row's axes, as earlier columns gave them."""
    column, cells = one.column, np.array(entry.value, object)
    for axis, length in zip(one.axes, cells.shape, strict=False):
        lengths.setdefault(axis, length)
    axes = tuple(lengths.get(axis, 0) for axis in one.axes)
    shape = axes + column.shape + (2,) * (column.dtype is complex)
    if cells.ndim and cells.size == 0 == math.prod(shape):
        return np.zeros(axes + column.shape, column.dtype)
    has_blank = column.blank is not column.dtype
    if column.dtype in (float, complex):
        numbers = entry.array(shape, column.blank.real if has_blank else math.nan)
        return numbers.view(complex)[..., 0] if column.dtype is complex else numbers
    filled = [column.blank if has_blank and cell is None else cell for cell in cells.flat]
    if cells.shape != shape or not all(_is_a(column.dtype, cell) for cell in filled):
        raise entry.fault(f"should be {' × '.join(map(str, shape))} {_NOUNS[column.dtype]}")
    return np.array(filled, column.dtype).reshape(shape)


def _is_a(kind: type, cell: Any) -> bool:
    is_too_large = isinstance(cell, int) and abs(cell) >= 2**63
    return type(cell) is kind and not is_too_large
