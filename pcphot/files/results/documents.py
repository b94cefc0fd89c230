"""Results as plain data, which is what a JSON file holds. docs/results.md describes the keys."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any, TypeAlias

import numpy as np

import pcphot
from pcphot.errors import InputError
from pcphot.files.results.entry import Document, Entry
from pcphot.files.results.kinds import kind_named, kind_of

FORMAT = 1

# Any of the classes that `kinds` lists.
Result: TypeAlias = Any


def to_document(result: Result) -> Document:
    """Dictionaries, lists, strings and finite numbers, with None for any other number."""
    kind = kind_of(result)
    header = {"format": FORMAT, "version": pcphot.__version__, "kind": kind.name}
    return _plain(header | kind.storage.document(result))


def from_document(document: Any) -> Result:
    """The result that `document` describes. It may have only the keys that are required."""
    if not isinstance(document, dict) or type(document.get("format")) is not int:
        raise InputError("this is not a pcphot result: it has no format number")
    if document["format"] > FORMAT:
        raise InputError(
            f"this result has format {document['format']}, and this pcphot reads up to {FORMAT}: "
            "install a newer pcphot"
        )
    entry = Entry(document)
    marks = {"bands": "bands", "history": "mode", "solvers": "comparison"}
    kind = entry.get("kind", next((marks[key] for key in marks if key in document), "")).text()
    if not kind:
        raise InputError("this is not a pcphot result: it has no bands, history or solvers")
    return kind_named(kind).storage.read(entry)


def _plain(value: Any) -> Any:
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float | np.ndarray | np.number | np.bool_):
        array = np.asarray(value)
        if array.dtype.kind == "c":
            return _plain(np.stack([array.real, array.imag], axis=-1))
        finite = np.isfinite(array)
        return (array if finite.all() else np.where(finite, array, np.array(None))).tolist()
    if is_dataclass(value):
        return {field.name: _plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, Mapping):
        return {str(key): _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    return _plain(np.asarray(value)) if isinstance(value, complex) else str(value)
