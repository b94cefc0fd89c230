"""Bands over the whole zone, stored as a band structure."""

from __future__ import annotations

from pcphot.analysis.zone.zone_map import ZoneMap
from pcphot.files.results.entry import Document, Entry
from pcphot.files.results.kinds import bands

csv_rows, from_csv = bands.csv_rows, bands.from_csv


def document(zone: ZoneMap) -> Document:
    return {"grid": zone.n, **bands.document(zone.result)}


def read(entry: Entry) -> ZoneMap:
    return ZoneMap(bands.read(entry))
