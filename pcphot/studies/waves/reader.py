"""The [wavenumbers] and [stack] of a crystal file. docs/waves.md describes their keys."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from pcphot.errors import InputError
from pcphot.files.crystal.reader import Context, CrystalFile
from pcphot.files.numbers import Values
from pcphot.files.toml_table import Table, each
from pcphot.geometry.crystal import Crystal
from pcphot.studies.waves.requests import MOST_FREQUENCIES, Stack, WaveSweep, on_lattice
from pcphot.values import limits
from pcphot.values.checks import BadValueError

Changes = Mapping[str, object] | None


def read_wavenumbers(
    path: str | os.PathLike[str], changes: Changes = None
) -> tuple[Crystal, WaveSweep]:
    """The crystal in a TOML file and its [wavenumbers], as the arguments of `wavenumbers`.

    `changes` overrides values by dotted key, as in `read_crystal`. Measured data are interpolated.
    """
    return CrystalFile(path, changes).at_real_frequencies("wavenumbers", _wave_sweep)


def read_stack(path: str | os.PathLike[str], changes: Changes = None) -> tuple[Crystal, Stack]:
    """The crystal in a TOML file and its [stack], as the arguments of `stack`.

    `changes` overrides values by dotted key, as in `read_crystal`. Measured data are interpolated.
    """
    return CrystalFile(path, changes).at_real_frequencies("stack", _stack)


def _wave_sweep(given: object, context: Context) -> WaveSweep:
    values = context.values
    optional = {
        "polarization": _as_given,
        "origin": values.numbers,
        "direction": values.numbers,
        "max_decay": values.number,
        "parity": _as_given,
    }
    table = Table(given, ("frequencies", *optional))
    f = table.need("frequencies", lambda given: _frequencies(given, values))
    return on_lattice(WaveSweep(f, **table.present(**optional)), context.crystal.lattice)


def _stack(given: object, context: Context) -> Stack:
    values = context.values
    optional = {
        "polarization": _as_given,
        "angle": values.angle,
        "incident": context.material,
        "exit": context.material,
        "offset": values.length,
    }
    table = Table(given, ("frequencies", "rows", *optional))
    f = table.need("frequencies", lambda given: _frequencies(given, values))
    # The file may have an air of its own.
    keywords: dict[str, Any] = dict.fromkeys(("incident", "exit"), context.material("air"))
    stack = Stack(f, table.need("rows", values.integer), **keywords | table.present(**optional))
    return on_lattice(stack, context.crystal.lattice)


def _as_given(given: object) -> object:
    return given


def _frequencies(given: object, values: Values) -> list[float]:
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
