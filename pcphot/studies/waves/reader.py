"""The [wavenumbers] and [stack] of a crystal file. docs/waves.md describes their keys."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

from pcphot.files.crystal.reader import Context, CrystalFile
from pcphot.files.toml_table import Table
from pcphot.geometry.crystal import Crystal
from pcphot.studies.frequencies.request import on_lattice, read_frequencies
from pcphot.studies.waves.requests import Stack, WaveSweep

Changes = Mapping[str, object] | None


def read_wavenumbers(
    path: str | os.PathLike[str], changes: Changes = None
) -> tuple[Crystal, WaveSweep]:
    """The crystal in a TOML file and its [wavenumbers], as the arguments of `wavenumbers`.

    `changes` overrides values by dotted key, as in `read_crystal`. Measured data are interpolated.
    """
    return CrystalFile(path, changes).at_real_frequencies("wavenumbers", wave_sweep_in)


def read_stack(path: str | os.PathLike[str], changes: Changes = None) -> tuple[Crystal, Stack]:
    """The crystal in a TOML file and its [stack], as the arguments of `stack`.

    `changes` overrides values by dotted key, as in `read_crystal`. Measured data are interpolated.
    """
    return CrystalFile(path, changes).at_real_frequencies("stack", stack_in)


def wave_sweep_in(given: object, context: Context) -> WaveSweep:
    values = context.values
    optional = {
        "polarization": _as_given,
        "origin": values.numbers,
        "direction": lambda given: given if isinstance(given, str) else values.numbers(given),
        "max_decay": values.number,
        "parity": _as_given,
        "index": values.numbers,
    }
    table = Table(given, ("frequencies", *optional))
    f = table.need("frequencies", lambda given: read_frequencies(given, values))
    return WaveSweep(f, **table.present(**optional)).for_crystal(context.crystal)


def stack_in(given: object, context: Context) -> Stack:
    values = context.values
    optional = {
        "polarization": _as_given,
        "angle": values.angle,
        "incident": context.material,
        "exit": context.material,
        "offset": values.length,
    }
    table = Table(given, ("frequencies", "rows", *optional))
    f = table.need("frequencies", lambda given: read_frequencies(given, values))
    # The file may have an air of its own.
    keywords: dict[str, Any] = dict.fromkeys(("incident", "exit"), context.material("air"))
    stack = Stack(f, table.need("rows", values.integer), **keywords | table.present(**optional))
    return on_lattice(stack, context.crystal.lattice)


def _as_given(given: object) -> object:
    return given
