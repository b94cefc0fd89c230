"""Overriding values of a crystal file by dotted key, as a parameter scan does."""

from __future__ import annotations

import copy
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from pcphot.errors import InputError
from pcphot.files.toml_table import key_name
from pcphot.values.checks import suggestion

# A new value for a key takes the place of these.
_RIVALS = {
    "epsilon": ("index", "n", "grid"),
    "index": ("epsilon", "n", "grid"),
    "n": ("epsilon", "index", "grid"),
    "grid": ("epsilon", "index", "n"),
    "radius": ("diameter",),
    "diameter": ("radius",),
    "count": ("window", "max_decay"),
    "window": ("count",),
    "k": ("path", "between"),
    "path": ("k",),
    "repeat": ("extent",),
    "extent": ("repeat",),
}


def apply_change(
    document: dict[str, Any],
    key: str,
    value: object,
    top: Sequence[str],
    optional: Sequence[str] = ("bands",),
) -> None:
    """Set `key`, such as `shapes.0.radius`, `shapes.*.radius` or a parameter's name.

    `top` lists the keys that the top level may have, and `optional` the tables among them that a
    change may add. A value of None deletes the key.
    """
    parts = re.sub(r"\[(\d+|\*)\]", r".\1", key).split(".")
    parameters: Any = next((document[name] for name in _matches(document, "parameters")), {})
    names = list(parameters) if isinstance(parameters, dict) else []
    if _matches(dict.fromkeys(names), parts[0]) and len(parts) == 1:
        parts.insert(0, "parameters")
    elif key_name(parts[0]) not in top:
        dotted = [path for path in _paths(document) if key_name(parts[-1]) == path.split(".")[-1]]
        advice = f"; did you mean {dotted[0]!r}?" if dotted else suggestion(key, [*names, *top])
        raise InputError(f"unknown key or parameter{advice}")
    if key_name(parts[0]) in optional and not _matches(document, parts[0]):
        document[key_name(parts[0])] = {}

    holders: list[Any] = [document]
    for part in parts[:-1]:
        found = [holder[name] for holder in holders for name in _matches(holder, part)]
        if not found:
            raise _unknown(part, holders)
        holders = found
    last = parts[-1]
    places = [(holder, name) for holder in holders for name in _matches(holder, last)]
    if not places:
        # A key that the file leaves out may be added; reading it then shows whether it is known.
        closed = len(parts) == 2 and key_name(parts[0]) == "parameters"
        if closed or not all(isinstance(holder, dict) for holder in holders):
            raise _unknown(last, holders)
        places = [(holder, last) for holder in holders]
    for holder, name in places:
        holder[name] = copy.deepcopy(_as_toml(value))
        if not isinstance(holder, dict):
            continue
        rivals = () if holder is parameters else _RIVALS.get(key_name(name), ())
        for dropped in [name] if value is None else [k for k in holder if key_name(k) in rivals]:
            del holder[dropped]


def _as_toml(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, complex):
        return [value.real, value.imag]
    return [_as_toml(entry) for entry in value] if isinstance(value, list | tuple) else value


def _matches(holder: object, part: str) -> list[Any]:
    """The keys or positions in `holder` that `part` selects."""
    if isinstance(holder, list):
        return [index for index in range(len(holder)) if part in ("*", str(index))]
    if not isinstance(holder, dict):
        return []
    if part in holder:
        return [part]
    return [key for key in holder if part == "*" or key_name(key) == key_name(part)]


def _paths(holder: object, depth: int = 3) -> list[str]:
    """The dotted keys in a document, with * for the positions in a list."""
    if depth and isinstance(holder, list):
        entries = [("*", entry) for entry in holder[:50] if isinstance(entry, dict)]
    else:
        entries = list(holder.items()) if depth and isinstance(holder, dict) else []
    deeper = [f"{key}.{rest}" for key, entry in entries for rest in _paths(entry, depth - 1)]
    return [key for key, _ in entries] + deeper


def _unknown(part: str, holders: list[Any]) -> InputError:
    if holders and isinstance(holders[0], list):
        size = len(holders[0])
        return InputError(f"no entry {part!r} in a list of {size}; positions count from 0")
    known = [key for holder in holders if isinstance(holder, dict) for key in holder]
    return InputError(f"the file has no {part!r}{suggestion(part, known)}")
