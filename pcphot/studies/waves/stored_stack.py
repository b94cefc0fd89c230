"""The spectrum of a stack, stored. In CSV each polarization has a row for each frequency."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from pcphot.arrays import Array
from pcphot.files.results.column_csv import column_lines, columns_from
from pcphot.files.results.columns import column_keys, read_columns
from pcphot.files.results.common import by_polarization, origin, read_lattice, read_origin, verdict
from pcphot.files.results.csv_table import CsvRow
from pcphot.files.results.entry import Document, Entry
from pcphot.files.results.records import read_record
from pcphot.spectra.columns import Column
from pcphot.studies.frequencies.resonances import Resonances
from pcphot.studies.waves.results import Orders, Sample, Shares, StackSpectrum

_OF_ORDER = ("real", "imag", "power", "angle")
# Each list's columns in CSV are named by a prefix, a number and a key, as in r-1_power.
_LISTS = {
    "reflected": ("r", _OF_ORDER),
    "transmitted": ("t", _OF_ORDER),
    "bands": ("k", _OF_ORDER[:2]),
}


@dataclass(frozen=True)
class _StoredList:
    """The orders on one side, or the bands."""

    real: Sequence[Array]
    imag: Sequence[Array]
    order: Sequence[Array] = ()
    power: Sequence[Array] = ()
    angle: Sequence[Array] = ()

    PER = "entry"
    COLUMNS = (*map(Column, _OF_ORDER), Column("order", int))

    @property
    def values(self) -> list[Array]:
        return [x + 1j * y for x, y in zip(self.real, self.imag, strict=True)]


def document(result: StackSpectrum) -> Document:
    return {
        **verdict(result),
        "lattice": result.lattice,
        "sample": result.sample,
        "frequency": result.frequency,
        "stack": {name: _shares(shares) for name, shares in result.shares.items()},
        **origin(result),
    }


def _shares(shares: Shares) -> Document:
    stored = column_keys(shares)
    for key, orders in (("reflected", shares.reflected), ("transmitted", shares.transmitted)):
        columns = {"order": orders.order, "power": orders.power, "angle": orders.angle}
        stored[key] = columns | _parts(orders.amplitude)
    if (found := shares.resonances) is not None:
        stored["resonances"] = vars(found) | {"quality": found.quality}
    return stored if shares.bands is None else stored | {"bands": _parts(shares.bands)}


def _parts(rows: Sequence[Array]) -> Document:
    return {"real": [row.real for row in rows], "imag": [row.imag for row in rows]}


def read(entry: Entry) -> StackSpectrum:
    f = entry.get("frequency").array((-1,))
    if not len(f) or (f <= 0).any():
        raise entry.get("frequency").fault("should hold positive numbers")
    sample = read_record(Sample, entry.get("sample"))
    stored = by_polarization(entry.get("stack"))
    shares = {name: _read_shares(one, len(f)) for name, one in stored.items()}
    return StackSpectrum(read_lattice(entry), sample, f, shares, **read_origin(entry))


def _read_shares(entry: Entry, count: int) -> Shares:
    lists: Document = {}
    for key in ("reflected", "transmitted"):
        side = read_columns(_StoredList, entry.get(key), count)
        if not len(side.order) == len(side.power) == len(side.angle) == count:
            raise entry.get(key).fault("should hold order, power and angle")
        lists[key] = Orders(side.order, side.values, side.power, side.angle)
    if stored := entry.optional("bands"):
        lists["bands"] = read_columns(_StoredList, stored, count).values
    if stored := entry.optional("resonances"):
        lists["resonances"] = read_record(Resonances, stored)
    return read_columns(Shares, entry, count, **lists)


def csv_rows(document: Document) -> tuple[list[Document], Document]:
    rows: list[Document] = []
    numbers: Document = {}
    for name, shares in document["stack"].items():
        lists = {key: shares[key] for key in _LISTS if key in shares}
        labels = {
            key: columns.get("order") or [range(1, len(row) + 1) for row in columns["real"]]
            for key, columns in lists.items()
        }
        numbers[name] = {key: sorted({n for row in labels[key] for n in row}) for key in lists}
        places = [
            {"polarization": name, "f_index": i + 1, "frequency": f}
            for i, f in enumerate(document["frequency"])
        ]
        for i, row in enumerate(column_lines(Shares, shares, places)[0]):
            row["converged"] = document["converged"]
            for key, columns in lists.items():
                prefix, parts = _LISTS[key]
                row |= {f"{prefix}{n}_{part}": None for n in numbers[name][key] for part in parts}
                for j, n in enumerate(labels[key][i]):
                    row |= {f"{prefix}{n}_{part}": columns[part][i][j] for part in parts}
            rows.append(row)
        if "gradient" in shares:
            slopes = shares["gradient"].items()
            numbers[name]["gradient"] = {key: dict.fromkeys(some, True) for key, some in slopes}
        if "resonances" in shares:
            numbers[name]["resonances"] = shares["resonances"]
    return rows, document | {"frequency": len(document["frequency"]), "stack": numbers}


def from_csv(rows: list[CsvRow], record: Document) -> Document:
    rows = sorted(rows, key=lambda row: row.position("f_index", record["frequency"]))
    stack = {}
    for name, numbers in record["stack"].items():
        own = [row for row in rows if row.choice("polarization", record["stack"]) == name]
        outline = {column.name: True for column in Shares.COLUMNS} | numbers
        shares = numbers | columns_from(Shares, outline, [[row] for row in own])
        for key in numbers.keys() & _LISTS.keys():
            (prefix, parts), labels = _LISTS[key], numbers[key]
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
