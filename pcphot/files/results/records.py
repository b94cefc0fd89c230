"""Dataclasses in a document: a key for each field, read back by its annotation."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import MISSING, fields, is_dataclass
from types import NoneType, UnionType
from typing import Any, TypeVar, Union, get_args, get_origin, get_type_hints

import numpy as np

from pcphot.errors import InputError
from pcphot.files.results.entry import Entry

T = TypeVar("T")


def read_record(kind: type[T], entry: Entry, **known: Any) -> T:
    """The dataclass `kind`, from the keys of `entry` and the fields that are `known` already.

    A field with a default may be missing. A null number is NaN, or infinite if it is an error.

    Example:
        >>> from pcphot.spectra.mode import Step
        >>> step = dict(level=0, unknowns=9, eigenvalue=2, residual=None, inner_iterations=1)
        >>> read_record(Step, Entry(step))
        Step(level=0, unknowns=9, eigenvalue=2.0, residual=nan, inner_iterations=1)
    """
    record: Any = kind
    hints, given = get_type_hints(kind), entry.of(dict, "a table")
    for field in fields(record):
        is_required = field.default is MISSING and field.default_factory is MISSING
        if field.name not in known and (is_required or field.name in given):
            null = math.inf if "error" in field.name else math.nan
            known[field.name] = _value(hints[field.name], entry.get(field.name), null)
    try:
        return kind(**known)
    except InputError as error:
        raise entry.fault(f"is not valid: {error}") from None


def _value(hint: Any, entry: Entry, null: float) -> Any:
    origin, arguments = get_origin(hint) or hint, get_args(hint)
    if origin in (Union, UnionType):
        if entry.value is None and NoneType in arguments:
            return None
        *others, last = (one for one in arguments if one is not NoneType)
        for one in others:
            try:
                return _value(one, entry, null)
            except InputError:
                continue
        return _value(last, entry, null)
    if is_dataclass(hint) and isinstance(hint, type):
        return read_record(hint, entry)
    if origin in (Mapping, dict):
        table = entry.table().items()
        return {_key(arguments[0], k, entry): _value(arguments[1], v, null) for k, v in table}
    if origin is tuple and Ellipsis not in arguments:
        if len(entry.items()) != len(arguments):
            raise entry.fault(f"should have {len(arguments)} entries")
        return tuple(_value(*pair, null) for pair in zip(arguments, entry.items(), strict=True))
    if origin in (Sequence, tuple, list):
        return tuple(_value(arguments[0], item, null) for item in entry.items())
    if origin is np.ndarray:
        return entry.array((-1,) * np.array(entry.value, object).ndim, null)
    if hint is complex:
        return complex(*entry.point(null))
    if hint is float:
        return entry.number(null)
    readers = {int: entry.integer, bool: entry.flag, str: entry.text, Any: lambda: entry.value}
    return readers[hint]()


def _key(hint: type, key: str, table: Entry) -> Any:
    if hint is int and not (key.isascii() and key.isdigit() and len(key) < 19):
        raise table.fault("should be keyed by positions")
    return hint(key)
