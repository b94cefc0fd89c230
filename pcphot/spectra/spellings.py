"""The ways to write wave vectors, windows and polarizations, which Python shares with files."""

from __future__ import annotations

import re

import numpy as np

from pcphot.arrays import Point
from pcphot.errors import InputError
from pcphot.values import limits, units
from pcphot.values.checks import finite, items, one_of, two, within

_NUMERAL = re.compile(r"\s*[-+−.\d(]")


def stops_of(given: object) -> list[str | Point]:
    """Named or explicit wave vectors, from a list, a lone pair or such as "G-X-M-G".

    >>> stops_of("G-X"), stops_of([0.5, "1/4", 0])
    (['G', 'X'], [(0.5, 0.25)])
    """
    if isinstance(given, str):
        given = re.findall(r"[^-–—→>,;\s]+", given)
    entries = items(given, "a list of wave vectors")
    if not entries:
        raise InputError("must not be empty")
    limits.at_most(len(entries), limits.WAVE_VECTORS, "wave vectors")
    if all(map(_is_number, entries)):
        entries = [entries]
    for index, entry in enumerate(entries):
        with within(f"[{index}]"):
            entries[index] = entry if isinstance(entry, str) else _wave_vector(entry)
    return entries


def _is_number(given: object) -> bool:
    return isinstance(given, int | float | np.number) or (
        isinstance(given, str) and _NUMERAL.match(given) is not None
    )


def _number(given: object) -> float:
    return units.parse_number(given) if isinstance(given, str) else finite(given)


def _wave_vector(given: object) -> Point:
    entries = items(given, "a pair such as [0.5, 0]")
    if len(entries) == 3 and _number(entries.pop()) != 0:
        raise InputError("has a third component, which must be 0; give the one along z as kz")
    x, y = map(_number, two(entries))
    if max(abs(x), abs(y)) > limits.LARGEST_WAVE_VECTOR:
        raise InputError("is too large; give fractions of the reciprocal vectors")
    return x, y


def has_unit(given: object) -> bool:
    return isinstance(given, str) and units.parse_quantity(given).kind != "number"


def window_of(given: object, constant: float | None) -> Point:
    """Two values of f. Those with units may come in either order.

    >>> [round(f, 9) for f in window_of(("1000 nm", "2 um"), 500e-9)]
    [0.25, 0.5]
    """
    ends = two(given)
    low, high = (units.frequency_of(e, constant) if has_unit(e) else _number(e) for e in ends)
    if any(map(has_unit, ends)):
        if not all(map(has_unit, ends)) and low and high:
            raise InputError("give a unit at both ends, or at neither")
        low, high = sorted((low, high))
    if not 0 <= low < high:
        raise InputError(f"must be [low, high] with 0 <= low < high, not [{low:g}, {high:g}]")
    return low, high


def decay_of(given: object, constant: float | None) -> float:
    """A positive −Im f, from a number, a frequency or an energy."""
    if has_unit(given) and units.parse_quantity(given).kind == "length":
        raise InputError("must be a frequency or an energy, not a wavelength")
    decay = units.frequency_of(given, constant) if has_unit(given) else _number(given)
    if decay <= 0:
        raise InputError("must be positive")
    return decay


def polarization_of(given: object) -> str:
    """One of "TM", "TE", "hybrid" and "both": from those, a scalar field's name or a list."""
    if isinstance(given, list | tuple) and given:
        chosen = set(map(polarization_of, given))
        if "hybrid" in chosen and len(chosen) > 1:
            raise InputError("hybrid modes are all the modes, so they go with no others")
        return chosen.pop() if len(chosen) == 1 else "both"
    synonyms = {"ez": "TM", "hz": "TE"}
    if isinstance(given, str) and given.strip().casefold() in synonyms:
        return synonyms[given.strip().casefold()]
    return one_of(given, ("TM", "TE", "both", "hybrid"), "polarization")


def parity_of(given: object) -> str | None:
    """One of "even", "odd" and None: from those, from "both" or from ±1."""
    if given is None:
        return None
    if isinstance(given, int | np.integer) and not isinstance(given, bool) and abs(given) == 1:
        return "even" if given == 1 else "odd"
    name = one_of(given, ("even", "odd", "both"), "parity")
    return None if name == "both" else name
