"""One mode with its history, stored."""

from __future__ import annotations

from pcphot.files.results.common import origin, read_origin, verdict
from pcphot.files.results.csv_table import CsvRow
from pcphot.files.results.entry import Document, Entry
from pcphot.files.results.records import read_record
from pcphot.spectra.band_columns import column_of
from pcphot.spectra.results import ModeResult

_ALWAYS = ("k", "polarization", "frequency", "imag", "eigenvalue", "error", "applications")
_NUMBERS = ("kz", "imag_first_order", "area", "volume", "velocity_z", "quality_is_bound")
_OPTIONAL = (*_NUMBERS, "velocity", "energy", "peak_index", "loss", "far_field")


def document(result: ModeResult) -> Document:
    optional = {name: getattr(result, name) for name in _OPTIONAL}
    optional["quality"] = result.quality if result.imag else None
    keys = {name: getattr(result, name) for name in _ALWAYS}
    keys |= {name: value for name, value in optional.items() if value not in (None, {})}
    if "slab" in result.input:
        keys.setdefault("volume", None)
    return {**verdict(result), **keys, "history": result.history, **origin(result)}


def read(entry: Entry) -> ModeResult:
    unknown = {"k": [None, None], "polarization": "", "imag": 0.0, "error": None, "applications": 0}
    return read_record(ModeResult, entry.with_defaults(**unknown), **read_origin(entry))


def csv_rows(document: Document) -> tuple[list[Document], Document]:
    return history_rows(document["run"]["solver"], document), document


def from_csv(rows: list[CsvRow], record: Document) -> Document:
    return record


def history_rows(solver: str, mode: Document) -> list[Document]:
    """A row for each step, each with the outcome."""
    outcome = {"solver": solver, "polarization": mode["polarization"]}
    outcome |= dict(zip(("k1", "k2"), mode["k"], strict=True))
    shown = ("frequency", "imag", "quality", *_NUMBERS, "error", "converged")
    outcome |= {key: mode[key] for key in shown if key in mode}
    outcome |= dict(zip(column_of("velocity").components, mode.get("velocity", ()), strict=False))
    outcome |= {f"loss:{way}": share for way, share in mode.get("loss", {}).items()}
    steps = enumerate(mode["history"], 1)
    return [{**outcome, "step": number, **step} for number, step in steps] or [outcome]
