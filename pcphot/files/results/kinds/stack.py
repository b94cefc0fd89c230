"""The spectrum of a stack, stored. In CSV each polarization has a row for each frequency."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import asdict

from pcphot.arrays import Array
from pcphot.files.results.common import by_polarization, origin, read_lattice, read_origin, verdict
from pcphot.files.results.csv_table import CsvRow
from pcphot.files.results.entry import Document, Entry
from pcphot.files.results.ragged import read_ragged
from pcphot.studies.waves.results import Orders, Sample, Shares, StackSpectrum

_SHARES = ("reflectance", "transmittance", "absorptance", "error")
_OF_ORDER = ("real", "imag", "power", "angle")
# Each list's columns in CSV are named by a prefix, a number and a key, as in r-1_power.
_LISTS = {
    "reflected": ("r", _OF_ORDER),
    "transmitted": ("t", _OF_ORDER),
    "bands": ("k", _OF_ORDER[:2]),
}


def document(result: StackSpectrum) -> Document:
    return {
        **verdict(result),
        "lattice": asdict(result.lattice),
        "sample": asdict(result.sample),
        "frequency": result.frequency,
        "stack": {name: _shares(shares) for name, shares in result.shares.items()},
        **origin(result),
    }


def _shares(shares: Shares) -> Document:
    stored = {key: getattr(shares, key) for key in _SHARES}
    for key, orders in (("reflected", shares.reflected), ("transmitted", shares.transmitted)):
        columns = {"order": orders.order, "power": orders.power, "angle": orders.angle}
        stored[key] = columns | _parts(orders.amplitude)
    return stored if shares.bands is None else stored | {"bands": _parts(shares.bands)}


def _parts(rows: Sequence[Array]) -> Document:
    return {"real": [row.real for row in rows], "imag": [row.imag for row in rows]}


def read(entry: Entry) -> StackSpectrum:
    f, given = entry.get("frequency").array((-1,)), entry.get("sample")
    if not len(f) or (f <= 0).any():
        raise entry.get("frequency").fault("should hold positive numbers")
    sample = Sample(
        given.get("rows").integer(),
        given.get("angle").number(),
        given.get("incident").text(),
        given.get("exit").text(),
        given.get("offset").number(),
    )
    stored = by_polarization(entry.get("stack"))
    shares = {name: _read_shares(one, len(f)) for name, one in stored.items()}
    return StackSpectrum(read_lattice(entry), sample, f, shares, **read_origin(entry))


def _read_shares(entry: Entry, count: int) -> Shares:
    def joined(columns: Document) -> list[Array]:
        return [x + 1j * y for x, y in zip(columns["real"], columns["imag"], strict=True)]

    def orders(key: str) -> Orders:
        columns = read_ragged(entry.get(key), count, dict.fromkeys(("order", *_OF_ORDER)))
        order = [row.astype(int) for row in columns["order"]]
        return Orders(order, joined(columns), columns["power"], columns["angle"])

    keys = "reflectance", "transmittance", "error"
    reflectance, transmittance, error = (entry.get(key).array((count,), math.nan) for key in keys)
    stored = entry.optional("bands")
    bands = joined(read_ragged(stored, count, dict.fromkeys(_OF_ORDER[:2]))) if stored else None
    return Shares(
        reflectance, transmittance, error, orders("reflected"), orders("transmitted"), bands
    )


def csv_rows(document: Document) -> tuple[list[Document], Document]:
    rows, numbers = [], {}
    for name, shares in document["stack"].items():
        lists = {key: shares[key] for key in _LISTS if key in shares}
        labels = {
            key: columns.get("order") or [range(1, len(row) + 1) for row in columns["real"]]
            for key, columns in lists.items()
        }
        numbers[name] = {key: sorted({n for row in labels[key] for n in row}) for key in lists}
        for i, f in enumerate(document["frequency"]):
            row = {"polarization": name, "f_index": i + 1, "frequency": f}
            row |= {key: shares[key][i] for key in _SHARES} | {"converged": document["converged"]}
            for key, columns in lists.items():
                prefix, parts = _LISTS[key]
                row |= {f"{prefix}{n}_{part}": None for n in numbers[name][key] for part in parts}
                for j, n in enumerate(labels[key][i]):
                    row |= {f"{prefix}{n}_{part}": columns[part][i][j] for part in parts}
            rows.append(row)
    return rows, document | {"frequency": len(document["frequency"]), "stack": numbers}


def from_csv(rows: list[CsvRow], record: Document) -> Document:
    rows = sorted(rows, key=lambda row: row.position("f_index", record["frequency"]))
    stack = {}
    for name, numbers in record["stack"].items():
        own = [row for row in rows if row.choice("polarization", record["stack"]) == name]
        shares: Document = {key: [row.number(key) for row in own] for key in _SHARES}
        for key, labels in numbers.items():
            prefix, parts = _LISTS[key]
            present = [[n for n in labels if row.text(f"{prefix}{n}_real")] for row in own]
            shares[key] = {"order": present} | {
                part: [
                    [row.number(f"{prefix}{n}_{part}") for n in some]
                    for row, some in zip(own, present, strict=True)
                ]
                for part in parts
            }
        stack[name], f = shares, [row.number("frequency") for row in own]
    return record | {"frequency": f if stack else [], "stack": stack}
