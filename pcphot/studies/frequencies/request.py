"""The `frequencies` of a request, from Python and from a crystal file."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from pcphot.errors import InputError
from pcphot.files.numbers import Values
from pcphot.files.toml_table import Table, each
from pcphot.geometry.lattice import Lattice
from pcphot.spectra.spellings import has_unit
from pcphot.values import limits
from pcphot.values.checks import BadValueError, finite, items, within
from pcphot.values.units import frequency_of

# Any dataclass with the field `frequencies`.
Request = TypeVar("Request", bound=Any)

MOST_FREQUENCIES = 100_000


def frequencies_of(given: object) -> tuple[object, ...]:
    """One frequency or several, as positive numbers or as text with a unit."""
    alone = isinstance(given, int | float | str | np.number)
    values = [given] if alone else items(given, "a list of frequencies")
    if not values:
        raise InputError("must not be empty")
    limits.at_most(len(values), MOST_FREQUENCIES, "frequencies")
    for index, value in enumerate(values):
        if type(value) is not float or not 0 < value < math.inf:
            with within(f"[{index}]"):
                values[index] = value if has_unit(value) else _positive(value)
    return tuple(values)


def _positive(given: object) -> float:
    if (f := finite(given)) <= 0:
        raise InputError("must be positive")
    return f


def frequency_on(given: object, lattice: Lattice) -> float:
    """One value of f, from a number or from text, if the lattice's cell is not too large for it."""
    f = _positive(given if isinstance(given, float) else frequency_of(given, lattice))
    if f * math.sqrt(lattice.area) > limits.WAVELENGTHS_ACROSS_CELL:
        raise InputError(
            f"f = {f:g} is past the limit of {limits.WAVELENGTHS_ACROSS_CELL} wavelengths "
            'a cell; a number without a unit is f = a/λ, and a wavelength is written "1550 nm"'
        )
    return f


def on_lattice(request: Request, lattice: Lattice) -> Request:
    """The same request with every frequency as a value of f, and within the limits."""
    with within("frequencies"):
        f = [x if isinstance(x, float) else frequency_of(x, lattice) for x in request.frequencies]
        frequency_on(max(f), lattice)
    return replace(request, frequencies=f)


def read_frequencies(given: object, values: Values) -> list[float]:
    """A list, a lone value, or a range. A range of wavelengths is even in the wavelength."""
    if not isinstance(given, Mapping):
        return (
            each(given, values.frequency) if isinstance(given, list) else [values.frequency(given)]
        )
    table = Table(given, ("from", "to", "count"))
    first, last = ends = [table.need(key, values.frequency) for key in ("from", "to")]
    kinds = {table.need(key, values.kind) for key in ("from", "to")}
    if "number" in kinds and len(kinds) > 1:
        raise InputError("give a unit at both ends, or at neither")
    for key, end in zip(("from", "to"), ends, strict=True):
        if end <= 0:
            raise BadValueError(key, "must be positive")
    count = table.need("count", values.integer)
    limits.at_most(count, MOST_FREQUENCIES, "frequencies")
    if count < 1 + (first != last):
        raise BadValueError("count", "must be at least 2, for both ends")
    if kinds == {"length"}:
        return [first, *(1 / np.linspace(1 / first, 1 / last, count)[1:-1]).tolist(), last][:count]
    return np.linspace(first, last, count).tolist()
