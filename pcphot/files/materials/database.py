"""Material files of the refractiveindex.info database."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import yaml

from pcphot.arrays import Array
from pcphot.errors import InputError
from pcphot.files.materials.number_table import read_numbers
from pcphot.files.toml_table import as_table, each, key_name
from pcphot.materials.columns import DataColumn, as_read
from pcphot.materials.index_formulas import FORMULAS, index_squared
from pcphot.materials.measured import Measured, from_columns
from pcphot.values import checks
from pcphot.values.checks import BadValueError, one_of, within

_MICRON = 1e-6
_TYPES = ("tabulated nk", "tabulated n", "tabulated k", *(f"formula {n}" for n in FORMULAS))


@dataclass(frozen=True)
class _Part:
    """One entry of DATA: its columns n and k by wavelength, or its formula for n²."""

    kind: str
    columns: Mapping[str, DataColumn]
    formula: Callable[[Array], Array] | None = None


def parse_database_file(text: str, source: str) -> Measured:
    """The data in such a file. Where n and k come apart, it is the range that both cover."""
    document = _lowered(_load(text))
    if "data" not in document:
        raise BadValueError("DATA", "is missing; a refractiveindex.info file lists its data there")
    with within("DATA"):
        parts = each(document["data"], _part)
        names = sorted(name for part in parts for name in part.columns)
        if names not in (["n"], ["k", "n"]):
            raise InputError("must give n once, and k at most once")
        columns = {name: column for part in parts for name, column in part.columns.items()}
        formula = next((part.formula for part in parts if part.formula), None)
        return from_columns(source, " and ".join(part.kind for part in parts), columns, formula)


def _load(text: str) -> object:
    # YAML forbids tabs as indentation. One stands for the database's two spaces.
    text = re.sub(r"(?m)^\t+", lambda tabs: "  " * len(tabs[0]), text)
    try:
        # The base loader leaves every value as text, and builds no objects.
        return yaml.load(text.replace("\u00a0", " ").replace("\t", " "), yaml.BaseLoader)
    except yaml.MarkedYAMLError as error:
        line = f" at line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"is not valid YAML{line}: {error.problem}") from None
    except (yaml.YAMLError, RecursionError, ValueError):
        raise InputError("is not valid YAML: it holds control characters or is too deep") from None


def _lowered(given: object) -> dict[str, Any]:
    return {key_name(key): value for key, value in as_table(given).items()}


def _part(given: object) -> _Part:
    entry = _lowered(given)
    if "range" in entry:  # The name in older files.
        entry.setdefault("wavelength_range", entry["range"])

    def need(key: str, read: Callable[[Any], Any]) -> Any:
        with within(key):
            if key not in entry:
                raise InputError("is missing")
            return read(entry[key])

    family, variant = need("type", lambda name: one_of(name, _TYPES, "type")).split()
    if family == "tabulated":
        columns = need("data", lambda rows: _columns(rows, variant))
        return _Part(f"a table of {' and '.join(variant)}", columns)
    number, coefficients = int(variant), need("coefficients", _numbers)
    shortest, longest = need("wavelength_range", _range)
    wavelength = np.geomspace(shortest, longest, 400) * _MICRON
    formula = partial(_formula, number, coefficients)
    with within("coefficients"):
        index = np.sqrt(abs(formula(wavelength)))
    return _Part(
        f"formula {number} ({FORMULAS[number][0]})", {"n": DataColumn(wavelength, index)}, formula
    )


def _formula(number: int, coefficients: list[float], metres: Array) -> Array:
    return index_squared(number, coefficients, metres / _MICRON)


def _words(given: object) -> list[str]:
    entries = [given] if isinstance(given, str) else checks.items(given, "numbers")
    if not all(isinstance(entry, str) for entry in entries):
        raise InputError("must be numbers with spaces between them")
    return re.sub(r"[,;](?=\s|$)", " ", " ".join(entries)).split()


def _numbers(given: object) -> list[float]:
    if not (words := _words(given)):
        raise InputError("must not be empty")
    return list(read_numbers([("", words)], point_first=True)[0])


def _range(given: object) -> list[float]:
    ends = sorted(checks.two(_numbers(given)))
    if ends[0] <= 0:
        raise InputError("must be positive")
    return ends


def _columns(given: object, names: str) -> dict[str, DataColumn]:
    """From a block of numbers: the wavelength in micrometres, and a value for each name."""
    lines = given.split("\n") if isinstance(given, str) else checks.items(given, "rows of numbers")
    kept = [line for line in lines if not (isinstance(line, str) and line.lstrip()[:1] in "#")]
    rows = [(f"row {number}: ", _words(line)) for number, line in enumerate(kept, 1)]
    if not rows:
        raise InputError("has no rows")
    width, unreadable = 1 + len(names), {}
    for index, (place, words) in enumerate(rows):
        if len(words) != width:
            unreadable[index] = f"{place}needs {width} numbers, not {checks.shown(' '.join(words))}"
            rows[index] = place, [""] * width
    microns, *values = read_numbers(rows, True, unreadable).T
    for index in np.flatnonzero(microns <= 0).tolist():
        unreadable[index] = f"{rows[index][0]}the wavelength must be a positive number"
    columns = (as_read(microns * _MICRON, column, unreadable) for column in values)
    return dict(zip(names, columns, strict=True))
