"""A complex band structure, stored. In CSV each wave has a row."""

from __future__ import annotations

import math
from dataclasses import asdict

from pcphot.errors import InputError
from pcphot.files.results.common import by_polarization, origin, read_lattice, read_origin, verdict
from pcphot.files.results.csv_table import CsvRow
from pcphot.files.results.entry import Document, Entry
from pcphot.files.results.ragged import read_ragged
from pcphot.studies.waves.requests import WaveSweep
from pcphot.studies.waves.results import ComplexBands, Waves

_NULLS = {
    "real": None,
    "imag": None,
    "error": math.inf,
    "flow": None,
    "flow_angle": math.nan,
    "group_index": math.nan,
}


def document(result: ComplexBands) -> Document:
    sweep = asdict(result.sweep)
    if not result.sweep.along_z:
        del sweep["index"]
    unit = "m" if result.lattice.constant else "a"
    waves = {
        name: {key: value for key, value in vars(waves).items() if value is not None}
        | {"decay_length": result.decay_length(name), f"db_per_{unit}": result.attenuation(name)}
        for name, waves in result.waves.items()
    }
    return {
        **verdict(result),
        "lattice": asdict(result.lattice),
        "frequency": sweep.pop("frequencies"),
        "sweep": sweep,
        "wavenumbers": waves,
        **origin(result),
    }


def read(entry: Entry) -> ComplexBands:
    f, asked, waves = entry.get("frequency").array((-1,)), entry.get("sweep"), {}
    for name, stored in by_polarization(entry.get("wavenumbers")).items():
        parity = {"parity": None} if stored.optional("parity") else {}
        columns = read_ragged(stored, len(f), _NULLS | parity)
        whole = {key: [row.astype(int) for row in columns[key]] for key in ("flow", *parity)}
        waves[name] = Waves(**columns | whole)
    wanted = asked.optional("parity")
    texts = asked.get("polarization").text(), wanted.text() if wanted else None
    line = asked.get("origin").point(), asked.get("direction").point()
    max_decay = asked.get("max_decay").number()
    try:
        sweep = WaveSweep(f.tolist(), texts[0], *line, max_decay, texts[1])  # type: ignore[arg-type]
    except InputError as error:
        raise InputError(f"the result is damaged: {error}") from None
    return ComplexBands(read_lattice(entry), sweep, waves, **read_origin(entry))


def csv_rows(document: Document) -> tuple[list[Document], Document]:
    """A frequency without waves has a row without one."""
    rows = []
    for name, columns in document["wavenumbers"].items():
        for i, f in enumerate(document["frequency"]):
            place = {"polarization": name, "f_index": i + 1, "frequency": f}
            place["converged"] = document["converged"]
            for n in range(len(columns["real"][i])):
                rows.append(place | {"wave": n + 1} | {key: columns[key][i][n] for key in columns})
            if not columns["real"][i]:
                rows.append(place | dict.fromkeys(["wave", *columns]))
    names = {name: list(columns) for name, columns in document["wavenumbers"].items()}
    return rows, document | {"frequency": len(document["frequency"]), "wavenumbers": names}


def from_csv(rows: list[CsvRow], record: Document) -> Document:
    count = min(record["frequency"], len(rows))
    f: list[float | None] = [None] * count
    waves: Document = {
        name: {key: [[] for _ in f] for key in keys} for name, keys in record["wavenumbers"].items()
    }
    for row in sorted(rows, key=lambda row: row.integer("wave") or 0):
        i, columns = row.position("f_index", count), waves[row.choice("polarization", waves)]
        f[i] = row.number("frequency")
        for key in columns if row.integer("wave") else ():
            columns[key][i].append(row.number(key))
    return record | {"frequency": f, "wavenumbers": waves}
