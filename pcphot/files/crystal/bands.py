"""The [bands] of a crystal file."""

from __future__ import annotations

import re
from dataclasses import replace

from pcphot.arrays import Point
from pcphot.files.numbers import Values
from pcphot.files.toml_table import Table, each
from pcphot.geometry.lattice import Lattice
from pcphot.spectra.spellings import parity_of, polarization_of
from pcphot.spectra.sweep import Sweep
from pcphot.values import checks, limits
from pcphot.values.checks import BadValueError

_WHERE = ("k", "path", "between", "kz")
_WHICH = ("polarization", "count", "window", "max_decay", "parity")


def read_sweep(given: object, values: Values, lattice: Lattice) -> Sweep:
    table = Table(given, (*_WHERE, *_WHICH))
    table.exclude("k", "path", "between")
    table.exclude("count", "window")
    options = table.present(
        polarization=polarization_of,
        parity=parity_of,
        between=values.integer,
        count=values.integer,
        window=values.window,
        max_decay=values.decay,
        kz=values.number,
    )
    if "k" not in table:
        return Sweep.along(lattice, table.get("path", lambda path: _stops(path, values)), **options)
    stops = table.need("k", lambda k: _stops(k, values))
    try:
        sweep = Sweep.along(lattice, stops, between=0, **options)
    except BadValueError as error:
        raise BadValueError(re.sub("^path", "k", error.key), error.problem) from None
    named = {index: name for index, name in sweep.labels.items() if isinstance(stops[index], str)}
    return replace(sweep, labels=named, scope="points")


def _stops(given: object, values: Values) -> list[str | Point]:
    """Named or explicit wave vectors, from a list, a lone pair or such as "G-X-M-G"."""
    if isinstance(given, str):
        given = re.findall(r"[^-–—→>,;\s]+", given)
    entries = checks.items(given, "a list of points")
    limits.at_most(len(entries), limits.WAVE_VECTORS, "wave vectors")
    if entries and all(map(_is_number, entries)):
        entries = [entries]
    return each(entries, lambda stop: stop if isinstance(stop, str) else values.wave_vector(stop))


def _is_number(given: object) -> bool:
    return isinstance(given, int | float) or (
        isinstance(given, str) and re.match(r"\s*[-+−.\d]", given) is not None
    )
