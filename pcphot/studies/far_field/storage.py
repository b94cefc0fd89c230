"""A far-field map, stored as a band structure."""

from __future__ import annotations

from pcphot.files.results.entry import Document, Entry
from pcphot.files.results.kinds import bands
from pcphot.studies.far_field.result import FarFieldMap

csv_rows, from_csv = bands.csv_rows, bands.from_csv


def document(found: FarFieldMap) -> Document:
    charges = [
        {"polarization": sheet.polarization, "mode": sheet.number, "charge": sheet.charge}
        for sheet in found.sheets()
    ]
    return {"grid": found.n, "charges": charges, **bands.document(found.result)}


def read(entry: Entry) -> FarFieldMap:
    return FarFieldMap(bands.read(entry))
