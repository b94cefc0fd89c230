"""A complex band structure, stored by its declared columns. In CSV each wave has a row."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

from pcphot.files.results.columns import column_keys, read_columns
from pcphot.files.results.common import by_polarization, origin, read_lattice, read_origin, verdict
from pcphot.files.results.declared import DeclaredStorage
from pcphot.files.results.entry import Document, Entry
from pcphot.files.results.records import read_record
from pcphot.studies.waves.requests import WaveSweep
from pcphot.studies.waves.results import ComplexBands, Waves

_declared: Any = ComplexBands
_storage = DeclaredStorage("wavenumbers", _declared)
csv_rows, from_csv = _storage.csv_rows, _storage.from_csv


def document(result: ComplexBands) -> Document:
    sweep, unit, waves = asdict(result.sweep), "m" if result.lattice.constant else "a", {}
    for name, part in result.waves.items():
        derived = {
            "decay_length": result.decay_length(name),
            f"db_per_{unit}": result.attenuation(name),
            "dispersion": result.dispersion(name),
        }
        waves[name] = column_keys(part) | {key: rows for key, rows in derived.items() if rows}
    return {
        **verdict(result),
        "lattice": result.lattice,
        "frequency": sweep.pop("frequencies"),
        "sweep": sweep,
        "wavenumbers": waves,
        **origin(result),
    }


def read(entry: Entry) -> ComplexBands:
    f, stored = entry.get("frequency").array((-1,)), by_polarization(entry.get("wavenumbers"))
    waves = {name: read_columns(Waves, part, len(f)) for name, part in stored.items()}
    sweep = read_record(WaveSweep, entry.get("sweep"), frequencies=f.tolist())
    return ComplexBands(read_lattice(entry), sweep, waves, **read_origin(entry))
