"""Checks that turn loose values into plain floats and tuples, and errors that name their key."""

from __future__ import annotations

import math
import numbers
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from pcphot.arrays import Point
from pcphot.errors import InputError
from pcphot.values import limits

T = TypeVar("T")


class BadValueError(InputError):
    """An error at a key such as `shapes[2].radius`."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(key, problem)
        self.key, self.problem = key, problem

    def __str__(self) -> str:
        return f"{self.key}: {self.problem}"


@contextmanager
def within(key: str) -> Iterator[None]:
    """Put `key` in front of the key of any input error raised inside."""
    try:
        yield
    except BadValueError as error:
        joint = "" if error.key.startswith("[") else "."
        raise BadValueError(key + joint + error.key, error.problem) from None
    except InputError as error:
        raise BadValueError(key, str(error)) from None


def shown(value: object) -> str:
    """`value` for a message: short, and on one line."""
    if isinstance(value, Mapping):
        return "a table"
    try:
        text = repr(value)
    except ValueError:  # Python refuses to print integers with thousands of digits.
        return "so large a number"
    return text if len(text) <= 60 else text[:57] + "..."


def suggestion(word: object, known: Iterable[str]) -> str:
    """The end of a message about an unknown `word`: the likeliest of `known`, else a list."""
    import difflib

    names = {name.casefold(): name for name in known}
    close = difflib.get_close_matches(str(word)[:80].casefold(), names, n=1)
    if close:
        return f"; did you mean {names[close[0]]!r}?"
    listed = [name if name.isprintable() else repr(name) for name in names.values()]
    return "; choose from " + ", ".join(listed[:20]) if listed else ""


def one_of(word: object, known: Iterable[str], what: str) -> str:
    """The member of `known` that `word` spells, in any letter case."""
    names = list(known)
    if not isinstance(word, str):
        raise InputError(f"must be the name of a {what}, not {shown(word)}")
    if (name := spelled(word, names)) is None:
        raise InputError(f"unknown {what} {shown(word)}{suggestion(word, names)}")
    return name


def spelled(word: str, known: Collection[str]) -> str | None:
    """As `one_of`, but None if there is no such member."""
    if word in known:
        return word
    matches = [name for name in known if _folded(name) == _folded(word)]
    return matches[0] if len(matches) == 1 else None


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).strip().casefold()


def expect(value: object, kind: type[T], name: str) -> T:
    """`value`, if it is of the type that the argument `name` has to be."""
    if not isinstance(value, kind):
        raise BadValueError(name, f"must be a {kind.__name__}, not a {type(value).__name__}")
    return value


def finite(value: object) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"must be a number, not {shown(value)}")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise InputError(f"must be finite, not {number}")
    return number


def integer(value: object) -> int:
    number = finite(value)
    if number != round(number):
        raise InputError(f"must be a whole number, not {number:g}")
    return round(number)


def coordinate(value: object) -> float:
    number = finite(value)
    if abs(number) > limits.LARGEST_LENGTH:
        raise InputError(f"{number:g} a is past the limit of {limits.LARGEST_LENGTH:g} a")
    return number


def length(value: object) -> float:
    number = coordinate(value)
    if number <= 0:
        raise InputError("must be positive")
    if number < limits.SMALLEST_LENGTH:
        raise InputError(f"{number:g} a is below the limit of {limits.SMALLEST_LENGTH:g} a")
    return number


def items(value: object, what: str = "a list") -> list[Any]:
    """The entries of a list, tuple, array or generator."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, str | bytes | Mapping) or not isinstance(value, Iterable):
        raise InputError(f"must be {what}, not {shown(value)}")
    return list(value)


def two(value: object) -> tuple[Any, Any]:
    entries = items(value, "a pair such as [0.5, 0]")
    if len(entries) != 2:
        raise InputError(f"must have 2 entries, not {len(entries)}")
    return entries[0], entries[1]


def pair(value: object) -> Point:
    first, second = two(value)
    return finite(first), finite(second)


def position(value: object) -> Point:
    x, y = two(value)
    return coordinate(x), coordinate(y)


def lengths(value: object) -> Point:
    first, second = two(value)
    return length(first), length(second)


def normalise(record: object, **checks: Any) -> None:
    """Replace each named field of a frozen dataclass by what its check returns."""
    for name, check in checks.items():
        with within(name):
            object.__setattr__(record, name, check(getattr(record, name)))
