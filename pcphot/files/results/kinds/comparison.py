"""One mode by several solvers, stored."""

from __future__ import annotations

from collections.abc import Mapping

from pcphot.files.results.csv_table import CsvRow
from pcphot.files.results.documents import to_document
from pcphot.files.results.entry import Document, Entry
from pcphot.files.results.kinds.mode import history_rows
from pcphot.files.results.kinds.mode import read as read_mode
from pcphot.spectra.results import ModeResult


def document(modes: Mapping[str, ModeResult]) -> Document:
    shortfalls = [f"{name}: {text}" for name, mode in modes.items() for text in mode.shortfalls]
    return {
        "converged": not shortfalls,
        "shortfalls": shortfalls,
        "solvers": {name: to_document(mode) for name, mode in modes.items()},
        "input": next((mode.input for mode in modes.values()), {}),
    }


def read(entry: Entry) -> dict[str, ModeResult]:
    return {name: read_mode(mode) for name, mode in entry.get("solvers").table().items()}


def csv_rows(document: Document) -> tuple[list[Document], Document]:
    return [row for pair in document["solvers"].items() for row in history_rows(*pair)], document


def from_csv(rows: list[CsvRow], record: Document) -> Document:
    return record
