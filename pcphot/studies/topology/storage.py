"""A crystal's topology, stored. In CSV each row is a plaquette's curvature or a Wilson phase."""

from __future__ import annotations

import math
from dataclasses import asdict

import numpy as np

from pcphot.errors import InputError
from pcphot.files.results.common import by_polarization, origin, read_lattice, read_origin, verdict
from pcphot.files.results.csv_table import CsvRow
from pcphot.files.results.entry import Document, Entry
from pcphot.studies.topology.result import BandGroup, Contact, Topology, ZakPhase

_TABLES = ("curvature", "wilson")


def document(result: Topology) -> Document:
    parts: Document = {"topology": result.groups, "zak": result.zak, "contacts": result.contacts}
    return {
        **verdict(result),
        "lattice": asdict(result.lattice),
        "grid": result.grid,
        "solved": result.solved,
        **{key: {p: list(map(asdict, part[p])) for p in part} for key, part in parts.items()},
        **origin(result),
    }


def read(entry: Entry) -> Topology:
    if (grid := entry.get("grid").integer()) < 1:
        raise entry.get("grid").fault("should be positive")
    tables = by_polarization(entry.get("topology"))
    groups = {name: [_group(e, grid) for e in table.items()] for name, table in tables.items()}
    zak = {name: list(map(_zak, entry.get("zak").get(name).items())) for name in tables}
    contacts = {n: list(map(_contact, entry.get("contacts").get(n).items())) for n in tables}
    solved = entry.get("solved").integer()
    return Topology(read_lattice(entry), grid, groups, zak, contacts, solved, **read_origin(entry))


def _bands(entry: Entry) -> tuple[int, int]:
    numbers = [number.integer() for number in entry.get("bands").items()]
    if len(numbers) != 2 or not 1 <= numbers[0] <= numbers[1]:
        raise entry.get("bands").fault("should be the first and the last band")
    return numbers[0], numbers[1]


def _group(entry: Entry, grid: int) -> BandGroup:
    (first, last), valley = _bands(entry), entry.optional("valley")
    return BandGroup(
        (first, last),
        entry.get("chern").integer(),
        entry.get("gap").number(math.inf),
        entry.get("curvature").array((grid, grid)),
        entry.get("wilson").array((grid, last - first + 1)),
        valley.point() if valley else None,
        entry.get("valley_error").number() if valley else None,
    )


def _zak(entry: Entry) -> ZakPhase:
    phase, error = (entry.get(key).number() for key in ("phase", "error"))
    return ZakPhase(_bands(entry), entry.get("along").integer(), phase, error)


def _contact(entry: Entry) -> Contact:
    return Contact(_bands(entry), entry.get("k").point(), entry.get("gap").number())


def csv_rows(document: Document) -> tuple[list[Document], Document]:
    rows, n = [], document["grid"]
    for name, groups in document["topology"].items():
        for group in groups:
            first, last = group["bands"]
            common = {"polarization": name, "first_band": first, "last_band": last}
            common |= {"chern": group["chern"], "converged": document["converged"]}
            for quantity in _TABLES:
                for (i, j), value in np.ndenumerate(group[quantity]):
                    k = ((i + 0.5) / n, (j + 0.5) / n) if quantity == "curvature" else (None, i / n)
                    place = {"quantity": quantity, "i": i + 1, "j": j + 1, "k1": k[0], "k2": k[1]}
                    rows.append(common | place | {"value": float(value)})
    summary = {
        name: [{key: group[key] for key in group if key not in _TABLES} for group in groups]
        for name, groups in document["topology"].items()
    }
    return rows, document | {"topology": summary}


def from_csv(rows: list[CsvRow], record: Document) -> Document:
    n, groups = record["grid"], {}
    for name, some in record["topology"].items():
        for group in some:
            first, last = group["bands"]
            if n * (n + last - first + 1) > len(rows):
                raise InputError("the result is damaged: it has too few rows for its grid")
            group["curvature"] = [[None] * n for _ in range(n)]
            group["wilson"] = [[None] * (last - first + 1) for _ in range(n)]
            groups[name, first] = group
    for row in rows if groups else ():
        name = row.choice("polarization", record["topology"])
        if (group := groups.get((name, row.integer("first_band")))) is None:
            raise row.fault("first_band", "the first band of a group")
        table = group[row.choice("quantity", ("CURVATURE", "WILSON")).lower()]
        table[row.position("i", n)][row.position("j", len(table[0]))] = row.number("value")
    return record
